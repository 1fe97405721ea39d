"""Heights for contours that have none, by counting from those that have.

Lines that see each other border one face, which lies in one band. A line's two faces
lie in neighbouring bands. So each line's possible heights limit its neighbours', until
nothing changes. Possible levels are the bits of an integer.
"""

from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from terrainfit.contours.orient.rays import Sightings
from terrainfit.geometry.arrays import Bools, Floats, Ints

_LEAST_RAYS, _LEAST_SHARE = 2, 0.15  # fewer may have slipped through a gap
_MOST_LEVELS = 4000  # more means that the step is no contour interval
_STARTS = 200  # lines to count from: enough for a steady median
_REGULAR = 0.7  # of the levels on one ladder; the rest are supplementary contours

Side = tuple[int, int]
"""A line, and 1 for its left or -1 for its right."""


class Counted(NamedTuple):
    """By line: the height that fits, or NaN, and whether no other would."""

    heights: Floats
    is_sure: Bools


def count_heights(
    levels: Floats, rays: Sightings, from_spots: Sightings, spot_z: Floats, inside: Ints
) -> Counted:
    """Fill in the NaN ``levels`` of lines that rays reach.

    :param from_spots: rays from spot heights, which tell the band of their face
    :param inside: for a ring the side that is within it, and else 0
    """
    found = Counted(levels.copy(), ~np.isnan(levels))
    facing = _facing(rays)
    ladder = _ladder(levels, facing)
    if ladder is None:
        return found
    options = _Options(levels, ladder, facing)
    options.spread(np.flatnonzero(found.is_sure).tolist())
    for side, band in _spot_bands(from_spots, spot_z, ladder):
        if options.limit(side, 1 << band):
            options.spread([side[0]])
    unknown = np.flatnonzero(~found.is_sure).tolist()
    for line in unknown:
        found.is_sure[line] = options.levels(line).bit_count() == 1
    waiting = unknown
    while guesses := [one for one in waiting if options.levels(one).bit_count() == 2]:
        for line in guesses:
            options.guess(line, int(inside[line]))
        waiting = [one for one in waiting if options.levels(one).bit_count() > 1]
    for line in unknown:
        if (bits := options.levels(line)).bit_count() == 1:
            found.heights[line] = ladder[bits.bit_length() - 1]
    return found


