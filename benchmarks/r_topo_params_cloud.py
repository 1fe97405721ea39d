"""r.topo.params on a cloud far larger than memory=, against the same in one piece.

``MILLIONS=2`` in the environment shrinks the cloud, for a trial run.
"""

import json
import math
import os
from pathlib import Path

import laspy
import numpy as np
import rasterio

from harness import data_file, measure_module, print_table, project, run_parts
from support.las import write_las
from terrainfit import topo
from terrainfit.geometry import Grid, Points

COUNT = round(1e6 * float(os.environ.get("MILLIONS", 20)))
PER_CELL, NOISE = 5, 0.05
MEMORY = 500
OUTPUTS = ("elevation", "slope", "pcurvature")


def write_cloud(file: Path) -> Grid:
    """Write noisy points on mirrored copies of the lidar DEM; return their 1 m grid."""
    side = round(math.sqrt(COUNT / PER_CELL))
    grid, random = Grid(0, side, 1, 1, side, side), np.random.default_rng(0)
    with rasterio.open(data_file("dem/slovenia_lidar_1m.tif")) as source:
        heights = np.pad(source.read(1), (0, side), "symmetric")[:side, :side]
    xy = random.uniform(0, side, (COUNT, 2))
    xy = xy[np.argsort(xy[:, 1].astype(np.int16), kind="stable")]  # As if scanned.
    z = grid.sample(heights.astype(float), xy) + random.normal(0, NOISE, COUNT)
    write_las(file, np.column_stack((xy, z)), scale=0.01, classification=2)
    return grid


def speed_cloud() -> None:
    with project() as session:
        file = session.path / "cloud.las"
        grid = write_cloud(file)
        session.set_region(grid)
        options = {"lidar": file, "memory": MEMORY, "nprocs": 2, "format": "json"}
        options |= {key: key for key in OUTPUTS}
        cost = measure_module(session, "r.topo.params", flags="pt", **options)
        tiled = {key: session.raster(key) for key in OUTPUTS}
        las = laspy.read(file)
    summary = json.loads(cost.stdout)
    counts = f"{COUNT:,}", f"{summary['counts']['points']:,}", f"{grid.cells:,}"
    print_table(
        f"Three outputs, with memory={MEMORY}",
        ["Points", "After merging", "Cells", "Seconds", "CPU seconds", "Peak MB"],
        [[*counts, *cost[:3]]],
    )
    used = summary["parameters"]
    settings = topo.SplineSettings(used["tension"], used["smooth"], True)
    points = Points.of(np.column_stack((las.x, las.y)), np.array(las.z))
    spline = topo.fit_points(points, settings, dmin=used["dmin"])
    whole = topo.Analysis(spline, grid, OUTPUTS).run()
    errors = {key: np.abs(tiled[key] - whole[key]) for key in OUTPUTS}
    print_table(
        "Against all points in memory, with the same tension and smoothing",
        ["Output", "Largest difference", "Standard deviation of the output"],
        ([key, np.nanmax(errors[key]), np.nanstd(whole[key])] for key in OUTPUTS),
    )


if __name__ == "__main__":
    run_parts(speed_cloud)
