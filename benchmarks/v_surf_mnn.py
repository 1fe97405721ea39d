"""v.surf.mnn beside a linear TIN, SciPy's cubic griddata, v.surf.rst and v.surf.bspline."""

import gzip
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from scipy.interpolate import griddata

from harness import (
    RUNS,
    Cost,
    Session,
    data_file,
    dem_project,
    floor,
    measure,
    measure_module,
    print_table,
    project,
    rmse,
    run_parts,
)
from large_jobs import largest_difference
from terrainfit import mnn
from terrainfit.geometry import Grid, LatLonFrame, Lines, Points
from terrainfit.geometry.survey import merge_points
from terrainfit.mesh.clipping import Facets

METHODS = [
    "v.surf.mnn",
    "v.surf.mnn weighting=none",
    "Linear TIN",
    "SciPy cubic",
    "v.surf.rst",
    "v.surf.bspline",
]
LARGE_COUNT, LARGE_GRID = 20_000_000, Grid(0, 4000, 1, 1, 4000, 4000)
SCIPY_SCRIPT = """
import sys
import numpy as np
from scipy.interpolate import griddata
table, centres = np.load(sys.argv[1]), np.arange(2000) + 0.5
cells = tuple(np.meshgrid(centres, centres[::-1]))
np.save(sys.argv[2], griddata(table[:, :2], table[:, 2], cells, method="cubic"))
"""


class Case(NamedTuple):
    """Points to fit, points to check against, and the cells that all methods fill."""

    known: Points
    unseen: Points
    grid: Grid


def centres(grid: Grid) -> np.ndarray:
    return grid.to_xy(*np.indices(grid.shape).reshape(2, -1))


def held_out(points: Points, fold: int = 0) -> tuple[Points, Points]:
    held = np.random.default_rng(2000).permutation(len(points)) % 10 == fold
    return points.select(~held), points.select(held)


def ship_tracks() -> Points:
    table = np.loadtxt(data_file("points/baja_ship_bathymetry.xyz.gz"))
    return Points.of(LatLonFrame(250, 25).to_ground(table[:, :2]), table[:, 2])


def random_cells(name: str, count: int) -> tuple[Points, Grid]:
    with dem_project(name) as session:
        heights, grid = session.raster("truth").ravel(), session.region()
    known = np.flatnonzero(~np.isnan(heights))
    cells = np.random.default_rng(2000).choice(known, count, replace=False)
    return Points.of(centres(grid)[cells], heights[cells]), grid


def franke(xy: np.ndarray) -> Points:
    x, y = 9 * xy.T
    z = 0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
    z += 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
    z += 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
    return Points.of(xy, z - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2))


def put_points(session: Session, points: Points) -> None:
    file = session.path / "points.txt"
    np.savetxt(file, np.column_stack((points.xy, points.z)), "%.12g", "|")
    session.run(
        "v.in.ascii", flags="zt", input=file, output="points", z=3, overwrite=True
    )


def at_places(points: Points, xy: np.ndarray) -> list[np.ndarray]:
    """Return the heights by the first four methods, which need no grid."""
    merged = merge_points(points, 0).points
    origin = merged.xy.mean(axis=0)
    return [
        mnn.fit_surface(points).network.heights_at(xy),
        mnn.fit_surface(points, weighting="none").network.heights_at(xy),
        griddata(merged.xy - origin, merged.z, xy - origin, "linear"),
        griddata(merged.xy - origin, merged.z, xy - origin, "cubic"),
    ]


def by_grass(session: Session, case: Case) -> list[np.ndarray]:
    """Return the rasters of v.surf.rst, and of v.surf.bspline at its best step."""
    session.set_region(case.grid)
    put_points(session, case.known)
    session.run("v.surf.rst", input="points", elevation="rst", overwrite=True)
    spacing = case.grid.cell_size * math.sqrt(case.grid.cells / len(case.known))
    # With finer steps than this, v.surf.bspline takes many minutes.
    finest = max(case.grid.shape) * case.grid.cell_size / 140
    splines = []
    for step in {max(spacing, finest), max(2 * spacing, finest)}:
        options = {"ew_step": step, "ns_step": step, "method": "bicubic"}
        session.run(
            "v.surf.bspline",
            input="points",
            raster_output="spline",
            overwrite=True,
            **options,
        )
        splines.append(session.raster("spline"))
    return [session.raster("rst"), *splines]


