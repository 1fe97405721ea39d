"""Hold the library's estimates of memory, its ``BYTES_PER_*`` figures, against measurement.

Each job runs in a process of its own. What it asks ``require_memory`` or ``plan_tiles`` for
is compared with how far its resident memory then rises.
"""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from harness import data_file, print_table, run_parts
from terrainfit import contours, drainage, ground, mnn, sibson, tin, topo
from terrainfit.geometry import Grid, Lines, Points
from terrainfit.runtime import memory, set_threads
from terrainfit.tiling import Resources, plan

SIDE = 1000
ONE_PIECE = Resources(memory=20_000)


class Terrain:
    """The north-west corner of the lidar tile, in each form that a job takes."""

    def __init__(self, side: int) -> None:
        import rasterio
        from contourpy import contour_generator

        with rasterio.open(data_file("dem/slovenia_lidar_1m.tif")) as file:
            self.z = file.read(1)[:side, :side].astype(float)
        self.grid = grid = Grid(0, side, 1, 1, side, side)
        xy = np.random.default_rng(0).uniform(0, side, (grid.cells // 4, 2))
        self.points = Points.of(xy, grid.sample(self.z, xy))
        self.stream = Lines.of([[[side / 2, side], [side / 3, 0]]])
        tracer: Any = contour_generator(grid.eastings(), grid.northings(), self.z)
        levels = np.linspace(self.z.min(), self.z.max(), 20)[1:-1]
        traced = [(path, level) for level in levels for path in tracer.lines(level)]
        self.sheet = contours.Sheet(Lines.of(*zip(*traced, strict=True)))


def drained(blocks: Any) -> None:
    for _ in blocks:
        pass


def from_contours(t: Terrain, **settings: Any) -> None:
    chosen = contours.ContourSettings(**settings)
    drained(contours.ContourModel(t.sheet, t.grid, chosen, ONE_PIECE).blocks())


def parameters(spline: Any, t: Terrain) -> None:
    drained(topo.Analysis(spline, t.grid, ["slope", "pcurvature"]).blocks(ONE_PIECE))


JOBS: dict[str, Callable[[Terrain], Any]] = {
    "Contours": from_contours,
    "Contours, drained": lambda t: from_contours(t, drain=True),
    "Contours, the paper's plate": lambda t: from_contours(t, method="plate"),
    "A network through points": lambda t: mnn.fit_surface(t.points),
    "Draining": lambda t: drainage.drain(t.z, t.grid),
    "Streams on a DEM": lambda t: drainage.enforce_on_dem(
        t.z, t.grid, t.stream, drainage.DrainageSettings(remove_pools=True)
    ),
    "An exact TIN": lambda t: tin.fit_tin(t.points),
    "Bare earth": lambda t: drained(
        ground.find_bare_earth(t.points, t.grid, resources=ONE_PIECE).blocks()
    ),
    "Artifacts": lambda t: tin.find_artifacts(t.z - t.z.mean(), t.grid, 1),
    "An L1 spline": lambda t: sibson.interpolate(
        t.grid.eastings(), t.grid.northings(), t.z
    ),
    "Parameters of a raster": lambda t: parameters(topo.fit_raster(t.z, t.grid), t),
    "Parameters of points": lambda t: parameters(topo.fit_points(t.points), t),
}


def resident(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return (
        next(float(line.split()[1]) for line in lines if line.startswith(field)) * 1024
    )


def measure_job(name: str) -> None:
    """Print the largest estimate that a job made, and the bytes that it took."""
    set_threads(2)
    JOBS[name](Terrain(250))  # Loads the kernels, which no estimate counts.
    terrain, estimates = Terrain(SIDE), [0.0]

    def watch(frame: Any, event: str, _: Any) -> None:
        given = frame.f_locals if event == "call" else {}
        if given and frame.f_code is memory.require_memory.__code__:
            estimates.append(given["needed"])
        elif given and frame.f_code is plan.plan_tiles.__code__:
            cells = given["grid"].cells
            estimates.append(cells * given["bytes_per_cell"] + given["reserved"])

    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = resident("VmRSS")
    sys.setprofile(watch)
    JOBS[name](terrain)
    sys.setprofile(None)
    print(max(estimates), resident("VmHWM") - before)


def estimates() -> None:
    def row(name: str) -> list[Any]:
        printed = subprocess.check_output([sys.executable, __file__, "--job", name])
        estimate, taken = (float(word) / 2**20 for word in printed.split())
        return [name, estimate, taken, taken / estimate]

    header = ["Job", "Estimate, MB", "Measured, MB", "Measured ÷ estimate"]
    print_table("A million cells, or a quarter as many points", header, map(row, JOBS))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        measure_job(sys.argv[2])
    else:
        run_parts(estimates)
