"""Minimum norm networks, blended to C1 surfaces through scattered points.

::

    surface = fit_surface(Points.of(xy, z))
    heights = surface.heights_on(grid)
"""

from terrainfit.mnn.arcs import network_lines
from terrainfit.mnn.gridding import grid_surface
from terrainfit.mnn.network.curve_network import CurveNetwork, Knots
from terrainfit.mnn.network.extension import extend
from terrainfit.mnn.network.fitting import fit_network
from terrainfit.mnn.network.gradients import minimum_norm_gradients
from terrainfit.mnn.network.restraint import restrain
from terrainfit.mnn.summary import summarise
from terrainfit.mnn.surface import Surface, fit_surface
from terrainfit.mnn.validation import cross_validate

__all__ = [
    "CurveNetwork",
    "Knots",
    "Surface",
    "cross_validate",
    "extend",
    "fit_network",
    "fit_surface",
    "grid_surface",
    "minimum_norm_gradients",
    "network_lines",
    "restrain",
    "summarise",
]
