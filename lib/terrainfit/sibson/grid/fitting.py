"""Splines in one piece, from arrays."""

import math

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats, as_floats
from terrainfit.geometry.features import Points, require_type
from terrainfit.runtime.memory import require_memory
from terrainfit.sibson.element.functional import Functional
from terrainfit.sibson.element.spline import SibsonSpline
from terrainfit.sibson.grid.layout import on_lattice
from terrainfit.sibson.grid.patch import Census, Patch, Recipe, fit_patch
from terrainfit.sibson.grid.settings import GriddingSettings
from terrainfit.sibson.grid.sources import ScatteredData
from terrainfit.sibson.solve.problem import NO_SAMPLES

_BYTES_PER_NODE = 600


def interpolate(
    x: ArrayLike,
    y: ArrayLike,
    heights: ArrayLike,
    functional: Functional | None = None,
    *,
    bounded: bool = False,
    fill: bool = False,
    exact: bool | None = None,
    feedback: Feedback = SILENT,
) -> SibsonSpline:
    """Return the spline through heights on a tensor grid, which may be uneven.

    :param x, y: the nodes' coordinates
    :param heights: one row for each y and one column for each x; NaN is a void
    :param functional: what the spline minimises
    :param bounded: keep each rectangle within the range of its four corners
    :param fill: give voids the heights that minimise the functional
    :param exact: whether to solve exactly; None decides by the size
    """
    x, y, heights = _axis(x, "x"), _axis(y, "y"), as_floats(heights)
    if heights.shape != (len(y), len(x)):
        raise InputError(
            f"The heights must have the shape {(len(y), len(x))}, not {heights.shape}"
        )
    if np.isinf(heights).any() or np.isnan(heights).all():
        raise InputError("The heights must be finite or NaN, and not all NaN")
    unit = math.sqrt(abs(np.diff(x).mean() * np.diff(y).mean()))
    census = Census().including(heights, NO_SAMPLES)
    choices = {"bounded": bounded, "fill": fill}
    recipe = Recipe(
        functional or Functional(), unit, census, None, exact=exact, **choices
    )
    _require_room(census)
    return fit_patch(Patch(x, y, heights), recipe, feedback=feedback)


def approximate(
    points: Points,
    spacing: float,
    smooth: float | None = None,
    functional: Functional | None = None,
    *,
    bounded: bool = False,
    exact: bool | None = None,
    feedback: Feedback = SILENT,
) -> SibsonSpline:
    """Return the smoothing spline of points, on nodes over their bounding box.

    The other arguments are those of :class:`GriddingSettings`.

    :param points: the data
    :param spacing: the distance between nodes
    :param smooth: the weight of the bending
    :param functional, bounded, exact: as for :func:`interpolate`
    """
    require_type(points, Points, "points")
    weight = GriddingSettings(smooth=smooth, spacing=spacing).smooth_for(points=True)
    source = ScatteredData(points, feedback=feedback)
    layout = on_lattice(source, source.extent, (spacing, spacing), False, 0)
    census = layout.census()
    recipe = Recipe(
        functional or Functional(), spacing, census, weight, bounded, exact=exact
    )
    _require_room(census)
    return fit_patch(layout.patch(layout.whole), recipe, feedback=feedback)


def _require_room(census: Census) -> None:
    job = f"A spline of {census.nodes:,} nodes in one piece"
    require_memory(_BYTES_PER_NODE * census.nodes, job, "Gridding works in tiles")


def _axis(values: ArrayLike, name: str) -> Floats:
    axis = as_floats(values)
    if axis.ndim == 1 and len(axis) > 1 and np.isfinite(axis).all():
        steps = np.diff(axis)
        if (steps > 0).all() or (steps < 0).all():
            return axis
    raise InputError(f"{name} must be two or more numbers that strictly rise or fall")
