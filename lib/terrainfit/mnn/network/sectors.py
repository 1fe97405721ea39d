"""Cutting the fan of triangles around a vertex where creases pass through it."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from terrainfit.geometry.arrays import Ints
from terrainfit.mesh import Mesh


def find_sectors(mesh: Mesh, creases: Ints) -> tuple[Ints, Ints]:
    """Return the sector of each corner of each triangle, and the vertex of each sector.

    Sector ``v`` belongs to vertex ``v``; a vertex's further sectors come after those.
    """
    count = len(mesh.xy)
    if not len(creases):
        return mesh.triangles, np.arange(count)

    on_crease = np.zeros(count, bool)
    on_crease[mesh.edges.vertices[creases]] = True
    corners = np.flatnonzero(on_crease[mesh.triangles])
    vertices = mesh.triangles.ravel()[corners]
    # Each corner joins the next one counter-clockwise, unless a crease lies between.
    triangle, side = corners // 3, (corners + 1) % 3
    beyond = mesh.neighbours[triangle, side]
    is_open = (beyond >= 0) & ~np.isin(mesh.edges.of_triangle[triangle, side], creases)
    joined = np.flatnonzero(is_open)
    following = corner_at(mesh, beyond[joined], vertices[joined])
    pairs = joined, np.searchsorted(corners, following)
    links = coo_array((np.ones(len(joined)), pairs), shape=(len(corners),) * 2)
    fans, fan = connected_components(links, directed=False)

    vertex_of_fan = np.empty(fans, np.int64)
    vertex_of_fan[fan] = vertices
    is_further = np.ones(fans, bool)
    is_further[np.unique(vertex_of_fan, return_index=True)[1]] = False
    sector_of_fan = np.where(
        is_further, count - 1 + np.cumsum(is_further), vertex_of_fan
    )
    sectors = mesh.triangles.copy()
    sectors.flat[corners] = sector_of_fan[fan]
    return sectors, np.append(np.arange(count), vertex_of_fan[is_further])


def corner_at(mesh: Mesh, triangles: Ints, vertices: Ints) -> Ints:
    """Return where in the flattened corners each triangle has each vertex."""
    return 3 * triangles + (mesh.triangles[triangles] == vertices[:, None]).argmax(
        axis=1
    )


def sectors_beside(mesh: Mesh, sectors: Ints, edges: Ints, side: int) -> Ints:
    """Return the (k, 2) sectors at the ends of edges, on their left (0) or right (1)."""
    triangles = mesh.edges.triangles[edges, side]
    corners = [corner_at(mesh, triangles, end) for end in mesh.edges.vertices[edges].T]
    return sectors.ravel()[np.column_stack(corners)]
