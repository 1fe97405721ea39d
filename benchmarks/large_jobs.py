"""Time and memory of each module at its usual size and at ten times that.

``SHARE=0.05`` in the environment shrinks every job to that share, for a trial run.
"""

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from harness import (
    Cost,
    Session,
    data_file,
    dem_project,
    floor,
    in_session,
    measure,
    measure_module,
    print_table,
    rmse,
    run_parts,
)
from terrainfit.geometry import Grid, Window

DEM = "dem/highlands_big_50m.tif"
SHARE = float(os.environ.get("SHARE", 1))
INTERVAL = 100
RUNS = 2  # One fewer than elsewhere, as these jobs are long.
ROUNDS = 3

COPIES = 4  # of the Highlands, each way, in the largest job
PLAIN_LOOP = "import hashlib; hashlib.pbkdf2_hmac('md5', b'', b'', 1_000_000)"

Options = dict[str, Any]
Preparation = Callable[[Session], Options]


@contextmanager
def highlands() -> Iterator[tuple[Session, Callable[[float], None]]]:
    """Yield the project, and a function that crops <truth> to its middle as <dem>."""
    with dem_project(DEM) as session:
        whole = session.region()

        def crop(cells: float) -> None:
            side = min(round(math.sqrt(cells)), whole.rows)
            corner = (whole.rows - side) // 2
            session.set_region(whole.part(Window(corner, corner, side, side)))
            session.run("r.mapcalc", expression="dem = truth", overwrite=True)

        yield session, crop


def contours(session: Session) -> Options:
    west, south, east, north = session.region().bounds
    crop, lines = session.path / "crop.vrt", session.path / "contours.gpkg"
    lines.unlink(missing_ok=True)
    window = ["-projwin", west, north, east, south]
    measure(["gdal_translate", *window, data_file(DEM), crop])
    levels = ["-a", "elev", "-i", INTERVAL, "-off", INTERVAL / 1000]
    measure(["gdal_contour", *levels, crop, lines])
    session.run("v.in.ogr", flags="o", input=lines, output="contours", overwrite=True)
    return {"contours": "contours", "zcolumn": "elev", "output": "result"}


def put_points(session: Session, per_cell: float, covered: float = 0) -> None:
    """Write random points on <dem>, a share of them lifted as if they hit trees."""
    grid, random = session.region(), np.random.default_rng(0)
    count = round(per_cell * grid.cells)
    xy = random.uniform(grid.bounds[:2], grid.bounds[2:], (count, 2))
    z = grid.sample(session.raster("dem"), xy)
    z += random.uniform(3, 25, count) * (random.random(count) < covered)
    file = session.path / "points.txt"
    np.savetxt(file, np.column_stack((xy, z))[~np.isnan(z)], "%.2f", "|")
    options: Options = {"input": file, "output": "points", "z": 3}
    session.run("v.in.ascii", flags="ztb", overwrite=True, **options)


def figures(cost: Cost) -> list[float]:
    return [cost.seconds, cost.peak_mb]


def plain_seconds(copies: int) -> float:
    """Return how long some copies of a plain loop take side by side."""
    start = time.perf_counter()
    command = [sys.executable, "-c", PLAIN_LOOP]
    for process in [subprocess.Popen(command) for _ in range(copies)]:
        process.wait()
    return time.perf_counter() - start


def in_turns(timed: Callable[[int], Cost]) -> tuple[Cost, float, float]:
    """Return a job's best run on two threads, what those gain, and a plain loop's gain.

    The host's speed drifts, so each gain is the median over rounds of neighbouring runs.
    """
    costs, gains, plain = [], [], []
    for _ in range(ROUNDS):
        costs.append(timed(2))
        plain.append(2 * plain_seconds(1) / plain_seconds(2))
        gains.append(timed(1).seconds / costs[-1].seconds)
        plain.append(2 * plain_seconds(1) / plain_seconds(2))
    return min(costs), float(np.median(gains)), float(np.median(plain))


def results_of(options: Options) -> list[str]:
    return [name for name in map(str, options.values()) if name.startswith("result")]


