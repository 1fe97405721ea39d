"""Contours turned so that the higher ground lies on their left."""

from dataclasses import dataclass, replace

import numpy as np

from terrainfit.contours.reading import sightings as orientation
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines
from terrainfit.geometry.polylines import levels_of, reversed_where


@dataclass(frozen=True)
class OrientedContours:
    """Lines whose ``cats`` index the other arrays, so that pieces keep their facts.

    ``below`` and ``above`` are the steps to the next levels, and ``interval`` the
    usual step. A line whose uphill side is in doubt bounds no band, and a bridge
    over a gap bounds one only loosely.
    """

    lines: Lines
    is_oriented: Bools
    is_bridge: Bools
    below: Floats
    above: Floats
    interval: float

    @classmethod
    def none(cls) -> "OrientedContours":
        flags, steps = np.empty(0, bool), np.empty(0)
        return cls(Lines.of([]), flags, flags, steps, steps, 0.0)

    @property
    def drawn(self) -> Lines:
        """The lines that are data."""
        is_bridge = self.is_bridge[self.lines.cats]
        return self.lines.select(~is_bridge) if is_bridge.any() else self.lines

    def bridged(self, bridges: Lines) -> "OrientedContours":
        """Add oriented bridges, whose ``cats`` name a line that each continues."""
        if not len(bridges):
            return self
        count = len(self.is_oriented)
        model = np.concatenate((np.arange(count), bridges.cats))
        numbered = replace(bridges, cats=count + np.arange(len(bridges)))
        return OrientedContours(
            Lines.joined([self.lines, numbered]),
            self.is_oriented[model],
            np.arange(len(model)) >= count,
            self.below[model],
            self.above[model],
            self.interval,
        )


def orient(
    lines: Lines,
    sightings: orientation.Sightings,
    from_spots: orientation.Sightings,
    given_sides: Ints,
    is_suspect: Bools,
) -> tuple[OrientedContours, Ints]:
    """Return the oriented lines, and which side of each given line is uphill.

    Lines of height NaN are cliffs, and are left out.

    :param given_sides: 1 or -1 for a line that is known to rise on its left or right
    :param is_suspect: lines whose height must mislead no neighbour
    """
    levels = levels_of(lines)
    sightings = sightings.select(
        ~is_suspect[sightings.line] & ~is_suspect[sightings.seen_line]
    )
    votes = -from_spots.seen_side * np.sign(from_spots.rise) / orientation.SPOT_RAYS
    hints = np.bincount(from_spots.seen_line, votes, len(lines)) + 1e9 * given_sides
    uphill = orientation.uphill_sides(lines, sightings, hints) * ~is_suspect
    interval = orientation.contour_interval(levels, sightings)
    if interval == 0:
        interval = 2 * float(np.abs(from_spots.rise).max(initial=0))
    below, above = orientation.band_heights(levels, sightings, interval)
    turned = replace(reversed_where(lines, uphill < 0), cats=np.arange(len(lines)))
    if np.isnan(levels).any():
        turned = turned.select(~np.isnan(levels))
    no_bridges = np.zeros(len(lines), bool)
    return OrientedContours(
        turned, uphill != 0, no_bridges, below, above, interval
    ), uphill
