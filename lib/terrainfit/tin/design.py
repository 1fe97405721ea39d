"""The data's places in a mesh, as the matrix of a fit."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from terrainfit.geometry.arrays import Floats, Ints, as_floats, as_ints, offsets_of
from terrainfit.geometry.features import Points
from terrainfit.mesh import Mesh, barycentric, locate
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks, map_threads

_PLACES_AT_ONCE = 250_000  # or as many as triangles, which each call goes through
_ROWS_PER_THREAD = 30_000


class LocatedData(NamedTuple):
    """Data in a mesh. Triangle t holds the points ``order[offsets[t]:offsets[t + 1]]``."""

    mesh: Mesh
    points: Points
    offsets: Ints
    order: Ints

    def rows(self, triangles: Ints) -> tuple[Ints, Floats, Floats]:
        """Return the data in some triangles: in which of them, their weights and heights."""
        firsts = offsets_of(self.offsets[triangles + 1] - self.offsets[triangles])
        which, owners = np.empty((2, firsts[-1]), np.int64)
        xy, z = np.empty((len(which), 2)), np.empty(len(which))
        source = triangles, self.offsets, self.order, self.points.xy, self.points.z
        rows = firsts, which, owners, xy, z
        for_chunks(_gather, len(triangles), *source, *rows, grain=_ROWS_PER_THREAD // 4)
        return which, barycentric(self.mesh, owners, xy), z

    def residuals(self, heights: Floats) -> Floats:
        """Return the data less the surface, in the order of the triangles."""
        result = np.empty(len(self.order))
        cuts = self.offsets.searchsorted(np.arange(0, len(result), _PLACES_AT_ONCE))
        for first, stop in pairwise([*cuts, len(self.offsets) - 1]):
            which, weights, z = self.rows(np.arange(first, stop))
            corners = heights[self.mesh.triangles[first:stop]].take(which, axis=0)
            z -= np.einsum("ij,ij->i", weights, corners)
            result[self.offsets[first] : self.offsets[stop]] = z
        return result


def triangles_under(mesh: Mesh, xy: Floats) -> Ints:
    """Return each place's triangle or -1, with little memory beside the result."""
    found = np.empty(len(xy), np.int64)
    step = max(_PLACES_AT_ONCE, len(mesh.triangles) // 2)

    def find(first: int) -> None:
        found[first : first + step] = locate(mesh, xy[first : first + step])[0]

    firsts = range(0, len(xy), step)
    list(map_threads(find, firsts, at_once=min(len(firsts), 2)))
    return found


def design_matrix(mesh: Mesh, triangles: Ints, weights: Floats) -> sparse.csr_matrix:
    """Return the matrix that turns vertex heights into heights at located places."""
    count = len(triangles)
    entries, columns = np.empty((count, 3)), np.empty((count, 3), np.int32)
    arrays = mesh.triangles, as_ints(triangles), as_floats(weights), entries, columns
    for_chunks(_sorted_rows, count, *arrays, grain=_ROWS_PER_THREAD)
    offsets = np.arange(0, entries.size + 1, 3, np.int32)
    matrix = sparse.csr_matrix(
        (entries.ravel(), columns.ravel(), offsets), (count, len(mesh.xy))
    )
    matrix.has_canonical_format = True
    return matrix


@lean
def _gather(
    start: int,
    stop: int,
    triangles: Ints,
    offsets: Ints,
    order: Ints,
    all_xy: Floats,
    all_z: Floats,
    firsts: Ints,
    which: Ints,
    owners: Ints,
    xy: Floats,
    z: Floats,
) -> None:
    for index in range(start, stop):
        triangle, row = triangles[index], firsts[index]
        for point in order[offsets[triangle] : offsets[triangle + 1]]:
            which[row], owners[row], z[row] = index, triangle, all_z[point]
            xy[row, 0], xy[row, 1] = all_xy[point, 0], all_xy[point, 1]
            row += 1


@lean
def _sorted_rows(
    start: int,
    stop: int,
    corners: Ints,
    triangles: Ints,
    weights: Floats,
    entries: Floats,
    columns: Ints,
) -> None:
    for row in range(start, stop):
        own = corners[triangles[row]]
        for corner in range(3):
            vertex = own[corner]
            place = (own[0] < vertex) + (own[1] < vertex) + (own[2] < vertex)
            entries[row, place], columns[row, place] = weights[row, corner], vertex
