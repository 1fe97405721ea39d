"""Comparing a lidar file's coordinate system with the project's."""

import tempfile
from pathlib import Path
from typing import Any

import grass.script as gs

from terrainfit.errors import TerrainfitError
from terrainfit.formats.las_crs import LasCrs
from terrainfit.formats.units import is_same_unit, unit_name
from terrainfit.gis.session.library import libgis, run_tool
from terrainfit.gis.session.region import region_header
from terrainfit.translation import _

_ROUNDED_ORIGIN = 0.005  # metres: a false origin in feet is rounded


def project_has_crs() -> bool:
    """Tell whether the project is more than plain x and y."""
    return region_header().proj != libgis.PROJECTION_XY


def crs_conflict(crs: LasCrs) -> tuple[str, str] | None:
    """Return the names of a system and of the project's, if they differ.

    The test is that of GRASS's own importers.
    """
    code, unit = libgis.G_database_epsg_code(), crs.metres_per_unit
    is_in_unit = not unit or is_same_unit(
        unit, libgis.G_database_units_to_meters_factor()
    )
    if code and gs.decode(code) == str(crs.epsg) and is_in_unit:
        return None
    own, other = gs.parse_key_val(run_tool("g.proj", flags="g")), _described(crs)
    is_projected = other.get("proj", "ll") != "ll"
    if unit and is_projected and not is_same_unit(unit, float(other.get("meters", 1))):
        # A unit key overrides the unit of the code.
        other |= {"meters": repr(unit), "name": f"{_name(other)} in {unit_name(unit)}"}
        other.pop("srid", None)
    if "datum" in own and not crs.epsg:  # GRASS knows few spellings of a datum.
        other.setdefault("datum", own["datum"])
    for key in {"x_0", "y_0"} & own.keys() & other.keys():
        if abs(float(own[key]) - float(other[key])) < _ROUNDED_ORIGIN:
            other[key] = own[key]
    if "proj" in other:
        tables = [_key_values(own), _key_values(other)]
        same = libgis.G_compare_projections(tables[0], tables[0], tables[1], tables[1])
        for table in tables:
            libgis.G_free_key_value(table)
        if same == 1:
            return None
    return _name(other), _name(own)


def _described(crs: LasCrs) -> dict[str, str]:
    try:
        if crs.wkt:
            return gs.parse_key_val(run_tool("g.proj", crs.wkt, flags="g", wkt="-"))
        if crs.epsg:
            return gs.parse_key_val(run_tool("g.proj", flags="g", epsg=crs.epsg))
        with tempfile.TemporaryDirectory() as folder:
            image = Path(folder, "keys.tif")
            image.write_bytes(crs.geotiff)
            return gs.parse_key_val(run_tool("g.proj", flags="g", georef=str(image)))
    except TerrainfitError:
        return {}


def _key_values(description: dict[str, str]) -> Any:
    table = libgis.G_create_key_value()
    for key, value in description.items():
        libgis.G_set_key_value(key, value or "", table)
    return table


def _name(description: dict[str, str]) -> str:
    if "proj" not in description:
        return _("a system that GRASS does not know")
    name, code = description.get("name", description["proj"]), description.get("srid")
    return f"{name} ({code})" if code else name
