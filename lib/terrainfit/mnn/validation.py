"""How well a surface predicts points that it was not given."""

import math
from typing import NamedTuple

import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.mesh import Mesh, interpolate_linear
from terrainfit.mnn.surface import Surface, span
from terrainfit.quality.summary import Summary

_FOLDS = 10  # leaves the points nearly as dense as they are
_ENOUGH_POINTS = 5000  # for an RMSE good to a few per cent


class Validation(NamedTuple):
    """Errors (surface minus data) at held-out points; NaN if there were none.

    :param points: how many were held out and lay within the others' hull
    :param linear_rmse: the error of a linear TIN at the same points
    """

    points: int
    rmse: float
    mae: float
    bias: float
    max_error: float
    linear_rmse: float


def cross_validate(surface: Surface) -> Validation:
    """Hold out a tenth of the points at a time, until all or 5,000 have had their turn.

    Breaklines are never held out. The same points always give the same figures.
    """
    count = len(surface.points)
    fold = np.random.default_rng(0).permutation(count) % _FOLDS
    rounds = min(_FOLDS, count, math.ceil(_FOLDS * _ENOUGH_POINTS / max(count, 1)))
    found = [_errors(surface, fold == turn) for turn in range(rounds)]
    every = np.hstack([np.empty((2, 0)), *found])
    errors, linear = every[:, ~np.isnan(every).any(axis=0)]
    if not len(errors):
        return Validation(0, *[math.nan] * 5)
    return Validation(
        len(errors),
        math.sqrt(np.mean(errors**2)),
        float(np.abs(errors).mean()),
        float(errors.mean()),
        float(np.abs(errors).max()),
        math.sqrt(np.mean(linear**2)),
    )


def summarise(surface: Surface, **parameters: object) -> Summary:
    """Return the counts and the cross-validation, with any further settings."""
    survey, tin, checked = surface.survey, surface.tin, cross_validate(surface)
    return Summary(
        "v.surf.mnn",
        {
            "weighting": surface.weighting,
            "tension": surface.tension,
            "dmin": survey.dmin,
            **parameters,
        },
        {
            "points": len(survey.point_of_input) - survey.skipped,
            "points_used": len(surface.points),
            "points_merged": survey.merged,
            "points_on_breaklines": len(survey.points) - len(surface.points),
            "conflicts": survey.conflicts,
            "breakline_conflicts": surface.breakline_conflicts,
            "vertices": len(tin.xy),
            "edges": len(tin.xy) + len(tin.triangles) - 1,
            "triangles": len(tin.triangles),
            "cv_points": checked.points,
        },
        {
            "largest_conflict": survey.largest_conflict,
            "cv_rmse": checked.rmse,
            "cv_mae": checked.mae,
            "cv_bias": checked.bias,
            "cv_max_error": checked.max_error,
            "cv_linear_rmse": checked.linear_rmse,
        },
    )


def _errors(surface: Surface, held: Bools) -> Floats:
    """Return the surface's and the TIN's errors at points, when fitted without them."""
    kept, unseen = surface.points.select(~held), surface.points.select(held)
    try:
        network, tin, _ = span(
            kept, surface.breaklines, surface.weighting, surface.tension
        )
    except InputError:  # The other points span no area.
        return np.empty((2, 0))
    smooth = network.heights_at(unseen.xy)
    del network
    linear = interpolate_linear(Mesh.of(tin.xy, tin.triangles), tin.heights, unseen.xy)
    return np.vstack((smooth, linear)) - unseen.z
