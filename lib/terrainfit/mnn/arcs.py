"""The curve network as 3D lines."""

import numpy as np

from terrainfit.geometry.features import Lines
from terrainfit.mesh import Mesh
from terrainfit.mnn.faceted import FacetedSurface
from terrainfit.mnn.surface import Surface
from terrainfit.runtime.memory import require_memory

_VERTICES = 9  # enough for a cubic to look smooth
_BYTES_PER_VERTEX = 130


def network_lines(surface: Surface, max_edge: float | None = None) -> Lines:
    """Return the surface's profile along each edge of the data's triangles.

    :param surface: from :func:`fit_surface`
    :param max_edge: leave out the triangles with a longer side
    """
    tin = surface.tin.within(max_edge)
    edges = Mesh.of(tin.xy, tin.triangles).edges.vertices
    require_memory(
        _BYTES_PER_VERTEX * _VERTICES * len(edges),
        f"Drawing {len(edges):,} arcs",
        "Do without them, or select fewer points",
    )
    start, end = tin.xy[edges.T]
    xy = np.linspace(start, end, _VERTICES, axis=1).reshape(-1, 2)
    first, last = tin.heights[edges.T]
    heights = (
        np.linspace(first, last, _VERTICES, axis=1)
        if isinstance(surface, FacetedSurface)
        else surface.network.heights_at(xy).reshape(-1, _VERTICES)
    )
    heights[:, [0, -1]] = tin.heights[edges]
    numbers = np.arange(len(edges) + 1)
    return Lines(xy, heights.ravel(), numbers * _VERTICES, numbers[1:])
