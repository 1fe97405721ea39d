"""Triangle meshes: building them, finding points in them and laying them on a grid."""

from terrainfit.mesh.delaunay import triangulate
from terrainfit.mesh.locate import barycentric, interpolate_linear, locate
from terrainfit.mesh.rasterise import rasterise_linear, triangle_of_cells
from terrainfit.mesh.topology import Edges, Mesh

__all__ = [
    "Edges",
    "Mesh",
    "barycentric",
    "interpolate_linear",
    "locate",
    "rasterise_linear",
    "triangle_of_cells",
    "triangulate",
]
