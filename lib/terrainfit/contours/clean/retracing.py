"""Lines that run back over themselves, as r.contour draws them beside NULL cells."""

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines
from terrainfit.geometry.polylines import lengths_of, steps_of
from terrainfit.runtime.jit import kernel

_TURNED_BACK = 1e-9  # 1 + cosine: a turn of 180° but for rounding


def without_retracing(lines: Lines) -> tuple[Lines, int]:
    """Return the lines with each stretch once, and how many had one twice.

    Such a stretch has the higher ground on both hands, so it would mislead every vote.
    """
    steps = steps_of(lines)
    lengths = lengths_of(steps)
    onward = np.einsum("ij,ij->i", steps[:-1], steps[1:])
    turns = np.flatnonzero(onward < (_TURNED_BACK - 1) * lengths[:-1] * lengths[1:])
    is_retraced = np.zeros(len(lines), bool)
    is_retraced[np.searchsorted(lines.offsets, turns, "right") - 1] = True
    if not is_retraced.any():
        return lines, 0
    own = lines.select(is_retraced)
    paths, source = [], []
    for line, (start, stop) in enumerate(
        zip(own.offsets, own.offsets[1:], strict=False)
    ):
        xyz = np.column_stack((own.xy[start:stop], own.z[start:stop]))
        pieces = _pieces(xyz)
        paths += pieces
        source += [line] * len(pieces)
    mended = Lines.of(paths, cats=own.cats[source])
    return Lines.joined([lines.select(~is_retraced), mended]), len(own)


def _pieces(xyz: Floats) -> list[Floats]:
    """Return ways that together take each of a path's distinct segments once."""
    places, node = np.unique(xyz, axis=0, return_inverse=True)
    node = node.ravel()
    edges = np.unique(np.sort(np.column_stack((node[:-1], node[1:]))), axis=0)
    degree = np.bincount(edges.ravel(), minlength=len(places))
    ends = np.argsort(edges.ravel(), kind="stable")
    offsets = np.concatenate(([0], np.cumsum(degree)))
    used, pieces = np.zeros(len(edges), bool), []
    for start in np.argsort(degree % 2 == 0, kind="stable"):
        while not used[ends[offsets[start] : offsets[start + 1]] // 2].all():
            way = _walk(start, places, edges.ravel(), ends, offsets, used)
            pieces.append(places[way])
        if used.all():
            break
    return pieces


@kernel
def _walk(
    start: int, places: Floats, nodes: Ints, ends: Ints, offsets: Ints, used: Bools
) -> Ints:
    """Follow unused edges from a node, going straightest on at each fork."""
    way = np.empty(len(used) + 1, np.int64)
    way[0], count, east, north = start, 1, 0.0, 0.0
    while True:
        here, best, best_end = way[count - 1], -np.inf, -1
        for end in ends[offsets[here] : offsets[here + 1]]:
            run = places[nodes[end ^ 1], 0] - places[here, 0]
            rise = places[nodes[end ^ 1], 1] - places[here, 1]
            onward = (run * east + rise * north) / (np.hypot(run, rise) + 1e-300)
            if not used[end // 2] and onward > best:
                best, best_end = onward, end
        if best_end < 0:
            return way[:count]
        used[best_end // 2], way[count] = True, nodes[best_end ^ 1]
        east = places[way[count], 0] - places[here, 0]
        north = places[way[count], 1] - places[here, 1]
        count += 1
