"""Terrain with a formula, and its contours."""

import contourpy
import numpy as np

from terrainfit.contours.pipeline import write_dem
from terrainfit.feedback import Feedback
from terrainfit.geometry import Grid, Lines

GRID = Grid(0, 1010, 10, 10, 101, 127)


class Listener(Feedback):
    def __init__(self):
        self.notes, self.warnings = [], []

    def note(self, text):
        self.notes.append(text)

    def warn(self, text):
        self.warnings.append(text)


def on_cells(formula, grid=GRID):
    return formula(*np.meshgrid(grid.eastings(), grid.northings()))


def bump(x, y, east, north, radius):
    return np.exp(-((x - east) ** 2 + (y - north) ** 2) / radius**2)


def hills(x, y):
    """Two hills and a hollow on a slope."""
    rises = 83 * bump(x, y, 400, 550, 260) + 47 * bump(x, y, 900, 700, 170)
    return 101.3 + 0.031 * x + 0.012 * y + rises - 33 * bump(x, y, 950, 230, 130)


def contours_of(heights, levels, grid=GRID):
    tracer = contourpy.contour_generator(grid.eastings(), grid.northings(), heights)
    found = [(path, level) for level in levels for path in tracer.lines(level)]
    return Lines.of([path for path, _ in found], [level for _, level in found])


def rasterised(lines, grid=GRID):
    cells = np.full(grid.shape, np.nan)
    cells[tuple(np.rint(grid.to_cells(lines.xy)).astype(int))] = lines.z
    return cells


def ring(east, north, radius, corners=200):
    angle = np.linspace(0, 2 * np.pi, corners + 1)
    path = np.column_stack(
        (east + radius * np.cos(angle), north + radius * np.sin(angle))
    )
    path[-1] = path[0]
    return path


def box(west, south, east, north):
    return np.array(
        [[west, south], [east, south], [east, north], [west, north], [west, south]],
        float,
    )


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


HILLS = on_cells(hills)
CONTOURS = contours_of(HILLS, np.arange(80, 230, 10))


def written(screened):
    """Return a screened sheet's layers, and the outcome."""
    blocks = []
    outcome = write_dem(screened, blocks.append, measure=True)
    return {
        name: np.vstack([one[name] for one in blocks]) for name in blocks[0]
    }, outcome
