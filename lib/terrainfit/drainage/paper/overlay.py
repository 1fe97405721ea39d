"""The triangulation of the benchmarks, cut by the streams (the paper's E ∪ H).

A triangle is *plain* if streams pass it as the paper assumes: straight through, and
over each side at most once. Plain triangles keep their sides. The others give way to
a finer mesh.
"""

from typing import NamedTuple

import numpy as np

from terrainfit.drainage.paper.profiles import ProfileRule, Profiles
from terrainfit.drainage.paper.refining import Detail, fine_points
from terrainfit.drainage.streams.network import Network
from terrainfit.drainage.streams.noding import near_edges
from terrainfit.drainage.streams.segments import cross, crossings
from terrainfit.drainage.streams.simplifying import tangles, untangled
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints, distinct
from terrainfit.geometry.polylines import even_stops
from terrainfit.mesh import Mesh, locate, triangulate
from terrainfit.solvers.graphs import components, positions

_ROOM = 0.2  # of a kept side's length: the finer mesh stays this far away


class Overlay(NamedTuple):
    """A mesh of the streams' vertices, then benchmarks, then the finer mesh's points.

    :ivar flipped: the same mesh with the other diagonal in each quadrilateral
    :ivar source: for each stream vertex, the network's vertex at or just above it
    :ivar benchmarks: the number of each in the benchmarks' own mesh
    :ivar is_plain: which of them belong to a plain triangle
    :ivar sides: the (stream vertex, benchmark) halves of the crossed edges
    """

    mesh: Mesh
    flipped: Mesh
    profiles: Profiles
    source: Ints
    benchmarks: Ints
    is_plain: Bools
    sides: Ints


class _Meetings(NamedTuple):
    """Where streams meet the benchmarks' edges: at a share of a ``stream`` edge."""

    edge: Ints
    stream: Ints
    share: Floats


def overlay(
    base: Mesh,
    measured: int,
    network: Network,
    detail: Detail,
    rule: ProfileRule,
    *,
    refine_all: bool = False,
) -> Overlay:
    """Cut a mesh by a network.

    :param measured: the number of real benchmarks; later vertices only support them
    :param refine_all: treat no triangle as plain
    """
    outline = untangled(network, detail.tolerance)
    xy, z = network.xy[outline.vertices], network.z[outline.vertices]
    streams = Profiles.through(xy, z, outline.edges, rule)
    kept = _Remains(base, measured, streams, detail, refine_all)
    ends, met = xy[outline.edges], kept.met
    edge, share = _even_shares(ends, detail.spacing)
    free = kept.leaves_free(
        ends[edge, 0] + share[:, None] * (ends[edge, 1] - ends[edge, 0])
    )
    stops = np.r_[met.stream, edge[free]], np.r_[met.share, share[free]]
    profiles, origin, vertex = streams.with_vertices(*stops, detail.contact, rule)

    benchmarks = base.xy[kept.vertices]
    points = fine_points(network.xy, benchmarks, detail)
    places = np.vstack((profiles.xy, benchmarks, points[kept.leaves_free(points)]))
    pairs = (
        len(profiles.xy) + positions(kept.vertices, len(base.xy))[base.edges.vertices]
    )
    sides = np.column_stack(
        (vertex[: len(met.edge)].repeat(2), pairs[met.edge].ravel())
    )
    whole = pairs[distinct(kept.edges, without=met.edge)]
    mesh = _triangulated(places, np.vstack((profiles.edges, whole, sides)))
    return Overlay(
        mesh,
        _other_diagonals(mesh),
        profiles,
        outline.vertices[origin],
        kept.vertices,
        kept.in_plain[kept.vertices],
        np.unique(sides[mesh.edge_between(sides) >= 0], axis=0),
    )


