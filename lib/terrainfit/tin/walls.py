"""The height of objects, from the walls around them.

An edge of the points' TIN is a wall if it is steeper than terrain is. The objects'
height h at the vertices minimises the sign-scaled L1 sum::

    Σ area · (u h⁺ + v h⁻)  +  Σ width · weight · |Δh - wall|

where ``wall`` is the edge's rise if it is a wall, and 0 otherwise. Lowering a patch
costs its area and saves the length of its walls, whatever its height. So a roof goes,
while a terrace stays: it could only be lowered by tearing smooth ground.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from terrainfit.geometry.arrays import Bools, Floats, Ints, as_floats
from terrainfit.mesh import Mesh
from terrainfit.solvers.l1 import solve_l1
from terrainfit.tin.trend import GAP

# In point spacings.
_WIDEST_NOISE = 3.0
_LONGEST_WALL = 3.0  # spacings: a longer edge spans a gap, and counts as this
_PATCH = 4.0  # spacings: evens out the noise of single edges
_LARGEST_TRIANGLE = 2.0  # squared spacings: one across a gap must not dominate
# Makes the widths of the edges that a line crosses add up to about its length.
_WIDTH_PER_SHARE = 1.6
# A long strip has two walls. A little less, so that one of the full width does go.
_WALLS_PER_STRIP = 1.8
# Taking off more than a wall's rise is cheap: a house may hide a step in the terrain.
_OVERSHOOT = 0.3


@dataclass(frozen=True)
class WallRule:
    """What counts as an object. Lengths and heights are metres.

    :param spacing: the distance between points
    :param step: the rise that any edge may have without being a wall
    :param slope: the further rise that it may have for each metre of its length
    :param full_height: lower walls count for less, in proportion
    :param tearing: the cost of a metre of torn ground, in metres of wall
    :param width: that of the widest object, however long
    """

    spacing: float
    step: float
    slope: float
    full_height: float
    tearing: float
    width: float


class _Links(NamedTuple):
    """The wanted difference of h between pairs of unknowns, and its cost."""

    ends: Ints
    rises: Floats
    costs: Floats


def object_heights(mesh: Mesh, z: Floats, trend: Floats, rule: WallRule) -> Floats:
    """Return how far each vertex is above the terrain; negative for low noise."""
    ends, lengths = mesh.edges.vertices, mesh.edge_lengths()
    rise = z[ends[:, 0]] - z[ends[:, 1]]
    relative = rise - (trend[ends[:, 0]] - trend[ends[:, 1]])
    # Only what is steep both in itself and against the trend is a wall.
    rise = np.clip(relative, np.minimum(rise, 0), np.maximum(rise, 0))
    sheer = np.abs(rise) - rule.slope * np.minimum(
        lengths, _LONGEST_WALL * rule.spacing
    )
    is_wall = sheer > rule.step
    if not is_wall.any():
        return np.zeros(len(z))

    # Gaps in the data are evidence of nothing, so large triangles count as small.
    thirds = np.clip(mesh.areas() / rule.spacing**2, 1e-3, _LARGEST_TRIANGLE)
    thirds = np.repeat(thirds * rule.spacing**2 / 3, 3)
    widths = np.bincount(mesh.edges.of_triangle.ravel(), thirds) * _WIDTH_PER_SHARE
    widths /= np.maximum(lengths, rule.spacing / 4)
    tallness = np.minimum(sheer / rule.full_height, 1)
    links = _Links(
        ends, rise * is_wall, widths * np.where(is_wall, tallness, rule.tearing)
    )
    patch = _patches(mesh.xy, ends, is_wall, _PATCH * rule.spacing)
    areas = as_floats(np.bincount(patch[mesh.triangles.ravel()], thirds))
    return _solve(areas, _between(patch, links, is_wall), rule)[patch]


def _patches(xy: Floats, ends: Ints, is_wall: Bools, size: float) -> Ints:
    """Group the vertices that touch no wall into small patches, to save unknowns."""
    at_wall = np.zeros(len(xy), bool)
    at_wall[ends[is_wall]] = True
    block = np.floor(xy / size + 0.1) @ (1, 1j)
    start, end = ends.T
    inner = ~at_wall[start] & ~at_wall[end] & (block[start] == block[end])
    graph = sparse.coo_matrix((inner[inner], (start[inner], end[inner])), [len(xy)] * 2)
    return connected_components(graph, directed=False)[1].astype(np.int64)


def _between(patch: Ints, links: _Links, is_wall: Bools) -> _Links:
    """Return the links between patches, with parallel smooth ones added up."""
    ends = patch[links.ends]
    smooth = ~is_wall & (ends[:, 0] != ends[:, 1])
    count = patch.max() + 1
    pairs, pair = np.unique(np.sort(ends[smooth]) @ (count, 1), return_inverse=True)
    return _Links(
        np.vstack((ends[is_wall], np.column_stack(np.divmod(pairs, count)))),
        np.concatenate((links.rises[is_wall], np.zeros(len(pairs)))),
        np.concatenate((links.costs[is_wall], np.bincount(pair, links.costs[smooth]))),
    )


def _solve(areas: Floats, links: _Links, rule: WallRule) -> Floats:
    count = len(links.rises)
    entries = np.tile((1.0, -1.0), count), links.ends.ravel(), 2 * np.arange(count + 1)
    differences = sparse.csr_matrix(entries, (count, len(areas)))
    lowering = _WALLS_PER_STRIP / rule.width
    raising = 4 * max(1 / (_WIDEST_NOISE * rule.spacing), lowering)
    rising = links.costs * np.where(links.rises < 0, _OVERSHOOT, 1)
    falling = links.costs * np.where(links.rises > 0, _OVERSHOOT, 1)
    return solve_l1(
        sparse.vstack((sparse.identity(len(areas)), differences), format="csr"),
        np.concatenate((np.zeros(len(areas)), links.rises)),
        above=np.concatenate((raising * areas, rising)),
        below=np.concatenate((lowering * areas, falling)),
        tolerance=GAP,
    ).x
