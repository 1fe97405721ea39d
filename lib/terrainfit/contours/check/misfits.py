"""Contours whose height does not fit their neighbours'.

Two lines that face each other must agree on the band between them: a lower one turns
its uphill side to a higher one's downhill side with no level skipped, and two of one
level turn the same side. A contour is a misfit if another height would clear much of
the disagreement around it.
"""

import heapq
from typing import NamedTuple

import numpy as np

from terrainfit.contours.orient.levels import full_step
from terrainfit.contours.orient.rays import Sightings
from terrainfit.geometry.arrays import Bools, Floats, Ints, offsets_of

_LEAST_GAIN = 0.2  # of a line's weight: more than gaps around it can cause
_CHANCE = 1.5  # the weight of two rays that slip through a gap
_LEFT_AT_FAULT = 0.2  # of its weight: a line that keeps more is not settled
_ROUNDS = 4  # each can uncover a fault that its neighbour hid
_LEVELS_TRIED = 6  # the commonest that it sees; rarer ones are strays
_BEYOND_ANY_STEP = 5.5  # intervals


class Misfit(NamedTuple):
    """A line, the height that would fit, and whether its own cannot be right."""

    line: int
    expected: float
    is_plain: bool


def find_misfits(levels: Floats, sightings: Sightings) -> list[Misfit]:
    """Return the misfits, in the order of their lines."""
    between = sightings.select(sightings.line != sightings.seen_line)
    if not between.rise.any():
        return []
    sheet = _Sheet(levels, between)
    for _ in range(_ROUNDS):
        # The surest first: mending it clears its innocent neighbours.
        offers = [(-sheet.best_change(line).merit, line) for line in sheet.doubtful()]
        heapq.heapify(offers)
        changed = False
        while offers and offers[0][0] < 0:
            line = heapq.heappop(offers)[1]
            change = sheet.best_change(line)
            if offers and -change.merit > offers[0][0]:
                heapq.heappush(offers, (-change.merit, line))
            elif change.merit > 0:
                sheet.apply(line, change)
                changed = True
        if not changed:
            break
    # Half-interval contours are drawn only in places, so half a step is no evidence.
    is_off = np.abs(sheet.levels - levels) > 0.75 * sheet.step
    return [
        Misfit(line, float(sheet.levels[line]), sheet.is_settled(line))
        for line in np.flatnonzero(is_off).tolist()
    ]


class _Change(NamedTuple):
    merit: float
    level: float
    uphill: int


