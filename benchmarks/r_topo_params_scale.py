"""r.topo.params at a scale, beside r.param.scale; and on rasters with NULLs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from harness import RUNS, dem_project, measure_module, print_table, run_parts
from r_topo_params import MODULE

LIDAR = "dem/slovenia_lidar_1m.tif"
WINDOWS = (3, 5, 9, 17, 33, 65)


def forms() -> None:
    """How many patches of one form the lidar tile falls into."""

    def row(**options: Any) -> list[Any]:
        session.run(MODULE, input="truth", forms="forms", overwrite=True, **options)
        classes = session.raster("forms")
        count = sum(ndimage.label(classes == one)[1] for one in np.unique(classes))
        text = " ".join(f"{key}={value}" for key, value in options.items())
        return [f"`{text}`" if text else "Defaults", f"{count:,}"]

    with dem_project(LIDAR) as session:
        rows = [row(), *(row(scale=scale) for scale in (10, 30, 100))]
        rows.append(row(scale=100, tolerance=0.001))
    print_table("Relief forms", ["Options", "Patches"], rows)


def speed_scale() -> None:
    """One curvature, with a scale of as many cells as the peer's window."""

    def rows() -> Iterator[list[Any]]:
        for size in WINDOWS:
            job = {"input": "truth", "scale": size, "pcurvature": "ours"}
            ours = measure_module(session, MODULE, RUNS, nprocs=2, **job).seconds
            job = {
                "input": "truth",
                "size": size,
                "output": "theirs",
                "method": "profc",
            }
            peer = measure_module(session, "r.param.scale", **job).seconds
            yield [size, ours, peer, peer / ours]

    with dem_project(LIDAR) as session:
        header = ["Cells", "Ours (s)", "r.param.scale (s)", "Times as fast"]
        print_table("Profile curvature of a million cells", header, rows())


def speed_nulls() -> None:
    """Slope and a curvature, with NULLs sprinkled at random."""
    rows: list[list[Any]] = []
    with dem_project(LIDAR) as session:
        truth = session.raster("truth")
        chance = np.random.default_rng(0).random(truth.shape)
        for percent in (0, 1, 10, 50):
            session.put_raster("holed", np.where(100 * chance < percent, np.nan, truth))
            job = {"input": "holed", "slope": "s", "mcurvature": "m", "nprocs": 2}
            seconds = measure_module(session, MODULE, RUNS, **job).seconds
            rows.append([percent, seconds, seconds / (rows[0][1] if rows else seconds)])
    print_table("A million cells", ["NULL (%)", "Time (s)", "Ratio"], rows)


if __name__ == "__main__":
    run_parts(forms, speed_scale, speed_nulls)
