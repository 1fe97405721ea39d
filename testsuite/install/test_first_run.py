"""A first run compiles what it will need in other processes, and says how far it is."""

import os
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from terrainfit.geometry import Grid
from terrainfit.installing.contents import MODULES, kernel_listing
from terrainfit.runtime.first_run import _is_missing, _kernel_of, companions
from terrainfit.runtime.shortcuts import stores_kernels

pytestmark = pytest.mark.skipif(not stores_kernels(), reason="numba keeps them here")


@pytest.mark.parametrize(
    "name", ["terrainfit.gone:run", "terrainfit.errors:InputError"]
)
def test_a_listed_name_that_is_no_kernel_any_more_is_passed_over(name):
    assert not _is_missing(f'["{name}",[]]')


def test_companions_are_in_every_job_that_has_the_kernel():
    listing = "0 1 2\tread\n0 1\tsolve\n1\tdrain\n2\tplate\n"
    assert companions("read", listing) == ["read"]
    assert companions("solve", listing) == ["read", "solve"]
    assert companions("drain", listing) == ["read", "solve", "drain"]
    assert companions("new", listing) == ["new"]


def test_a_first_run_shows_progress_and_a_second_compiles_nothing(session, tmp_path):
    session.set_region(Grid(0, 30, 1, 1, 30, 30))
    session.put_raster("dem", np.random.default_rng(0).random((30, 30)))
    env = {**session.env, "NUMBA_CACHE_DIR": str(tmp_path)}
    env["GRASS_MESSAGE_FORMAT"] = "gui"

    def messages(output):
        command = session.command("r.topo.params", input="dem", slope=output)
        return subprocess.run(
            command, env=env, capture_output=True, text=True, check=True
        ).stderr

    first, second = messages("first"), messages("second")
    assert "at a time" in first
    assert "GRASS_INFO_PERCENT" in first.partition("at a time")[2]
    assert "Compiling" not in second
    assert_array_equal(session.raster("first"), session.raster("second"))


@pytest.mark.skipif(
    not os.environ.get("TERRAINFIT_COMPILED"), reason="needs a fresh make compile"
)
@pytest.mark.parametrize("module", MODULES)
def test_the_lists_name_only_what_the_sample_jobs_compile(module):
    rows = kernel_listing(module).read_text().splitlines()
    lines = [row.partition("\t")[2] for row in rows]
    kernels = [_kernel_of(line) for line in lines if "terrainfit.gis" not in line]
    assert kernels
    unused = [one.name for one, signature in kernels if not one.is_stored(signature)]
    assert not unused, "Run: make kernels"
