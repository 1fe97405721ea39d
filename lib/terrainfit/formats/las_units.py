"""The height unit of tiles that name none, from where they meet tiles that do."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial import cKDTree

from terrainfit.errors import InputError
from terrainfit.formats.las_cloud import LasCloud
from terrainfit.formats.las_file import LasFile
from terrainfit.formats.units import FOOT, is_same_unit, unit_name
from terrainfit.geometry.features import Points

_SAMPLE, _PAIRS = 50_000, 200  # points of a tile, and the nearest pairs of two
_NEAR = 0.05  # of a tile's size
_CLEARLY, _NOISE = 3, 0.3  # by that factor and those metres, the other unit fits worse


def with_height_units(
    files: Sequence[LasFile], map_unit: float | None
) -> list[LasFile]:
    """Return the files, of which either all or none have a unit of height.

    :param map_unit: in metres. Heights that all others have in it need no proof
    """
    units = {
        n: unit for n, one in enumerate(files) if (unit := one.crs.metres_per_height)
    }
    unsettled = [n for n, one in enumerate(files) if n not in units and len(one)]
    if not units or not unsettled:
        return list(files)
    sample, queue = cache(lambda n: _sample(files[n])), list(units)
    for known in queue:
        west, south, east, north = bounds = files[known].bounds
        reach = _NEAR * max(east - west, north - south)
        for n in unsettled:
            if n not in units and bounds.grown(reach).overlaps(files[n].bounds):
                unit = _unit_beside(sample(n), sample(known), units[known], reach)
                if unit:
                    units[n] = unit
                    queue.append(n)
    usual = units[queue[0]]
    is_plain = all(is_same_unit(one, map_unit or 1.0) for one in units.values())
    for n in unsettled:
        if n not in units and not is_plain:
            raise InputError(
                f"<{files[n].path.name}> names no unit of height, while "
                f"<{files[queue[0]].path.name}> is in {unit_name(usual)}, and their "
                "points do not show whether they agree. Write the unit into its "
                "header, or use the files one at a time"
            )
    return [
        replace(one, crs=replace(one.crs, metres_per_height=units.get(n, usual)))
        for n, one in enumerate(files)
    ]


def _sample(file: LasFile) -> Points:
    step = len(file) // _SAMPLE + 1
    return Points.joined(
        [
            points.select(np.flatnonzero(is_last)[::step])
            for points, is_last in LasCloud([file]).chunks()
        ]
    )


def _unit_beside(own: Points, known: Points, unit: float, reach: float) -> float | None:
    if not (len(own) and len(known)):
        return None
    apart, other = cKDTree(known.xy).query(own.xy, distance_upper_bound=2 * reach)
    pairs = np.argsort(apart)[: min(_PAIRS, np.isfinite(apart).sum())]
    if not len(pairs):
        return None
    choices = unit, FOOT if is_same_unit(unit, 1) else 1.0
    metres = unit * known.z[other[pairs]]
    misfits = [np.median(np.abs(one * own.z[pairs] - metres)) for one in choices]
    is_clear = max(misfits) > _CLEARLY * min(misfits) + _NOISE
    return choices[np.argmin(misfits)] if is_clear else None