class _Remains:
    """The ``vertices`` and ``edges`` of the benchmarks' mesh that stay."""

    def __init__(
        self,
        base: Mesh,
        measured: int,
        streams: Profiles,
        detail: Detail,
        refine_all: bool,
    ) -> None:
        drowned = near_edges(streams.xy[streams.edges], base.xy, detail.contact)[0]
        plain = np.zeros(len(base.triangles), bool)
        met = _Meetings(as_ints([]), as_ints([]), np.empty(0))
        if not refine_all:
            met, on_edges = _meetings(base, streams, detail.tolerance)
            bends = streams.xy[~on_edges]
            plain = _plain_triangles(base, measured, met.edge, bends, drowned)
        is_kept = np.r_[plain, False][base.edges.triangles].any(axis=1)
        self.edges = np.flatnonzero(is_kept)
        self.met = _Meetings._make(values[is_kept[met.edge]] for values in met)
        self.in_plain = np.zeros(len(base.xy), bool)
        self.in_plain[base.triangles[plain]] = True
        stays = self.in_plain | (np.arange(len(base.xy)) < measured)
        stays[base.edges.vertices[base.hull()]] = True
        stays[drowned] = False
        self.vertices = np.flatnonzero(stays)
        self._base, self._plain = base, plain
        self._room = np.maximum(
            _ROOM * base.edge_lengths()[is_kept], detail.spacing / 2
        )

    def leaves_free(self, places: Floats) -> Bools:
        """Tell which places are clear of the plain triangles."""
        base = self._base
        free = ~np.r_[self._plain, True][locate(base, places)[0]]
        walls = base.xy[base.edges.vertices[self.edges]]
        free[near_edges(walls, places, self._room)[0]] = False
        return free


def _triangulated(places: Floats, edges: Ints) -> Mesh:
    """Keep the edges in the mesh; of two that cross, the earlier."""
    edges = edges[np.sort(np.unique(np.sort(edges), axis=0, return_index=True)[1])]
    return triangulate(places, np.delete(edges, tangles(places, edges)[1], axis=0))


def _meetings(
    base: Mesh, streams: Profiles, tolerance: float
) -> tuple[_Meetings, Bools]:
    """Find the crossings, and which stream vertices lie on an edge and so are one."""
    edges, count = base.xy[base.edges.vertices], len(streams.xy)
    vertex, touched, along, _ = near_edges(edges, streams.xy, tolerance)
    vertex, touched = vertex[along % 1 > 0], touched[along % 1 > 0]
    edge, _, stream, share = crossings(edges, streams.xy[streams.edges])
    at_vertex = np.isin(
        edge[:, None] * count + streams.edges[stream], touched * count + vertex
    ).any(axis=1)
    own_edge, end = np.divmod(positions(streams.edges.ravel(), count)[vertex], 2)
    met = _Meetings(
        np.r_[touched, edge[~at_vertex]],
        np.r_[own_edge, stream[~at_vertex]],
        np.r_[end, share[~at_vertex]],
    )
    return met, np.bincount(vertex, minlength=count) > 0


def _plain_triangles(
    base: Mesh, measured: int, crossed: Ints, bends: Floats, drowned: Ints
) -> Bools:
    times = np.bincount(crossed, minlength=len(base.edges.vertices))
    most = times[base.edges.of_triangle].max(axis=1)
    is_odd = (most > 1) | ((most > 0) & (base.triangles >= measured).any(axis=1))
    is_odd |= np.isin(base.triangles, drowned).any(axis=1)
    is_odd[locate(base, bends)[0]] = True
    # A valley needs room on both sides of its stream.
    is_odd |= (most == 0) & np.r_[is_odd, False][base.neighbours].any(axis=1)
    return ~is_odd


def _even_shares(ends: Floats, spacing: float) -> tuple[Ints, Floats]:
    """Return the segment and share of stops about a spacing apart."""
    lengths = np.hypot(*(ends[:, 1] - ends[:, 0]).T)
    pieces = as_ints(np.maximum(lengths / spacing + 0.4321, 1))  # rarely a whole number
    return even_stops(pieces)


def _other_diagonals(mesh: Mesh) -> Mesh:
    """Flip the diagonal of each face that is a convex quadrilateral."""
    is_free = mesh.edges.triangles[:, 1] >= 0
    is_free[mesh.edge_between(mesh.constraints)] = False
    free = np.flatnonzero(is_free)
    pairs = mesh.edges.triangles[free]
    face = components(len(mesh.triangles), pairs)
    start, end = mesh.edges.vertices[free].T
    left, right = mesh.triangles[pairs.T].sum(axis=2) - start - end
    across = mesh.xy[left] - mesh.xy[right]
    behind, ahead = (
        cross(mesh.xy[one] - mesh.xy[right], across) for one in (start, end)
    )
    # A corner of nearly 180 degrees would make one of the new triangles a sliver.
    is_convex = np.minimum(-behind, ahead) > 0.02 * (ahead - behind)
    quad = is_convex & (np.bincount(face)[face[pairs[:, 0]]] == 2)
    if not quad.any():
        return mesh
    triangles = mesh.triangles.copy()
    triangles[pairs[quad, 0]] = np.column_stack((start, right, left))[quad]
    triangles[pairs[quad, 1]] = np.column_stack((end, left, right))[quad]
    return Mesh.of(mesh.xy, triangles)
