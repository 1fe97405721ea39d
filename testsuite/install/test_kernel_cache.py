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


def test_cache_follows_kernels_and_constants_in_other_files(folder):
    run = partial(result_and_hits, folder)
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
    assert not list(folder.rglob("*.nbc"))


PAIR = (
    "from typing import NamedTuple\nclass Pair(NamedTuple):\n    {}: int\n    {}: int\n"
)
READER = HEAD + (
    "from shapes import (  # in brackets\n    Pair,\n)\n"
    "@kernel\ndef read(pair):\n    return pair.low + 10\n"
    + REPORT.format("read(Pair(low=1, high=2))")
)


def test_cache_follows_named_tuples_and_bounds_checks(tmp_path):
    (tmp_path / "top.py").write_text(READER)
    (tmp_path / "shapes.py").write_text(PAIR.format("low", "high"))
    assert result_and_hits(tmp_path) == (11, 0)
    assert result_and_hits(tmp_path) == (11, 1)
    (tmp_path / "shapes.py").write_text(PAIR.format("high", "low"))
    assert result_and_hits(tmp_path) == (11, 0)
    assert result_and_hits(tmp_path, NUMBA_BOUNDSCHECK="1") == (11, 0)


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


def test_a_moved_folder_keeps_its_cache_and_a_damaged_file_is_replaced(folder):
    assert result_and_hits(folder) == (11, 0)
    moved = folder.rename(folder.with_name(f"{folder.name}-moved"))
    assert result_and_hits(moved) == (11, 1)
    (file,) = moved.rglob("top.outer*.nbc")
    file.write_bytes(file.read_bytes()[:-100])
    assert result_and_hits(moved) == (11, 0)
    assert result_and_hits(moved) == (11, 1)


def test_each_signature_has_its_own_file_and_no_index_is_shared(tmp_path):
    text = HEAD + "@kernel\ndef twice(x):\n    return 2 * x\n"
    (tmp_path / "top.py").write_text(text + REPORT.format("twice(1), int(twice(1.5))"))
    assert result_and_hits(tmp_path) == (2, 3, 0)
    assert [file.suffix for file in tmp_path.rglob("*.nb?")] == [".nbc"] * 2
    assert result_and_hits(tmp_path) == (2, 3, 1)


def test_only_a_first_run_says_that_it_compiles(session, tmp_path):
    session.run("g.region", n=5, s=0, e=5, w=0, res=1)
    session.put_points("spots", np.ones((1, 3)))
    # One point is an error, after only the reader has been compiled.
    command = session.command("v.surf.mnn", input="spots", output="dem")
    env = {**session.env, "NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(command, env=env, capture_output=True, text=True).stderr
        for _ in range(2)
    )
    assert (first.count("Compiling"), second.count("Compiling")) == (1, 0)
