"""r.surf.l1spline beside r.resamp.interp and HiGHS. See docs/benchmarks/."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import interpolate

from harness import (
    dem_project,
    measure_module,
    print_table,
    project,
    rmse,
    run_parts,
)
from support import sibson_reference as reference
from support.session import Session
from terrainfit import sibson
from terrainfit.geometry import Grid, Window

MODULE = "r.surf.l1spline"
STEPS = (8, 16, 32, 64, 128, 256)
SPLINES: dict[str, dict[str, str]] = {
    "L1": {},
    "L1, -b": {"flags": "b"},
    "L2": {"norm": "l2"},
}
PEERS = {"bilinear": "bilinear", "bicubic": "bicubic", "Lanczos": "lanczos"}
NORMS = ("l1", "l2", "linf")

_ROW, _COL = np.indices((24, 24))
CLIFFS = {
    "straight step": _COL > 11,
    "box": (abs(_ROW - 11.5) < 4) & (abs(_COL - 11.5) < 4),
    "diagonal step": _COL > _ROW,
    "disc": np.hypot(_ROW - 11.5, _COL - 11.5) < 6,
}


@contextmanager
def highlands() -> Iterator[Session]:
    """Yield a project whose <cut> and region are the central 1025 × 1025 cells."""
    with dem_project("dem/highlands_big_50m.tif") as session:
        session.set_region(session.region().part(Window(988, 988, 1025, 1025)))
        session.run("r.mapcalc", expression="cut = truth")
        yield session


def resampled(session: Session, name: str, method: str) -> np.ndarray:
    """Return a map on the region by one of SPLINES or PEERS."""
    maps = {"input": name, "output": "result", "overwrite": True}
    if method in PEERS:
        session.run("r.resamp.interp", method=PEERS[method], **maps)
    else:
        session.run(MODULE, **SPLINES[method], **maps)
    return session.raster("result")


def resampled_cliffs() -> dict[str, dict[str, np.ndarray]]:
    """Return unit cliffs, resampled by each method to cells nine times as fine."""
    results = {}
    with project() as session:
        session.set_region(Grid(0, 24, 1 / 9, 1 / 9, 216, 216))
        for name, cliff in CLIFFS.items():
            session.put_raster("cliff", cliff, Grid(0, 24, 1, 1, 24, 24))
            methods = [*SPLINES, *PEERS]
            results[name] = {one: resampled(session, "cliff", one) for one in methods}
    return results


def overshoot_of(heights: np.ndarray) -> float:
    """Return how far a unit cliff leaves its range, in per cent."""
    return 100 * max(np.nanmax(heights) - 1, -np.nanmin(heights), 0) + 0.0


def overshoot() -> None:
    rows = (
        [name, *(f"{overshoot_of(heights):.2f}" for heights in results.values())]
        for name, results in resampled_cliffs().items()
    )
    print_table("Overshoot, % of the jump", ["Shape", *SPLINES, *PEERS], rows)


def tables() -> None:
    """The paper's Tables 1 and 2."""
    figures: dict[str, list[list[float]]] = {name: [] for name in [*SPLINES, *PEERS]}
    with highlands() as session:
        truth, grid = session.raster("cut"), session.region()
        for step in STEPS:
            for name, options in SPLINES.items():
                found = session.summary(MODULE, input="cut", step=step, **options)
                figures[name].append([found["statistics"][f"{n}_error"] for n in NORMS])
            _put_nodes(session, truth, grid, step)
            for name in PEERS:
                errors = np.abs(resampled(session, "nodes", name) - truth)
                figures[name].append(
                    [errors.mean(), rmse(errors, 0 * errors), errors.max()]
                )
    for index, norm in enumerate(NORMS):
        rows = (
            [name, *(f"{by[index]:.2f}" for by in row)] for name, row in figures.items()
        )
        print_table(f"{norm} error, m", ["Step", *map(str, STEPS)], rows)


def _put_nodes(session: Session, truth: np.ndarray, grid: Grid, step: int) -> None:
    """Write <nodes>, continued by point reflection, since the peers need a margin."""
    nodes = np.pad(truth[::step, ::step], 3, mode="reflect", reflect_type="odd")
    size = step * grid.cell_width
    west, north = grid.eastings()[0] - 3.5 * size, grid.northings()[0] + 3.5 * size
    session.put_raster("nodes", nodes, Grid(west, north, size, size, *nodes.shape))


def _highs(heights: np.ndarray) -> tuple[float, float]:
    """Return the optimum of functional (1), and the seconds that HiGHS took."""
    matrix, weights = reference.terms(
        *(np.arange(size) for size in heights.shape[::-1])
    )
    problem = reference.fixing(matrix, heights)
    start = time.perf_counter()
    return reference.highs_optimum(*problem, weights), time.perf_counter() - start


