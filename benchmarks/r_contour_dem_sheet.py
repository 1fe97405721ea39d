"""r.contour.dem on whole map sheets: streams, lakes, draining and faulty contours."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import rasterio
import shapely
from contourpy import contour_generator
from scipy.ndimage import gaussian_filter, label

from harness import RUNS, Session, data_file, print_table, project, run_parts
from r_contour_dem import (
    TERRAINS,
    contoured,
    error_of,
    levelled_paths,
    rebuild,
)
from support import surveys as made
from terrainfit.contours import Sheet
from terrainfit.contours.check.notices import counts_of
from terrainfit.contours.constraints.preparation import prepare
from terrainfit.contours.orient.rays import look_around
from terrainfit.contours.orient.segment_index import SegmentIndex
from terrainfit.contours.screening import screen_sheet
from terrainfit.feedback import Feedback
from terrainfit.geometry import Lines
from terrainfit.geometry.polylines import lengths_of, levels_of, steps_of

STREAM_CELLS = 500
WHOLE_SHEET = {
    "points": "spot_heights",
    "points_zcolumn": "elev",
    "streams": "streams",
    "lakes": "lakes",
    "sea": "sea",
}


@contextmanager
def map_sheet(name: str, layers: list[str], resolution: float) -> Iterator[Session]:
    """Yield a project with a sheet's layers, and the region on its contours."""
    source = data_file(f"contours/{name}.gpkg")
    with project(source) as session:
        for layer in ["contours", *layers]:
            session.run("v.in.ogr", input=source, layer=layer, output=layer)
        session.run("g.region", vector="contours", res=resolution, flags="a")
        yield session


def mallacoota_sheet() -> Any:
    """Return the context of a project with the Mallacoota sheet at 100 m."""
    layers = ["spot_heights", "trig_points", "streams", "lakes", "sea"]
    return map_sheet("ga_mallacoota_250k", layers, 100)