def tenfold(module: str, job: str, cells: float, prepare: Preparation) -> list[Any]:
    """Return a table row for a job on ``cells`` cells, and on ten times the area."""
    with highlands() as (session, crop):
        crop(cells * SHARE)
        usual = measure_module(session, module, RUNS, nprocs=2, **prepare(session))
        size = session.region().cells
        crop(10 * cells * SHARE)
        options = prepare(session)
        large, gain, plain = in_turns(
            lambda nprocs: measure_module(session, module, nprocs=nprocs, **options)
        )
        least = floor(session, options, results_of(options))
    return [
        job,
        f"{size:,}",
        *figures(usual),
        *figures(large),
        least,
        gain,
        plain,
        f"{gain / plain:.0%}",
    ]


def print_tenfold(module: str, *jobs: tuple[str, float, Preparation]) -> None:
    header = ["Job", "Cells", "s", "MB", "Tenfold: s", "Tenfold: MB", "Floor, s"]
    rows = (tenfold(module, *job) for job in jobs)
    print_table(module, [*header, "Gain", "A plain loop's", "Share"], rows)


def largest_difference(session: Session, maps: Sequence[str]) -> float:
    first, second = map(session.raster, maps)
    if (np.isnan(first) != np.isnan(second)).any():
        return math.inf
    return float(np.nanmax(np.abs(first - second)))


def speed_contour_dem() -> None:
    with highlands() as (session, crop):
        crop(9e6 * SHARE)
        options = contours(session)
        rows: list[list[Any]] = []

        def run(output: str, memory: int, nprocs: int = 2) -> Cost:
            memory = math.ceil(memory * SHARE)
            settings = {"output": output, "memory": memory, "nprocs": nprocs}
            cost = measure_module(session, "r.contour.dem", RUNS, **options | settings)
            cells = session.region().cells
            per_cell = 1e6 * cost.seconds / cells
            rows.append([f"{cells:,}", memory, nprocs, *figures(cost), per_cell])
            return cost

        run("whole", 20_000)
        run("result", 2000)
        run("tiled", 300)
        run("result", 300, nprocs=1)
        difference = largest_difference(session, ["whole", "tiled"])
        least = floor(session, options, ["result"])
    header = ["Cells", "memory=", "nprocs=", "s", "MB", "µs a cell"]
    print_table("r.contour.dem", header, rows)
    share = 100 * difference / INTERVAL
    print(f"\nSmall tiles differ by at most {share:.3g} % of the interval.")
    print(f"The floor is {least:.3g} s.")


def speed_ceiling() -> None:
    """A billion cells, from mirrored copies of the contours."""
    with highlands() as (session, crop):
        crop(9e6 * SHARE)
        options, grid = contours(session), session.region()
        (vertices,) = in_session(
            session, "mirror", "contours", "elev", COPIES, "copies"
        )
        side = round(math.sqrt(1e9 * SHARE))
        cell = COPIES * grid.cols * grid.cell_width / side
        session.set_region(Grid(grid.west, grid.north, cell, cell, side, side))
        options = {"contours": "copies", "output": "result", "nprocs": 2}
        cost = measure_module(session, "r.contour.dem", **options)
        session.set_region(grid)
        error = rmse(session.raster("result"), session.raster("dem"))
    row = [f"{side**2:,}", f"{vertices:,.0f}", *figures(cost), error]
    header = ["Cells", "Vertices", "s", "MB", "RMSE of the first copy (m)"]
    print_table("r.contour.dem", header, [row])


def speed_surf_mnn() -> None:
    def points(session: Session) -> Options:
        put_points(session, per_cell=0.2)
        return {"input": "points", "output": "result"}

    print_tenfold("v.surf.mnn", ("A point for every 5 cells", 9e5, points))


def speed_terrain_enforce() -> None:
    def streams(session: Session) -> Options:
        options: Options = {"elevation": "dem", "stream_vector": "streams"}
        session.run("r.stream.extract", threshold=400, overwrite=True, **options)
        return {"input": "dem", "streams": "streams", "output": "result", "flags": "d"}

    print_tenfold("r.terrain.enforce", ("-d on a DEM", 4e5, streams))