class _Sheet:
    """Each line's level and uphill side, and each facing as seen from both its lines."""

    def __init__(self, levels: Floats, rays: Sightings) -> None:
        self.levels, self._given = levels.copy(), levels
        self._known = np.unique(levels[~np.isnan(levels)])
        self.step = full_step(levels, rays)
        one, other = (
            2 * rays.line + (rays.side > 0),
            2 * rays.seen_line + (rays.seen_side > 0),
        )
        count = 2 * len(levels)
        keys, counts = np.unique(
            np.append(one * count + other, other * count + one), return_counts=True
        )
        self._line, self._other = keys // count // 2, keys % count // 2
        self._side, self._other_side = keys // count % 2 * 2 - 1, keys % 2 * 2 - 1
        # Several neighbours that agree say more than one long one.
        self._weight = np.sqrt(counts)
        self._starts = offsets_of(np.bincount(self._line, minlength=len(levels)))
        self._total = np.bincount(self._line, self._weight, len(levels))
        rise = np.sign(levels[self._other] - levels[self._line])
        lean = np.bincount(self._line, self._weight * self._side * rise, len(levels))
        self._uphill = np.sign(lean).astype(np.int64)
        self._blame = np.zeros((2, len(levels)))  # with its left, or its right, uphill

    def doubtful(self) -> list[int]:
        """Turn each line to suit its neighbours, and return those worth other heights."""
        every, level = slice(None), self.levels[self._line]
        for round_ in range(4):
            left, right = self._blame = np.array(
                [
                    np.bincount(
                        self._line, self._faults(every, level, hand), len(self.levels)
                    )
                    for hand in (1, -1)
                ]
            )
            # Only on clear evidence, or two that disagree would both turn for ever.
            turns = (round_ < 3) & (
                (self._uphill == 0) | (np.abs(right - left) > self._total / 2)
            )
            self._uphill[turns] = np.sign(right - left)[turns]
        is_changed = np.abs(self.levels - self._given) > 0
        return np.flatnonzero(
            (np.minimum(left, right) > self._price(every)) | is_changed
        ).tolist()

    def best_change(self, line: int) -> _Change:
        """Return the best other height, and by how much it repays changing the line."""
        own = self._own(line)
        seen, which = np.unique(self.levels[self._other[own]], return_inverse=True)
        common = seen[
            np.argsort(-np.bincount(which, self._weight[own]), kind="stable")[
                :_LEVELS_TRIED
            ]
        ]
        # Of equally good heights prefer a higher one: hills outnumber hollows.
        others = np.unique([common - self.step, common, common + self.step])[::-1]
        options = np.r_[self.levels[line], self._given[line], others]
        costs = np.column_stack([self._costs(line, options, hand) for hand in (1, -1)])
        costs += self._price(line) * (options != self._given[line])[:, None]
        costs = costs.round(9)
        option, hand = np.unravel_index(costs.argmin(), costs.shape)
        gain = float(costs[0].min() - costs.min())
        return _Change(gain, float(options[option]), 1 - 2 * int(hand))

    def apply(self, line: int, change: _Change) -> None:
        self.levels[line], self._uphill[line] = change.level, change.uphill
        near = np.unique(self._other[self._own(line)]).tolist()
        for other in near:
            left, right = (self._fault_of(other, hand) for hand in (1, -1))
            self._uphill[other] = np.sign(right - left)
        for other in (line, *near):
            self._blame[:, other] = [self._fault_of(other, hand) for hand in (1, -1)]

    def is_settled(self, line: int) -> bool:
        """Tell whether a changed line now fits so well that its given height is wrong.

        One step off and with a neighbour on one hand only, a contour may be missing.
        """
        fits = (
            self._fault_of(line, self._uphill[line])
            <= _LEFT_AT_FAULT * self._total[line]
        )
        is_hemmed = np.ptp(self._side[self._own(line)]) > 0
        is_far = abs(self._given[line] - self.levels[line]) > 1.5 * self.step
        return bool(fits and (is_hemmed or is_far))

    def _own(self, line: int) -> slice:
        return slice(self._starts[line], self._starts[line + 1])

    def _price(self, lines: int | slice) -> Floats:
        return np.maximum(_LEAST_GAIN * self._total[lines], _CHANCE)

    def _fault_of(self, line: int, uphill: int) -> float:
        return float(self._faults(self._own(line), self.levels[line], uphill).sum())

    def _costs(self, line: int, levels: Floats, uphill: int) -> Floats:
        """Return the faults around a line at each level, each neighbour turned its best way."""
        own = self._own(line)
        others, which = np.unique(self._other[own], return_inverse=True)
        by_other = which[:, None] == np.arange(len(others))
        costs = []
        for blame, hand in zip(self._blame[:, others], (1, -1), strict=True):
            now = self._faults(own, self.levels[line], self._uphill[line], hand)
            costs.append(
                blame
                + (self._faults(own, levels[:, None], uphill, hand) - now) @ by_other
            )
        return np.minimum(*costs).sum(axis=1)

    def _faults(
        self, own: slice, level: Floats, uphill: int, others_uphill: int = 0
    ) -> Floats:
        """Return the weight of each facing that disagrees. An unknown side suits any."""
        other = self.levels[self._other[own]]
        faces_up: Ints = self._side[own] * uphill
        other_up = self._other_side[own] * (
            others_uphill or self._uphill[self._other[own]]
        )
        rise = np.sign(other - level)
        is_wrong = np.where(
            rise == 0,
            faces_up * other_up < 0,
            (faces_up * rise < 0) | (other_up * rise > 0),
        )
        # A long step over no known level is allowed, but an even one is preferred.
        is_long = np.abs(other - level) > 1.5 * self.step
        return self._weight[own] * (
            (is_wrong | self._skips(level, other)) + is_long / 100
        )

    def _skips(self, level: Floats, other: Floats) -> Bools:
        low, high = np.minimum(level, other), np.maximum(level, other)
        between = np.searchsorted(self._known, high) - np.searchsorted(
            self._known, low, "right"
        )
        return high - low > np.where(between > 0, 1.5, _BEYOND_ANY_STEP) * self.step
