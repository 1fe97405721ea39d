"""The bridge to GRASS: the only code that imports it.

Readers return ground coordinates and writers take them; see :class:`Region`.
"""

from terrainfit.gis.session import loading  # noqa: F401

# isort: split
from terrainfit.gis.outputs import Outputs
from terrainfit.gis.raster.reader import RasterReader, read_raster
from terrainfit.gis.session.messages import FEEDBACK, print_summary
from terrainfit.gis.session.options import integer, number, optional_number
from terrainfit.gis.session.project import describe_project
from terrainfit.gis.session.region import Region, current_region
from terrainfit.gis.session.resources import resources
from terrainfit.gis.vector.reader import (
    has_column,
    other_numeric_columns,
    read_areas,
    read_column,
    read_labels,
    read_line_parts,
    read_lines,
    read_outline,
    read_points,
    screen_of,
)
from terrainfit.gis.vector.source import VectorSource

__all__ = [
    "FEEDBACK",
    "Outputs",
    "RasterReader",
    "Region",
    "VectorSource",
    "current_region",
    "describe_project",
    "has_column",
    "integer",
    "number",
    "optional_number",
    "other_numeric_columns",
    "print_summary",
    "read_areas",
    "read_column",
    "read_labels",
    "read_line_parts",
    "read_lines",
    "read_outline",
    "read_points",
    "read_raster",
    "resources",
    "screen_of",
]
