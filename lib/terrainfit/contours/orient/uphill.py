"""Contours turned so that the higher ground lies on their left."""

from dataclasses import dataclass, replace

import numpy as np

from terrainfit.contours.orient.levels import at_whole_steps
from terrainfit.contours.orient.rays import (
    SPOT_RAYS,
    Sightings,
    band_heights,
    contour_interval,
    contour_spacings,
    uphill_sides,
)
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines
from terrainfit.geometry.polylines import levels_of, reversed_where


@dataclass(frozen=True)
class OrientedContours:
    """Lines whose ``cats`` index the other arrays, so that pieces keep their facts.

    ``below`` and ``above`` are the steps to the next levels, and ``interval`` the
    usual step, and ``spacing`` the usual distance between levels, or
    ``open_spacing`` by area. A line whose uphill side is in doubt bounds no band, and a bridge
    over a gap bounds one only loosely.
    """

    lines: Lines
    is_oriented: Bools
    is_bridge: Bools
    below: Floats
    above: Floats
    interval: float
    spacing: float = 0.0
    open_spacing: float = 0.0

    @classmethod
    def none(cls) -> "OrientedContours":
        flags, steps = np.empty(0, bool), np.empty(0)
        return cls(Lines.of([]), flags, flags, steps, steps, 0.0)

    @property
    def drawn(self) -> Lines:
        """The lines that are data."""
        is_bridge = self.is_bridge[self.lines.cats]
        return self.lines.select(~is_bridge) if is_bridge.any() else self.lines

    def within(self, lowest: float, highest: float) -> "OrientedContours":
        """Return the contours with no band reaching beyond two heights."""
        levels = np.full(len(self.below), np.nan)
        levels[self.lines.cats] = levels_of(self.lines)
        # A sliver of a band stays, which tells a level floor from an unknown one.
        least = 1e-3 * self.interval
        return replace(
            self,
            below=np.fmin(self.below, np.maximum(levels - lowest, least)),
            above=np.fmin(self.above, np.maximum(highest - levels, least)),
        )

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
            self.spacing,
            self.open_spacing,
        )


def orient(
    lines: Lines,
    sightings: Sightings,
    from_spots: Sightings,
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
    votes = -from_spots.seen_side * np.sign(from_spots.rise) / SPOT_RAYS
    hints = np.bincount(from_spots.seen_line, votes, len(lines)) + 1e9 * given_sides
    uphill = uphill_sides(lines, sightings, hints) * ~is_suspect
    whole = at_whole_steps(levels, sightings)
    interval = contour_interval(levels, whole)
    if interval == 0:
        interval = 2 * float(np.abs(from_spots.rise).max(initial=0))
    below, above = band_heights(levels, sightings, interval)
    turned = replace(reversed_where(lines, uphill < 0), cats=np.arange(len(lines)))
    if np.isnan(levels).any():
        turned = turned.select(~np.isnan(levels))
    no_bridges = np.zeros(len(lines), bool)
    return OrientedContours(
        turned,
        uphill != 0,
        no_bridges,
        below,
        above,
        interval,
        *contour_spacings(whole),
    ), uphill
