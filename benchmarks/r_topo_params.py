"""r.topo.params's surface beside v.surf.rst's and r.resamp.rst's."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import contourpy
import numpy as np

from harness import (
    RUNS,
    dem_project,
    measure_module,
    print_table,
    project,
    rmse,
    run_parts,
)
from support.session import Session
from terrainfit import topo
from terrainfit.geometry import Grid, Lines, Window
from terrainfit.geometry.arrays import Bools, Floats, Ints

MODULE = "r.topo.params"
SAGEHEN = "dem/sagehen_10m.tif"
SIX = ("elevation", "slope", "aspect", "pcurvature", "tcurvature", "mcurvature")
OURS, THEIRS = ({key: f"{who}_{key}" for key in SIX} for who in ("ours", "theirs"))
_COMPARISON = ["Module", "Settings", "RMSE (m)", "Seams in height", "in curvature"]
CONTOURED = {
    SAGEHEN: 40,
    "dem/bigtujunga_30m.tif": 100,
    "dem/craterlake_west_30m.tif": 50,
    "dem/slovenia_lidar_1m.tif": 2,
    "streams/nc_wake_dem_30m.tif": 10,
    "dem/lakedistrict_coast_50m.tif": 50,
    "contours/os_su42_dem_50m.tif": 20,
}


def put_random_points(session: Session, count: int = 20_000) -> Ints:
    """Write <points>, at random cell centres of <truth>, and return those cells."""
    truth, grid = session.raster("truth"), session.region()
    cells = np.random.default_rng(1).choice(
        np.flatnonzero(~np.isnan(truth)), count, False
    )
    xy = grid.to_xy(*np.divmod(cells, grid.cols))
    session.put_points("points", np.column_stack((xy, truth.flat[cells])))
    return cells


def crop(session: Session, side: int) -> Grid:
    """Set the region to a square of cells in its middle."""
    grid = session.region()
    window = Window((grid.rows - side) // 2, (grid.cols - side) // 2, side, side)
    session.set_region(grid.part(window))
    return grid.part(window)


def contours_of(heights: Floats, grid: Grid, interval: float) -> Lines:
    """Return contours that just miss whole heights."""
    tracer = contourpy.contour_generator(grid.eastings(), grid.northings(), heights)
    steps = np.arange(np.nanmin(heights) // interval, np.nanmax(heights) / interval)
    found: list[tuple[Any, float]] = [
        (path, level)
        for level in (steps + 1e-3) * interval
        for path in tracer.lines(level)
    ]
    return Lines.of([path for path, _ in found], [level for _, level in found])


def put_contours(session: Session, lines: Lines) -> None:
    """Write <contours> in 3D."""
    xyz = np.column_stack((lines.xy, lines.z))
    session.put_lines("contours", np.split(xyz, lines.offsets[1:-1]))


def points() -> None:
    """20,000 random points of Sagehen: the error against the DEM, and the seams."""
    with dem_project(SAGEHEN) as session:
        put_random_points(session)
        print_table("20,000 random points", _COMPARISON, _compared(session, "points"))


def seams() -> None:
    """The same from contours, which are far less even than random points."""
    with dem_project(SAGEHEN) as session:
        grid = crop(session, 250)
        put_contours(session, contours_of(session.raster("truth"), grid, 20))
        print_table("20 m contours", _COMPARISON, _compared(session, "contours"))


def _compared(session: Session, data: str) -> Iterator[list[Any]]:
    grid, truth = session.region(), session.raster("truth")

    def figures(maps: dict[str, str], boxes: Floats) -> list[float]:
        heights, curvature = (session.raster(maps[key]) for key in SIX[::5])
        ratios = [_roughness_ratio(one, grid, boxes) for one in (heights, curvature)]
        return [rmse(heights, truth), *ratios]

    used = session.summary(MODULE, "t", **{data: data}, **OURS)["parameters"]
    chosen = {key: used[key] for key in ("tension", "smooth")}
    lines = Lines.of([path for _, path, _ in session.features(data)])
    spline = topo.fit_contours(lines, topo.SplineSettings(40, 0.1), dmin=used["dmin"])
    centres, halves = spline.segments.reaching(grid.bounds)
    text = "`-t tension={tension:g} smooth={smooth:g}`".format(**chosen)
    ours = np.hstack((centres - halves, centres + halves))
    yield [MODULE, f"defaults, which chose {text}", *figures(OURS, ours)]
    for name, options in (
        ("defaults", {}),
        ("as chosen above", {"flags": "t", **chosen}),
    ):
        outputs = {"treeseg": "tree", "overwrite": True, **THEIRS}
        session.run("v.surf.rst", input=data, **outputs, **options)
        outlines = [path[:, :2] for _, path, _ in session.features("tree")]
        boxes = np.array([[*box.min(axis=0), *box.max(axis=0)] for box in outlines])
        yield ["v.surf.rst", name, *figures(THEIRS, boxes)]


def _roughness_ratio(surface: Floats, grid: Grid, rectangles: Floats) -> float:
    """Compare second differences that span a border with those that do not."""
    label, eastings, northings = np.zeros(grid.shape), grid.eastings(), grid.northings()
    for index, (west, south, east, north) in enumerate(rectangles):
        rows: Bools = (northings > south) & (northings <= north)
        label[np.ix_(rows, (eastings >= west) & (eastings < east))] = index
    sizes, spanning = [], []
    for values, labels in ((surface, label), (surface.T, label.T)):
        sizes.append(np.abs(np.diff(values, 2)).ravel())
        spanning.append((labels[:, 2:] != labels[:, :-2]).ravel())
    size, spans = np.concatenate(sizes), np.concatenate(spanning)
    return float(size[spans].mean() / size[~spans].mean())


def contours() -> None:
    """Real DEMs, contoured and rebuilt: what cross-validation gains."""

    def row(name: str, interval: float) -> list[Any]:
        with dem_project(name) as session:
            grid = crop(session, 200)
            truth = session.raster("truth")
        lines, dmin = contours_of(truth, grid, interval), grid.cell_width / 2
        chosen = topo.fit_contours(lines, dmin=dmin)
        usual = topo.fit_contours(lines, topo.SplineSettings(40, 0.1), dmin=dmin)
        errors = [rmse(spline.heights_on(grid), truth) for spline in (chosen, usual)]
        used = chosen.settings.tension, chosen.smooth
        return [name.split("/")[1][:-4], interval, *map(str, used), *errors]

    header = [
        "DEM",
        "Interval (m)",
        "Tension",
        "Smoothing",
        "RMSE (m)",
        "With 40 and 0.1",
    ]
    print_table("Contours", header, (row(*item) for item in CONTOURED.items()))


def speed() -> None:
    """Whole processes with six outputs, at their defaults."""
    rows = []
    with dem_project(SAGEHEN) as session:
        put_random_points(session)
        ours = measure_module(session, MODULE, RUNS, points="points", nprocs=2, **OURS)
        peer = measure_module(
            session, "v.surf.rst", RUNS, input="points", nprocs=2, **THEIRS
        )
        rows.append(("20,000 points", "v.surf.rst", ours, peer))
        for name, side in (("The whole DEM", None), ("200 × 200 cells", 200)):
            if side:
                crop(session, side)
            ours = measure_module(
                session, MODULE, RUNS, input="truth", nprocs=2, **OURS
            )
            peer = measure_module(
                session,
                "r.resamp.rst",
                RUNS,
                input="truth",
                ew_res=10,
                ns_res=10,
                **THEIRS,
            )
            rows.append((name, "r.resamp.rst", ours, peer))
    print_table(
        "Six outputs from Sagehen",
        ["Input", "Peer", "Ours (s)", "Peer (s)", "Times as fast"],
        ([a, b, x.seconds, y.seconds, y.seconds / x.seconds] for a, b, x, y in rows),
    )


def speed_terrains() -> None:
    """20,000 random points of each terrain: time and error at the defaults."""

    def row(name: str) -> list[Any]:
        with dem_project(name) as session:
            given = put_random_points(session)
            timed = partial(measure_module, session, nprocs=2)
            ours = timed(MODULE, RUNS, points="points", **OURS).seconds
            peer = timed("v.surf.rst", RUNS, input="points", **THEIRS).seconds
            truth = session.raster("truth")
            surfaces = [session.raster(maps["elevation"]) for maps in (OURS, THEIRS)]
        error, peers = (rmse(surface, truth) for surface in surfaces)
        truth.flat[given] = np.nan
        unseen = rmse(surfaces[0], truth) / rmse(surfaces[1], truth)
        errors = error, peers, f"{error / peers:.3f}", f"{unseen:.3f}"
        return [name.split("/")[1][:-4], ours, peer, peer / ours, *errors]

    times = ["Ours (s)", "v.surf.rst (s)", "Times as fast"]
    header = [
        "DEM",
        *times,
        "RMSE (m)",
        "v.surf.rst's",
        "Ratio",
        "Without the points' cells",
    ]
    print_table("20,000 points, six outputs", header, map(row, CONTOURED))


def _put_generated_contours(session: Session, rows: int, cols: int, count: int) -> None:
    """Set a region of 20 m cells, and fill it with about ``count`` contour vertices."""
    session.set_region(Grid(0, 20 * rows, 20, 20, rows, cols))
    grid = Grid(0, 20 * rows, 40, 40, rows // 2, cols // 2)
    x, y = grid.eastings(), grid.northings()[:, None]
    random, heights = np.random.default_rng(0), np.zeros(grid.shape)
    for length in np.geomspace(100, 3000, 24):
        angle, phase = random.uniform(0, 2 * np.pi, 2)
        along = x * np.cos(angle) + y * np.sin(angle)
        heights += length / 100 * np.sin(along / length + phase)
    rise = sum(np.abs(np.diff(heights, axis=axis)).sum() for axis in (0, 1))
    put_contours(session, contours_of(heights, grid, rise / count))


def _size_table(*sizes: tuple[int, int, int]) -> None:
    def rows() -> Iterator[list[Any]]:
        first = 0.0
        for size in sizes:
            with project() as session:
                options = {"contours": "contours", "nprocs": 2, **OURS}
                if not first:
                    _put_generated_contours(session, 90, 90, 3000)
                    measure_module(session, MODULE, **options)
                _put_generated_contours(session, *size)
                cost = measure_module(
                    session, MODULE, flags="p", format="json", **options
                )
            first = first or cost.seconds
            count = json.loads(cost.stdout)["counts"]["points"]
            yield [
                f"{count:,}",
                "{} × {}".format(*size),
                cost.seconds,
                cost.seconds / first,
                cost.peak_mb,
            ]

    header = ["Points", "Cells", "Time (s)", "Ratio", "Peak memory (MB)"]
    print_table("Generated contours, six outputs", header, rows())


def speed_size() -> None:
    """The paper's size, and ten times the points on ten times the cells."""
    # A tenth of the vertices are merged away.
    _size_table((1000, 1600, 168_000), (3162, 5060, 1_680_000))


if __name__ == "__main__":
    run_parts(points, seams, contours, speed, speed_terrains, speed_size)
