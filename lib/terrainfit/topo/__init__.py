"""Slope, aspect, curvatures and flow lines from a spline (Mitášová and Hofierka 1993).

::

    spline = fit_points(Points.of(xy, z))
    flow = FlowField(grid)
    maps = Analysis(spline, grid, ["slope", "pcurvature"], flow=flow).run()
    length, accumulation = flow.lengths_and_counts()
"""

from terrainfit.topo.analysis import Analysis, summarise
from terrainfit.topo.flow.field import FlowField, FlowSettings
from terrainfit.topo.parameters.formulas import (
    FORMS,
    PARAMETERS,
    Conventions,
    topographic_parameters,
)
from terrainfit.topo.points.spline import PointSpline, fit_contours, fit_points
from terrainfit.topo.raster.spline import fit_raster
from terrainfit.topo.rst.derivatives import Derivatives
from terrainfit.topo.rst.settings import SplineSettings
from terrainfit.topo.rst.spline import TensionSpline

__all__ = [
    "FORMS",
    "PARAMETERS",
    "Analysis",
    "Conventions",
    "Derivatives",
    "FlowField",
    "FlowSettings",
    "PointSpline",
    "SplineSettings",
    "TensionSpline",
    "fit_contours",
    "fit_points",
    "fit_raster",
    "summarise",
    "topographic_parameters",
]
