"""Surfaces from CAD: the options landxml= and surface=, and faces in a vector map."""

from functools import cache
from pathlib import Path

import numpy as np

from terrainfit import gis
from terrainfit.errors import InputError
from terrainfit.formats.landxml_reader import LandXml, read_landxml
from terrainfit.formats.las_crs import LasCrs
from terrainfit.formats.units import is_same_unit, unit_name
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.frame import LatLonFrame
from terrainfit.geometry.grid import Bounds
from terrainfit.gis.session.project import project_unit
from terrainfit.gis.session.projection import crs_conflict, project_has_crs
from terrainfit.gis.session.region_advice import region_command_for_cloud
from terrainfit.quality.screen import Screen
from terrainfit.translation import _

_read = cache(read_landxml)


def landxml_of(options: dict[str, str]) -> LandXml:
    """Return what landxml= holds, as it is written."""
    return _read(Path(options["landxml"]).expanduser(), options["surface"])


def read_terrain(
    options: dict[str, str], flags: dict[str, bool], region: gis.Region
) -> tuple[Points, Lines, Floats]:
    """Return the screened points, breaklines and (m, 3, 3) faces of landxml=."""
    found, name = landxml_of(options), Path(options["landxml"]).name
    if isinstance(region.frame, LatLonFrame):
        raise InputError(_("LandXML needs a projected project, not one in degrees"))
    if not flags["o"] and project_has_crs():
        _check_system(found, name)
    box = Bounds.around(np.vstack((found.points.xy, found.lines.xy)))
    is_cut = any(options[key] for key in ("output", "slope", "aspect"))
    if is_cut and not box.overlaps(region.grid.bounds):
        count = len(found.points) + len(found.lines.z)
        raise InputError(
            _(
                "<{name}> lies outside the current region. Set the region with: {command}"
            ).format(name=name, command=region_command_for_cloud(box, count))
        )
    screen = Screen(_("LandXML <{name}>").format(name=name), gis.FEEDBACK)
    points = found.points
    if len(found.triangles):
        points = points.select(np.unique(found.triangles))
    if blank := np.count_nonzero(np.isnan(points.z)):
        gis.FEEDBACK.note(
            _("{label}: skipped {blank} points without a height").format(
                label=screen.label, blank=blank
            )
        )
    points, lines = screen.points(points.select(~np.isnan(points.z))), found.lines
    if len(lines):
        lines = screen.flat_lines(screen.lines(lines), points.z)
    xyz = np.column_stack((found.points.xy, found.points.z))
    return points, lines, xyz[found.triangles]


def faces_on(corners: Floats, points: Points) -> Floats:
    """Return the faces whose corners have all passed the screen, as ``points``."""
    is_known = np.isin(corners[..., :2] @ (1, 1j), points.xy @ (1, 1j))
    return corners[(is_known & np.isin(corners[..., 2], points.z)).all(axis=1)]


def _check_system(found: LandXml, name: str) -> None:
    unit, own = found.metres_per_unit, project_unit()
    names = found.epsg and crs_conflict(LasCrs(epsg=found.epsg, metres_per_unit=unit))
    if not names and unit and own and not is_same_unit(unit, own):
        names = unit_name(unit), unit_name(own)
    if names:
        raise InputError(
            _(
                "<{name}> is in {own}, and the project in {project}. Work in a project "
                "with the file's system, or use -o if the coordinates are the "
                "project's after all"
            ).format(name=name, own=names[0], project=names[1])
        )
