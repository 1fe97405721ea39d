"""The data, grouped by the triangles that they lie in."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, offsets_of
from terrainfit.geometry.features import Points
from terrainfit.mesh import Mesh, barycentric, locate
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks, map_threads

_POINTS_AT_ONCE = 250_000  # or as many as triangles, which each call goes through
_TRIANGLES_PER_THREAD = 7500


class _Grouped(NamedTuple):
    """The arrays of a :class:`LocatedData` that a kernel reads."""

    offsets: Ints
    order: Ints
    xy: Floats
    z: Floats


class _Rows(NamedTuple):
    """Each triangle's first row, and for each row its triangle and its point."""

    firsts: Ints
    which: Ints
    owners: Ints
    xy: Floats
    z: Floats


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
        points, rows = self.points, _Rows(firsts, which, owners, xy, z)
        source = _Grouped(self.offsets, self.order, points.xy, points.z)
        for_chunks(
            _gather,
            len(triangles),
            triangles,
            source,
            rows,
            grain=_TRIANGLES_PER_THREAD,
        )
        return which, barycentric(self.mesh, owners, xy), z

    def residuals(self, heights: Floats) -> Floats:
        """Return the data less the surface, in the order of the triangles."""
        result = np.empty(len(self.order))
        cuts = self.offsets.searchsorted(np.arange(0, len(result), _POINTS_AT_ONCE))
        for first, stop in pairwise([*cuts, len(self.offsets) - 1]):
            which, weights, z = self.rows(np.arange(first, stop))
            corners = heights[self.mesh.triangles[first:stop]].take(which, axis=0)
            z -= np.einsum("ij,ij->i", weights, corners)
            result[self.offsets[first] : self.offsets[stop]] = z
        return result


def triangles_under(mesh: Mesh, xy: Floats) -> Ints:
    """Return each point's triangle or -1, with little memory beside the result."""
    found = np.empty(len(xy), np.int64)
    step = max(_POINTS_AT_ONCE, len(mesh.triangles) // 2)

    def find(first: int) -> None:
        found[first : first + step] = locate(mesh, xy[first : first + step])[0]

    firsts = range(0, len(xy), step)
    list(map_threads(find, firsts, at_once=min(len(firsts), 2)))
    return found


@lean
def _gather(
    start: int, stop: int, triangles: Ints, source: _Grouped, rows: _Rows
) -> None:
    offsets, order, all_xy, all_z = source
    firsts, which, owners, xy, z = rows
    for index in range(start, stop):
        triangle, row = triangles[index], firsts[index]
        for point in order[offsets[triangle] : offsets[triangle + 1]]:
            which[row], owners[row], z[row] = index, triangle, all_z[point]
            xy[row, 0], xy[row, 1] = all_xy[point, 0], all_xy[point, 1]
            row += 1
