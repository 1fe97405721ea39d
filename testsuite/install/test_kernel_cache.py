"""Compiled kernels are kept between runs, but never outlive their source."""

import ast
import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from support.session import ROOT
from terrainfit.runtime.shortcuts import NUMBA_BELOW
from terrainfit.runtime.sources import reachable_files, source_digest

HEAD = "from terrainfit.runtime.jit import kernel\n"
INNER = HEAD + "@kernel\ndef inner():\n    return {}\n"
MIDDLE = (
    HEAD + "import deep\nfrom limits import LIMIT\n"
    "@kernel\ndef middle():\n    return deep.inner() + LIMIT\n"
)
REPORT = (
    "from numba.core.event import install_recorder\n"
    "with install_recorder('numba:compile') as compiled:\n"
    "    print({}, int(not compiled.buffer))\n"
)
OUTER = (
    HEAD
    + "from between import middle\n@kernel\ndef outer():\n    return middle()\n"
    + REPORT.format("outer()")
)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "deep.py").write_text(INNER.format(1))
    (tmp_path / "limits.py").write_text("LIMIT = 10\n")
    (tmp_path / "between.py").write_text(MIDDLE)
    (tmp_path / "top.py").write_text(OUTER)
    return tmp_path


def result_and_hits(folder, **variables):
    env = {**os.environ, "PYTHONPATH": str(ROOT / "lib"), **variables}
    env.pop("NUMBA_CACHE_DIR", None)
    env["NUMBA_BOUNDSCHECK"] = variables.get("NUMBA_BOUNDSCHECK", "0")
    command = [sys.executable, "-B", "-m", "top"]
    printed = subprocess.check_output(command, cwd=folder, env=env, text=True)
    return tuple(map(int, printed.split()))


@pytest.mark.parametrize("shortcuts", "01")
def test_cache_follows_kernels_and_constants_in_other_files(folder, shortcuts):
    run = partial(result_and_hits, folder, TERRAINFIT_SHORTCUTS=shortcuts)
    assert run() == (11, 0)
    assert run() == (11, 1)
    (folder / "deep.py").write_text(INNER.format(2))
    assert run() == (12, 0)
    (folder / "limits.py").write_text("LIMIT = 20\n")
    assert run() == (22, 0)


def test_kernels_run_with_no_writable_cache_folder(folder):
    # A file where a folder should be stops root too, unlike permissions.
    blocker = folder / "__pycache__"
    blocker.touch()
    homes = {"HOME": str(blocker), "XDG_CACHE_HOME": str(blocker)}
    assert result_and_hits(folder, **homes) == (11, 0)
    assert not [*folder.rglob("*.nbi"), *folder.rglob("*.kernel")]


PAIR = (
    "from typing import NamedTuple\nclass Pair(NamedTuple):\n    {}: int\n    {}: int\n"
)
INTRINSIC = """
from numba import types
from numba.extending import intrinsic
@intrinsic
def number(typing):
    return types.int64(), lambda context, *_: context.get_constant(types.int64, {})
"""
READER = HEAD + (
    "from shapes import (  # in brackets\n    Pair,\n)\nfrom chip import number\n"
    "@kernel\ndef read(pair):\n    return pair.low + number()\n"
    + REPORT.format("read(Pair(low=1, high=2))")
)


def test_cache_follows_named_tuples_intrinsics_and_bounds_checks(tmp_path):
    (tmp_path / "top.py").write_text(READER)
    (tmp_path / "shapes.py").write_text(PAIR.format("low", "high"))
    (tmp_path / "chip.py").write_text(INTRINSIC.format(10))
    assert result_and_hits(tmp_path) == (11, 0)
    assert result_and_hits(tmp_path) == (11, 1)
    (tmp_path / "shapes.py").write_text(PAIR.format("high", "low"))
    assert result_and_hits(tmp_path) == (11, 0)
    (tmp_path / "chip.py").write_text(INTRINSIC.format(20))
    assert result_and_hits(tmp_path) == (21, 0)
    assert result_and_hits(tmp_path, NUMBA_BOUNDSCHECK="1") == (21, 0)


def test_the_key_covers_every_file_that_python_would_import():
    for file in (ROOT / "lib").rglob("*.py"):
        module = ".".join(file.relative_to(ROOT / "lib").with_suffix("").parts)
        reached = reachable_files(module.removesuffix(".__init__"), file)
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith(
                "terrainfit"
            ):
                path = ROOT.joinpath("lib", *node.module.split("."))
                for name in node.names:
                    options = (
                        path / name.name / "__init__.py",
                        path / f"{name.name}.py",
                        path / "__init__.py",
                        path.with_suffix(".py"),
                    )
                    assert next(filter(Path.is_file, options)) in reached, file


@pytest.mark.skipif(
    not os.environ.get("TERRAINFIT_COMPILED"), reason="needs a fresh make compile"
)
def test_installing_compiles_every_kernel():
    missing = []
    for file in (ROOT / "lib").rglob("*.py"):
        module = ".".join(file.relative_to(ROOT / "lib").with_suffix("").parts)
        for name in re.findall(
            r"^@(?:kernel|lean)\ndef (\w+)", file.read_text("utf-8"), re.M
        ):
            pattern = f"{file.stem}.{name}_{source_digest(module, str(file))}*"
            if not any(file.with_name("__pycache__").glob(pattern)):
                missing.append(f"{module}.{name}")
    assert not missing, f"Add a job to commands/sample_jobs for each of {missing}"


SHORTCUTS = """
import atexit, os
from terrainfit.runtime.startup import prepare_process
os.environ.pop("NUMPY_MADVISE_HUGEPAGE", None)
prepare_process()
from terrainfit.gis.session.runner import run
from terrainfit.geometry.survey import _join_leaders
print(type(getattr(_join_leaders, "_cache", None)).__name__, "NUMPY_MADVISE_HUGEPAGE" in os.environ)
atexit.register(print, "teardown")
run(lambda *_: None, {"nprocs": "1"}, {})
"""


def test_one_switch_turns_all_shortcuts_off(session):
    def printed(switch):
        path = f"{ROOT / 'lib'}{os.pathsep}{session.env['PYTHONPATH']}"
        variables = {"PYTHONPATH": path, "TERRAINFIT_SHORTCUTS": switch}
        command = [sys.executable, "-c", SHORTCUTS]
        return subprocess.check_output(
            command, env=session.env | variables, text=True
        ).split()

    assert printed("0") == ["FunctionCache", "False", "teardown"]
    assert printed("1")[1:] == ["True"]


def test_results_do_not_depend_on_the_shortcuts(session):
    session.run("g.region", n=50, s=0, e=50, w=0, res=1)
    session.put_points("spots", np.random.default_rng(0).uniform(0, 50, (60, 3)))
    session.run("v.surf.mnn", input="spots", output="quick")
    session.env["TERRAINFIT_SHORTCUTS"] = "0"
    command = session.command("v.surf.mnn", input="spots", output="plain")
    subprocess.run(command, env=session.env, check=True)
    np.testing.assert_allclose(
        session.raster("plain"), session.raster("quick"), atol=1e-9
    )


def test_the_cap_on_numba_is_the_same_for_every_way_to_install():
    assert f',<{NUMBA_BELOW}"' in (ROOT / "pyproject.toml").read_text("utf-8")