def _facing(rays: Sightings) -> dict[Side, list[Side]]:
    """Return the sides of other lines that each side faces, the best seen first."""
    one, other = (
        2 * rays.line + (rays.side > 0),
        2 * rays.seen_line + (rays.seen_side > 0),
    )
    pairs = np.sort(np.column_stack((one, other))[rays.line != rays.seen_line])
    total = np.bincount(pairs.ravel())
    pairs, counts = np.unique(pairs, axis=0, return_counts=True)
    enough = np.maximum(
        _LEAST_RAYS, _LEAST_SHARE * total[pairs].min(axis=1, initial=10**9)
    )
    order = np.argsort(-counts, kind="stable")
    facing = defaultdict(list)
    for pair in pairs[order[(counts >= enough)[order]]].tolist():
        first, second = ((code // 2, code % 2 * 2 - 1) for code in pair)
        facing[first].append(second)
        facing[second].append(first)
    return facing


def _step(levels: Floats, facing: dict[Side, list[Side]]) -> float:
    """Return the usual rise a line, between known lines across any unknown ones."""
    starts = sorted(side for side in facing if not np.isnan(levels[side[0]]))
    steps = []
    for start in starts[:: len(starts) // _STARTS + 1]:
        waiting, seen = deque([(start, 1)]), {start[0]}
        while waiting:
            side, crossed = waiting.popleft()
            for line, hand in facing.get(side, ()):
                if line in seen:
                    continue
                seen.add(line)
                if np.isnan(levels[line]):
                    waiting.append(((line, -hand), crossed + 1))
                elif levels[line] != levels[start[0]]:
                    steps.append(abs(levels[line] - levels[start[0]]) / crossed)
    values, counts = np.unique(
        [float(f"{one:.9g}") for one in steps], return_counts=True
    )
    return float(values[counts.argmax()]) if steps else 0.0


def _ladder(levels: Floats, facing: dict[Side, list[Side]]) -> Floats | None:
    """Return the levels that the sheet may have, reaching past those that are known."""
    known, step = np.unique(levels[~np.isnan(levels)]), _step(levels, facing)
    if not step or np.ptp(known) / step > _MOST_LEVELS:
        return None
    beyond = min(int(np.isnan(levels).sum()), _MOST_LEVELS) + 1
    offset = (known[:, None] - known[:: len(known) // 50 + 1]) / step
    is_on = np.abs(offset - offset.round()) < 1e-3
    fitting = known[is_on[:, is_on.sum(axis=0).argmax()]]
    if len(fitting) >= _REGULAR * len(known):
        known = fitting[0] + step * np.arange(round(np.ptp(fitting) / step) + 1)
    more = np.arange(1, beyond + 1)
    low, high = np.diff(known)[[0, -1]] if len(known) > 1 else (step, step)
    return np.concatenate((known[0] - low * more[::-1], known, known[-1] + high * more))


def _spot_bands(rays: Sightings, z: Floats, ladder: Floats) -> list[tuple[Side, int]]:
    """Return the sides that spot heights face, and the band that most of them lie in."""
    band = np.searchsorted(ladder, z[rays.line]) - 1
    seen = np.column_stack((rays.seen_line, rays.seen_side, band))[band >= 0]
    seen, counts = np.unique(seen, axis=0, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return [
        ((a, b), c) for a, b, c in seen[order[counts[order] >= _LEAST_RAYS]].tolist()
    ]


class _Options:
    """For each side of a line, the levels that it may have if that side is uphill.

    Band i lies above level i.
    """

    def __init__(
        self, levels: Floats, ladder: Floats, facing: dict[Side, list[Side]]
    ) -> None:
        self._facing = facing
        rung = np.searchsorted((ladder[1:] + ladder[:-1]) / 2, levels)
        is_on = np.abs(ladder[rung] - levels) < 1e-3 * np.diff(ladder).min()
        self._free = (1 << len(ladder)) - 1
        self._bits = {
            (line, hand): 1 << int(rung[line]) if is_on[line] else self._free
            for line in range(len(levels))
            for hand in (1, -1)
        }
        self._is_off = (~is_on & ~np.isnan(levels)).tolist()

    def levels(self, line: int) -> int:
        return self._bits[line, 1] | self._bits[line, -1]

    def limit(self, side: Side, bands: int) -> bool:
        """Keep a side's face to some bands, unless nothing would be left. Tell if changed."""
        back = side[0], -side[1]
        now = self._bits[side] & bands, self._bits[back] & bands << 1
        if (
            now in ((0, 0), (self._bits[side], self._bits[back]))
            or self._is_off[side[0]]
        ):
            return False
        self._bits[side], self._bits[back] = now
        return True

    def spread(self, lines: list[int]) -> None:
        waiting = deque(lines)
        while waiting:
            line = waiting.popleft()
            for hand in (1, -1):
                bands = self._bits[line, hand] | self._bits[line, -hand] >> 1
                faced = () if self._is_off[line] else self._facing.get((line, hand), ())
                waiting.extend(side[0] for side in faced if self.limit(side, bands))

    def guess(self, line: int, inside: int) -> None:
        """Of two levels, take the one that makes a ring a hill, or continues the slope."""
        bits = self.levels(line)
        if bits.bit_count() != 2:
            return
        beside = [
            self.levels(other)
            for hand in (1, -1)
            for other, _ in self._facing.get((line, hand), ())
        ]
        taken = {one for one in beside if one.bit_count() == 1 and one & bits}
        chosen = self._bits[line, inside] if inside else 0
        if not chosen:
            chosen = bits ^ taken.pop() if len(taken) == 1 else bits
        chosen = 1 << chosen.bit_length() - 1
        for hand in (1, -1):
            self._bits[line, hand] &= chosen
        self.spread([line])
