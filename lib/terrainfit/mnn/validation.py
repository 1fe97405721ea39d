"""Cross-validation: how well a surface predicts points that it was not given."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Points
from terrainfit.mesh import Mesh, interpolate_linear
from terrainfit.mnn.surface import Surface, span
from terrainfit.mnn.triangulate.breaklines import Breaklines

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

    :param surface: from :func:`fit_surface`
    """
    points, lines = surface.points, surface.breaklines
    return validation_of(
        errors_at(
            points.select(held),
            points.select(~held),
            lines,
            surface.weighting,
            surface.tension,
        )
        for held in folds(len(points))
    )


def folds(count: int) -> Iterator[Bools]:
    """Yield which of the points, in canonical order, each round holds out."""
    fold = np.resize(np.arange(_FOLDS, dtype=np.int8), count)
    np.random.default_rng(0).shuffle(fold)
    rounds = min(_FOLDS, count, math.ceil(_FOLDS * _ENOUGH_POINTS / max(count, 1)))
    return (fold == turn for turn in range(rounds))


def validation_of(parts: Iterable[Floats]) -> Validation:
    """Return the statistics of what :func:`errors_at` gave."""
    count, sums, largest = 0, np.zeros(4), 0.0
    for part in parts:
        errors, linear = part[:, ~np.isnan(part).any(axis=0)]
        count += len(errors)
        sums += np.sum([errors**2, np.abs(errors), errors, linear**2], axis=1)
        largest = float(np.abs(errors).max(initial=largest))
    if not count:
        return Validation(0, *[math.nan] * 5)
    squared, mae, bias, linear_squared = (sums / count).tolist()
    return Validation(count, squared**0.5, mae, bias, largest, linear_squared**0.5)


def errors_at(
    unseen: Points,
    kept: Points,
    lines: Breaklines | None,
    weighting: str,
    tension: float,
) -> Floats:
    """Return the errors at some points of the surface and the TIN through others."""
    try:
        network, tin, _ = span(kept, lines, weighting, tension)
    except InputError:  # The other points span no area.
        return np.empty((2, 0))
    smooth = network.heights_at(unseen.xy)
    del network
    linear = interpolate_linear(Mesh.of(tin.xy, tin.triangles), tin.heights, unseen.xy)
    return np.vstack((smooth, linear)) - unseen.z
