"""Draws the figures of v.surf.mnn's manual, by running the module."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from harness import ROOT, Session, dem_project, project
from terrainfit.geometry import Grid
from terrainfit.quality.report.figures import draw_relief, new_figure, save_figure

FOLDER = ROOT / "v.surf.mnn"


def draw(axes: Any, session: Session, title: str, **options: Any) -> None:
    session.run("v.surf.mnn", input="spots", output="dem", overwrite=True, **options)
    draw_relief(axes, session.raster("dem"), session.region(), exaggeration=2)
    axes.set_title(title, fontsize=10)


def weighting() -> None:
    """Survey Sagehen at random, and along tracks that each have their own offset."""
    random = np.random.default_rng(3)
    figure, panels = new_figure(1, 3, (10.5, 3.8))
    with dem_project("dem/sagehen_10m.tif") as session:
        truth, grid = session.raster("truth"), session.region()
        shown = Grid(grid.west + 2500, grid.north - 1500, 10, 10, 400, 400)
        corners = shown.bounds.grown(-150)
        spots = random.uniform(corners[:2], corners[2:], (900, 2))
        ends = random.uniform(corners[:2], corners[2:], (5, 2, 2))
        xy = np.vstack([spots, *(np.linspace(a, b, 150) for a, b in ends)])
        z = grid.sample(truth, xy)
        z[len(spots) :] += random.normal(0, 2, 5).repeat(150) + random.normal(0, 1, 750)
        session.put_points("spots", np.column_stack((xy, z)))
        session.set_region(shown)
        draw(panels[0], session, "tension=1 (linear TIN), with the points", tension=1)
        panels[0].plot(*xy.T, ".", color="firebrick", markersize=1)
        draw(panels[1], session, "weighting=none", weighting="none")
        draw(panels[2], session, "Default")
    save_figure(figure, FOLDER / "v_surf_mnn.png")


def breaklines() -> None:
    """Survey a curved dyke across rolling ground, with its crest and toes as lines."""

    def place(east: np.ndarray, aside: Any) -> np.ndarray:
        north = 100 + 25 * np.sin(east / 40) + aside
        ground = 4 * np.sin(east / 27) * np.cos(north / 33)
        return np.column_stack(
            (east, north, ground + np.interp(abs(aside), (3, 12), (4, 0)))
        )

    random, along = np.random.default_rng(1), np.linspace(15, 185, 35)
    spots = place(random.uniform(15, 185, 400), random.uniform(-110, 110, 400))
    figure, panels = new_figure(1, 3, (10.5, 3.8))
    with project() as session:
        session.set_region(Grid(0, 200, 0.5, 0.5, 400, 400))
        session.put_points("spots", spots[np.abs(spots[:, 1] - 100) < 85])
        session.put_lines("dyke", [place(along, aside) for aside in (-12, -3, 3, 12)])
        draw(panels[0], session, "Points only")
        draw(panels[1], session, "With breaklines", breaklines="dyke")
        draw(panels[2], session, "With breaklines and -e", breaklines="dyke", flags="e")
    save_figure(figure, FOLDER / "v_surf_mnn_breaklines.png")


if __name__ == "__main__":
    weighting()
    breaklines()
