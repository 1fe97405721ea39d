"""Which side of each contour is uphill, and how far the next levels lie.

Rays are cast from both sides of every line and vote, so a gap in a contour misleads
only the few that slip through it. Nothing here depends on the grid.
"""

from typing import NamedTuple

import numpy as np

from terrainfit.contours.orient.segment_index import SegmentIndex
from terrainfit.geometry.arrays import Bools, Floats, Ints, offsets_of
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.polylines import (
    is_closed,
    lengths_of,
    signed_areas,
    steps_of,
)

SPOT_RAYS = 6  # the fewest that give a clear majority on any slope

# A vote needs a few; more cost time.
_FEWEST_RAYS, _MOST_RAYS, _VERTICES_PER_RAY = 6, 400, 8
_MAJORITY = 0.3  # the lead that decides: about two votes to one
_MOST_ROUNDS = 50  # a guard: each round settles the next ring of neighbours


class Sightings(NamedTuple):
    """The rays that met a contour. A side is 1 for left and -1 for right."""

    line: Ints
    side: Ints
    seen_line: Ints
    seen_side: Ints
    rise: Floats
    xy: Floats
    length: Floats

    def select(self, which: Bools | Ints) -> "Sightings":
        return Sightings._make(field[which] for field in self)

    def between(self, levels: Floats) -> "Sightings":
        """Return the rays between lines that have these levels, with their rise."""
        rise = levels[self.seen_line] - levels[self.line]
        return self._replace(rise=rise).select(~np.isnan(rise))


