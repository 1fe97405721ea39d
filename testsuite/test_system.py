"""What differs between systems. make test-all also runs this in Windows Python."""

import json
import subprocess
import sys

import pytest

from terrainfit.errors import TooLargeError
from terrainfit.runtime.memory import machine_memory, require_memory
from terrainfit.runtime.startup import shell_command


def test_the_machine_has_a_finite_memory():
    assert 1e8 < machine_memory() < 1e14
    with pytest.raises(TooLargeError):
        require_memory(1e15, "A job")


def test_the_systems_shell_takes_a_printed_command(tmp_path):
    script = tmp_path / "my script.py"
    script.write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    words = ["numba<0.69", "dask[distributed]", str(tmp_path / "a b")]
    command = shell_command([sys.executable, str(script), *words])
    assert json.loads(subprocess.check_output(command, shell=True)) == words
