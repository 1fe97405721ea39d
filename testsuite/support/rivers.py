"""Generated rivers whose beds are known everywhere, and the real cross-sections."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from terrainfit.fusion import PointSource, Sources, fit_terrain
from terrainfit.geometry import Areas, Grid, Lines, Points

DEPTH = 4.0


def columns(places):
    return np.column_stack((places.real.ravel(), places.imag.ravel()))


@dataclass(frozen=True)
class Meander:
    """A sine-generated curve, 30 m wide and 4 m deep. Across, it runs from -1 to 1."""

    length: int = 720
    wavelength: float = 330
    angle: float = 1.0  # the most that it turns from east
    swing: float = 0.0  # of the deepest line
    lag: float = 0.0  # of the swing behind the bends
    widening: float = 0.0
    fall: float = 0.001

    @cached_property
    def _axis(self):
        along = np.arange(4 * self.length + 1) / 4
        heading = np.exp(1j * self.angle * np.sin(2 * np.pi * along / self.wavelength))
        half = 15 * (1 + self.widening * np.sin(along / 70))
        return np.cumsum(heading) / 4, 1j * heading * half

    def water(self, along):
        return 100 - self.fall * along

    def bed(self, along, across):
        swing = self.swing * np.cos(2 * np.pi * along / self.wavelength - self.lag)
        return self.water(along) - DEPTH * (1 - across**2) * (1 + swing * across)

    def at(self, along, across):
        """Return points of the bed."""
        along, across = np.broadcast_arrays(along, across)
        centre, left = (one[np.rint(4 * along).astype(int)] for one in self._axis)
        z = self.bed(along, across.clip(-1, 1))
        return Points.of(columns(centre + left * across), z.ravel())

    def sections(self, apart=90, first=0):
        along = np.arange(first, self.length + 1, apart)
        return self.at(along[:, None], np.linspace(-1, 1, 21))

    @property
    def banks(self):
        along = np.linspace(0, self.length, self.length // 3 + 1)
        return Lines.of([self.at(along, side).xy for side in (-1, 1)])

    @property
    def outline(self):
        right, left = self.banks.paths()
        return Areas.of([[np.vstack((right, left[::-1]))]])

    def grid(self, cell=1.0, margin=15):
        xy = self.banks.xy
        return Grid.covering((*xy.min(axis=0) - margin, *xy.max(axis=0) + margin), cell)

    def located(self, grid):
        """Return how far along and across each cell lies, and whether it is wet."""
        centre, left = self._axis
        index = KDTree(columns(centre)).query(grid.centres())[1].reshape(grid.shape)
        offset = (grid.centres() @ (1, 1j)).reshape(grid.shape) - centre[index]
        across = abs(offset / left[index]) * np.sign((offset / left[index]).real)
        outline = shapely.Polygon(self.outline.rings.xy)
        is_wet = shapely.contains_xy(outline, *grid.centres().T).reshape(grid.shape)
        return index / 4, across, is_wet

    def lidar(self, grid, noise=0.03):
        """Return the water's surface between banks 2 m high."""
        along, across, _ = self.located(grid)
        rise = np.clip(5 * (abs(across) - 1), 0, 2)
        scatter = np.random.default_rng(1).normal(0, noise, grid.shape)
        return self.water(along) + rise + scatter

    def errors(self, heights, grid):
        along, across, is_wet = self.located(grid)
        return (heights - self.bed(along, across))[is_wet]


def held_out(table, kept):
    """Return the errors and sigma at the other sections, and linear interpolation's errors.

    :param table: rows of x, y, z and section, each from bank to bank
    """
    numbers = np.unique(table[:, 3])
    sections = [table[table[:, 3] == one, :3] for one in numbers]
    banks = np.array([[one[end, :2] for one in sections] for end in (0, -1)])
    given, others = (
        table[np.isin(table[:, 3], kept)],
        table[~np.isin(table[:, 3], kept)],
    )
    source = PointSource(Points.of(given[:, :2], given[:, 2]))
    grid = Grid.covering((*table[:, :2].min(axis=0), *table[:, :2].max(axis=0)), 4)
    fit = fit_terrain(Sources([source], rivers=Lines.of(list(banks))), grid)
    # The ends of a section lie on the outline, where their own cell may be dry.
    found = [grid.sample(one, others[:, :2]) for one in (fit.heights, fit.uncertainty)]

    along = np.r_[0, np.hypot(*np.diff(banks.mean(axis=0), axis=0).T).cumsum()]
    across = [np.hypot(*(one[:, :2] - one[0, :2]).T) for one in sections]
    known, linear = np.flatnonzero(np.isin(numbers, kept)), []
    for n in np.flatnonzero(~np.isin(numbers, kept)):
        at = across[n] / across[n][-1]
        given = [
            np.interp(at * across[k][-1], across[k], sections[k][:, 2]) for k in known
        ]
        shares = [np.interp(along[n], along[known], one) for one in np.eye(len(known))]
        linear.append(np.dot(shares, given) - sections[n][:, 2])
    return found[0] - others[:, 2], found[1], np.concatenate(linear)
