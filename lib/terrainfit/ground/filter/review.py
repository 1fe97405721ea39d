"""A small U-Net's second look at the seeds, for what only its whole shape gives away.

Planes lead up the blurred side of a house or a wood, and out onto a bridge, as they do
up a knoll. training/bare_earth/ makes the weights, from generated scenes.
"""

import math
from pathlib import Path

import numpy as np
from scipy import ndimage

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.ground.filter.growth import PLANTS, GroundSeeds
from terrainfit.ground.filter.opening import (
    covered_area,
    lowest_within,
    relief,
    standing_out,
)
from terrainfit.ground.filter.planes import EAST, LEVEL, NORTH
from terrainfit.prior.unet import run_unet

WEIGHTS = Path(__file__).with_name("weights.npz")
CHANNELS = 14
VECTORS = 0, 2  # the first channels of the pairs that point east and north
_WIDEST_RELIEF = 4

# In log odds. Ground goes if it is likely raised, or doubtful and joined to such.
_LIKELY, _PER_CELL = 1.0, 2.0  # the second for each metre of a cell beyond the first
_SURE, _DOUBTFUL = 0.7, -1.5  # beyond likely, as are the next
_PLANT = 1.8
_CLEARING = -5.0
_NO_GROUND = 2.0  # No other point of the cell is ground either.
_SURELY_DECK, _MAYBE_DECK = 1.0, -1.0  # Decks go in the same way, on cells of any size.
_WIDE_PENALTY = 12.0
_DECK = 16.0  # metres: half the width of the widest bridge
_MOSTLY, _NEARLY_ALL = 0.6, 0.9
_LEVEL = 0.15  # the slope of ground on which a small lump is seldom a rock
_FEWEST = 12  # cells: smaller patches are plants


class _Patches:
    """Cells that touch. Each cell gets the figure of its patch, or 0 if it has none."""

    def __init__(self, cells: Bools, ground: Bools) -> None:
        self._patch, self._last = ndimage.label(cells, np.ones((3, 3)))
        self._counted = cells & ground
        self.sizes = self.count(cells)

    def count(self, marked: Bools) -> Ints:
        """Count the marked cells that are ground."""
        found = self._patch[marked & self._counted]
        return np.bincount(found, minlength=self._last + 1)[self._patch]

    def are_mostly(self, marked: Bools, share: float) -> Bools:
        return (self.sizes >= _FEWEST) & (self.count(marked) > share * self.sizes)


def review(earth: GroundSeeds, width: float, steepness: float, caution: float) -> Bools:
    """Drop the ground that the network rejects; tell which cells surely hold none.

    :param width, steepness: as for :func:`evidence`
    :param caution: 0 for photogrammetry, up to 1 for lidar. Its walls are sharp, so
        what is wide and still ground is more often a terrace or a crag than a roof
    """
    cell, z = earth.planes.cell, earth.seeds[..., 2]
    above, below, deck = log_odds(earth, width, steepness)
    above -= _LIKELY * (1 + caution) + _PER_CELL * (cell - 1)
    earth.pits |= earth.ground & (below > 0)
    void = ~covered_area(np.isfinite(z))
    joins = earth.ground | (np.isinf(z) & ~void)
    doubts = _Patches(joins & (above > _DOUBTFUL * (1 - caution / 2)), earth.ground)
    spans = _Patches(joins & (deck > _MAYBE_DECK), earth.ground)
    decks = spans.count(deck > _SURELY_DECK) > 0
    if decks.any() or (caution and doubts.sizes.any()):
        # Water without returns is lower than any deck.
        wet = np.where(void, z.min() - 100, z)
        narrow = standing_out(wet, earth.ground | void, cell, _DECK, steepness)
        above[doubts.are_mostly(~narrow, _MOSTLY)] -= _WIDE_PENALTY * caution
        decks &= ~spans.are_mostly(~narrow, _NEARLY_ALL)  # a walled terrace
    slope = np.hypot(*(earth.planes.values[..., term] for term in (EAST, NORTH)))
    is_plant = (slope < _LEVEL * steepness) & (doubts.sizes < _FEWEST)
    raised = above > -_PLANT * is_plant
    earth.drop(raised | (doubts.count(above > _SURE) > 0) | earth.pits | decks)
    if caution < 1:  # A dip in a canopy looks like a clearing, until it stands alone.
        alone = standing_out(z, earth.ground, cell, width / 2, steepness)
        earth.drop(alone & (above > _CLEARING * (1 - caution)))
        earth.prune(PLANTS)
    return (above > _NO_GROUND) | decks


def evidence(earth: GroundSeeds, width: float, steepness: float) -> Floats:
    """Return the network's channels, which are all 0 far from any data.

    :param width: that of the widest object
    :param steepness: scales the heights, as if banks were no steeper than usual
    """
    cell, z = earth.planes.cell, earth.seeds[..., 2]
    filled = np.isfinite(z)
    z = (z / steepness).astype(np.float32)
    planes = earth.fit_surface()
    closed = np.where(earth.pits, np.inf, z)
    usable = np.isfinite(closed)
    for radius in (1, 2, 6):  # A gap, such as water, is as low as its lowest shore.
        closed = np.where(closed < np.inf, closed, lowest_within(closed, radius))
    closed = np.pad(np.where(closed < np.inf, closed, np.nan), 1, "edge")
    channels = np.zeros((CHANNELS, *z.shape), np.float32)
    channels[0] = (closed[1:-1, 2:] - closed[1:-1, :-2]) / cell
    channels[1] = (closed[2:, 1:-1] - closed[:-2, 1:-1]) / cell
    for at, term, scale in ((2, EAST, 2), (3, NORTH, 2), (5, LEVEL, -6)):
        channels[at] = np.where(filled, planes[..., term] * (scale / steepness), 0)
    widest = math.ceil(width / cell)
    for at, radius, gain in ((_WIDEST_RELIEF, widest, 0.5), (6, 9, 1), (7, 3, 3)):
        channels[at] = gain * relief(z, usable, min(radius, widest))
    channels[8] = 5 * relief(z, usable, 1)
    channels[9] = relief(-z, earth.ground, 12)
    np.arcsinh(np.nan_to_num(channels.clip(-60, 60), copy=False), out=channels)
    channels[10:] = filled, earth.ground, earth.pits, filled * math.log(cell)
    return channels


def log_odds(
    earth: GroundSeeds, width: float, steepness: float
) -> tuple[Floats, Floats, Floats]:
    """Return the log odds that each seed lies above the terrain, below it, and on a deck."""
    channels = evidence(earth, width, steepness)
    quarters = run_unet(WEIGHTS, channels, (0, 0))
    rows, cols, _ = quarters.shape
    odds = quarters.reshape(rows, cols, 3, 2, 2).transpose(2, 0, 3, 1, 4)
    rows_wanted, cols_wanted = earth.ground.shape
    above, below, deck = odds.reshape(3, 2 * rows, -1)[:, :rows_wanted, :cols_wanted]
    # What no opening lowers is wider than any object.
    above = np.where(channels[_WIDEST_RELIEF] > 0, above, np.minimum(above, 0))
    return above, below, deck