def _lake_parts(lake: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the cells of each body of water; some features have several."""
    for cat in np.unique(lake[lake > 0]):
        parts, count = label(lake == cat)
        yield from (parts == part for part in range(1, count + 1))


def mallacoota() -> None:
    with mallacoota_sheet() as session:
        trig = {row["cat"]: row["elev"] for row in session.table("trig_points")}
        places = session.features("trig_points")
        xy = np.vstack([path for _, path, _ in places])
        session.run("v.to.rast", input="lakes", output="lake", use="cat")
        lake, rows = session.raster("lake"), []
        for name, options in (
            ("Contours alone", {"flags": "p"}),
            ("All layers, -d", {"flags": "pd", **WHOLE_SHEET}),
        ):
            found = json.loads(rebuild(session, format="json", **options).stdout)[
                "statistics"
            ]
            heights = session.raster("dem")
            error = session.region().sample(heights, xy) - [
                trig[cat] for *_, cat in places
            ]
            relief = max(np.ptp(heights[part]) for part in _lake_parts(lake))
            shares = [
                f"{found[key]:.1%}" if key in found else ""
                for key in ("pooled_share", "following_share")
            ]
            rows.append(
                [
                    name,
                    *shares,
                    relief,
                    found["contour_rmse_share"],
                    np.sqrt(np.mean(error**2)),
                    error.mean(),
                ]
            )
    header = [
        "Input",
        "Cells in depressions",
        "Following share",
        "Most relief in a lake (m)",
        "RMSE at contours ÷ interval",
        "Trig points, RMSE (m)",
        "Mean (m)",
    ]
    print_table("Mallacoota at 100 m", header, rows)


def streams() -> None:
    def rows() -> Iterator[list[Any]]:
        for name, case in TERRAINS.items():
            with contoured(*case) as session:
                session.run(
                    "r.stream.extract",
                    elevation="truth",
                    threshold=STREAM_CELLS,
                    stream_vector="found",
                )
                paths = [
                    path for kind, path, _ in session.features("found") if kind == "L"
                ]
                session.put_lines(
                    "mixed",
                    [path[:: (-1) ** index] for index, path in enumerate(paths)],
                )
                before, after = error_of(session), error_of(session, streams="mixed")
                yield [name, before, after, f"{after / before - 1:+.1%}"]

    print_table(
        "RMSE (m) with streams",
        ["Terrain", "Contours", "With streams", "Change"],
        rows(),
    )


def wrong_heights() -> None:
    """Give each contour in turn a height one interval too high, too low, and far off."""
    with map_sheet("os_su42", [], 50) as session:
        paths, levels = zip(*levelled_paths(session), strict=True)
        grid = session.region()
    lines, random = Lines.of(paths, levels), np.random.default_rng(0)

    def reported(wrong: Any, errors: Any) -> set[int]:
        planted = np.zeros(len(lines))
        planted[wrong] = 10 * errors
        sheet = Sheet(replace(lines, z=lines.z + np.repeat(planted, lines.sizes)))
        return {
            one.cat - 1
            for one in screen_sheet(sheet, grid, feedback=Feedback()).findings
        }

    far = random.choice([-1, 1], len(lines)) * random.integers(2, 9, len(lines))
    reports = [
        [reported(n, error) for error in (1, -1, far[n])] for n in range(len(lines))
    ]
    found = np.array([[n in one for one in row] for n, row in enumerate(reports)])
    others = np.array(
        [sum(len(one - {n}) for one in row) for n, row in enumerate(reports)]
    )
    rays = look_around(lines, SegmentIndex(lines), np.ones(len(lines), bool))
    rows: list[list[Any]] = [["None", "", "", "", len(reported(0, 0))]]
    for name, among in (
        (
            "Between a higher and a lower one",
            np.intersect1d(rays.line[rays.rise > 0], rays.line[rays.rise < 0]),
        ),
        (
            "Over 2 km long",
            np.flatnonzero(
                np.add.reduceat(lengths_of(steps_of(lines)), lines.offsets[:-1]) > 2000
            ),
        ),
        ("All", np.arange(len(lines))),
    ):
        hits = found[among]
        shares = [f"{part.mean():.0%}" for part in (hits[:, :2], hits[:, 2], hits)]
        rows.append([f"{name} ({len(among)})", *shares, others[among].sum()])
    header = [
        "Planted in contours",
        "Slips found",
        "Larger found",
        "All found",
        "Other reports",
    ]
    print_table("Wrong heights on SU42", header, rows)


def _traced(heights: np.ndarray, levels: np.ndarray) -> Lines:
    tracer: Any = contour_generator(z=heights)
    found = [(path, level) for level in levels for path in tracer.lines(level)]
    return Lines.of([path for path, _ in found], [level for _, level in found])


def _true_sheets(heights: np.ndarray, seed: int) -> Iterator[tuple[str, Lines]]:
    """Yield a terrain's contours at about 20 levels, alone and with other true lines."""
    random = np.random.default_rng(seed)
    low, high = np.nanmin(heights), np.nanmax(heights)
    step = (high - low) / 20
    levels = low + step * np.arange(0.37, 20)
    plain = _traced(heights, levels)
    yield "Traced contours", plain
    odd = _traced(heights, random.uniform(low, high, 13))
    odd = odd.select(random.permutation(len(odd))[:13])
    yield "With 13 lines at odd levels", Lines.joined([plain, odd])
    slope = gaussian_filter(np.hypot(*np.gradient(heights)), 5)
    gentle = np.where(slope < np.nanmedian(slope), heights, np.nan)
    halves = _traced(gentle, levels + step / 2)
    yield "With half intervals on gentle ground", Lines.joined([plain, halves])
    shapes = shapely.simplify([shapely.LineString(one) for one in plain.paths()], 1)
    paths = [shapely.get_coordinates(one) for one in shapes]
    yield "Simplified by one cell", Lines.of(paths, levels_of(plain))


def false_alarms() -> None:
    """Count the true contours that are doubted, on published and on traced sheets."""
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(5, int))

    def count(name: str, lines: Lines) -> None:
        found = counts_of(prepare(Sheet(lines), Feedback()).findings)
        gone = found["contours_left_out"]
        doubted = found["wrong_heights"] - gone
        totals[name] += 1, len(lines), gone, doubted, found["closings"]

    for name in ("os_su42", "ga_mallacoota_250k"):
        with map_sheet(name, [], 100) as session:
            paths, levels = zip(*levelled_paths(session), strict=True)
        count("Published: SU42 and Mallacoota", Lines.of(paths, levels))
    for seed, file in enumerate(sorted(data_file("training").glob("*.tif"))):
        with rasterio.open(file) as source:
            heights = source.read(1, masked=True)[:400, :400].astype(float)
        for name, lines in _true_sheets(heights.filled(np.nan), seed):
            count(name, lines)
    header = [
        "True lines",
        "Sheets",
        "Lines",
        "Left out",
        "Doubted, but used",
        "Opened",
    ]
    rows = [[name, *(f"{one:,}" for one in row)] for name, row in totals.items()]
    print_table("False alarms", header, rows)