def look_around(lines: Lines, index: SegmentIndex, is_contour: Bools) -> Sightings:
    """Cast rays at right angles from every contour. Other lines only block them."""
    steps = steps_of(lines)
    lengths = lengths_of(steps)
    travelled = np.concatenate(([0], np.cumsum(lengths)))
    begin, total = travelled[lines.offsets[:-1]], np.diff(travelled[lines.offsets])
    counts = np.clip(lines.sizes // _VERTICES_PER_RAY, _FEWEST_RAYS, _MOST_RAYS)
    counts[(total == 0) | ~is_contour] = 0
    line = np.repeat(np.arange(len(lines)), counts)
    # Off the middle of each stretch, where regular lines would have a vertex.
    share = (np.arange(len(line)) - offsets_of(counts)[line] + 0.4142) / counts[line]
    position = begin[line] + share * total[line]
    segment = np.searchsorted(travelled, position) - 1
    forward = steps[segment] / lengths[segment, None]
    xy = lines.xy[segment] + (position - travelled[segment])[:, None] * forward
    left = forward[:, ::-1] * (-1, 1)

    side = np.repeat([1, -1], len(line))
    line, segment, xy = np.tile(line, 2), np.tile(segment, 2), np.vstack((xy, xy))
    direction = np.vstack((left, -left))
    return _look(lines, index, is_contour, line, side, lines.z[segment], xy, direction)


def _look(
    lines: Lines,
    index: SegmentIndex,
    is_contour: Bools,
    source: Ints,
    side: Ints,
    z: Floats,
    xy: Floats,
    direction: Floats,
) -> Sightings:
    seen, length = index.cast(xy, direction)
    step = lines.xy[seen + 1] - lines.xy[seen]
    facing = step[:, 1] * direction[:, 0] - step[:, 0] * direction[:, 1]
    line = np.searchsorted(lines.offsets, np.maximum(seen, 0), side="right") - 1
    seen_side, rise = np.where(facing > 0, 1, -1), lines.z[seen] - z
    found = Sightings(source, side, line, seen_side, rise, xy, length)
    return found.select((seen >= 0) & is_contour[line])


def look_from(
    spots: Points, lines: Lines, index: SegmentIndex, is_contour: Bools
) -> Sightings:
    """Cast rays all around from spot heights. ``line`` is then the spot's index."""
    spot = np.repeat(np.arange(len(spots)), SPOT_RAYS)
    angle = np.tile(0.4142 + np.arange(SPOT_RAYS) * 2 * np.pi / SPOT_RAYS, len(spots))
    direction = np.column_stack((np.cos(angle), np.sin(angle)))
    z, xy = spots.z[spot], spots.xy[spot]
    return _look(lines, index, is_contour, spot, 0 * spot, z, xy, direction)


def uphill_sides(lines: Lines, sightings: Sightings, hints: Floats) -> Ints:
    """Return 1 where the ground rises to a line's left, -1 to its right, 0 if in doubt.

    :param hints: further votes for the left of each line
    """
    line, side, seen_line, seen_side, rise, *_ = sightings
    count = len(lines)
    votes = hints + np.bincount(line, side * np.sign(rise), count)
    voters = np.abs(hints) + np.bincount(line, rise != 0, count)
    # Two contours of one level turn the same side to each other.
    twin = (rise == 0) & (line != seen_line)
    one = np.concatenate((line[twin], seen_line[twin]))
    other = np.concatenate((seen_line[twin], line[twin]))
    agreement = np.tile(side[twin] * seen_side[twin], 2)

    def settle(uphill: Ints) -> Ints:
        for _ in range(_MOST_ROUNDS):
            score = votes + np.bincount(one, agreement * uphill[other], count) / 2
            heard = voters + np.bincount(one, uphill[other] != 0, count) / 2
            decided = (uphill == 0) & (np.abs(score) > _MAJORITY * heard)
            if not decided.any():
                break
            uphill = np.where(decided, np.sign(score), uphill).astype(np.int64)
        return uphill

    uphill = settle(np.zeros(count, np.int64))
    # A ring about which nothing is known is more often a hill than a hollow.
    unheard = (uphill == 0) & (voters == 0) & is_closed(lines)
    uphill[unheard] = np.sign(signed_areas(lines)[unheard])
    return uphill


def contour_interval(levels: Floats, sightings: Sightings) -> float:
    """Return the usual step between neighbouring contours; 0 with a single level."""
    steps = np.abs(sightings.rise[sightings.rise != 0])
    if not steps.size:
        steps = np.diff(np.unique(levels[~np.isnan(levels)]))
    return float(np.sort(steps)[(len(steps) - 1) // 2]) if steps.size else 0.0


def contour_spacings(sightings: Sightings) -> tuple[float, float]:
    """Return the usual distance between levels, and that on open ground; 0 if unknown."""
    lengths = np.sort(sightings.length[sightings.rise != 0])
    if not lengths.size:
        return 0.0, 0.0
    # Half the area lies in wider bands, however many contours crowd on a scarp.
    covered = np.cumsum(lengths)
    return float(np.median(lengths)), float(
        lengths[np.searchsorted(covered, covered[-1] / 2)]
    )


def median_by_line(line: Ints, values: Floats, count: int) -> Floats:
    """Return the lower median of each line's values; NaN where it has none."""
    ordered = np.append(values[np.lexsort((values, line))], np.nan)
    sizes = np.bincount(line, minlength=count)
    return ordered[np.where(sizes > 0, offsets_of(sizes)[:-1] + (sizes - 1) // 2, -1)]


def band_heights(
    levels: Floats, sightings: Sightings, interval: float
) -> tuple[Floats, Floats]:
    """Return how far the next level lies below and above each line."""
    known = np.unique(levels[~np.isnan(levels)])
    rank = np.minimum(np.searchsorted(known, levels), len(known) - 1)
    gaps = np.diff(known)
    seen = [
        median_by_line(
            sightings.line[which], np.abs(sightings.rise[which]), len(levels)
        )
        for which in (sightings.rise < 0, sightings.rise > 0)
    ]
    # With nothing to see, as on a summit, expect the sheet's next level, if any.
    usual = np.fmax(np.fmax(*seen), interval)
    below = np.minimum(np.maximum(np.append(np.inf, gaps)[rank], interval), usual)
    above = np.minimum(np.maximum(np.append(gaps, np.inf)[rank], interval), usual)
    return np.where(np.isnan(seen[0]), below, seen[0]), np.where(
        np.isnan(seen[1]), above, seen[1]
    )