def optimum() -> None:
    def rows() -> Iterator[list[Any]]:
        axis = np.arange(41.0)
        matrix, weights = reference.terms(axis, axis)
        for name in ("highlands_big_50m", "bigtujunga_30m", "slovenia_lidar_1m"):
            with dem_project(f"dem/{name}.tif") as session:
                grid = session.region()
                session.set_region(
                    grid.part(Window(grid.rows // 2, grid.cols // 2, 41, 41))
                )
                heights = session.raster("truth")
            least = _highs(heights)[0]
            splines = (
                sibson.interpolate(axis, axis, heights, exact=e) for e in (True, False)
            )
            costs = (weights @ np.abs(matrix @ one.nodes.ravel()) for one in splines)
            yield [name, *(f"{cost / least - 1:.1e}" for cost in costs)]

    header = ["Terrain", "Interior point", "Sweeps"]
    print_table("Objective above HiGHS's, as a share", header, rows())


def with_spikes(heights: np.ndarray) -> np.ndarray:
    """Return the heights with 5 % of them moved 20 to 200 up or down."""
    rng = np.random.default_rng(0)
    sizes = rng.choice([-1, 1], heights.shape) * rng.uniform(20, 200, heights.shape)
    return heights + sizes * (rng.random(heights.shape) < 0.05)


def spikes() -> None:
    def rows() -> Iterator[list[Any]]:
        for text in ("smooth=0.5", "spacing=20", "spacing=40", "spacing=40 norm=l2"):
            options: dict[str, Any] = dict(word.split("=") for word in text.split())
            errors = []
            for name in ("truth", "spiked"):
                session.run(MODULE, input=name, output="z", overwrite=True, **options)
                errors.append(rmse(session.raster("z"), truth))
            yield [f"`{text}`", *errors, errors[1] / errors[0]]

    with dem_project("dem/sagehen_10m.tif") as session:
        truth = session.raster("truth")
        session.put_raster("spiked", with_spikes(truth))
        header = ["Options", "Clean", "Spiked", "Ratio"]
        print_table("RMSE on Sagehen, m", header, rows())


def points() -> None:
    def rows() -> Iterator[list[Any]]:
        for name, heights in (("Clean", z), ("5 % blunders", with_spikes(z))):
            session.put_points("spots", np.column_stack((xy, heights)))
            maps: dict[str, Any] = {"points": "spots", "output": "z", "overwrite": True}
            surfaces = []
            for options in ({}, {"smooth": 0.03}, {"norm": "l2"}):
                session.run(MODULE, **maps, **options)
                surfaces.append(session.raster("z"))
            centres = grid.eastings(), grid.northings()[:, None]
            surfaces.append(interpolate.griddata(xy, heights, centres))
            yield [name, *(rmse(surface, truth) for surface in surfaces)]

    with dem_project("dem/sagehen_10m.tif") as session:
        truth, grid = session.raster("truth"), session.region()
        cells = np.random.default_rng(1).choice(
            np.argwhere(~np.isnan(truth)), 5000, False
        )
        xy, z = grid.to_xy(*cells.T), truth[tuple(cells.T)]
        header = ["Points", "Default", "`smooth=0.03`", "`norm=l2`", "Linear TIN"]
        print_table("RMSE from 5,000 points of Sagehen, m", header, rows())


def speed() -> None:
    """All slopes of 1025 × 1025 nodes, against HiGHS on 65 × 65 of them."""
    with highlands() as session:
        highs = _highs(session.raster("cut")[480:545, 480:545])[1] / 65**2
        options = {"input": "cut", "output": "z", "dx": "dx", "dy": "dy"}
        _warm_up(session)
        rows: list[list[Any]] = [
            ["HiGHS", "65 × 65", 1, highs * 65**2, 1e6 * highs, 1, ""]
        ]
        for threads in (2, 1):
            cost = measure_module(session, MODULE, nprocs=threads, **options)
            each = cost.seconds / 1025**2
            figures = [cost.seconds, 1e6 * each, highs / each, cost.peak_mb]
            rows.append([MODULE, "1025 × 1025", threads, *figures])
    header = [
        "Solver",
        "Nodes",
        "Threads",
        "s",
        "µs a node",
        "Times as fast",
        "Peak MB",
    ]
    print_table("Time per node", header, rows)


def speed_steps() -> None:
    """The paper's Table 3."""
    seconds: dict[str, list[float]] = {name: [] for name in [*SPLINES, *PEERS]}
    with highlands() as session:
        truth, grid = session.raster("cut"), session.region()
        _warm_up(session)
        for step in STEPS:
            for name, options in SPLINES.items():
                job = {"input": "cut", "output": "z", "step": step, **options}
                seconds[name].append(measure_module(session, MODULE, **job).seconds)
            _put_nodes(session, truth, grid, step)
            for name, method in PEERS.items():
                job = {"input": "nodes", "output": "z", "method": method}
                seconds[name].append(
                    measure_module(session, "r.resamp.interp", **job).seconds
                )
    rows = ([name, *row] for name, row in seconds.items())
    print_table("Whole process, s", ["Step", *map(str, STEPS)], rows)


def _warm_up(session: Session) -> None:
    """Compile the kernels of both solvers."""
    for step, flags in ((7, "p"), (64, "bp")):
        cost = measure_module(
            session, MODULE, input="cut", step=step, flags=flags, format="json"
        )
        assert json.loads(cost.stdout)["statistics"]["converged"]


if __name__ == "__main__":
    run_parts(overshoot, optimum, tables, spikes, points, speed, speed_steps)
