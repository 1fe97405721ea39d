"""Contours, and the rest of a map sheet, to a DEM (Gousie and Franklin 2005)."""

from terrainfit.contours.faults import warn_of_faults
from terrainfit.contours.model import ContourFit, ContourModel, fit_contours
from terrainfit.contours.sheet import ContourSettings, Sheet, contours_from_cells

__all__ = [
    "ContourFit",
    "ContourModel",
    "ContourSettings",
    "Sheet",
    "contours_from_cells",
    "fit_contours",
    "warn_of_faults",
]