def surveys() -> None:
    rows: list[list[Any]] = []
    with project() as session:
        session.set_region(made.SITE)
        truth = made.site_heights(made.SITE.centres()).reshape(made.SITE.shape)
        for name, as_text, with_lines in (
            ("Site: contours and spots", False, False),
            ("Site: with breaklines", False, True),
            ("Site: with breaklines, heights from text", True, True),
        ):
            file = session.path / "site.dxf"
            made.write_site(file, as_text)
            session.run("v.in.dxf", input=file, output="d", flags="1", overwrite=True)
            options = {
                "contours": "d",
                "zcolumn": "",
                "where": "layer IN ('C-MAJOR', 'C-MINOR')",
            }
            options |= {"points": "d", "points_where": "layer = 'SPOT'"}
            if with_lines:
                options |= {"breaklines": "d", "breaklines_where": "layer LIKE 'BRK%'"}
            if as_text:
                options["labels"] = "d"
            rebuild(session, 1, **options)
            error = (session.raster("dem") - truth)[40:-40, 40:-40]
            rows.append([name, f"RMSE {np.sqrt(np.mean(error**2)):.3f} m"])
    with project() as session:
        session.set_region(made.LAKE)
        depths = np.arange(5, 29, 5)
        rings = [made.lake_ring(depth) for depth in depths]
        session.put_lines("contours", rings, {"elev": made.LAKE_LEVEL - depths})
        session.put_points("soundings", made.lake_soundings())
        session.put_areas("shore", [made.lake_ring(0)], {"level": [made.LAKE_LEVEL]})
        options = {"points": "soundings", "lakes": "shore", "lakes_zcolumn": "level"}
        rebuild(session, 1, flags="b", **options)
        volume = 16 * np.nansum(np.maximum(made.LAKE_LEVEL - session.raster("dem"), 0))
        name = f"Lake of {made.LAKE_VOLUME / 1e6:.2f} million m³, -b"
        rows.append([name, f"{volume / 1e6:.2f} million m³"])
    print_table("Generated surveys", ["Job", "Result"], rows)


def speed_sheet() -> None:
    with mallacoota_sheet() as session:
        alone, whole = (
            rebuild(session, RUNS),
            rebuild(session, RUNS, flags="d", **WHOLE_SHEET),
        )
    rows = [
        ["Contours alone", alone.seconds, 1.0],
        ["All layers, -d", whole.seconds, whole.seconds / alone.seconds],
    ]
    print_table(
        "Mallacoota at 100 m, whole process", ["Input", "Seconds", "Ratio"], rows
    )


if __name__ == "__main__":
    run_parts(mallacoota, streams, wrong_heights, false_alarms, surveys, speed_sheet)
