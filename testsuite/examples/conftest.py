import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.installing import MODULES
from support.session import ROOT


@pytest.fixture
def folder(tmp_path):
    """A working folder with a space in its path, which is also the temporary one."""
    (tmp_path / "my work").mkdir()
    return tmp_path / "my work"


@pytest.fixture
def run(folder, tmp_path):
    """Return a function that runs a command with the checkout's modules on PATH."""
    commands = tmp_path / "bin"
    commands.mkdir()
    for name in MODULES:
        (commands / name).symlink_to(ROOT / name / f"{name}.py")
    env = {
        **os.environ,
        "PATH": f"{commands}:{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT / "lib"),
        "TMPDIR": str(folder),
    }

    def run(*command, status=0):
        done = subprocess.run(
            list(map(str, command)), cwd=folder, env=env, capture_output=True, text=True
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run
