"""Files and text that are not GRASS maps."""

from terrainfit.formats.mesh_file import write_mesh

__all__ = ["write_mesh"]
