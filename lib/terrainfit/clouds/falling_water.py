"""Water whose shore shows that it falls, as level pools that step down the river."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, laplacian
from scipy.sparse.linalg import spsolve

from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.polygons import as_polygons, lie_within
from terrainfit.geometry.polylines import levels_of
from terrainfit.mesh.axis import STEP, Axis, as_columns, width_of
from terrainfit.solvers.graphs import adjacency, positions
from terrainfit.solvers.isotonic import fit_descent
from terrainfit.tiling import lines_within

_SHORE = 1.5  # spacings on either side of the outline
_SHORTEST = 4  # widths: a rounder water is a lake, whatever ground it was drawn on
_LEAST_FALL = 0.25  # height units
_CLEAR, _LEVEL_ACROSS = (
    6,
    3,
)  # the fall over its scatter, and over the banks' difference
_LOW, _ROUNDS = (
    0.3,
    12,
)  # the quantile that is fitted: bridges and bluffs only raise a shore
_SAMPLE = 100_000  # points on open water


class Pools(NamedTuple):
    """Lakes, of which those that fall are cut into pools with levels.

    :ivar areas: each lake, or its lowest pool, and then the other pools
    :ivar origin: for each area, the index of the lake that it comes from
    :ivar falling: by that index, what gives a falling water's height at places
    """

    areas: Areas
    origin: Ints
    falling: Mapping[int, Callable[[Floats], Floats]]


def in_pools(
    lakes: Areas,
    ground: Callable[[int, Bounds], Iterable[Points]],
    spacing: float,
    feedback: Feedback,
    least_fall: float = 0.0,
    contours: Lines | None = None,
) -> Pools:
    """Find which lakes without a level are rivers.

    :param ground: gives the heights in and around a lake, by its index and rectangle
    :param least_fall: any less may come from the way that the ground was made
    :param contours: those that it was made from
    """
    shapes, found, falling = as_polygons(lakes), {}, {}
    is_long = shapely.length(shapes) ** 2 > 5 * _SHORTEST * shapely.area(shapes)
    for lake in np.flatnonzero(np.isnan(lakes.z) & is_long).tolist():
        parts = shapely.get_parts(shapes[lake].buffer(0))
        if len(parts) != 1 or width_of(parts[0]) < spacing / 2:
            continue
        near = ground(lake, Bounds(*parts[0].bounds).grown(_SHORE * spacing))
        least = max(least_fall, _LEAST_FALL)
        if river := _River.of(parts[0], near, spacing, least, contours):
            found[lake], falling[lake] = river.pools(), river.heights
    if not found:
        return Pools(lakes, np.arange(len(lakes)), {})
    feedback.note(
        f"Waters that fall, and are level only from bank to bank: {len(found):,}"
    )
    origin, z, more = list(range(len(lakes))), lakes.z.copy(), []
    for lake, (pools, levels) in found.items():
        shapes[lake], z[lake] = pools[0], levels[0]
        origin += [lake] * (len(pools) - 1)
        more.append((pools[1:], levels[1:]))
    shapes, z = map(np.concatenate, zip((shapes, z), *more, strict=True))
    areas, cats = Areas.from_geometries(shapes, z), lakes.cats[origin]
    rings = replace(areas.rings, cats=cats[areas.area_of_ring])
    return Pools(replace(areas, rings=rings, cats=cats), np.array(origin), falling)


class _River(NamedTuple):
    axis: Axis
    levels: Floats

    @classmethod
    def of(
        cls,
        water: shapely.Polygon,
        near: Iterable[Points],
        spacing: float,
        least: float,
        contours: Lines | None,
    ) -> "_River | None":
        inner, outer = (
            water.buffer(n * _SHORE * spacing, quad_segs=2) for n in (-1, 1)
        )
        every = int(water.area / spacing**2 / _SAMPLE) + 1
        found: list[list[Points]] = [[], []]
        for part in near:
            own = part.select(lie_within(outer, part.xy) & ~np.isnan(part.z))
            is_inner = lie_within(inner, own.xy)
            found[0].append(own.select(~is_inner))
            found[1].append(own.select(np.flatnonzero(is_inner)[::every]))
        shore, within = map(Points.joined, found)
        if len(shore) < 2 * _SHORTEST or np.ptp(shore.z) < least:
            return None
        step = float(np.clip(4 * spacing / width_of(water), STEP / 4, STEP))
        axis = Axis.of(water, spacing, step, rock=0)
        count, per_width = len(axis.places), round(2 / step)
        if count < _SHORTEST * per_width:
            return None
        station = axis.nearest(shore.xy)[0][:, 0]
        aside = (shore.xy @ (1, 1j) - axis.places[station]) / axis.tangents[station]
        sides = _quantiles(2 * station + (aside.imag > 0), shore.z, 2 * count, 0.1)
        left, right = sides.reshape(-1, 2).T
        apart = abs(left - right)[~np.isnan(left + right)]
        if len(apart):
            least = max(least, _LEVEL_ACROSS * float(np.median(apart)))
        banks = np.fmin(left, right)
        surface = _quantiles(axis.nearest(within.xy)[0][:, 0], within.z, count, 0.5)
        # A sloping bed is no fall, nor is a rising shore around level water.
        if _profile(axis, banks, least, per_width) is None:
            return None
        z = np.fmin(banks, surface)
        z = _through(axis, z, contours.select(contours.sizes > 1)) if contours else z
        levels = _profile(axis, z, least, per_width)
        return None if levels is None else cls(axis, levels)

    def heights(self, xy: Floats) -> Floats:
        return self.levels[self.axis.nearest(xy)[0][:, 0]]

    def pools(self) -> tuple[np.ndarray, Floats]:
        corners, centres = self.axis.triangles[:, :3], self.axis.triangles[:, 3]
        triangles = shapely.polygons(as_columns(corners).reshape(-1, 3, 2))
        z = self.heights(as_columns(centres))
        order = np.argsort(z, kind="stable")
        levels, starts = np.unique(z[order], return_index=True)
        shapes = list(map(shapely.union_all, np.split(triangles[order], starts[1:])))
        parts, pool = shapely.get_parts(shapes, return_index=True)
        return parts, levels[pool]


def _quantiles(group: Ints, z: Floats, count: int, share: float) -> Floats:
    """Return a quantile of each group, or NaN."""
    sizes = np.bincount(group, minlength=count)
    at = np.cumsum(sizes) - sizes + (share * sizes).astype(np.int64)
    return np.append(z[np.lexsort((z, group))], np.nan)[np.where(sizes, at, -1)]


def _profile(axis: Axis, z: Floats, least: float, per_width: int) -> Floats | None:
    """Return levels that never rise towards the lowest end, if they clearly fall."""
    known, count = ~np.isnan(z), len(z)
    if known.sum() < _SHORTEST + 2:
        return None
    graph = adjacency(count, axis.links)
    ends = np.flatnonzero(axis.degrees <= max(axis.degrees.min(), 1))
    outlet = ends[_spread(axis, z, per_width**-2.0)[ends].argmin()]
    order, before = breadth_first_order(graph, outlet, False)
    parent = positions(order.astype(np.int64), count)[before[order].clip(-1)]
    target, weight = np.where(known, z, _spread(axis, z))[order], known[order] + 1e-6
    fitted: Floats = np.zeros(len(order))
    for turn in range(_ROUNDS):
        above = target - fitted
        pull = np.where(above > 0, _LOW, 1 - _LOW) / np.maximum(abs(above), least / 50)
        fitted = fit_descent(parent, target, 0 * target, weight * (pull if turn else 1))
    scatter = np.quantile(abs(target - fitted)[known[order]], 0.8)
    # The very ends of a lake may run up its inlets and down its outlet.
    shown = np.sort(fitted[known[order]])
    skipped = int(per_width * known.mean() / 2) + 1
    fall = shown[-1 - skipped] - shown[skipped]
    if fall < max(least, _CLEAR * scatter):
        return None
    for node in range(
        1, len(order)
    ):  # Noise makes no step, so a reservoir stays level.
        if fitted[node] - fitted[parent[node]] < min(2 * scatter, _LEAST_FALL / 2):
            fitted[node] = fitted[parent[node]]
    levels = _spread(axis, z)
    levels[order] = fitted
    return levels


def _spread(axis: Axis, z: Floats, firmness: float = 1e6) -> Floats:
    """Return heights for all stations, linear between those that have one."""
    graph = adjacency(len(z), axis.links, 1 / abs(axis.steps))
    graph *= np.median(abs(axis.steps))
    hold = firmness * ~np.isnan(z) + 1e-12
    matrix = sparse.csr_matrix(laplacian(graph + graph.T) + sparse.diags(hold))
    return spsolve(matrix, hold * np.nan_to_num(z, nan=float(np.nanmean(z))))


def _through(axis: Axis, z: Floats, contours: Lines) -> Floats:
    """Grade the water evenly between the contours that cross its middle."""
    near = lines_within(contours, Bounds.around(as_columns(axis.shore)))
    if not near:
        return z
    links = shapely.linestrings(as_columns(axis.places[axis.links]).reshape(-1, 2, 2))
    drawn = shapely.linestrings(near.xy, indices=near.line_of_vertex())
    line, link = shapely.STRtree(links).query(drawn, "intersects")
    crossed = np.full(len(z), np.nan)
    crossed[axis.links[link, 0]] = levels = levels_of(near)[line]
    if not len(line):
        return z
    even = _spread(axis, crossed)
    margin = 1e-3 * np.ptp(levels) + 1e-6
    is_between = (even > levels.min() + margin) & (even < levels.max() - margin)
    return np.where(is_between | ~np.isnan(crossed), even, z)
