"""The length of a map unit."""

from terrainfit.geometry.frame import LatLonFrame
from terrainfit.gis.session.library import libgis
from terrainfit.gis.session.region import Region


def metres_per_unit(region: Region) -> float:
    """Return the metres in a unit of ground coordinates; 1 if the project has none."""
    if isinstance(region.frame, LatLonFrame):
        return 1.0
    factor = libgis.G_database_units_to_meters_factor()
    return factor if factor > 0 else 1.0
