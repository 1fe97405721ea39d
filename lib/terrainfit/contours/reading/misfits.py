"""Contours whose height does not fit their neighbours'.

A ray between two contours is at fault if it skips a level, or if it sees the ground
rise on the side of a contour where most rays see it fall. A contour is a misfit if
another height would clear most of the faults around it.
"""

from typing import NamedTuple

import numpy as np

from terrainfit.contours.reading.sightings import Sightings
from terrainfit.geometry.arrays import Floats, Ints, offsets_of

_LEAST_GAIN = 0.4  # faults cleared, per ray
_CHANCE_FAULTS = 2  # what a few rays through a gap can cause
_ROUNDS = 4  # each can uncover a fault that its neighbour hid
_LEVELS_TRIED = 6  # the commonest that it sees; rarer ones are strays
_BEYOND_ANY_STEP = 5.5  # intervals


class Misfit(NamedTuple):
    """A line, a place on it, and the height that would fit."""

    line: int
    xy: Floats
    expected: float


def find_misfits(levels: Floats, sightings: Sightings) -> list[Misfit]:
    """Return the misfits, in the order of their lines."""
    between = sightings.select(sightings.line != sightings.seen_line)
    if not between.rise.any():
        return []
    sheet = _Sheet(levels, between)
    expected: dict[int, float] = {}
    for _ in range(_ROUNDS):
        offers = [(sheet.best_change(line)[0], line) for line in sheet.doubtful_lines()]
        changed = False
        # Long contours first: mending one clears its innocent neighbours.
        for _, line in sorted(offers, key=lambda offer: -offer[0]):
            gain, level = sheet.best_change(line)
            if gain >= _LEAST_GAIN * sheet.ray_count(line) + _CHANCE_FAULTS:
                sheet.change(line, level)
                expected[line], changed = level, True
        if not changed:
            break
    misfits = []
    for line, level in sorted(expected.items()):
        own_rays = sightings.xy[sightings.line == line]
        if level != levels[line] and len(own_rays):
            misfits.append(Misfit(line, own_rays[len(own_rays) // 4], level))
    return misfits


class _Sheet:
    """The lines' levels, and every ray as seen from both of its ends."""

    def __init__(self, levels: Floats, rays: Sightings) -> None:
        self._levels = levels.copy()
        self._known = np.unique(levels[~np.isnan(levels)])
        # A high quantile, so that half-interval contours make no step look too long.
        steps = np.abs(rays.rise[rays.rise != 0])
        self._step = float(np.quantile(steps, 0.7, method="lower"))
        line = np.concatenate((rays.line, rays.seen_line))
        order = np.argsort(line, kind="stable")
        self._line = line[order]
        self._other = np.concatenate((rays.seen_line, rays.line))[order]
        self._side = np.concatenate((rays.side, rays.seen_side))[order]
        self._other_side = np.concatenate((rays.seen_side, rays.side))[order]
        self._counts = np.bincount(line, minlength=len(levels))
        self._starts = offsets_of(self._counts)
        rise = levels[self._other] - levels[self._line]
        self._lean = np.bincount(self._line, self._side * np.sign(rise), len(levels))

    def ray_count(self, line: int) -> int:
        return int(self._counts[line])

    def doubtful_lines(self) -> list[int]:
        """Return the lines with enough faults to be worth trying other heights on."""
        level, other = self._levels[self._line], self._levels[self._other]
        faults = 2.0 * self._skips(level, other)
        faults += self._side * (other - level) * self._lean[self._line] < 0
        faults += self._other_side * (level - other) * self._lean[self._other] < 0
        total = np.bincount(self._line, faults, len(self._levels))
        enough = total >= _LEAST_GAIN * self._counts + _CHANCE_FAULTS
        return np.flatnonzero(enough).tolist()

    def best_change(self, line: int) -> tuple[float, float]:
        """Return the most faults that another height clears, and that height."""
        around = self._levels[self._other[self._rays(line)]]
        seen, counts = np.unique(around, return_counts=True)
        common = seen[np.argsort(-counts, kind="stable")[:_LEVELS_TRIED]]
        options = np.unique([common - self._step, common, common + self._step])
        # Of equally good heights prefer a higher one: hills outnumber hollows.
        faults = [self._faults(line, level) for level in options[::-1]]
        gain = self._faults(line, self._levels[line]) - min(faults)
        return gain, float(options[::-1][np.argmin(faults)])

    def change(self, line: int, level: float) -> None:
        neighbours, lean, own_lean, _ = self._leans(line, level)
        self._lean[neighbours], self._lean[line] = lean, own_lean
        self._levels[line] = level

    def _rays(self, line: int) -> slice:
        return slice(self._starts[line], self._starts[line + 1])

    def _skips(self, level: Floats | float, other: Floats) -> np.ndarray:
        low, high = np.minimum(level, other), np.maximum(level, other)
        between = np.searchsorted(self._known, high) - np.searchsorted(
            self._known, low, "right"
        )
        limit = np.where(between > 0, 1.5, _BEYOND_ANY_STEP) * self._step
        return high - low > limit

    def _leans(self, line: int, level: float) -> tuple[Ints, Floats, float, int]:
        """Return the neighbours, their net votes, the line's own, and its voters."""
        rays = self._rays(line)
        others = self._levels[self._other[rays]]
        now, then = np.sign(others - self._levels[line]), np.sign(others - level)
        neighbours, which = np.unique(self._other[rays], return_inverse=True)
        shift = np.bincount(which, self._other_side[rays] * (now - then))
        own = float(self._side[rays] @ then)
        return (
            neighbours,
            self._lean[neighbours] + shift,
            own,
            int(np.count_nonzero(then)),
        )

    def _faults(self, line: int, level: float) -> float:
        """Count the faults that depend on a line's height, up to a constant."""
        _, lean, own_lean, voters = self._leans(line, level)
        # The outvoted rays of a line are half its voters less half its net vote.
        outvoted = voters - (abs(own_lean) + np.abs(lean).sum()) / 2
        skips = self._skips(level, self._levels[self._other[self._rays(line)]])
        return float(outvoted + 2 * skips.sum())
