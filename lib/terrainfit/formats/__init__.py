"""Files and text that are not GRASS maps."""

from terrainfit.formats.cad_files import CadHeader
from terrainfit.formats.mesh_file import write_mesh

__all__ = ["CadHeader", "write_mesh"]
