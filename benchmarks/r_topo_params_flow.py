"""r.topo.params's flow lines beside r.flow's and D8's."""

from typing import Any

import numpy as np
import shapely
from scipy.ndimage import maximum_filter

from harness import dem_project, measure_module, print_table, project, run_parts
from r_topo_params import MODULE, SAGEHEN, contours_of
from support.session import Session
from terrainfit.geometry import Grid, Lines
from terrainfit.geometry.arrays import Floats

SKIP = 12
CHANNEL = 5000  # cells that drain through one
INPUT_OF = {MODULE: "input", "r.flow": "elevation"}
RASTERS = {"flowlength": "length", "flowaccumulation": "count"}


def _run(session: Session, module: str, **options: Any) -> None:
    session.run(module, overwrite=True, **{INPUT_OF[module]: "truth"}, **options)


def cone() -> None:
    """Upslope length against the distance to the apex, which is off the cell centres."""
    grid = Grid(-1003, 998, 10, 10, 200, 200)
    radius = np.hypot(grid.eastings(), grid.northings()[:, None])
    rows = []
    with project() as session:
        session.set_region(grid)
        session.put_raster("truth", 500 - 0.3 * radius)
        for module in INPUT_OF:
            _run(session, module, flags="u", flowlength="length")
            error = np.abs(session.raster("length") / radius - 1)
            error = 100 * error[(radius > 50) & (radius < 950)]
            rows.append([module, error.mean(), np.percentile(error, 99), error.max()])
    print_table(
        "Cone", ["Module", "Mean (%)", "99th percentile (%)", "Largest (%)"], rows
    )


def _steepest_neighbours(heights: Floats, grid: Grid) -> Lines:
    """Return D8's lines from the same starts."""
    padded = np.pad(heights, 1, constant_values=np.nan)
    steps = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])
    falls = [
        (heights - np.roll(padded, -step, (0, 1))[1:-1, 1:-1]) / np.hypot(*step)
        for step in steps
    ]
    best, moves = np.nan_to_num(falls).argmax(0), np.nan_to_num(falls).max(0) > 0
    target = np.arange(grid.cells) + steps[best.ravel()] @ (grid.cols, 1)
    paths = []
    for start in np.arange(grid.cells).reshape(grid.shape)[::SKIP, ::SKIP].ravel():
        cells = [start]
        while moves.flat[cells[-1]]:
            cells.append(target[cells[-1]])
        paths.append(grid.to_xy(*np.divmod(cells, grid.cols)))
    return Lines.of(paths)


def _until_they_stall(lines: Lines, grid: Grid) -> Lines:
    """Cut our lines before their first step to a cell's centre."""
    row, col = grid.to_cells(lines.xy)
    is_step = np.hypot(row - row.round(), col - col.round()) < 1e-9
    steps = np.split(is_step, lines.offsets[1:-1])
    return Lines.of(
        [
            path[: 1 + np.append(found[1:], True).argmax()]
            for path, found in zip(lines.paths(), steps, strict=True)
        ]
    )


def _off_square(lines: Lines, contours: Lines) -> Floats:
    """Return, for each crossing, by how many degrees it misses a right angle."""
    ends = [
        one.xy[one.segment_starts()[:, None] + np.arange(2)]
        for one in (lines, contours)
    ]
    tree = shapely.STRtree(shapely.linestrings(ends[1]))
    pairs = tree.query(shapely.linestrings(ends[0]), "intersects")
    flow, level = (
        np.diff(pieces[which], axis=1)[:, 0] @ (1, 1j)
        for pieces, which in zip(ends, pairs, strict=True)
    )
    return np.abs(np.abs(np.angle(flow * level.conj(), deg=True)) - 90)


