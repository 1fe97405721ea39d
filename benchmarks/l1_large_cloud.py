"""r.tin.l1fit and r.surf.l1spline on 20 million lidar points, in tiles and in one piece.

MILLIONS sets another size, and ``memory=`` follows it. One piece takes up to 12,000 MB.
"""

import math
import os
from collections.abc import Iterator
from typing import Any

import laspy
import numpy as np

from harness import measure_module, print_table, project, rmse, run_parts
from r_tin_l1fit_lidar import mosaic

MILLIONS = 20.6
SHARE = float(os.environ.get("MILLIONS", MILLIONS)) / MILLIONS
TILED, WHOLE = math.ceil(2000 * SHARE), 12_000
HEADER = ["Options", "memory=", "Seconds", "CPU seconds", "Peak MB"]
DIFFERENCES = ["RMS from one piece (m)", "99.9 % within (m)", "Largest (m)"]


def compare(module: str, jobs: dict[str, dict[str, Any]]) -> None:
    def rows(label: str, options: dict[str, Any]) -> Iterator[list]:
        results = []
        for memory in (WHOLE, TILED):
            common = {"lidar": file, "output": "result", "memory": memory, "nprocs": 2}
            cost = measure_module(session, module, **common, **options)
            results.append(session.raster("result"))
            assert (np.isnan(results[-1]) == np.isnan(results[0])).all()
            sizes = np.abs(results[-1] - results[0])
            away = rmse(sizes, 0 * sizes), *np.nanquantile(sizes, (0.999, 1))
            yield [label, memory, *cost[:3], *(f"{one:.2g}" for one in away)]

    with project() as session:
        (file,) = mosaic(session.path, MILLIONS, in_one_file=True)
        header = laspy.open(file).header
        (west, south, _), (east, north, _) = header.mins, header.maxs
        session.run("g.region", flags="a", w=west, s=south, e=east, n=north, res=1)
        print_table(
            f"{module} on {header.point_count:,} points",
            HEADER + DIFFERENCES,
            (row for job in jobs.items() for row in rows(*job)),
        )


def speed_tin() -> None:
    compare("r.tin.l1fit", {"defaults": {}})


def speed_tin_modes() -> None:
    vertices = round(300_000 * SHARE)
    jobs: dict[str, dict[str, Any]] = {
        "-r": {"flags": "r"},
        f"-r vertices={vertices}": {"flags": "r", "vertices": vertices},
        f"-s vertices={vertices}": {"flags": "s", "vertices": vertices},
    }
    compare("r.tin.l1fit", jobs)


def speed_spline() -> None:
    compare("r.surf.l1spline", {"defaults": {}})


if __name__ == "__main__":
    run_parts(speed_tin, speed_tin_modes, speed_spline)
