"""Tiles on a real Dask cluster, and each way in which one can be unusable."""

import os
import socket
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from support.cluster import Cluster, imports_late, waves
from terrainfit import __version__, contours, mnn, tin, topo
from terrainfit.errors import ClusterError, InputError, TerrainfitError
from terrainfit.feedback import Feedback
from terrainfit.formats.number_text import parse_number
from terrainfit.geometry import Grid
from terrainfit.tiling import Resources, collect, plan_tiles, run_blocks, run_tiles
from terrainfit.tiling import cluster as cluster_module
from terrainfit.tiling.cluster import check_cluster

GRID = Grid(0, 0, 1, 1, 90, 140)
PLAN = plan_tiles(GRID, Resources(0.3), bytes_per_cell=100, overlap=4, feather=3)


def plan_on(cluster):
    return replace(PLAN, resources=replace(PLAN.resources, scheduler=cluster.address))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


def test_a_failing_tile_raises_its_own_error(cluster):
    cluster.keep_workers(2)
    with pytest.raises(InputError, match='"x" is not a number'):
        list(run_tiles(plan_on(cluster), parse_number, lambda tile: ("x",)))


def test_a_workers_threads_never_import_side_by_side(cluster):
    cluster.keep_workers(0)
    cluster.keep_workers(1, threads=4)
    users = mnn.fit_surface, contours.fit_contours, tin.fit_tin, topo.fit_points
    jobs = list(product(["scipy.spatial", "numba", "terrainfit.geometry"], users))
    assert not any(cluster_module.map_cluster(cluster.address, imports_late, jobs))
    cluster.keep_workers(0)


def test_few_tiles_are_in_flight_and_large_ones_travel_quietly(cluster, recwarn):
    cluster.keep_workers(2)
    built = []

    def arguments_of(tile):
        built.append(tile)
        return (np.ones(2_000_000 if len(built) == 1 else len(built)),)

    sizes = []
    for size in run_tiles(plan_on(cluster), len, arguments_of):
        assert len(built) <= len(sizes) + 4
        sizes.append(size)
    assert sizes == [2_000_000, *range(2, len(PLAN) + 1)]
    assert not [warning for warning in recwarn if warning.category is UserWarning]


def test_result_is_the_local_one_although_a_worker_is_killed(cluster):
    cluster.keep_workers(2)
    workers = {worker.pid for worker in cluster.workers}

    def arguments_of(tile):
        if tile == PLAN.tiles[len(PLAN) // 2]:
            cluster.kill_worker()
        return (tile.grid,)

    local = collect(run_blocks(PLAN, waves, lambda tile: (tile.grid,)), GRID)
    blocks = run_blocks(plan_on(cluster), waves, arguments_of, cropped=["process"])
    remote = collect(blocks, GRID)
    np.testing.assert_array_equal(remote["heights"], local["heights"])
    assert set(remote["process"].flat) == workers


def test_a_tile_that_kills_each_worker_is_an_error(cluster):
    cluster.keep_workers(4)  # Dask gives up after the fourth.
    one_tile = replace(plan_on(cluster), tiles=PLAN.tiles[:1])
    with pytest.raises(ClusterError, match="lack of memory"):
        list(run_tiles(one_tile, os._exit, lambda tile: (1,)))
    for worker in cluster.workers:
        worker.wait()


def test_losing_every_worker_is_an_error(cluster, monkeypatch):
    cluster.keep_workers(1)
    monkeypatch.setattr(cluster_module, "_LOST_WORKERS_SECONDS", 0.2)
    with pytest.raises(ClusterError, match="no workers"):
        list(run_tiles(plan_on(cluster), os._exit, lambda tile: (1,)))


def test_a_scheduler_without_workers_is_an_error(cluster, monkeypatch):
    cluster.keep_workers(0)
    monkeypatch.setattr(cluster_module, "_FIRST_WORKER_SECONDS", 0.2)
    with pytest.raises(ClusterError, match=f"dask worker {cluster.address}"):
        check_cluster(cluster.address)


def test_an_adaptive_cluster_is_asked_for_workers_and_awaited(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster_module, "_FIRST_WORKER_SECONDS", 0)
    notes = []
    feedback = Feedback()
    feedback.note = notes.append
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=1, **loopback
    ) as ours:
        ours.adapt(minimum=0, maximum=1, interval="200ms", wait_count=10)
        check_cluster(ours.scheduler_address, feedback)
        sizes = cluster_module.map_cluster(ours.scheduler_address, len, [("ab",)])
        assert list(sizes) == [2]
    assert "Waiting for workers" in notes[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("__version__ = '0.1'", "has terrainfit 0.1"),
        ("import absent_package", "cannot import terrainfit"),
    ],
)
def test_a_worker_with_another_package_is_named(cluster, tmp_path, content, words):
    (tmp_path / "terrainfit.py").write_text(content)
    cluster.keep_workers(0)
    cluster.keep_workers(1, path=[tmp_path])
    try:
        with pytest.raises(ClusterError, match=f"127.0.0.1.* {words}.* {__version__}"):
            check_cluster(cluster.address)
    finally:
        cluster.kill_worker()


def test_the_dashboards_port_is_no_scheduler(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.3)
    with pytest.raises(ClusterError, match="No Dask scheduler answers"):
        check_cluster(f"tcp://127.0.0.1:{cluster.web_port}")


def test_losing_the_scheduler_is_an_error(tmp_path):
    with Cluster(tmp_path) as doomed, pytest.raises(ClusterError, match="was lost"):
        doomed.keep_workers(1)
        for _ in run_tiles(plan_on(doomed), waves, lambda tile: (tile.grid,)):
            doomed.scheduler.kill()


@pytest.mark.parametrize("accepts", [False, True])
def test_a_closed_or_silent_port_is_an_error(accepts, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if accepts:
            ours.listen()
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(
            ClusterError, match=f"No Dask scheduler answers at {address}"
        ):
            check_cluster(address)


@pytest.mark.parametrize("address", ["8786", "tcp://", "my cluster"])
def test_an_address_needs_host_and_port(address):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        check_cluster(address)


def test_without_dask_the_error_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(TerrainfitError, match=r"pip install .*dask\[distributed\]"):
            check_cluster(f"tcp://127.0.0.1:{ours.getsockname()[1]}")