def _agreement(ours: list[Floats], theirs: list[Floats]) -> list[float]:
    both = (ours[0] > 0) & (theirs[0] > 0)
    (length, count), (their_length, their_count) = (
        [values[both] for values in maps] for maps in (ours, theirs)
    )
    ratio = length / their_length
    return [
        float(np.median(ratio)),
        100 * float(np.mean(np.abs(ratio - 1) < 0.1)),
        np.corrcoef(length, their_length)[0, 1],
        count.sum() / their_count.sum(),
        np.corrcoef(np.log1p(count), np.log1p(their_count))[0, 1],
    ]


def sagehen() -> None:
    """Angles to the DEM's own contours, and agreement with r.flow."""
    lines, agreement = {}, []
    with dem_project(SAGEHEN) as session:
        heights, grid = session.raster("truth"), session.region()
        for direction, flags in (("Downslope", ""), ("Upslope", "u")):
            maps = []
            for module in INPUT_OF:
                more = {} if flags else {"flowline": "lines", "skip": SKIP}
                _run(session, module, flags=flags, **RASTERS, **more)
                maps.append([session.raster(name) for name in RASTERS.values()])
                if more:
                    paths = [path for _, path, _ in session.features("lines")]
                    lines[module] = Lines.of(paths)
            agreement.append([direction, *_agreement(*maps)])
    lines["Ours until they stall"] = _until_they_stall(lines[MODULE], grid)
    lines["D8"] = _steepest_neighbours(heights, grid)
    contours = contours_of(heights, grid, 10)
    angles = {name: _off_square(found, contours) for name, found in lines.items()}
    print_table(
        "Deviation from a right angle (degrees)",
        ["Lines", "Crossings", "Median", "Mean", "90th percentile"],
        (
            [name, f"{len(off):,}", np.median(off), off.mean(), np.percentile(off, 90)]
            for name, off in angles.items()
        ),
    )
    header = ["Lines", "Length: median ratio", "within 10 % (%)", "correlation"]
    header += ["Density: ratio of sums", "correlation of logarithms"]
    print_table("Agreement with r.flow", header, agreement)


def channels() -> None:
    """Lines on 1 m lidar before and after draining, against r.watershed's channels."""
    rows = []
    with dem_project("dem/slovenia_lidar_1m.tif") as session:
        session.run("r.terrain.enforce", flags="d", input="truth", output="drained")
        session.run("r.watershed", flags="sa", elevation="drained", accumulation="area")
        channel = session.raster("area") >= CHANNEL
        for dem in ("truth", "drained"):
            for module, key in INPUT_OF.items():
                session.run(module, overwrite=True, **{key: dem}, **RASTERS)
                length, count = (session.raster(name) for name in RASTERS.values())
                found = count >= CHANNEL
                shares = (
                    100 * (one & maximum_filter(other, 5)).sum() / max(one.sum(), 1)
                    for one, other in ((channel, found), (found, channel))
                )
                name = "As given" if dem == "truth" else "Drained"
                rows.append(
                    [name, module, np.nanmedian(length), np.nanmax(count), *shares]
                )
        print(f"r.watershed's largest: {np.nanmax(session.raster('area')):,.0f}")
    header = ["DEM", "Module", "Median length (m)", "Largest accumulation"]
    header += ["r.watershed's channels found (%)", "Channels on r.watershed's (%)"]
    print_table("Channels", header, rows)


def speed_flow() -> None:
    """Length and accumulation on 9 million cells; ours includes fitting the spline."""
    with dem_project("dem/highlands_big_50m.tif") as session:
        session.run("g.region", res=2000)
        _run(session, MODULE, **RASTERS)
        session.run("g.region", raster="truth")
        ours = measure_module(session, MODULE, input="truth", nprocs=2, **RASTERS)
        peer = measure_module(session, "r.flow", elevation="truth", **RASTERS)
    header = ["Ours (s)", "r.flow (s)", "Times as fast", "Ours (MB)", "r.flow (MB)"]
    row = [ours.seconds, peer.seconds, peer.seconds / ours.seconds]
    print_table("Flow on 9 million cells", header, [[*row, ours.peak_mb, peer.peak_mb]])


if __name__ == "__main__":
    run_parts(cone, sagehen, channels, speed_flow)
