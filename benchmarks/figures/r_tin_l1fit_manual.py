"""Draws the figures of r.tin.l1fit's manual, by running the module."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from harness import ROOT, dem_project, project
from terrainfit.geometry import Grid, Window
from terrainfit.quality.report.figures import draw_relief, new_figure, save_figure

MODULE = "r.tin.l1fit"


def spikes() -> None:
    """Raise one cell in twenty of Sagehen, and fit the same TIN in both norms."""
    random = np.random.default_rng(0)
    figure, panels = new_figure(1, 3, (9.6, 3.5))
    with dem_project("dem/sagehen_10m.tif") as session:
        grid = session.region().part(Window(150, 250, 200, 200))
        session.set_region(grid)
        raised = random.uniform(10, 50, grid.shape) * (random.random(grid.shape) < 0.05)
        session.put_raster("spiked", session.raster("truth") + raised)
        for method in ("l2", "exact"):
            options = {"method": method, "output": method, "vertices": 2500}
            session.run(MODULE, flags="s", input="spiked", **options)
        titles = {"spiked": "Input", "l2": "-s method=l2", "exact": "-s method=exact"}
        for axes, (name, title) in zip(panels, titles.items(), strict=True):
            draw_relief(axes, session.raster(name), grid, exaggeration=2)
            axes.set_title(title, fontsize=10)
    save_figure(figure, ROOT / MODULE / "r_tin_l1fit.png")


def village(random: np.random.Generator) -> np.ndarray:
    """Return lidar of terraces and a dyke, with houses, a wood and low noise."""
    east, north = random.uniform(0, 200, (2, 60_000))
    hill = 16 * np.exp(-((east - 20) ** 2 + (north - 215) ** 2) / 130**2)
    dyke = np.clip(4.5 - 0.6 * np.abs(north - 30 - 12 * np.sin(east / 45)), 0, 3)
    ground = 0.5 * hill + 1.5 * np.floor(hill / 3) + dyke + np.sin(east / 30)
    surface = ground.copy()
    for x, y, length, width in (
        (40, 80, 22, 11),
        (105, 72, 10, 7),
        (165, 70, 17, 17),
        (60, 150, 12, 7),
    ):
        roof = (np.abs(east - x) < length) & (np.abs(north - y) < width)
        surface[roof] = ground[roof].max() + 8 - 0.3 * np.abs(north[roof] - y)
    for x, y in random.normal((145, 150), 22, (70, 2)):
        crown = 16 - ((east - x) ** 2 + (north - y) ** 2) / 3
        hit = (crown > 6) & (random.random(len(east)) < 0.6)
        surface[hit] = ground[hit] + crown[hit]
    surface[:40] = ground[:40] - random.uniform(5, 15, 40)
    return np.column_stack((east, north, surface + random.normal(0, 0.03, len(east))))


def bare_earth() -> None:
    cloud, grid = village(np.random.default_rng(1)), Grid(1, 199, 1, 1, 198, 198)
    figure, panels = new_figure(1, 3, (9.6, 3.5))
    with project() as session:
        session.set_region(grid)
        session.put_points("cloud", cloud)
        session.run(MODULE, points="cloud", max_error=0, method="none", output="all")
        session.run(MODULE, flags="r", points="cloud", output="dtm", residuals="left")
        draw_relief(panels[0], session.raster("all"), grid, exaggeration=1)
        draw_relief(panels[1], session.raster("dtm"), grid, exaggeration=1)
        draw_relief(panels[2], session.raster("dtm"), grid, exaggeration=1)
        residuals = session.raster("left")
    panels[2].imshow(
        np.where(np.abs(residuals) > 0.5, residuals, np.nan),
        cmap="RdBu_r",
        vmin=-15,
        vmax=15,
        extent=(grid.west, grid.east, grid.south, grid.north),
        interpolation="nearest",
    )
    titles = "All points", "-r", "Residuals beyond 0.5 m"
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, fontsize=10)
    save_figure(figure, ROOT / MODULE / "r_tin_l1fit_bare_earth.png")


if __name__ == "__main__":
    spikes()
    bare_earth()
