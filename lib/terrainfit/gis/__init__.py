"""The bridge to GRASS: the only code that imports it.

Readers return ground coordinates and writers take them; see :class:`Region`.
"""

from terrainfit.gis import loading  # noqa: F401

# isort: split
from terrainfit.gis.messages import FEEDBACK, print_summary
from terrainfit.gis.options import integer, number, optional_number
from terrainfit.gis.outputs import Outputs
from terrainfit.gis.project import describe_project
from terrainfit.gis.raster_reader import RasterReader, read_raster
from terrainfit.gis.raster_writer import write_blocks
from terrainfit.gis.region import Region, current_region
from terrainfit.gis.resources import resources
from terrainfit.gis.vector_reader import (
    has_column,
    other_numeric_columns,
    read_areas,
    read_column,
    read_labels,
    read_line_parts,
    read_lines,
    read_points,
)
from terrainfit.gis.vector_source import VectorSource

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
    "read_points",
    "read_raster",
    "resources",
    "write_blocks",
]
