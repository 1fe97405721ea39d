"""r.contour.dem beside its peers: real DEMs are contoured and rebuilt on their grid."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.interpolate import griddata

from harness import (
    RUNS,
    Cost,
    Session,
    data_file,
    dem_project,
    gmt_surface,
    measure_module,
    print_table,
    rmse,
    run_parts,
)
from large_jobs import contours, highlands
from terrainfit.geometry import Window

TERRAINS = {
    "Sagehen": ("dem/sagehen_10m.tif", 40),
    "Crater Lake": ("dem/craterlake_west_30m.tif", 50),
    "Wake County": ("streams/nc_wake_dem_30m.tif", 10),
    "Slovenia": ("dem/slovenia_lidar_1m.tif", 2),
    "Big Tujunga": ("dem/bigtujunga_30m.tif", 100),
}
METHODS = ("auto", "bands", "plate", "paths", "intermediate", "combined")
GAP_SHARE = 0.08


@contextmanager
def contoured(name: str, interval: float) -> Iterator[Session]:
    """Yield a project with a DEM as <truth> and its contours as <contours>."""
    with dem_project(name) as session:
        file = session.path / "contours.gpkg"
        levels = ["-i", str(interval), "-off", str(interval / 1000)]
        subprocess.run(
            ["gdal_contour", "-q", "-a", "elev", *levels, data_file(name), file],
            check=True,
        )
        session.run("v.in.ogr", input=file, output="contours", flags="o")
        yield session


def rebuild(session: Session, runs: int = 1, /, **options: Any) -> Cost:
    """Run the module on a project's contours, into <dem>."""
    defaults = {"contours": "contours", "zcolumn": "elev", "output": "dem", "nprocs": 2}
    return measure_module(session, "r.contour.dem", runs, **defaults | options)


def error_of(session: Session, **options: Any) -> float:
    """Return the RMSE of a rebuilt DEM."""
    rebuild(session, **options)
    return _error(session)


def levelled_paths(session: Session) -> list[tuple[np.ndarray, float]]:
    """Return each contour's vertices and height."""
    level = {row["cat"]: row["elev"] for row in session.table("contours")}
    return [(path, level[cat]) for _, path, cat in session.features("contours")]


def rasterise(session: Session) -> None:
    """Turn a project's contours into the raster <cells>."""
    heights = {"use": "attr", "attribute_column": "elev"}
    session.run(
        "v.to.rast", input="contours", output="cells", overwrite=True, **heights
    )


def _error(session: Session) -> float:
    return rmse(session.raster("dem"), session.raster("truth"))


def _out_of_band(session: Session, interval: float) -> str:
    """Return the share of cells more than 0.03 interval outside their true band."""
    found, truth = (
        session.raster(name) / interval - 0.001 for name in ("dem", "truth")
    )
    excess = np.abs(found - np.floor(truth) - 0.5)[~np.isnan(truth)] - 0.5
    return f"{np.mean(excess > 0.03):.4%}"


def _vertices(session: Session) -> np.ndarray:
    paths = levelled_paths(session)
    return np.vstack([np.c_[path, np.full(len(path), z)] for path, z in paths])


def _rst(session: Session) -> Cost:
    options = {"input": "contours", "zcolumn": "elev", "elevation": "dem", "nprocs": 2}
    return measure_module(session, "v.surf.rst", **options)


def _surf_contour(session: Session) -> Cost:
    rasterise(session)
    return measure_module(session, "r.surf.contour", input="cells", output="dem")


def _gmt(session: Session, tension: float) -> Cost:
    heights, cost = gmt_surface(_vertices(session), session.region(), tension)
    session.put_raster("dem", heights)
    return cost


def _peer_errors(session: Session) -> Iterator[float]:
    grid, xyz = session.region(), _vertices(session)
    corner = xyz[:, :2].min(axis=0)
    cells = np.meshgrid(grid.eastings() - corner[0], grid.northings() - corner[1])
    yield rmse(
        griddata(xyz[:, :2] - corner, xyz[:, 2], tuple(cells)), session.raster("truth")
    )
    for tension in (0, 0.35):
        _gmt(session, tension)
        yield _error(session)
    for peer in (_rst, _surf_contour):
        peer(session)
        yield _error(session)


def peers() -> None:
    def rows() -> Iterator[list[Any]]:
        ratios = []
        for name, case in TERRAINS.items():
            with contoured(*case) as session:
                errors, ours = list(_peer_errors(session)), error_of(session)
                ratios.append(ours / min(errors))
                yield [
                    name,
                    case[1],
                    *errors,
                    ours,
                    ratios[-1],
                    _out_of_band(session, case[1]),
                ]
        yield ["Mean", *[""] * 7, float(np.mean(ratios)), ""]

    names = [
        "Linear TIN",
        "GMT, T = 0",
        "GMT, T = 0.35",
        "v.surf.rst",
        "r.surf.contour",
    ]
    print_table(
        "RMSE (m) beside the peers",
        ["Terrain", "Interval", *names, "r.contour.dem", "÷ best peer", "Out of band"],
        rows(),
    )


