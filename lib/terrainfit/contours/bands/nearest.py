"""Each cell's nearest segment, and the side of it that the cell lies on."""

from typing import NamedTuple

import numpy as np

from terrainfit.contours.bands.trace import CellSteps, Trace
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import for_chunks

_STRIP_ROWS = 64  # rows that are worth a thread
_ALMOST = 0.999  # below 1, which marks a side that is certain


class Nearest(NamedTuple):
    """By cell: the nearest segment or -1, the distance to it, and the side.

    The side is 1 on the left and -1 on the right. Where a loose end is nearest it is
    less, and fades to 0 on the line's continuation.
    """

    segment: Ints
    distance: Floats
    side: Floats


def find_nearest(trace: Trace, lattice: CellSteps, reach: float) -> Nearest:
    """Search up to ``reach``, and not across cliffs.

    The cells around a segment get it exactly. Sweeps down and up then offer each cell
    its neighbours' segments, as in Danielsson (1980).
    """
    shape = lattice.cut_east.shape
    segment = np.full(shape, -1, np.int32)
    distance = np.full(shape, reach * reach, np.float32)
    side = np.zeros(shape, np.float32)
    _seed(trace.segments, lattice, segment, distance)
    _sweep(trace.segments, lattice, segment, distance)
    found = Nearest(segment, distance, side)
    for_chunks(_measure, shape[0], trace, lattice, found, grain=_STRIP_ROWS)
    return found


@kernel
def _foot(east: float, north: float, run: float, rise: float) -> tuple[float, float]:
    """Return the nearest place's share of a segment, and the squared distance to it.

    :param east: with ``north``, the offset from the segment's start
    """
    share = (east * run + north * rise) / (run * run + rise * rise)
    share = min(max(share, 0.0), 1.0)
    return share, (east - share * run) ** 2 + (north - share * rise) ** 2


@kernel
def _seed(segments: Floats, lattice: CellSteps, nearest: Ints, squared: Floats) -> None:
    width, height, cut_east, cut_south = lattice
    rows, cols = nearest.shape
    for v in range(len(segments)):
        x, y, run, rise = segments[v, 0], segments[v, 1], segments[v, 2], segments[v, 3]
        top = int(np.floor(-(y + rise / 2) / height))
        left = int(np.floor((x + run / 2) / width))
        if (run == 0 and rise == 0) or not (
            0 <= top < rows - 1 and 0 <= left < cols - 1
        ):
            continue
        if cut_east[top, left] or cut_east[top + 1, left]:
            continue
        if cut_south[top, left] or cut_south[top, left + 1]:
            continue
        for row in range(top, top + 2):
            for col in range(left, left + 2):
                found = _foot(col * width - x, -row * height - y, run, rise)[1]
                if found < squared[row, col]:
                    nearest[row, col], squared[row, col] = v, found


@kernel
def _sweep(
    segments: Floats, lattice: CellSteps, nearest: Ints, squared: Floats
) -> None:
    width, height, cut_east, cut_south = lattice
    rows, cols = nearest.shape
    for sweep in range(2 * rows):
        row, down = (sweep, 1) if sweep < rows else (2 * rows - 1 - sweep, -1)
        # Offers come from the row behind, then from the west, then from the east.
        for back, aside in ((down, 0), (0, 1), (0, -1)):
            if not 0 <= row - back < rows:
                continue
            cut = cut_south[min(row, row - back)] if back else cut_east[row]
            offers, owned, best = nearest[row - back], nearest[row], squared[row]
            for step in range(abs(aside), cols):
                col = cols - 1 - step if aside < 0 else step
                v = offers[col - aside]
                if v < 0 or v == owned[col] or cut[min(col, col - aside)]:
                    continue
                x, y = col * width, -row * height
                # Slide along the line for as long as that comes nearer.
                least, at, move = np.inf, v, 0
                while at >= 0 and (segments[at, 2] != 0 or segments[at, 3] != 0):
                    east, north = x - segments[at, 0], y - segments[at, 1]
                    share, found = _foot(east, north, segments[at, 2], segments[at, 3])
                    if found > least:
                        break
                    least, v = found, at
                    onward = (share >= 1) - (share <= 0)
                    if onward == 0 or onward == -move or at + onward == len(segments):
                        break
                    at, move = at + onward, onward
                if np.float32(least) < best[col]:
                    owned[col], best[col] = v, least


@kernel
def _measure(
    start: int, stop: int, trace: Trace, lattice: CellSteps, found: Nearest
) -> None:
    segments, left, is_loose_end = trace
    nearest, distance, side = found
    for row in range(start, stop):
        for col in range(nearest.shape[1]):
            distance[row, col] = length = np.sqrt(distance[row, col])
            v = nearest[row, col]
            if v < 0:
                continue
            east = col * lattice.width - segments[v, 0]
            north = -row * lattice.height - segments[v, 1]
            run, rise = segments[v, 2], segments[v, 3]
            share = _foot(east, north, run, rise)[0]
            leftward = north * run - east * rise
            if share <= 0 or share >= 1:
                corner = min(v + int(share), len(segments) - 1)
                leftward = (east - share * run) * left[corner, 0]
                leftward += (north - share * rise) * left[corner, 1]
                if is_loose_end[corner] and length > 0:
                    side[row, col] = _ALMOST * leftward / length
                    continue
            side[row, col] = 1.0 if leftward >= 0 else -1.0
