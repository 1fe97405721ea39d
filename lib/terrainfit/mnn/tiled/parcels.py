"""A cloud on disk, from which a parcel is taken with all points that shape its cells."""

import pickle
from collections.abc import Iterable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np

from terrainfit.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    as_ints,
    distinct,
    offsets_of,
)
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.survey import require_area
from terrainfit.mesh import Mesh, triangulate
from terrainfit.mnn.gridding import touching
from terrainfit.mnn.network.graph import Graph
from terrainfit.mnn.tiled.borders import RINGS, Border
from terrainfit.mnn.triangulate.hull import split_hull
from terrainfit.tiling.scratch import ScratchTable

_FEWEST_RINGS = 4  # are taken even if they exceed the memory


class Parcels(AbstractContextManager["Parcels"]):
    """Keeps the triangulation of all seam points in memory, and the rest in a file.

    A point whose height is NaN shapes the triangles, but is never handed out.

    :ivar landmarks: rows of x, y and z that give any part of the cloud the hull, the
        new vertices on it and the range of heights of the whole
    """

    def __init__(self, scratch: str | None) -> None:
        self._file = ScratchTable(scratch, np.uint8)
        self._stored: list[tuple[range, range]] = []  # the bytes of points and border

    def __exit__(self, *error: object) -> None:
        self._file.close()

    def fill(self, parcels: Iterable[tuple[Points, Border]], tension: float) -> None:
        """Store each parcel's points and border, and join the borders."""
        seams, own_edges, extremes = [], [], []
        for points, (graph, count, edges) in parcels:
            xyz = np.column_stack((points.xy, points.z))
            self._stored.append((self._write(xyz), self._write(graph)))
            seams.append(np.column_stack((graph.xy[:count], graph.heights[:count])))
            own_edges.append(edges)
            if len(points):
                extremes.append(xyz[[points.z.argmin(), points.z.argmax()]])
        self._starts = offsets_of([len(seam) for seam in seams])
        xyz = np.vstack(seams)
        require_area(xyz[:, :2])
        mesh = triangulate(xyz[:, :2])
        edges = mesh.edges.vertices[self._are_true(mesh, own_edges)]
        # A fit looks at the triangles both before and after it splits the hull.
        split, sources, _ = split_hull(mesh, tension)
        added = split.triangles[split.triangles.max(axis=1) >= len(xyz)]
        sides = added[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        heights = np.append(xyz[:, 2], np.full(len(sources), np.nan))
        self._xyz = np.column_stack((split.xy, heights))
        self._seam = Graph.of(split.xy, heights, np.vstack((edges, sides)))
        self._triangles = np.vstack((mesh.triangles, added), dtype=np.int32)
        self._hull_edges = mesh.edges.vertices[mesh.edges.triangles[:, 1] < 0]
        self._rim = np.append(self._hull_edges[:, 0], sources)
        self.landmarks = _with_heights([xyz[self._rim], *extremes])

    def covers(self, bounds: Bounds) -> bool:
        """Tell whether a rectangle lies within the hull."""
        start, end = self._seam.xy[self._hull_edges.T] @ (1, 1j)
        corners = np.add.outer(bounds[::2], 1j * np.array(bounds[1::2])).reshape(4, 1)
        return bool((((corners - start) * (end - start).conj()).imag > 0).all())

    def take(
        self, parcel: int, bounds: Bounds, most: int, with_hull: bool
    ) -> tuple[Floats, int]:
        """Return rows of x, y and z, some twice, and how many rings they make up.

        :param bounds: around the parcel's cells
        :param most: the points at which the rings stop
        :param with_hull: also take the rings around the whole hull
        """
        own = self._read(self._stored[parcel][0])
        seeds = np.zeros(len(self._xyz), bool)
        seeds[self._triangles[touching(self._seam.xy, self._triangles, bounds)]] = True
        seeds[self._starts[parcel] : self._starts[parcel + 1]] = True
        seeds[self._rim] |= with_hull
        around, rings = self._around(seeds, parcel, most - len(own))
        return _with_heights([own, self.landmarks, *around]), rings

    def _around(self, reached: Bools, own: int, most: int) -> tuple[list[Floats], int]:
        """Spread from seam points, along the seam's edges and into other parcels."""

        @cache
        def opened(parcel: int) -> tuple[Graph, Bools]:
            graph = self._read(self._stored[parcel][1])
            return graph, np.zeros(len(graph.xy), bool)

        on_seam, inner = as_ints(np.flatnonzero(reached)), dict[int, Ints]()
        found = [self._xyz[on_seam]]
        for ring in range(RINGS):
            ahead, added = [as_ints(self._seam.neighbours_of(on_seam))], []
            homes = np.searchsorted(self._starts, on_seam, "right") - 1
            for parcel in sorted(
                {*distinct(homes).tolist(), *inner} - {own, len(self._stored)}
            ):
                (graph, is_taken), (first, stop) = (
                    opened(parcel),
                    self._starts[parcel:][:2],
                )
                front = np.append(
                    on_seam[homes == parcel] - first, inner.get(parcel, homes[:0])
                )
                near = distinct(as_ints(graph.neighbours_of(front)))
                ahead.append(first + near[near < stop - first])
                new = inner[parcel] = near[(near >= stop - first) & ~is_taken[near]]
                is_taken[new] = True
                added.append(np.column_stack((graph.xy[new], graph.heights[new])))
            on_seam = distinct(*ahead)
            on_seam = on_seam[~reached[on_seam]]
            reached[on_seam] = True
            added.append(self._xyz[on_seam])
            if ring >= _FEWEST_RINGS and sum(map(len, found + added)) > most:
                return found, ring
            found += added
        return found, RINGS

    def _are_true(self, mesh: Mesh, own_edges: list[Ints | None]) -> Bools:
        """Tell which edges do not merely span a parcel's inner points, which are absent."""
        homes = np.searchsorted(self._starts, mesh.edges.vertices, "right") - 1
        is_flat = np.array([edges is None for edges in own_edges])
        is_true = (homes[:, 0] != homes[:, 1]) | is_flat[homes[:, 0]]
        pairs = zip(self._starts, own_edges, strict=False)
        known = [first + edges for first, edges in pairs if edges is not None]
        found = mesh.edge_between(np.vstack([homes[:0], *known]))
        is_true[found[found >= 0]] = True
        return is_true

    def _write(self, arrays: Floats | Graph) -> range:
        start = self._file.append(np.frombuffer(pickle.dumps(arrays), np.uint8))
        return range(start, len(self._file))

    def _read(self, span: range) -> Any:
        return pickle.loads(self._file.read(span.start, span.stop).data)


def _with_heights(tables: list[Floats]) -> Floats:
    xyz = np.vstack(tables)
    is_blank = np.isnan(xyz[:, 2])
    return xyz[~is_blank] if is_blank.any() else xyz