def speed_tin_l1fit() -> None:
    def raster(session: Session) -> Options:
        vertices = session.region().cells // 12
        return {"input": "dem", "vertices": vertices, "output": "result"}

    def cloud(session: Session) -> Options:
        put_points(session, per_cell=1, covered=0.3)
        return {
            "points": "points",
            "output": "result",
            "flags": "r",
            "max_object": 2000,
        }

    print_tenfold(
        "r.tin.l1fit",
        ("A vertex for every 12 cells", 2.3e5, raster),
        ("-r, a point a cell", 1e5, cloud),
    )


def speed_surf_l1spline() -> None:
    def coarse(session: Session) -> Options:
        grid = session.region()
        session.run("g.region", rows=grid.rows // 2, cols=grid.cols // 2)
        session.run("r.resample", input="dem", output="coarse", overwrite=True)
        session.set_region(grid)
        return {"input": "coarse", "output": "result"}

    print_tenfold("r.surf.l1spline", ("A node for every 4 cells", 9e5, coarse))


def speed_topo_params() -> None:
    outputs = {key: f"result_{key}" for key in ("elevation", "slope", "pcurvature")}

    def points(session: Session) -> Options:
        put_points(session, per_cell=0.04)
        return {"points": "points", **outputs}

    print_tenfold(
        "r.topo.params",
        ("Three outputs of a DEM", 9e5, lambda _: {"input": "dem", **outputs}),
        ("Three outputs, a point for every 25 cells", 9e5, points),
    )


def speed_peers() -> None:
    """Long jobs on rasters, beside GRASS's own modules."""
    shapes = {key: key for key in ("slope", "aspect", "pcurvature", "tcurvature")}

    def row(job: str, module: str, peer: str, ours: Options, its: Options) -> list[Any]:
        own = measure_module(session, module, RUNS, nprocs=2, **ours)
        other = measure_module(session, peer, RUNS, **its).seconds
        return [job, peer, own.seconds, own.cpu_seconds, other, other / own.seconds]

    def rows() -> Iterator[list[Any]]:
        crop(9e6 * SHARE)
        jobs: Any = {"input": "dem", **shapes}, {"elevation": "dem", **shapes}
        yield row("Four outputs of 9 M cells", "r.topo.params", "r.slope.aspect", *jobs)
        grid = session.region()
        session.run("g.region", rows=grid.rows // 3, cols=grid.cols // 3)
        session.run("r.resample", input="dem", output="coarse")
        session.set_region(grid)
        job: Options = {"input": "coarse", "output": "result"}
        jobs = job, job | {"method": "bicubic"}
        yield row("1 M cells to 9 M", "r.surf.l1spline", "r.resamp.interp", *jobs)
        crop(4e6 * SHARE)
        jobs = (
            {key: "dem", "flowaccumulation": "flow"} for key in ("input", "elevation")
        )
        yield row("Flow on 4 M cells", "r.topo.params", "r.flow", *jobs)
        crop(2.25e6 * SHARE)
        is_void = "(row() % 300 - 150)^2 + (col() % 300 - 150)^2 < 900"
        session.run("r.mapcalc", expression=f"holed = if({is_void}, null(), dem)")
        job = {"input": "holed", "output": "result"}
        jobs = job | {"flags": "i"}, job
        yield row("25 voids in 2.25 M cells", "r.surf.l1spline", "r.fillnulls", *jobs)

    with highlands() as (session, crop):
        header = ["Job", "Peer", "s", "CPU s", "The peer's s", "Times as fast"]
        print_table("Beside GRASS's modules", header, rows())


if __name__ == "__main__":
    run_parts(
        speed_contour_dem,
        speed_ceiling,
        speed_surf_mnn,
        speed_terrain_enforce,
        speed_tin_l1fit,
        speed_surf_l1spline,
        speed_topo_params,
        speed_peers,
    )
