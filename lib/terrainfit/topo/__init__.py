"""Slope, aspect, curvatures and flow lines from a spline (Mitášová and Hofierka 1993).

::

    spline = fit_points(Points.of(xy, z))
    flow = FlowField(grid)
    maps = Analysis(spline, grid, ["slope", "pcurvature"], flow=flow).run()
    length, accumulation = flow.lengths_and_counts()
"""

from terrainfit.topo.analysis import Analysis
from terrainfit.topo.derivatives import Derivatives
from terrainfit.topo.flow import FlowField, FlowSettings
from terrainfit.topo.parameters import (
    FORMS,
    PARAMETERS,
    Conventions,
    topographic_parameters,
)
from terrainfit.topo.point_spline import PointSpline, fit_contours, fit_points
from terrainfit.topo.raster_spline import fit_raster
from terrainfit.topo.reporting import summarise
from terrainfit.topo.settings import SplineSettings
from terrainfit.topo.spline import TensionSpline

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
