"""Draw the figure of r.terrain.fit's manual."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np

from harness import ROOT
from r_contour_dem_learned import read
from r_terrain_fit import thin_plate
from terrainfit.fusion import PointSource, Sources, fit_terrain
from terrainfit.geometry import Points, Window
from terrainfit.quality.report import draw_relief, new_figure, save_figure

heights, whole = read("dem/craterlake_srtm3_latlon.tif")
window = Window(60, 260, 150, 150)
truth, grid = heights[window.slices], whole.part(window)
is_given = np.random.default_rng(0).random(grid.shape) < 1 / 25
points = Points.of(grid.to_xy(*np.nonzero(is_given)), truth[is_given])
surfaces = {
    "True ground": truth,
    "Thin plate": thin_plate(np.where(is_given, truth, np.nan)),
    "r.terrain.fit": fit_terrain(Sources([PointSource(points)]), grid).heights,
}
figure, panels = new_figure(1, 3, (9, 3.3))
for axes, (title, surface) in zip(panels, surfaces.items(), strict=True):
    draw_relief(axes, surface, grid, 2)
    axes.set_title(title)
save_figure(figure, ROOT / "r.terrain.fit" / "r_terrain_fit.png")
