"""Contours, and the rest of a map sheet, to a DEM (Gousie and Franklin 2005)."""

from terrainfit.contours.clean.band_areas import contours_from_bands
from terrainfit.contours.constraints.preparation import height_agreement
from terrainfit.contours.faults import warn_of_faults
from terrainfit.contours.pipeline import ContourFit, ContourModel, fit_contours
from terrainfit.contours.sheet import ContourSettings, Sheet, contours_from_cells

__all__ = [
    "ContourFit",
    "ContourModel",
    "ContourSettings",
    "Sheet",
    "contours_from_bands",
    "contours_from_cells",
    "fit_contours",
    "height_agreement",
    "warn_of_faults",
]
