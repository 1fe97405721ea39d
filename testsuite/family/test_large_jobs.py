"""Tiled jobs of the real modules: on a cluster, interrupted, and failing."""

import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support.cluster import Cluster
from support.family import JOBS, each, each_in_full, first_of_each_module, script_of
from support.landscape import heights_on, put_flat
from support.session import ROOT
from terrainfit.geometry import Grid

FINE = Grid(0, 1007, 1003 / 331, 1007 / 271, 271, 331)
GLOBAL = ["r.tin.l1fit"]  # apart from bare earth
TILED = [job for job in JOBS if job.module not in GLOBAL or job.flags == "r"]
# Once thinned, its contours take the path of its points, only more slowly.
TILED = [job for job in TILED if str(job) != "r.topo.params-contours"]
CONTOURS = TILED[0]


@pytest.fixture(scope="module")
def fine(project_of, landscape):
    session = project_of(landscape)
    session.set_region(FINE)
    return session


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


def tight_memory(job):
    """Return the MB that force tiles, but not so many that the test is slow."""
    if job.module == "r.topo.params" and not job.on_raster:
        return 16
    return (
        4
        if job.module in ("r.contour.dem", "r.terrain.enforce", "r.topo.params")
        else 1
    )


def run_with(mishap, job, session, **changes):
    options = job.options(
        memory=tight_memory(job), format="json", flags=job.flags + "p", **changes
    )
    _, *command = session.command(job.module, **options)
    path = os.pathsep.join([str(ROOT / "lib"), session.env["PYTHONPATH"]])
    return subprocess.run(
        [sys.executable, Path(__file__).with_name("with_mishap.py"), mishap, *command],
        env={**session.env, "PYTHONPATH": path},
        capture_output=True,
        text=True,
        start_new_session=True,
    )


@each_in_full(TILED)
def test_cluster_gives_the_map_of_a_local_run_which_opens_no_port(job, fine, cluster):
    local = job.result(fine, run_with("nothing", job, fine, nprocs=2))
    assert "tiles" in local.messages or "cannot be cut" in local.messages
    assert "Networking" not in local.messages
    cluster.keep_workers(2)
    before = cluster.jobs_done()
    remote = job.run(fine, memory=tight_memory(job), scheduler=cluster.address)
    assert cluster.jobs_done() > before + 1
    np.testing.assert_allclose(remote.heights, local.heights, rtol=1e-10)
    assert remote.summary["statistics"] == pytest.approx(local.summary["statistics"])


def run_on(cluster, session, at_halfway):
    """Run the contour job on two workers, and return its exit code and messages."""
    cluster.keep_workers(2)
    options = CONTOURS.options(memory=tight_memory(CONTOURS), scheduler=cluster.address)
    with subprocess.Popen(
        session.command(CONTOURS.module, **options),
        env={**session.env, "GRASS_MESSAGE_FORMAT": "gui"},
        stderr=subprocess.PIPE,
        text=True,
    ) as module:
        messages, happened = "", False
        for line in module.stderr:
            messages += line
            if not happened and re.match(r"GRASS_INFO_PERCENT: [456]\d$", line):
                at_halfway(module)
                happened = True
    assert happened, messages
    return module.returncode, messages


def test_map_is_the_same_although_a_worker_is_killed_halfway(fine, cluster):
    local = CONTOURS.run(fine, memory=tight_memory(CONTOURS)).heights
    fine.run("g.remove", flags="f", type="raster", name="result")
    status, messages = run_on(cluster, fine, lambda module: cluster.kill_worker())
    assert status == 0, messages
    np.testing.assert_allclose(fine.raster("result"), local, rtol=1e-10)


def test_the_stop_button_ends_a_job_on_the_cluster(fine, cluster):
    before = files_in(fine)
    status, messages = run_on(cluster, fine, lambda module: module.terminate())
    assert status == 1
    assert "Interrupted" in messages and "Traceback" not in messages
    assert files_in(fine) == before


def files_in(session):
    """Return the content of each file in the mapset."""
    files = (session.path / session.mapset).rglob("*")
    return {file: file.read_bytes() for file in files if file.is_file()}


@pytest.mark.parametrize(
    ("job", "mishap", "words"),
    [
        *((job, "interrupt", "Interrupted") for job in first_of_each_module(TILED)),
        (CONTOURS, "fail", "This tile failed"),
        (CONTOURS, "exhaust", "ran out of memory"),
    ],
    ids=str,
)
def test_a_mishap_leaves_the_mapset_as_it_was(job, mishap, words, fine):
    fine.run("r.mapcalc", expression="result = row()", overwrite=True)
    before = files_in(fine)
    done = run_with(mishap, job, fine, nprocs=2)
    assert done.returncode == 1
    assert done.stderr.count("ERROR:") == 1 and "Traceback" not in done.stderr
    assert words in done.stderr
    assert files_in(fine) == before


def test_an_unreachable_scheduler_is_one_error(fine):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        message = CONTOURS.error(fine, scheduler=address)
    assert f"No Dask scheduler answers at {address}" in message


@each(first_of_each_module(TILED))
def test_memory_must_be_positive(job, fine):
    assert "memory=" in job.error(fine, memory=0)


def test_the_guides_script_runs(landscape, new_session, tmp_path):
    pytest.importorskip("distributed")
    session = new_session("EPSG:32633")
    put_flat(session, "contours", landscape.vectors["contours"])
    session.run("v.out.ogr", input="contours", output=tmp_path / "contours.gpkg")
    guide = (ROOT / "docs" / "large-jobs.md").read_text()
    (tmp_path / "job.py").write_text(guide.split("```python")[1].split("```")[0])
    (tmp_path / CONTOURS.module).symlink_to(script_of(CONTOURS.module))
    env = {
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "PYTHONPATH": f"{ROOT / 'lib'}:{ROOT / 'examples'}",
    }
    command = [sys.executable, "job.py"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | env, check=True)
    session.run("r.in.gdal", input=tmp_path / "dem.tif", output="dem")
    session.run("g.region", raster="dem")
    error = session.raster("dem") - heights_on(session.region())
    assert np.sqrt(np.mean(error**2)) < 1
