"""River beds from cross-sections, and the false alarms of the two rules on water."""

import time
from collections.abc import Iterator
from typing import Any

import geopandas
import laspy
import numpy as np
import rasterio.features
import shapely
from scipy import ndimage

from harness import data_file, print_table, run_parts
from r_contour_dem_learned import read
from support.rivers import Meander, held_out
from terrainfit.clouds.cells import cells_as_points
from terrainfit.clouds.falling_water import in_pools
from terrainfit.contours import Sheet, fit_contours
from terrainfit.feedback import UNHEARD
from terrainfit.fusion import PointSource, Sources, fit_terrain
from terrainfit.geometry import Areas, Bounds, Grid, Lines, Points
from terrainfit.geometry.level_voids import level_voids
from terrainfit.geometry.polygons import area_of_cells

SPLITS = (
    [1, 4, 9, 15, 20, 25, 28],
    [*range(1, 28, 2), 28],
    [*range(1, 29, 3)],
    [1, 6, 12, 17, 23, 28],
    [1, 10, 19, 28],
    [1, 3, 7, 13, 18, 22, 26, 28],
    [1, 2, *range(4, 29, 2)],
    [1, 5, 9, 13, 17, 21, 25, 28],
    [1, 8, 14, 21, 28],
)
MEANDERS = {
    "Symmetric": Meander(1080),
    "The deepest line swings with the bends": Meander(1080, swing=0.8),
    "It lags behind them": Meander(1080, swing=0.8, lag=1),
    "Bends of radius 0.9 widths": Meander(1080, 250, 1.5, swing=0.8),
    "Width from 21 to 39 m": Meander(1080, swing=0.6, widening=0.3),
}


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def sections() -> None:
    table = np.loadtxt(data_file("water/river_sections.txt.gz"))

    def row(kept: list[int]) -> list[Any]:
        errors, sigma, linear = held_out(table, kept)
        covered = f"{np.mean(abs(errors) < 1.96 * sigma):.0%}"
        return [" ".join(map(str, kept)), rms(errors), rms(linear), covered]

    header = "Sections kept", "r.terrain.fit", "Linear", "Within 1.96 sigma"
    print_table("Real sections", header, map(row, SPLITS))


def errors_of(river: Meander, with_outline: bool = True) -> np.ndarray:
    outline, grid = river.outline if with_outline else None, river.grid()
    sources = Sources([PointSource(river.sections())], rivers=outline)
    return river.errors(fit_terrain(sources, grid, feedback=UNHEARD).heights, grid)


def meanders() -> None:
    def row(name: str) -> list[Any]:
        errors, plain = (errors_of(MEANDERS[name], one) for one in (True, False))
        return [name, rms(errors), float(errors.max()), rms(plain[~np.isnan(plain)])]

    header = "River", "RMSE", "Highest bar", "RMSE without rivers="
    print_table("Meanders", header, map(row, MEANDERS))


def length() -> None:
    def row(metres: int) -> list[Any]:
        river, start = Meander(metres, swing=0.8), time.process_time()
        sources = Sources([PointSource(river.sections())], rivers=river.outline)
        fit_terrain(sources, river.grid(2), feedback=UNHEARD)
        return [metres, time.process_time() - start]

    row(360)
    print_table("Length", ("Metres", "CPU (s)"), map(row, (1000, 4000, 16000)))


def dems() -> Iterator[tuple[np.ndarray, Grid]]:
    for folder in ("dem", "training", "streams", "contours", "drone"):
        for path in sorted(data_file(folder).glob("*.tif")):
            yield read(str(path))


def voids_in(heights: np.ndarray) -> tuple[int, int]:
    """Count the enclosed voids of 4 x 4 cells or more, and those taken for water."""
    labels = ndimage.label(np.pad(np.isnan(heights), 1, constant_values=True))[0]
    chosen = labels[1:-1, 1:-1] > 1
    large = labels[1:-1, 1:-1][ndimage.minimum_filter(chosen, 4)]
    found = level_voids(lambda w: (heights[w.slices], chosen[w.slices]), heights.shape)
    return len(np.unique(large)), len(list(found))


