"""Writing a vector map with its table, title and history."""

import ctypes
import os

import grass.lib.vector as libvector

from terrainfit.errors import TerrainfitError
from terrainfit.geometry.arrays import Ints
from terrainfit.gis.session.library import cannot_write, libgis, mapset_path
from terrainfit.gis.session.messages import FEEDBACK
from terrainfit.gis.vector.attributes import Columns, Table
from terrainfit.gis.vector.geometry import Geometry, write_geometry
from terrainfit.translation import _


def write_vector(
    name: str,
    layer_name: str,
    geometry: Geometry,
    title: str,
    is_3d: bool,
    table: tuple[Ints, Columns] | None,
) -> Table | None:
    """Write features in map coordinates, with a table of (categories, columns)."""
    created = None
    if any((mapset_path() / link).exists() for link in ("OGR", "PG")):
        # A layer outside GRASS cannot be renamed, and would keep its draft's name.
        os.environ["GRASS_VECTOR_EXTERNAL_IGNORE"] = "1"
        FEEDBACK.warn(
            _(
                '"{title}" is written as a GRASS map, despite v.external.out. '
                "Export it with v.out.ogr"
            ).format(title=title)
        )
    handle = ctypes.pointer(libvector.Map_info())
    if libvector.Vect_open_new(handle, name, int(is_3d)) < 0:
        raise TerrainfitError(_("A vector map cannot be created in this mapset"))
    verbosity = libgis.G_verbose()
    libgis.G_set_verbose(0)  # Its messages would speak of the temporary name.
    try:
        libvector.Vect_set_map_name(handle, title)
        command = os.environ.get("CMDLINE", "")
        libvector.Vect_hist_write(handle, f"COMMAND: {command}\n")
        write_geometry(handle, geometry)
        if table is not None:
            link = libvector.Vect_default_field_info(
                handle, 1, None, libvector.GV_1TABLE
            ).contents
            libvector.Vect_map_add_dblink(
                handle, 1, layer_name, link.table, link.key, link.database, link.driver
            )
            created = Table.linked_to(handle, name, 1)
            assert created is not None
            created.create(*table)
        if not libvector.Vect_build(handle):
            raise TerrainfitError(cannot_write())
    finally:
        libvector.Vect_close(handle)
        libgis.G_set_verbose(verbosity)
    return created
