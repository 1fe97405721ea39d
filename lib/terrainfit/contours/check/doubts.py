"""Which contours have no height or a wrong one, what would fit, and what becomes of them."""

from typing import NamedTuple

import numpy as np

from terrainfit.contours.check.counting import count_heights
from terrainfit.contours.check.misfits import find_misfits
from terrainfit.contours.orient.levels import at_odd_level, regular_step
from terrainfit.contours.orient.rays import Sightings, contour_interval
from terrainfit.geometry.arrays import Bools, Floats, Ints

LEAST_AGREEMENT = 0.5  # Real sheets have over 0.9, and a column of IDs about 0.1.

_FEWEST_LEVELS = 8  # with fewer, any heights are nearly neighbours
_BREAK_OF_LAST, _BREAK_OF_USUAL = 2.5, 4  # A scale of 50, 100, 200, 500 grows less.
_FAR = 1.5  # steps: no neighbour of a true line is further off


class Doubts(NamedTuple):
    """By line. ``suggested`` is NaN where nothing is known to fit.

    :ivar is_wrong: the given height does not fit
    :ivar is_plain: it cannot be right; or, with no given height, only one can be
    """

    is_wrong: Bools
    is_plain: Bools
    suggested: Floats


def agreement(levels: Floats, rays: Sightings) -> float:
    """Return the share of neighbouring lines whose levels are neighbours too."""
    known = np.unique(levels[~np.isnan(levels)])
    pairs = np.column_stack((rays.line, rays.seen_line))[rays.line != rays.seen_line]
    pairs = pairs[~np.isnan(levels[pairs]).any(axis=1)]
    if len(known) < _FEWEST_LEVELS or not len(pairs):
        return 1.0
    ranks = np.searchsorted(known, levels)[pairs]
    # Two apart, since half-interval contours are drawn only in places.
    return float(np.mean(np.abs(ranks[:, 0] - ranks[:, 1]) <= 2))


def find_doubts(
    levels: Floats, rays: Sightings, from_spots: Sightings, spot_z: Floats, inside: Ints
) -> Doubts:
    """Judge the lines that rays start from. A NaN level is a line without a height.

    Heights off the sheet's scale are set aside first, as several can hide each other.
    Then the rest are held against their neighbours, and last the gaps are counted.
    A line at an odd level, such as a lake's shore, says nothing about its neighbours,
    and is doubted only if it is far from nearly all of them.
    """
    given = rays.between(levels)
    given = given.select(given.rise != 0)
    usual = regular_step(levels, given)
    is_odd = at_odd_level(levels, given, usual)
    far = _share(given, np.abs(given.rise) > _FAR * usual, len(levels))
    is_aside = _off_scale(levels, rays, usual) | (is_odd & (far > 0.9))
    is_odd &= ~is_aside
    rays = rays.select(~is_odd[rays.line] & ~is_odd[rays.seen_line])
    trusted = np.where(is_aside | is_odd, np.nan, levels)
    is_wrong, is_plain = np.zeros((2, len(levels)), bool)
    for line, expected, plain in find_misfits(trusted, rays.between(trusted)):
        trusted[line], is_wrong[line], is_plain[line] = expected, True, plain
    if not np.isnan(trusted[rays.line]).any():
        return Doubts(is_wrong, is_plain, np.where(is_odd, levels, trusted))
    counted = count_heights(trusted, rays, from_spots, spot_z, inside)
    step = contour_interval(counted.heights, rays.between(counted.heights))
    # A count may run the wrong way, so the line must also jump from what it faces.
    jumps = _share(given, np.abs(given.rise) > _FAR * step, len(levels)) > 0.25
    is_off = is_aside & (np.abs(counted.heights - levels) > _FAR * step)
    is_off &= np.isin(levels, levels[is_aside & jumps])
    is_plain |= is_off | (np.isnan(levels) & counted.is_sure)
    suggested = np.where(is_odd, levels, counted.heights)
    return Doubts(is_wrong | is_off, is_plain, suggested)


def _share(rays: Sightings, which: Bools, count: int) -> Floats:
    """Return the share of some rays among those from and to each line."""
    ends = np.append(rays.line, rays.seen_line)
    total = np.maximum(np.bincount(ends, minlength=count), 1)
    return np.bincount(ends, np.tile(which, 2), count) / total


def _off_scale(levels: Floats, rays: Sightings, step: float) -> Bools:
    """Tell which lines lie beyond a break in the levels, or at a 0 that means none."""
    seen = levels[rays.line]
    known = np.unique(seen[~np.isnan(seen)])
    middle = (len(known) - 1) / 2
    stray = [
        *_beyond_break(known, int(middle), step),
        *-_beyond_break(-known[::-1], int(middle), step),
    ]
    is_aside = np.isin(levels, stray)
    from_zero = rays.between(levels)
    from_zero = from_zero.select((levels[from_zero.line] == 0) & (from_zero.rise != 0))
    if len(from_zero.line) and len(known) > 2:
        nearest = np.sort(np.abs(known))[1]
        least = min(step, float(np.median(np.diff(known))))
        skips = np.abs(from_zero.rise) > max(nearest, least) + least / 2
        is_aside |= 2 * np.bincount(from_zero.line, skips, len(levels)) > np.maximum(
            np.bincount(from_zero.line, minlength=len(levels)) / 2, 1
        )
        # Its neighbours at 0 are as likely to have lost their height.
        twins = rays.select((levels[rays.line] == 0) & (levels[rays.seen_line] == 0))
        while (spreads := is_aside[twins.line] & ~is_aside[twins.seen_line]).any():
            is_aside[twins.seen_line[spreads]] = True
    return is_aside


def _beyond_break(ascending: Floats, start: int, step: float) -> Floats:
    """Return the levels above the first sudden gap, unless they form a scale themselves."""
    gaps = np.diff(ascending)
    for index in range(max(start, 1), len(gaps)):
        before, after = gaps[max(index - 3, 0) : index], gaps[index + 1 : index + 3]
        # Odd levels make narrow gaps, after which an ordinary one is no break.
        usual = max(np.sort(before)[(len(before) - 1) // 2], step)
        if gaps[index] > max(_BREAK_OF_LAST * before[-1], _BREAK_OF_USUAL * usual):
            is_scale = len(after) == 2 and after.max() < _BREAK_OF_LAST * after.min()
            if not is_scale or gaps[index] > 100 * usual:
                return ascending[index + 1 :]
    return np.empty(0)
