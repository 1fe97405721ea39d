"""Which level each lake gets."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from terrainfit.contours.orient.uphill import OrientedContours
from terrainfit.contours.sheet import Sheet
from terrainfit.geometry.arrays import Bools, Floats, Ints, distinct
from terrainfit.geometry.features import Areas
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.polygons import as_polygons
from terrainfit.tiling import lines_within

_SHORE_QUANTILE = 0.1  # low, as a lake lies under its shores, but not one stray cell
_NARROW_BAR = 0.3  # of a lagoon's width: so little land cannot hold its water up
_COASTAL_GRADIENT = 0.05  # of the land's slope: water beside the sea lies low
_FAR_OUTSIDE = 1.0  # intervals beyond its band: more than a map's own error


class LakeCells(NamedTuple):
    """Cells in lakes, with the height and the band that a fit gives each."""

    xy: Floats
    lake: Ints
    heights: Floats
    lower: Floats
    upper: Floats


def with_lagoons_at_sea_level(
    sheet: Sheet, cell_size: float
) -> tuple[Sheet, list[int]]:
    """Give sea level to the lakes without one that join the sea, and return their cats.

    A lake joins the sea, or such a lake, if it touches it or lies behind a narrow bar,
    and no contour runs between them.
    """
    lakes, sea = sheet.lakes, sheet.sea
    if not (lakes and sea):
        return sheet, []
    shapes = shapely.make_valid(as_polygons(lakes))
    reach = np.maximum(_NARROW_BAR * np.sqrt(shapely.area(shapes)), cell_size)
    tree, is_sea = shapely.STRtree(shapes), np.zeros(len(lakes), bool)
    waiting = list(shapely.make_valid(as_polygons(sea)))
    while waiting:
        water = waiting.pop()
        for lake in tree.query(water, "dwithin", reach.max()).tolist():
            if not is_sea[lake] and np.isnan(lakes.z[lake]):
                link = shapely.shortest_line(shapes[lake], water)
                if link.length <= reach[lake] and not _meets_land(link, sheet):
                    is_sea[lake] = True
                    waiting.append(shapes[lake])
    cats = distinct(lakes.cats[is_sea])
    is_sea |= np.isin(lakes.cats, cats[cats >= 0]) & np.isnan(lakes.z)
    levelled = replace(lakes, z=np.where(is_sea, sheet.sea_level, lakes.z))
    return replace(sheet, lakes=levelled), cats.tolist()


def _meets_land(link: shapely.LineString, sheet: Sheet) -> bool:
    if not sheet.contours:
        return False
    near = lines_within(sheet.contours, Bounds(*link.bounds))
    near = near.select((near.sizes > 1) & (near.z[near.offsets[:-1]] > sheet.sea_level))
    return any(link.intersects(shapely.LineString(path)) for path in near.paths())


def _coastal_ceilings(sheet: Sheet, contours: OrientedContours) -> Floats:
    """Return how high each lake can be if it lies below the first contour above the sea."""
    assert sheet.lakes is not None
    if not (sheet.sea and contours.open_spacing):
        return np.full(len(sheet.lakes), np.inf)
    away = shapely.distance(
        as_polygons(sheet.lakes)[:, None], as_polygons(sheet.sea)
    ).min(axis=1)
    return (
        sheet.sea_level
        + _COASTAL_GRADIENT * contours.interval * away / contours.open_spacing
    )


def lake_levels(
    sheet: Sheet, contours: OrientedContours, first: LakeCells, interval: float
) -> tuple[Floats, Bools, Ints, list[Finding]]:
    """Return each lake's level, whether that was given, its first part, and findings.

    Without a level, or with one far from the contours around, a lake lies at its low
    side within its band. Parts of one feature that lie in one band are one lake.

    :param first: a fit without the lakes
    """
    lakes, ceilings = sheet.lakes or Areas.of([]), _coastal_ceilings(sheet, contours)
    fitting, low, high = np.full((3, len(lakes)), np.nan)
    wet = np.flatnonzero(~np.isnan(first.heights))
    wet = wet[np.argsort(first.lake[wet], kind="stable")]
    found, starts = np.unique(first.lake[wet], return_index=True)
    places = np.zeros((len(lakes), 2))
    for lake, cells in zip(found, np.split(wet, starts[1:]), strict=False):
        heights, middle = first.heights[cells], len(cells) // 2
        band = [np.sort(one[cells])[middle] for one in (first.lower, first.upper)]
        fitting[lake] = np.clip(np.quantile(heights, _SHORE_QUANTILE), *band)
        if band[0] <= sheet.sea_level:
            fitting[lake] = min(fitting[lake], ceilings[lake])
        low[lake], high[lake] = min(band[0], heights.min()), max(band[1], heights.max())
        places[lake] = first.xy[cells[middle]]
    excess = np.maximum(low - lakes.z, lakes.z - high)
    is_wrong = excess > _FAR_OUTSIDE * interval
    is_given = ~np.isnan(lakes.z) & ~is_wrong
    levels, whole = np.where(is_given, lakes.z, fitting), np.arange(len(lakes))
    order = np.lexsort((levels, lakes.cats)).tolist()
    for before, lake in itertools.pairwise(order):
        is_part = (
            lakes.cats[lake] == lakes.cats[before] >= 0
            and is_given[lake] == is_given[before]
        )
        if is_part and levels[lake] - levels[whole[before]] <= interval * (
            not is_given[lake]
        ):
            whole[lake] = whole[before]
    levels = levels[whole]
    findings = [
        Finding(
            float(places[lake, 0]),
            float(places[lake, 1]),
            int(lakes.cats[lake]),
            "wrong_level",
            f"The lake's level {lakes.z[lake]:g} lies far outside its band; about "
            f"{levels[lake]:.5g} would fit. It was not used",
            float(excess[lake]),
            float(levels[lake]),
        )
        for lake in np.flatnonzero(is_wrong)
    ]
    return levels, is_given, whole, findings
