"""r.surf.l1spline's void filling beside r.fillnulls's and a linear TIN's."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import interpolate, ndimage

from harness import dem_project, measure_module, print_table, rmse, run_parts
from r_surf_l1spline import MODULE
from r_topo_params import crop
from terrainfit.geometry.arrays import Bools

SIDE = 600
HOLES_A_SIDE = {10: 3, 50: 2, 150: 1}  # by radius in cells
JOB: dict[str, Any] = {"input": "holed", "output": "z", "overwrite": True}


def round_voids(side: int, radius: int, count: int) -> Bools:
    """Return count by count round voids, evenly spread over a square."""
    step = side // count
    return np.hypot(*(np.indices((side, side)) % step - step // 2)) < radius


def _compare(*names: str) -> None:
    def rows(name: str) -> Iterator[list[Any]]:
        with dem_project(f"dem/{name}.tif") as session:
            crop(session, SIDE)
            truth = session.raster("truth")
            for radius, count in HOLES_A_SIDE.items():
                void = round_voids(SIDE, radius, count)
                session.put_raster("holed", np.where(void, np.nan, truth))
                fills = []
                for module, options in (
                    (MODULE, {"flags": "i"}),
                    (MODULE, {"flags": "i", "norm": "l2"}),
                    ("r.fillnulls", {}),
                ):
                    session.run(module, **JOB, **options)
                    fills.append(session.raster("z")[void])
                rim = ndimage.binary_dilation(void, iterations=2) & ~void
                places = np.argwhere(rim), truth[rim], np.argwhere(void)
                fills.append(interpolate.griddata(*places))
                yield [name, radius, *(rmse(fill, truth[void]) for fill in fills)]

    header = ["Terrain", "Radius, cells", "L1", "L2", "r.fillnulls", "Linear TIN"]
    print_table("RMSE in the voids, m", header, (r for one in names for r in rows(one)))


def mountains() -> None:
    _compare("bigtujunga_30m", "highlands_big_50m")


def hills() -> None:
    _compare("sagehen_10m", "slovenia_lidar_1m")


def speed_voids() -> None:
    """The same voids in ever larger maps, and what copying such a map takes."""

    def row(side: int) -> list[Any]:
        with dem_project("dem/highlands_big_50m.tif") as session:
            crop(session, side)
            heights = session.raster("truth")
            heights[:SIDE, :SIDE][round_voids(SIDE, 50, 2)] = np.nan
            session.put_raster("holed", heights)
            job = {"input": "holed", "output": "z", "nprocs": 2}
            costs = (
                measure_module(session, MODULE, 2, flags=f, **job) for f in ("", "i")
            )
            return [f"{side} × {side}", *(cost.seconds for cost in costs)]

    header = ["Cells", "Only copied (s)", "With -i (s)"]
    print_table("Four voids of radius 50", header, map(row, (SIDE, 1500, 3000)))


if __name__ == "__main__":
    run_parts(mountains, hills, speed_voids)