def lakes_in(heights: np.ndarray) -> np.ndarray:
    """Label the exactly level patches of 50 cells or more that lie under their shores."""
    is_flat = ndimage.maximum_filter(heights, 3) == ndimage.minimum_filter(heights, 3)
    labels = ndimage.label(is_flat & ~np.isnan(heights))[0]
    found = np.zeros(heights.shape, np.int32)
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if np.count_nonzero(labels[box] == label) < 50:
            continue
        around = tuple(slice(max(one.start - 3, 0), one.stop + 3) for one in box)
        own, z = ndimage.maximum_filter(labels[around] == label, 3), heights[around]
        if np.mean(z[ndimage.maximum_filter(own, 3) & ~own] > z[own][0]) > 0.8:
            found[around][own] = label
    return found


def voids() -> None:
    counts: dict[str, list[tuple[int, int]]] = {}
    for heights, grid in dems():
        lakes = lakes_in(heights) > 0
        cases = {
            "As delivered": heights,
            "Level lakes": np.where(lakes, np.nan, heights),
        }
        for radius in (4, 10):
            row, col = (one % 40 - 20 for one in np.ogrid[: grid.rows, : grid.cols])
            punched = np.where(np.hypot(row, col) < radius, np.nan, heights)
            cases[f"Discs of radius {radius} cells"] = punched[:800, :800]
        if np.isnan(heights).any():
            del cases["Level lakes"]
        for name, values in cases.items():
            counts.setdefault(name, []).append(voids_in(values))
    for path in sorted(data_file("lidar").glob("*.laz")):
        cloud = laspy.read(path)
        xyz = cloud.xyz[np.asarray(cloud.classification) == 2]
        if len(xyz):
            bounds = Bounds.around(xyz[:, :2])
            grid = Grid.covering(
                bounds, 2 * np.sqrt(np.ptp(xyz, 0)[:2].prod() / len(xyz))
            )
            heights = np.full(grid.shape, np.nan)
            np.fmin.at(heights, grid.cells_at(xyz[:, :2])[:2], xyz[:, 2])
            counts[f"Ground of {path.name}"] = [voids_in(heights)]
    rows = ([name, *np.sum(found, axis=0)] for name, found in counts.items())
    print_table("Level voids", ("Voids", "Number", "Filled level"), rows)


def falling_on(shapes: np.ndarray, heights: np.ndarray, grid: Grid) -> tuple[int, int]:
    def ground(_: int, bounds: Bounds) -> Iterator[Points]:
        if window := grid.clip(grid.window_over(bounds)):
            yield cells_as_points(heights[window.slices], grid.part(window))

    lakes = Areas.from_geometries(shapes)
    return len(lakes), len(in_pools(lakes, ground, grid.cell_size, UNHEARD).falling)


def lakes() -> None:
    counts: dict[str, list[tuple[int, int]]] = {}
    for heights, grid in dems():
        labels, cell = lakes_in(heights), grid.cell_size
        traced = rasterio.features.shapes(labels, labels > 0, transform=grid.transform)
        shapes = np.array([shapely.geometry.shape(one) for one, _ in traced])
        if not len(shapes):
            continue
        cases = {
            "Exact outlines": (shapes, heights),
            "Outlines two cells too wide": (shapely.buffer(shapes, 2 * cell), heights),
            "The DEM two cells off": (shapes, np.roll(heights, 2, 1)),
            "No heights on the water": (shapes, np.where(labels, np.nan, heights)),
        }
        for name, case in cases.items():
            counts.setdefault(name, []).append(falling_on(*case, grid))
    path = data_file("contours/ga_mallacoota_250k.gpkg")
    contours, water = (
        geopandas.read_file(path, layer=n) for n in ("contours", "lakes")
    )
    sheet = Sheet(
        Lines.from_geometries(contours, "elev"), lakes=Areas.from_geometries(water)
    )
    found = fit_contours(
        sheet, Grid.covering(water.total_bounds, 150), feedback=UNHEARD
    )
    lake = area_of_cells(Areas.from_geometries(water), found.grid)
    ranges = [np.ptp(found.heights[lake == one]) for one in np.unique(lake[lake >= 0])]
    counts["Mallacoota, in r.contour.dem"] = [
        (len(ranges), int(np.count_nonzero(ranges)))
    ]
    rows = ([name, *np.sum(found, axis=0)] for name, found in counts.items())
    print_table("True lakes", ("Lakes", "Number", "Taken for rivers"), rows)


if __name__ == "__main__":
    run_parts(sections, meanders, length, voids, lakes)
