"""Cross-validation folds for points and for contours: which data to leave out."""

import math

import numpy as np
import shapely

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Points
from terrainfit.topo.points.neighbours import PointIndex
from terrainfit.topo.tuning.cross_validation import CrossValidation, Fold
from terrainfit.topo.tuning.leave_one_out import POINTS, TESTED, Neighbourhoods

_ALL_AT_ONCE = 300  # So few points are each left out of one spline through them all.
_FOLDS = 48  # holes, or points on open ground
ANCHORS = 256  # neighbourhoods, which test some 8,000 points
_CONTOUR_FOLDS = 96  # more than for points, as each tests fewer
# With less, the wiggles of close vertices swing out across the band; with more, the
# surface leaves the contours. A hole in a contour reveals neither.
_CONTOUR_SMOOTHINGS = np.geomspace(0.1, 1, 5)
_HOLE_FOLD_POINTS = 100  # enough to line a hole's rim
_MOST_TESTED, _MOST_AROUND = 16, 20_000  # bounds the cost of one fold
_MIDDLE, _SURROUNDINGS = 0.7, 12  # in radii of a hole
_SHORT_OF_NEXT = 0.99  # a hole must not take in the next contour
GAP = 3  # spacings from the nearest point
# The share of the area in gaps is ignored below the first, and capped at the second.
_LEAST_GAP_SHARE, _MOST_GAP_SHARE = 0.05, 0.5
_PROBES_A_SIDE = 40  # 1,600 probes give the gaps' share to about 1 %
HULL_SAMPLE = 2000  # points that outline the data closely enough


