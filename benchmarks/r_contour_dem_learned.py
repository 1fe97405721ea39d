"""r.contour.dem's terrain model and uncertainty, on terrain that it has never seen."""

from collections.abc import Iterator
from typing import Any

import geopandas
import numpy as np
import rasterio
import shapely
from matplotlib import cbook
from scipy.ndimage import gaussian_filter

from harness import data_file, print_table, rmse, run_parts
from r_contour_dem import TERRAINS
from support.hills import contours_of
from terrainfit.contours import ContourFit, ContourSettings, Sheet, fit_contours
from terrainfit.geometry import Grid, Lines
from terrainfit.geometry.polylines import levels_of

SU42 = "contours/os_su42_dem_50m.tif"
OTHERS = {
    "SRTM, Cascades": ("dem/craterlake_srtm3_latlon.tif", 100),
    "SU42": (SU42, 10),
}
BANDS = ContourSettings("bands")


def read(name: str) -> tuple[np.ndarray, Grid]:
    with rasterio.open(data_file(name)) as file:
        heights = file.read(1, masked=True).astype(float).filled(np.nan)
        if file.crs and file.crs.is_geographic:  # Metres, at 42.5° north.
            return heights[:700, 500:], Grid(0, 0, 68.5, 92.6, 700, 701)
        return heights, Grid.from_transform(file.transform, file.shape)


def terrains() -> Iterator[tuple[str, np.ndarray, Grid, float]]:
    for name, (file, interval) in (TERRAINS | OTHERS).items():
        yield name, *read(file), interval
    fault = np.load(str(cbook.get_sample_data("jacksboro_fault_dem.npz", False)))
    yield "Jacksboro", fault["elevation"] * 1.0, Grid(0, 0, 74.5, 92.5, 344, 403), 50


def traced(heights: np.ndarray, grid: Grid, interval: float) -> Lines:
    first = np.floor(np.nanmin(heights) / interval) + 0.001
    return contours_of(
        heights, np.arange(first * interval, np.nanmax(heights), interval), grid
    )


def generalised(heights: np.ndarray, grid: Grid, interval: float) -> Lines:
    """Blur by a cell, simplify by a quarter of one, and drop lines under eight."""
    known = ~np.isnan(heights)
    smooth = gaussian_filter(np.nan_to_num(heights), 1) / gaussian_filter(
        known + 1e-12, 1
    )
    lines = traced(np.where(known, smooth, np.nan), grid, interval)
    shapes = shapely.linestrings(lines.xy, indices=lines.line_of_vertex())
    long = shapely.length(shapes) > 8 * grid.cell_size
    return Lines.from_geometries(
        shapely.simplify(shapes[long], grid.cell_size / 4), levels_of(lines)[long]
    )


def compared(lines: Lines, truth: np.ndarray, grid: Grid) -> tuple[float, ContourFit]:
    refined, plain = (
        fit_contours(Sheet(lines), grid),
        fit_contours(Sheet(lines), grid, BANDS),
    )
    return rmse(refined.heights, truth) / rmse(plain.heights, truth), refined


def calibration(fit: ContourFit, truth: np.ndarray) -> tuple[str, float, float]:
    assert fit.uncertainty is not None
    known = ~np.isnan(truth)
    errors, sigma = (fit.heights - truth)[known], fit.uncertainty[known]
    fifths = [
        np.sqrt(np.mean(part**2))
        for part in np.array_split(errors[np.argsort(sigma)], 5)
    ]
    expected = np.sqrt(np.mean(sigma**2) / np.mean(errors**2))
    return (
        f"{np.mean(np.abs(errors) < 1.96 * sigma):.1%}",
        fifths[-1] / fifths[0],
        expected,
    )


def unseen() -> None:
    def rows() -> Iterator[list[Any]]:
        ratios = []
        for name, truth, grid, interval in terrains():
            exact, fit = compared(traced(truth, grid, interval), truth, grid)
            rough, rough_fit = compared(generalised(truth, grid, interval), truth, grid)
            depths = compared(traced(-truth, grid, interval), -truth, grid)[0]
            ratios.append([exact, rough, depths])
            yield [
                name,
                *ratios[-1],
                *calibration(fit, truth),
                calibration(rough_fit, truth)[0],
            ]
        yield ["Mean", *np.mean(ratios, axis=0), *[""] * 4]
        truth, grid = read(SU42)
        sheet = geopandas.read_file(
            data_file("contours/os_su42.gpkg"), layer="contours"
        )
        ratio, fit = compared(Lines.from_geometries(sheet, "elev"), truth, grid)
        yield ["SU42, as published", ratio, "", "", *calibration(fit, truth), ""]

    header = [
        "Terrain",
        "Traced",
        "Generalised",
        "Upside down",
        "Covered",
        "Worst fifth ÷ best",
        "Expected ÷ found",
        "Covered, generalised",
    ]
    print_table("RMSE of auto over that of bands, and the uncertainty", header, rows())


if __name__ == "__main__":
    run_parts(unseen)
