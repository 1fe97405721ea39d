"""Contours that come as points or as raster cells, joined up into lines."""

import numpy as np
from scipy.spatial import KDTree

from terrainfit.contours.sheet import as_lone_vertices
from terrainfit.geometry.arrays import Floats, Ints, as_ints, offsets_of
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.polylines import lengths_of, levels_of
from terrainfit.runtime.jit import kernel

_CANDIDATES = 6  # two neighbours, and spares where a line folds
_LONGEST_LINK = 5.0  # times the usual one
_CROWDING = 3.0  # a link this much longer than its neighbours is a jump
_SHORTEST_RING = 4  # points: three always make a ring
_RING_WIDTH = 0.3  # of the usual link


def link_points(points: Points) -> Lines:
    """Chain near points of equal height, shortest links first and never doubling back.

    A point that finds no partner becomes a tiny ring, the summit or pit that it stands
    for; or, at a height without any long chain, a line of one vertex.
    """
    rows, first = np.unique(
        np.column_stack((points.z, points.xy)), axis=0, return_index=True
    )
    points = points.select(first)
    xy = points.xy - points.xy.min(axis=0)
    span = float(xy.max()) or 1.0
    # Levels are stacked far apart, so that one tree serves them all.
    level = np.unique(rows[:, 0], return_inverse=True)[1]
    stacked = np.column_stack((xy / span, 4 * level))
    gap, partner = KDTree(stacked).query(
        stacked, _CANDIDATES + 1, distance_upper_bound=2
    )
    gap, partner = gap[:, 1:] * span, partner[:, 1:]
    usual = gap[:, 1][np.isfinite(gap[:, 1])]
    longest = _LONGEST_LINK * float(np.median(usual)) if usual.size else 0.0
    # Where other levels crowd much closer, a link would only be a guess.
    distance, beside = KDTree(xy).query(xy, _CANDIDATES + 1)
    is_other = np.append(points.z, np.nan)[beside] != points.z[:, None]
    room = np.where(is_other, distance, np.inf).min(axis=1)
    one, rank = np.nonzero(gap <= np.minimum(longest, _CROWDING * room)[:, None])
    other = partner[one, rank]
    # Rounded, so that equal links on a raster rank alike in any units.
    length = np.round(lengths_of(xy[one] - xy[other]) / (longest or 1), 6)
    order = np.lexsort((other, one, length))
    vertex, sizes = _chains(_link(xy, as_ints(one[order]), as_ints(other[order])))
    offsets = offsets_of(sizes)
    cats = points.cats[vertex[offsets[:-1]]]
    chains = Lines(points.xy[vertex], points.z[vertex], offsets, cats)
    return _with_tiny_rings(chains, longest / _LONGEST_LINK)


def _with_tiny_rings(chains: Lines, spacing: float) -> Lines:
    """Close the chains that are too short to have two sides, if they are on contours."""
    levels = levels_of(chains)
    is_contour = np.isin(levels, levels[chains.sizes >= 2 * _SHORTEST_RING])
    is_short = is_contour & (chains.sizes < _SHORTEST_RING)
    rings = []
    for path in chains.select(is_short).paths():
        along = path[-1] - path[0] if len(path) > 1 else np.array([spacing, 0])
        along *= _RING_WIDTH * spacing / np.hypot(*along)
        aside = along[::-1] * (-1, 1)
        back = path[::-1] + aside if len(path) > 1 else path + np.array([along, aside])
        rings.append(np.vstack((path, back, path[:1])))
    closed = Lines.of(rings, levels[is_short], chains.cats[is_short])
    scattered = as_lone_vertices(chains.select(~is_contour).vertices())
    return Lines.joined([chains.select(is_contour & ~is_short), closed, scattered])


@kernel
def _link(xy: Floats, one: Ints, other: Ints) -> Ints:
    """Return each point's two partners, -1 where it has fewer."""
    partners = np.full((len(xy), 2), -1, np.int64)
    far_end, size = np.arange(len(xy)), np.ones(len(xy), np.int64)
    for link in range(len(one)):
        a, b = one[link], other[link]
        allowed = far_end[a] != b or size[a] >= _SHORTEST_RING
        for here, there in ((a, b), (b, a)):
            last = partners[here, 0]
            if partners[here, 1] >= 0:
                allowed = False
            elif last >= 0:
                back = xy[last, 0] - xy[here, 0], xy[last, 1] - xy[here, 1]
                on = xy[there, 0] - xy[here, 0], xy[there, 1] - xy[here, 1]
                cosine = (
                    (back[0] * on[0] + back[1] * on[1])
                    / np.hypot(*back)
                    / np.hypot(*on)
                )
                allowed = allowed and cosine < 0.6
        if allowed:
            partners[a, int(partners[a, 0] >= 0)] = b
            partners[b, int(partners[b, 0] >= 0)] = a
            head, tail = far_end[a], far_end[b]
            far_end[head], far_end[tail] = tail, head
            size[head] = size[tail] = size[a] + size[b]
    return partners


@kernel
def _chains(partners: Ints) -> tuple[Ints, Ints]:
    """Return the points in order along their chains, and each chain's size."""
    vertex, sizes = (
        np.empty(2 * len(partners), np.int64),
        np.zeros(len(partners), np.int64),
    )
    visited = np.zeros(len(partners), np.bool_)
    count = chains = 0
    for rings in range(2):
        for start in range(len(partners)):
            if visited[start] or (partners[start, 1] >= 0 and not rings):
                continue
            last, here = -1, start
            while here >= 0:
                vertex[count] = here
                count += 1
                sizes[chains] += 1
                if visited[here]:
                    break
                visited[here] = True
                last, here = here, partners[here, int(partners[here, 0] == last)]
            chains += 1
    return vertex[:count], sizes[:chains]