def validate_points(points: Points, index: PointIndex) -> CrossValidation:
    """Return :func:`validate_around`, with anchors spread over all the points."""
    count = max(min(ANCHORS, 2 * len(points) // TESTED), _FOLDS)
    probes = probes_within(points.xy[index.spread_sample(HULL_SAMPLE)])
    return validate_around(points, index, points.xy[index.spread_sample(count)], probes)


def validate_around(
    points: Points, index: PointIndex, anchors: Floats, probes: Floats
) -> CrossValidation:
    """Leave out one point at a time, and whole patches if the data have gaps.

    Along a track, each point is easily told from its neighbours. That alone would
    favour a stiff spline, which overshoots between the tracks.

    :param anchors: the points around which others are left out
    :param probes: points all over the data's hull, at which gaps are looked for
    """
    count = min(POINTS, len(points))
    distances, near = index.nearest(anchors, count)
    rank = min(count - 1, 12)
    spacing = float(np.median(distances[:, rank])) * math.sqrt(math.pi / rank)
    depths = index.nearest(probes, 1)[0][:, 0]
    gaps = depths[depths > GAP * spacing]
    share = min(len(gaps) / max(len(depths), 1), _MOST_GAP_SHARE)
    share *= share >= _LEAST_GAP_SHARE
    groups, sample = [], None
    if len(points) <= _ALL_AT_ONCE:
        fold = Fold(points.xy - index.centre, points.z[:, None], len(points))
        groups.append((1 - share, [fold]))
    else:
        sample = Neighbourhoods.of(points.xy[near], points.z[near])
    if not share:
        return CrossValidation(groups, spacing, sample=sample)
    anchors = _at_most(anchors, _FOLDS)
    # The golden ratio pairs the depths of the gaps with the anchors without a pattern.
    ranks = (np.arange(len(anchors)) + 0.5) * (math.sqrt(5) - 1) / 2 % 1
    radii = np.quantile(gaps, ranks)
    holes = _hole_folds(points, index, anchors, radii, np.ones(len(anchors)))
    return CrossValidation([*groups, (share, holes)], spacing, sample=sample)


def validate_contours(
    points: Points, index: PointIndex, levels: Floats
) -> CrossValidation:
    """Leave out stretches of contour that reach as far as the next contour.

    A single vertex is too easy, as its neighbours on the line have the same height. A
    whole level is too hard: without it, no spline can know the smaller landforms.
    """
    odd = np.searchsorted((levels[1:] + levels[:-1]) / 2, points.z) % 2 == 1
    if odd.all() or not odd.any():
        return CrossValidation([], index.extent)
    sample = index.spread_sample(_CONTOUR_FOLDS)
    anchors, widths = points.xy[sample], np.empty(len(sample))
    for side in (False, True):
        others, here = PointIndex(points.xy[odd != side]), odd[sample] == side
        widths[here] = others.nearest(anchors[here], 1)[0][:, 0]
    # A vertex stands for an area as wide as its band.
    weights = widths / widths.sum()
    folds = _hole_folds(points, index, anchors, _SHORT_OF_NEXT * widths, weights)
    width = float(np.median(widths))
    folds += _band_folds(points, index, levels, width)
    # At a lower tension, R is too round to bend between one contour and the next.
    return CrossValidation(
        [(1, folds)], width / 2, least_k=2 / width, smoothings=_CONTOUR_SMOOTHINGS
    )


def _band_folds(
    points: Points, index: PointIndex, levels: Floats, width: float
) -> list[Fold]:
    """Count it as an error when wide open ground leaves the bands next to its contour.

    Lakes, plains and the sea have no contours to leave out, yet overshoot is worst there.
    """
    low, size = points.xy.min(axis=0), np.ptp(points.xy, axis=0)
    probes = low + size * _probes()
    away, nearest = (found[:, 0] for found in index.nearest(probes, 1))
    wide = np.flatnonzero(away > width)
    chosen = _at_most(wide[np.argsort(away[wide], kind="stable")], _FOLDS)
    steps, folds = np.diff(levels), []
    neighbourhoods = index.neighbourhoods(probes[chosen], _HOLE_FOLD_POINTS)
    for probe, members in zip(chosen, neighbourhoods, strict=True):
        xy = np.vstack(([0, 0], points.xy[members] - probes[probe]))
        z = points.z[np.append(nearest[probe], members), None]
        level = np.abs(levels - z[0]).argmin()
        slack = steps[max(level - 1, 0) : level + 1].max()
        weight = len(wide) / len(probes) / len(chosen)
        folds.append(Fold(xy, z, 1, together=True, weight=weight, slack=slack))
    return folds


def _probes() -> Floats:
    """Return probes all over the unit square."""
    shares = (np.arange(_PROBES_A_SIDE) + 0.5) / _PROBES_A_SIDE
    return np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2)


def probes_within(sample: Floats) -> Floats:
    """Return probes all over the convex hull of a sample."""
    probes = _probes()
    low, size = sample.min(axis=0), np.ptp(sample, axis=0)
    hull = shapely.convex_hull(
        shapely.multipoints((sample - low) / np.maximum(size, 1e-300))
    )
    return probes[shapely.contains_xy(hull, probes)] * size + low


def _hole_folds(
    points: Points, index: PointIndex, anchors: Floats, radii: Floats, weights: Floats
) -> list[Fold]:
    """Cut a hole around each anchor, and predict its middle from what is left."""
    folds = []
    for anchor, radius, weight in zip(anchors, radii, weights, strict=True):
        near = index.within(anchor, _SURROUNDINGS * radius)
        away = np.hypot(*(points.xy[near] - anchor).T) / radius
        around = _at_most(near[away > 1], _MOST_AROUND)
        if len(around) < 3:
            continue
        shown = PointIndex(points.xy[around])
        fitted = around[shown.neighbourhoods(anchor[None], _HOLE_FOLD_POINTS)[0]]
        tested = _at_most(near[away < _MIDDLE], _MOST_TESTED)
        members, count = np.append(tested, fitted), len(tested)
        xy, z = points.xy[members] - anchor, points.z[members, None]
        folds.append(Fold(xy, z, count, together=True, weight=weight / count))
    return folds


def _at_most(items: np.ndarray, count: int) -> np.ndarray:
    return items[:: len(items) // (count + 1) + 1]