def methods() -> None:
    def rows() -> Iterator[list[Any]]:
        for name, case in TERRAINS.items():
            with contoured(*case) as session:
                errors = [error_of(session, method=method) for method in METHODS]
                rasterise(session)
                from_cells = error_of(session, contours="", zcolumn="", input="cells")
                yield [name, *errors, from_cells]

    print_table(
        "RMSE (m) by method",
        ["Terrain", *METHODS, "auto, from a raster"],
        rows(),
    )


def _put_gapped(session: Session, cells: int) -> float:
    """Write <gapped>, and return the share of the length that its gaps take."""
    random, gap = np.random.default_rng(0), cells * session.region().cell_size
    paths = levelled_paths(session)
    places = [
        np.r_[0, np.cumsum(np.hypot(*np.diff(path, axis=0).T))] for path, _ in paths
    ]
    lengths = np.array([along[-1] for along in places])
    # As on a map, only lines four times as long as a label carry labels.
    period = gap * lengths[lengths > 4 * gap].sum() / (GAP_SHARE * lengths.sum())
    pieces, levels, kept = [], [], 0.0
    for (path, level), along in zip(paths, places, strict=True):
        starts = np.arange(random.uniform(-period, 0), along[-1], period)
        spans = (
            np.c_[starts + gap, starts + period]
            if along[-1] > 4 * gap
            else [[0, along[-1]]]
        )
        for start, stop in np.clip(spans, 0, along[-1]):
            if start < stop:
                at = np.r_[start, along[(along > start) & (along < stop)], stop]
                pieces.append(
                    np.column_stack([np.interp(at, along, axis) for axis in path.T])
                )
                levels.append(level)
                kept += stop - start
    session.put_lines(f"gapped{cells}", pieces, {"elev": levels})
    return 1 - kept / lengths.sum()


def robustness() -> None:
    def rows() -> Iterator[list[Any]]:
        for name, (file, interval) in TERRAINS.items():
            with contoured(file, interval) as session:
                whole, heights, grid = (
                    error_of(session),
                    session.raster("dem"),
                    session.region(),
                )
                row: list[Any] = [name]
                for cells in (10, 25):
                    cut = _put_gapped(session, cells)
                    growth = error_of(session, contours=f"gapped{cells}") / whole - 1
                    row.append(f"{growth:+.1%} ({cut:.1%} cut)")
                window = Window(
                    grid.rows // 3, grid.cols // 4, grid.rows // 3, grid.cols // 3
                )
                session.set_region(grid.part(window))
                rebuild(session)
                moved = rmse(session.raster("dem"), heights[window.slices])
                yield [*row, f"{moved / interval:.4%}"]

    header = [
        "Terrain",
        "RMSE, gaps of 10 cells",
        "RMSE, gaps of 25 cells",
        "A ninth of the region",
    ]
    print_table("Label gaps and a smaller region", header, rows())


def speed_peers() -> None:
    with contoured(*TERRAINS["Sagehen"]) as session:
        tools: dict[str, Callable[[], Cost]] = {
            "r.contour.dem": lambda: rebuild(session),
            "GMT surface, T = 0": lambda: _gmt(session, 0),
            "GMT surface, T = 0.35": lambda: _gmt(session, 0.35),
            "v.surf.rst": lambda: _rst(session),
            "r.surf.contour": lambda: _surf_contour(session),
        }
        rounds = [{name: run() for name, run in tools.items()} for _ in range(RUNS)]
    costs = {name: min(one[name] for one in rounds) for name in tools}
    ours = costs["r.contour.dem"].seconds
    rows = [[name, cost.seconds, cost.seconds / ours] for name, cost in costs.items()]
    print_table("Sagehen, whole process", ["Tool", "Seconds", "÷ r.contour.dem"], rows)


def speed_large() -> None:
    """The 100 m contours of 2000 × 2000 cells of the Scottish Highlands."""
    with highlands() as (session, crop):
        crop(4e6)
        contours(session)
        ours = rebuild(session, RUNS), _error(session)
        peer = _gmt(session, 0.35), _error(session)
    rows = [
        [name, cost.seconds, cost.seconds / ours[0].seconds, error]
        for name, (cost, error) in {
            "r.contour.dem": ours,
            "GMT, T = 0.35": peer,
        }.items()
    ]
    header = ["Tool", "Seconds", "÷ r.contour.dem", "RMSE (m)"]
    print_table("Four million cells", header, rows)


if __name__ == "__main__":
    run_parts(peers, methods, robustness, speed_peers, speed_large)
