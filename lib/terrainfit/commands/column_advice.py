"""Noticing that the column named for heights holds something else, such as IDs."""

import numpy as np
from scipy.spatial import cKDTree

from terrainfit import gis
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Points
from terrainfit.translation import _

_FEWEST, _MOST = 20, 20_000  # points that are judged
_LIKE_TERRAIN, _LIKE_NOISE = 0.5, 0.75


def warn_of_wrong_column(source: gis.VectorSource, points: Points) -> None:
    """Warn if the heights are running numbers or noise, and name a likelier column."""
    if not source.column or len(points) < _FEWEST or len(source.each()) > 1:
        return
    some = points.select(np.arange(0, len(points), len(points) // _MOST + 1))
    if len(np.unique(some.cats)) < len(some):  # the vertices of lines
        return
    # Unlike heights, a counter has each whole number once, and few gaps between.
    is_counter = _counts(points.z[:_MOST])
    if not is_counter and _roughness(some.xy, some.z) < _LIKE_NOISE:
        return
    rated = []
    for column in gis.other_numeric_columns(source):
        z = gis.read_column(source, column, points.cats)
        sample = z[:: len(points) // _MOST + 1]
        if not _counts(z[:_MOST]) and not _is_coordinate(some.xy, sample):
            rated.append((_roughness(some.xy, sample), column))
    roughness, better = min(rated, default=(1.0, ""))
    text = _("Column <{column}> of <{name}> does not behave like heights").format(
        column=source.column, name=source.name
    )
    if roughness < _LIKE_TERRAIN:
        gis.FEEDBACK.warn(
            _("{text}, but <{better}> does. Try {option}={better}").format(
                text=text, better=better, option=source.column_option
            )
        )
    elif is_counter:
        gis.FEEDBACK.warn(_("{text}: it numbers the points").format(text=text))


def _counts(z: Floats) -> bool:
    steps = np.diff(np.sort(z))
    return bool((z % 1 == 0).all() and steps.min() > 0 and np.median(steps) == 1)


def _is_coordinate(xy: Floats, z: Floats) -> bool:
    return any(np.allclose(axis, z, 0, 0.01 * np.ptp(axis)) for axis in xy.T)


def _roughness(xy: Floats, z: Floats) -> float:
    """Return the difference between neighbours, as a share of that between any two."""
    xy, z = xy[np.isfinite(z)], z[np.isfinite(z)]
    if len(z) < _FEWEST or not np.ptp(z):
        return 1.0 if len(z) < _FEWEST else _LIKE_TERRAIN
    near = cKDTree(xy).query(xy, [2])[1][:, 0]
    anywhere = np.random.default_rng(0).permutation(z)
    return float(np.abs(z - z[near]).mean() / (np.abs(z - anywhere).mean() or 1.0))
