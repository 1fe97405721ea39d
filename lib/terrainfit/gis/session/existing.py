"""Protecting maps whose names the parser has not seen."""

import grass.script as gs

from terrainfit.errors import InputError
from terrainfit.gis.session.library import libgis, mapset_path
from terrainfit.translation import _


def refuse_existing(name: str, kind: str) -> None:
    """Raise if a "raster" or "vector" map would be replaced without --overwrite."""
    finder = libgis.G_find_raster2 if kind == "raster" else libgis.G_find_vector2
    if not gs.overwrite() and finder(name, mapset_path().name):
        raise InputError(
            _("Raster map <{name}> exists. To replace it, use --overwrite").format(
                name=name
            )
            if kind == "raster"
            else _("Vector map <{name}> exists. To replace it, use --overwrite").format(
                name=name
            )
        )
