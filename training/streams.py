"""Streams as a map would show them, from the terrain's own flow."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.stats import rankdata

from terrainfit.geometry import Grid, Lines
from terrainfit.geometry.arrays import Floats, Ints

_HEADS = (40, 1500)  # cells that drain to where a stream begins
_END_AT_SHORES = 0.2  # how often; most networks go on through their lakes
_MISPLACED = (0, 0, 0.4, 0.8)  # cells, as a standard deviation


def streams_of(heights: Floats, grid: Grid, random: np.random.Generator) -> Lines:
    """Return a segment from each cell of a stream to the next."""
    filled = np.nan_to_num(heights, nan=float(np.nanmin(heights)))
    order, below = _flow(filled)
    area = np.ones(heights.size + 1)
    for cell in order[:0:-1]:
        area[below[cell]] += area[cell]
    is_stream = area[:-1] > np.exp(random.uniform(*np.log(_HEADS)))
    is_stream &= np.isfinite(heights).ravel()
    if random.random() < _END_AT_SHORES:
        is_stream &= (filled > ndimage.minimum_filter(filled, 5)).ravel()
    cells = np.flatnonzero(is_stream & (below[:-1] < heights.size))
    shift = ndimage.gaussian_filter(random.normal(size=(*heights.shape, 2)), (6, 6, 0))
    shift *= random.choice(_MISPLACED) * grid.cell_size / shift.std()
    xy = grid.centres() + shift.reshape(-1, 2)
    if random.random() < 0.5:  # Drawn smoothly, not from cell to cell.
        xy[cells] = (xy[cells] + xy[below[cells]]) / 2
    ends = np.stack((xy[cells], xy[below[cells]]), axis=1)
    return Lines.of(list(ends), np.zeros(len(cells)))


def _flow(heights: Floats) -> tuple[Ints, Ints]:
    """Return the cells from the outside up, and where each flows. The outside is last.

    The tree of the lowest edges, steepest first, leads through pits and over flats.
    """
    rank, outside = rankdata(heights).ravel(), heights.size
    index = np.pad(
        np.arange(outside).reshape(heights.shape), 1, constant_values=outside
    )
    cell, flat, edges = np.arange(outside), np.append(heights, np.inf), []
    for down, right in np.ndindex(3, 3):
        other = index[down:, right:][: heights.shape[0], : heights.shape[1]].ravel()
        fall = (flat[cell] - flat[other]) / max(np.hypot(down - 1, right - 1), 1)
        is_way = (fall >= 0) & (other != cell)
        cost = rank + 0.4 / (1 + np.abs(fall) / heights.std() * 100)
        edges.append((cost[is_way], cell[is_way], other[is_way]))
    rim = np.setdiff1d(cell, index[2:-2, 2:-2])
    edges.append((rank[rim], rim, np.full(len(rim), outside)))
    cost, *ends = map(np.concatenate, zip(*edges, strict=True))
    graph = sparse.csr_matrix((cost, ends), (outside + 1,) * 2)
    return breadth_first_order(minimum_spanning_tree(graph), outside, directed=False)
