"""Ten times the input on ten times the ground, for each kind of input of each module.

The ground is generated, and has one feature of each kind on every plot of 10 x 10 cells.
``SIDE=950`` in the environment starts from a larger size. ``ONLY=lakes`` picks inputs.
"""

import math
import os
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from harness import Session, measure_module, print_table, project, run_parts
from support.las import write_las
from terrainfit.geometry import Grid

SIDE, PLOT, CELL = int(os.environ.get("SIDE", 300)), 10, 2.0
SQUARE = CELL * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])

CONTOURS, DEM = "contours=contours zcolumn=level", "input=dem"
# By module: jobs, in each of which the last input is the one that is new.
JOBS = {
    "r.contour.dem": [
        CONTOURS,
        "input=contour_cells",
        *(
            f"{CONTOURS} {more}"
            for more in (
                *("points=spots", "breaklines=lines", "cliffs=lines", "streams=lines"),
                *("labels_column=text labels=labels", "lakes=ponds", "sea=ponds"),
                *("exclude=ponds", "boundary=ponds", "-d sinks=spots"),
            )
        ),
    ],
    "r.surf.l1spline": ["input=coarse", "-i input=holed", "points=spots"],
    "r.terrain.enforce": [
        f"-d {DEM}",
        f"{DEM} streams=lines",
        "points=points streams=lines",
        f"{DEM} streams=lines adjustments=labels",
        *(
            f"-d {DEM} {more}"
            for more in (
                "culverts=lines",
                "lakes=ponds",
                "sinks=spots",
                "outlets=spots",
            )
        ),
    ],
    "r.terrain.fit": [
        "points=spots",
        "input=holed",
        "points=spots breaklines=lines",
        "input=coarse points=points rivers=ponds",
    ],
    "r.tin.l1fit": [
        "input=coarse",
        f"-r {DEM}",
        "-r lidar=cloud",
        f"-r {DEM} lakes=ponds",
        *(
            f"points=points {more}"
            for more in ("nodes=spots", "features=spots", "breaklines=lines")
        ),
    ],
    "r.topo.params": [
        "points=spots",
        CONTOURS,
        f"{DEM} flowaccumulation=flow barrier=contour_cells",
    ],
    "v.surf.mnn": [
        "input=points",
        "lidar=cloud",
        "input=points breaklines=lines",
        "input=points boundary=ponds",
        "input=points checkpoints=spots",
    ],
}


def with_heights(xy: np.ndarray) -> np.ndarray:
    x, y = xy[..., :1], xy[..., 1:]
    hills = 8 * np.sin(x / 47) * np.cos(y / 41) + 2 * np.sin((x + 2 * y) / 29)
    return np.concatenate((xy, 100 + hills), axis=-1)


def inputs(session: Session, side: int) -> Callable[[str], Any]:
    """Set the region, and return what makes an input on first use, by its name."""
    random, size = np.random.default_rng(0), side * CELL
    grid = Grid(0, size, CELL, CELL, side, side)
    coarse, plots = (
        Grid(0, size, step * CELL, step * CELL, side // step, side // step)
        for step in (2, PLOT)
    )
    session.set_region(grid)
    heights = with_heights(grid.centres())[:, 2].reshape(grid.shape)
    session.put_raster("dem", heights)
    places = plots.centres() + random.uniform(-CELL, CELL, (plots.cells, 2))
    spots = with_heights(places)
    cloud = with_heights(random.uniform(0, size, (grid.cells, 2)))
    texts = {"text": [f"{z:.1f}" for z in spots[:, 2]], "erosion": [0.3] * len(spots)}
    rows, cols = np.indices(grid.shape) % (3 * PLOT)
    holed = np.where(np.hypot(rows - 15, cols - 15) < 3, np.nan, heights)
    makers: dict[str, Callable[[str], Any]] = {
        "coarse": partial(
            session.put_raster, values=with_heights(coarse.centres())[:, 2], grid=coarse
        ),
        "holed": partial(session.put_raster, values=holed),
        "spots": partial(session.put_points, coordinates=spots),
        "points": partial(session.put_points, coordinates=cloud[::20]),
        "labels": partial(session.put_points, coordinates=places, columns=texts),
        "lines": partial(
            session.put_lines, paths=with_heights(places[:, None] + 2 * SQUARE[:3])
        ),
        "ponds": partial(session.put_areas, rings=places[:, None] + 2 * SQUARE),
        "contours": lambda name: session.run(
            "r.contour", input="dem", output=name, step=2
        ),
        "contour_cells": lambda name: session.run(
            "v.to.rast", input=made("contours"), output=name, use="z"
        ),
    }

    @cache
    def made(name: str) -> Any:
        if name == "cloud":
            return write_las(session.path / "cloud.las", cloud)
        if name in makers:
            makers[name](name)
        return name

    return made


def rows_of(*sizes: tuple[Session, Callable[[str], Any]]) -> Iterator[list[Any]]:
    for module, jobs in JOBS.items():
        for job in (
            one for one in jobs if os.environ.get("ONLY", "") in f"{module} {one}"
        ):
            words = job.split()
            given = dict(word.split("=") for word in words if "=" in word)
            given["elevation" if module == "r.topo.params" else "output"] = "result"
            flags = "".join(word[1:] for word in words if "=" not in word)
            small, large = (
                measure_module(
                    session,
                    module,
                    flags=flags,
                    nprocs=2,
                    **{key: made(name) for key, name in given.items()},
                )
                for session, made in sizes
            )
            yield [
                f"`{module} {job.replace(CONTOURS, 'contours=contours')}`",
                small.cpu_seconds,
                large.cpu_seconds,
                large.cpu_seconds / small.cpu_seconds,
                large.peak_mb / small.peak_mb,
            ]


def tenfold() -> None:
    """Whole processes. Run ``make compile`` first, or compiling counts too."""
    side = PLOT * round(SIDE * math.sqrt(10) / PLOT)
    header = ["Job", "CPU s", "Tenfold: CPU s", "Times the CPU", "Times the memory"]
    with project() as small, project() as large:
        sizes = (small, inputs(small, SIDE)), (large, inputs(large, side))
        print_table(f"From {SIDE}² cells to {side}²", header, rows_of(*sizes))


if __name__ == "__main__":
    run_parts(tenfold)
