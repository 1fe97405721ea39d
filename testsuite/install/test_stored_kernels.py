"""Stored machine code runs without numba, and just as numba's own function would."""

import os
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from support.session import ROOT
from terrainfit.runtime.shortcuts import stores_kernels
from terrainfit.runtime.signatures import (
    UnusualArgumentError,
    examples_of,
    signature_of,
)

pytestmark = pytest.mark.skipif(not stores_kernels(), reason="numba keeps them here")

SCRIPT = """
import gc, sys
from typing import NamedTuple
import numpy as np
from terrainfit.runtime.jit import kernel

class Halves(NamedTuple):
    values: np.ndarray
    count: int

@kernel
def halved(values, count=2):
    if count < 0:
        raise ValueError("negative")
    return Halves(values[:count] / 2, count)

kept = halved(np.arange(4.0))
try:
    halved(np.arange(4.0), count=-1)
except ValueError as error:
    print(error)
print(halved(np.arange(8)[::2], 3).values.tolist())
del halved
gc.collect()
print(type(kept).__name__, kept.values.tolist(), kept.count)
print("numba" in sys.modules)
"""
ANSWERS = ["negative", "[0.0, 1.0, 2.0]", "Halves [0.0, 0.5] 2"]


def test_a_later_run_needs_no_numba_and_mends_a_damaged_file(tmp_path):
    def printed():
        env = {**os.environ, "PYTHONPATH": str(ROOT / "lib"), "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-B", "-c", "import top"]
        text = subprocess.check_output(command, cwd=tmp_path, env=env, text=True)
        return text.splitlines()

    (tmp_path / "top.py").write_text(SCRIPT)
    assert printed() == [*ANSWERS, "True"]
    assert printed() == [*ANSWERS, "False"]
    file = next(tmp_path.rglob("*.kernel"))
    file.write_bytes(file.read_bytes()[:-100])
    assert printed() == [*ANSWERS, "True"]
    assert printed() == [*ANSWERS, "False"]


class Pair(NamedTuple):
    first: int
    second: float


def test_signatures_tell_apart_all_that_numba_does():
    table = np.zeros((3, 4))
    values = [1, 1.0, True, None, np.int32(1), np.float32(1), np.uint8(1), np.int64(1)]
    values += [table, table.T, table[:, ::2], table[0], table[:, 0], table[:1, :1]]
    values += [table.astype(np.float32), table > 0, np.broadcast_to(table[0], (2, 4))]
    values += [(1, 1.0), (1, 1), Pair(1, 1.0), Pair(1, 1), (table, (1, 2)), ()]
    for value in values:
        signature = signature_of([value])
        assert numba.typeof(examples_of(signature)[0]) == numba.typeof(value)
        assert signature_of(examples_of(signature)) == signature


@pytest.mark.parametrize("value", [2**63, "text", [1], np.zeros(1, ">f8")])
def test_other_arguments_have_no_signature(value):
    with pytest.raises(UnusualArgumentError):
        signature_of([value])