def predictions(session: Session, case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Return each method's errors, and how far its cells leave the data's range."""
    count = len(case.unseen)
    ours = np.array(
        at_places(case.known, np.vstack((case.unseen.xy, centres(case.grid))))
    )
    rasters = by_grass(session, case)
    heights = np.vstack(
        [ours[:, :count], *(case.grid.sample(one, case.unseen.xy) for one in rasters)]
    )
    cells = np.vstack([ours[:, count:], *(one.ravel() for one in rasters)])
    cells = cells[:, ~np.isnan(cells[2])]
    lowest, highest = case.known.z.min(), case.known.z.max()
    beyond = np.maximum(np.nanmax(cells, 1) - highest, lowest - np.nanmin(cells, 1))
    errors = (heights - case.unseen.z)[:, ~np.isnan(heights[2])]
    return errors, 100 * beyond.clip(0) / (highest - lowest)


def compare(cases: list[Case]) -> tuple[list[float], list[float]]:
    """Return each method's RMSE and its largest overshoot over some cases."""
    with project() as session:
        results = [predictions(session, case) for case in cases]
    errors = np.sqrt(
        np.nanmean(np.hstack([result[0] for result in results]) ** 2, axis=1)
    )
    beyond = np.max([result[1] for result in results], axis=0)
    shown = [0, 1, 2, 3, 4, 5 + errors[5:].argmin()]
    return errors[shown].tolist(), beyond[shown].tolist()


def comparisons() -> Iterator[tuple[str, list[Case]]]:
    yield (
        "Ship tracks (m)",
        [Case(*held_out(ship_tracks()), Grid(-505e3, 555e3, 1e3, 1e3, 1110, 990))],
    )
    points, grid = random_cells("dem/sagehen_10m.tif", 5000)
    yield "Sagehen (m)", [Case(*held_out(points), grid)]
    square = Grid(0, 1, 0.005, 0.005, 200, 200)
    for count in (100, 1000):
        known = franke(np.random.default_rng(2000).random((count, 2)))
        yield (
            f"Franke, {count:,} points",
            [Case(known, franke(centres(square)), square)],
        )
    table = np.loadtxt(data_file("points/davis_topo.xyz.gz"))
    davis, field = (
        Points.of(table[:, :2], table[:, 2]),
        Grid(-0.05, 6.55, 0.1, 0.1, 66, 66),
    )
    left_out = np.eye(len(davis), dtype=bool)
    yield (
        "Davis",
        [Case(davis.select(~one), davis.select(one), field) for one in left_out],
    )


def accuracy() -> None:
    overshoots = []

    def rows() -> Iterator[list[Any]]:
        for name, cases in comparisons():
            errors, beyond = compare(cases)
            overshoots.append([name, *(f"{share:,.1f}" for share in beyond)])
            yield [name, *(f"{error:#.4g}" for error in errors)]

    print_table("RMSE", ["Data", *METHODS], rows())
    title = "Farthest cell outside the data's range (% of that range)"
    print_table(title, ["Data", *METHODS], overshoots)


def surveys() -> Iterator[tuple[str, Points]]:
    yield "Ship tracks", ship_tracks()
    for name in ("sagehen_10m", "craterlake_west_30m", "lakedistrict_coast_50m"):
        yield f"Random cells of {name}", random_cells(f"dem/{name}.tif", 5000)[0]
    for sample in (11, 23, 42, 61):
        table = np.loadtxt(data_file(f"isprs/samp{sample}.txt.gz"))
        points = Points.of(table[:, :2], table[:, 2])
        yield f"ISPRS {sample}, ground", points.select(table[:, 3] == 0)
        if sample == 11:
            yield f"ISPRS {sample}, with roofs and trees", points
    for name in ("os_su42", "ga_mallacoota_250k"):
        layer = [data_file(f"contours/{name}.gpkg"), "spot_heights", "-select", "elev"]
        text = measure(
            ["ogr2ogr", "-f", "CSV", "-lco", "GEOMETRY=AS_XY", "/vsistdout/", *layer]
        )
        table = np.loadtxt(
            text.stdout.splitlines(), delimiter=",", skiprows=1, quotechar='"'
        )
        yield f"Spot heights of {name}", Points.of(table[:, :2], table[:, 2])


def ten_folds(name: str, points: Points) -> list[Any]:
    errors = []
    for fold in range(10):
        known, unseen = held_out(points, fold)
        errors.append(
            [rmse(heights, unseen.z) for heights in at_places(known, unseen.xy)]
        )
    ours, _, linear, cubic = np.sqrt(np.mean(np.square(errors), axis=0))
    worst = max(fold[0] / fold[2] for fold in errors)
    ratios = [f"{ratio:.3f}" for ratio in (ours / linear, worst, cubic / linear)]
    return [name, f"{len(points):,}", float(linear), *ratios]


def folds() -> None:
    header = [
        "Survey",
        "Points",
        "TIN's RMSE (m)",
        "v.surf.mnn",
        "Its worst fold",
        "SciPy cubic",
    ]
    rows = (ten_folds(*survey) for survey in surveys())
    print_table("Tenfold cross-validation, relative to a linear TIN", header, rows)


def landxml_rows(element: Any) -> np.ndarray:
    return np.array(element.text.split(), float).reshape(-1, 3)[:, [1, 0, 2]]


def road() -> None:
    """The TIN that mesh= writes, beside a road designer's from the same survey."""
    with gzip.open(data_file("points/finland_road_landxml.xml.gz")) as file:
        root = ElementTree.parse(file).getroot()
    spots = landxml_rows(root.find(".//{*}DataPoints/{*}PntList3D"))
    paths = list(map(landxml_rows, root.iterfind(".//{*}Breakline/{*}PntList3D")))
    by_id = {p.get("id"): landxml_rows(p)[0] for p in root.iterfind(".//{*}P")}
    faces = root.iterfind(".//{*}F")
    theirs = np.array([[by_id[one] for one in (f.text or "").split()] for f in faces])
    centres = theirs.mean(axis=1)

    def shapes(corners: np.ndarray) -> set[frozenset]:
        return {frozenset(map(tuple, one)) for one in corners.round(3).tolist()}

    points, rows = Points.of(spots[:, :2], spots[:, 2]), []
    segments = shapes(np.vstack([np.stack((p[:-1, :2], p[1:, :2]), 1) for p in paths]))
    own = segments & shapes(np.vstack([theirs[:, [n - 1, n], :2] for n in range(3)]))
    rows.append(
        ["The file's", f"{len(theirs):,}", f"{len(own):,} of {len(segments):,}", 0, 0]
    )
    everything = np.vstack((spots, *paths))
    for name, surface in (
        ("With breaklines", mnn.fit_surface(points, Lines.of(paths))),
        (
            "Their vertices only",
            mnn.fit_surface(Points.of(everything[:, :2], everything[:, 2])),
        ),
    ):
        tin = surface.surveyed_tin()
        ours = Facets.of(*tin)
        errors = ours.heights_at(centres[:, :2]) - centres[:, 2]
        same = shapes(tin.xy[tin.triangles]) & shapes(theirs[..., :2])
        edges = segments & shapes(ours.mesh.xy[ours.mesh.edges.vertices])
        shares = f"{len(same):,}", f"{len(edges):,} of {len(segments):,}"
        rows.append([name, *shares, np.sqrt(np.mean(errors**2)), np.abs(errors).max()])
    header = ["TIN", "Same triangles", "Segments as edges", "RMSE", "Largest"]
    print_table(f"{len(spots):,} points and {len(theirs):,} triangles", header, rows)


def timed(session: Session, count: int) -> Iterator[list[Any]]:
    """Yield each method's cost, and its error in the cells within the hull."""
    xy = np.random.default_rng(2000).random((count, 2))
    points = Points.of(2000 * xy, 500 * franke(xy).z)
    put_points(session, points)
    table, result = session.path / "points.npy", session.path / "cells.npy"
    np.save(table, np.column_stack((points.xy, points.z)))
    truth = 500 * franke(centres(session.region()) / 2000).z
    command = [sys.executable, "-c", SCIPY_SCRIPT, table, result]
    peer = min(measure(command) for _ in range(RUNS))

    def row(method: str, cost: Cost, cells: np.ndarray) -> list[Any]:
        figures = (
            cost.cpu_seconds,
            cost.peak_mb,
            rmse(cells.ravel(), truth),
            cost.seconds,
        )
        return [f"{count:,}", method, *figures, peer.seconds / cost.seconds]

    options = {"input": "points", "output": "dem", "nprocs": 2}
    for method, weighting in zip(METHODS[:2], ("adaptive", "none"), strict=True):
        cost = measure_module(
            session, "v.surf.mnn", RUNS, weighting=weighting, **options
        )
        yield row(method, cost, session.raster("dem"))
    yield row("SciPy cubic", peer, np.load(result))


def speed() -> None:
    header = ["Points", "Method", "CPU s", "MB", "RMSE", "s", "Times as fast"]
    with project() as session:
        session.set_region(Grid(0, 2000, 1, 1, 2000, 2000))
        rows = (row for count in (100_000, 1_000_000) for row in timed(session, count))
        print_table("Onto 2000 × 2000 cells", header, rows)
        least = floor(session, {"input": "points"}, ["dem"])
    print(f"\nOnly reading the last points and writing the raster takes {least:.3g} s.")


def put_cloud(session: Session) -> Path:
    """Write random points of Franke's function, in no spatial order, as LAS and <cloud>."""
    import laspy

    file, text = session.path / "cloud.las", session.path / "cloud.txt"
    header, random = laspy.LasHeader(point_format=0), np.random.default_rng(0)
    header.scales = np.full(3, 0.001)
    with laspy.open(file, "w", header=header) as writer, text.open("w") as stream:
        for _ in range(LARGE_COUNT // 500_000):
            xy = random.random((500_000, 2))
            records = laspy.ScaleAwarePointRecord.zeros(len(xy), header=header)
            records.x, records.y = LARGE_GRID.north * xy.T
            records.z = 500 * franke(xy).z
            writer.write_points(records)
            xyz = np.column_stack((records.x, records.y, records.z))
            np.savetxt(stream, xyz, "%.17g", "|")
    session.run("v.in.ascii", flags="ztb", input=text, output="cloud", z=3)
    text.unlink()
    return file


def large() -> None:
    """A cloud in one piece, which takes 13 GB, and in tiles."""

    def row(title: str, output: str, memory: int, **source: Any) -> list[Any]:
        cost = measure_module(
            session, "v.surf.mnn", output=output, memory=memory, nprocs=2, **source
        )
        difference = largest_difference(session, ["whole", output])
        return [title, memory, cost.cpu_seconds, cost.peak_mb, difference, cost.seconds]

    with project() as session:
        session.set_region(LARGE_GRID)
        file = put_cloud(session)
        rows = [
            row("LAS file, in one piece", "whole", 20_000, lidar=file),
            row("LAS file", "tiled", 2000, lidar=file),
            row("3D vector map", "tiled", 2000, input="cloud"),
            row("LAS file, with -p", "tiled", 2000, lidar=file, flags="p"),
        ]
    header = ["Input", "memory=", "CPU s", "MB", "Largest difference", "s"]
    print_table(f"{LARGE_COUNT:,} points onto 4000 × 4000 cells", header, rows)


if __name__ == "__main__":
    run_parts(accuracy, folds, road, speed, large)
