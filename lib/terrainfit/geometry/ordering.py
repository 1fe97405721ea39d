"""The one order of places, whichever order they come in."""

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, as_floats
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks

_PART = 30_000  # places whose sorting stays within the processor's cache
_MOST_PARTS = 256
_SAMPLES_PER_PART = 16
_GRAIN = 50_000  # items that repay starting a thread


def canonical_order(xy: Floats, *tie_breakers: np.ndarray) -> Ints:
    """Return the order by easting, then northing, then each further array."""
    places = as_floats(xy)
    parts = min(1 << (len(places) // _PART).bit_length(), _MOST_PARTS)
    sample = np.sort(places[:: len(places) // (parts * _SAMPLES_PER_PART) + 1, 0])
    limits = sample[len(sample) * np.arange(1, parts) // parts]
    part = np.empty(len(places), np.uint8)
    for_chunks(_find_parts, len(places), places, limits, part, grain=_GRAIN)
    order, ends = np.empty(len(places), np.int64), np.zeros(parts + 1, np.int64)
    _deal(part, ends, order)
    starts = np.append(0, ends)

    def sort(first: int, stop: int) -> None:
        for start, end in zip(starts[first:stop], ends[first:stop], strict=True):
            order[start:end] = _sorted_rows(order[start:end], places, tie_breakers)

    for_chunks(sort, parts)
    return order


def is_canonical(xy: Floats) -> bool:
    """Tell whether places are distinct and in canonical order."""
    return _ascends(as_floats(xy))


def distinct(values: Ints) -> Ints:
    """Return ``np.unique(values)``, which itself loads ``numpy.ma`` and is slower."""
    ordered = np.sort(values, axis=None)
    return np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])


def _sorted_rows(rows: Ints, xy: Floats, tie_breakers: tuple[np.ndarray, ...]) -> Ints:
    easting = xy.ravel().take(2 * rows)
    order = np.argsort(easting)
    rows, same = rows[order], np.diff(easting[order]) == 0
    # Sorting by several keys is slow, so only tied points go through it.
    if same.any():
        tied = np.append(same, False) | np.append(False, same)
        some = rows[tied]
        some = some[np.argsort(xy.take(some, axis=0).view(np.complex128).ravel())]
        same = np.diff(xy.take(some, axis=0).view(np.complex128).ravel()) == 0
        twins = np.append(same, False) | np.append(False, same)
        few = some[twins]
        keys = [*xy[few].T, *(key[few] for key in tie_breakers), few]
        some[twins] = few[np.lexsort(keys[::-1])]
        rows[tied] = some
    return rows


@lean
def _find_parts(first: int, stop: int, xy: Floats, limits: Floats, part: Ints) -> None:
    for place in range(first, stop):
        found, step = 0, (len(limits) + 1) // 2
        while step:
            found += step * (xy[place, 0] >= limits[found + step - 1])
            step //= 2
        part[place] = found


@lean
def _deal(part: Ints, ends: Ints, order: Ints) -> None:
    """List the places part by part, and write where each part ends."""
    for own in part:
        ends[own + 1] += 1
    for own in range(1, len(ends)):
        ends[own] += ends[own - 1]
    for place in range(len(part)):
        order[ends[part[place]]] = place
        ends[part[place]] += 1


@lean
def _ascends(xy: Floats) -> bool:
    for place in range(1, len(xy)):
        east, north = xy[place, 0] - xy[place - 1, 0], xy[place, 1] - xy[place - 1, 1]
        if (east < 0) | ((east == 0) & (north <= 0)):
            return False
    return True
