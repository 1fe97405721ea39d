"""The medial axis of a water's outline: stations along every arm, and its banks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from shapely.geometry.polygon import orient

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.mesh.delaunay import triangulate
from terrainfit.solvers.graphs import adjacency, components

STEP = 0.5  # of the half width, from one station to the next
_BAY = 6.0  # half widths of shore: an arm with less is a bay or a corner
_ROCK = 0.25  # of the width: a smaller island does not part the river
_CORNER, _TURN = np.radians([25, 125])  # the least at each end of a cut, and at both
_ROUGH = np.array([0.07, 0.15, 0.02])  # half widths, by which a straight cut may waver
_NEAR, _BLEND = 6, 0.35  # stations that share a place, and their reach in half widths


@dataclass(frozen=True)
class Axis:
    """Stations in the middle of the water. Places and directions are complex numbers.

    :ivar radius: half the width at each
    :ivar links: (m, 2) neighbouring stations
    :ivar shore: (n, 2) ends of short pieces of the outline, with the water on their left
    :ivar triangles: (k, 4) corners of triangles that fill the water, and their circles' centres
    """

    places: np.ndarray
    radius: Floats
    links: Ints
    shore: np.ndarray
    triangles: np.ndarray

    @classmethod
    def of(
        cls,
        water: shapely.Polygon,
        cell_size: float,
        step: float = STEP,
        rock: float = _ROCK,
    ) -> "Axis":
        """Trace the centres of the circles that touch two banks."""
        width = width_of(water)
        holes = [
            one
            for one in water.interiors
            if shapely.Polygon(one).area > (rock * width) ** 2
        ]
        piece = float(np.clip(cell_size, width / 24, width / 6))
        water = orient(shapely.Polygon(water.exterior, holes).simplify(piece / 100))
        rings = shapely.get_rings(shapely.segmentize(water, piece))
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        shore = np.column_stack((xy[:-1] @ (1, 1j), xy[1:] @ (1, 1j)))
        is_piece = ring[1:] == ring[:-1]
        shore, ring = shore[is_piece], ring[1:][is_piece]
        centres, radius, links, triangles = _skeleton(water, shore, ring, width)
        return cls(*_stations(centres, radius, links, step), shore, triangles)

    @cached_property
    def steps(self) -> np.ndarray:
        """The way along each link."""
        return np.diff(self.places[self.links])[:, 0]

    @cached_property
    def degrees(self) -> Ints:
        """The number of links at each station."""
        return np.bincount(self.links.ravel(), minlength=len(self.places))

    @cached_property
    def tangents(self) -> np.ndarray:
        """The direction at each station, up or down the river."""
        total = np.zeros_like(self.places)
        np.add.at(total, self.links, (self.steps / abs(self.steps))[:, None] ** 2)
        return np.exp(0.5j * np.angle(total))

    def nearest(self, xy: Floats) -> tuple[Ints, Floats]:
        """Return the stations around each place, the nearest first, and their shares."""
        count = min(_NEAR, len(self.places)) + 1
        away, station = self._circles.query(np.c_[xy, np.zeros(len(xy))], count)
        excess = away**2 - away[:, :1] ** 2
        bell = np.exp(-excess / (2 * (_BLEND * self.radius[station[:, :1]]) ** 2))
        # A station has no share left where another takes its place.
        shares = bell[:, :-1] - bell[:, -1:] + 1e-12
        return station[:, :-1], shares / shares.sum(axis=1, keepdims=True)

    def opened(self) -> "Axis":
        """Return the axis run out to the ends that were cut straight, which are no shore."""
        places, links = list(self.places), list(self.links)
        is_bank = np.ones(len(self.shore), bool)
        ring = self.shore[: np.argmax(self.shore[:, 1] == self.shore[0, 0]) + 1, 0]
        free = 2 - self.degrees
        tolerances = np.median(self.radius) * _ROUGH
        for first, last in np.vstack([_cuts(ring, one) for one in tolerances]):
            middle = (ring[first] + ring[last]) / 2
            end = self.nearest(as_columns(middle))[0][0, 0]
            reach = _BAY * self.radius[end]
            if (
                free[end] <= 0
                or not reach / _BAY < abs(ring[first] - ring[last]) < reach
            ):
                continue
            if not is_bank[[(first - 1) % len(ring), last]].all():
                continue
            free[end] -= 1
            is_bank[(first + np.arange((last - first) % len(ring))) % len(ring)] = False
            banks = []
            for bank in (np.roll(ring, -first - 1)[::-1], np.roll(ring, -last)):
                bank = bank[: np.sum(np.cumsum(abs(np.diff(bank))) < reach / 1.5) + 1]
                beside = max(abs(bank - places[end]).argmin(), 1)
                banks.append(shapely.LineString(as_columns(bank[beside::-1])))
            count = int(abs(middle - places[end]) / (STEP * self.radius[end])) + 1
            for share in np.arange(1, count + 1) / count:
                pair = shapely.line_interpolate_point(banks, share, normalized=True)
                links.append((end, end := len(places)))
                places.append(shapely.get_coordinates(pair).mean(axis=0) @ (1, 1j))
        joined = np.array(links, np.int64).reshape(-1, 2)
        axis = replace(
            self,
            places=np.array(places),
            links=joined,
            shore=_smoothed(self.shore[is_bank]),
        )
        added = axis.from_shore(as_columns(axis.places[len(self.places) :]))
        return replace(axis, radius=np.r_[self.radius, added.clip(self.radius.min())])

    def from_shore(self, xy: Floats) -> Floats:
        """Return each place's distance from the shore."""
        start, stop = self.shore[self.pieces.query(xy)[1]].T
        at = (xy @ (1, 1j) - start) / (stop - start)
        return np.abs((at - at.real.clip(0, 1)) * (stop - start))

    @cached_property
    def pieces(self) -> KDTree:
        """Finds the nearest piece of the shore."""
        return KDTree(as_columns(self.shore.mean(axis=1)))

    @cached_property
    def _circles(self) -> KDTree:
        """Lifted so that a place finds the circle that it lies deepest in, not one over land."""
        lift = np.sqrt(self.radius.max() ** 2 - self.radius**2)
        return KDTree(np.c_[as_columns(self.places), lift])


def width_of(water: Any) -> Any:
    """Return the mean width of a long polygon, or of each of several."""
    return 2 * shapely.area(water) / shapely.length(water)


def as_columns(places: np.ndarray) -> Floats:
    """Return complex places as (n, 2) coordinates."""
    return np.column_stack((places.real.ravel(), places.imag.ravel()))


def _smoothed(shore: np.ndarray) -> np.ndarray:
    """Round off the steps of an outline traced from cells, which would ripple a bed."""
    joint = np.flatnonzero(shore[:-1, 1] == shore[1:, 0])
    for sign in (1, -1) * 12:  # Every second pass gives back what bends have lost.
        middle, corner = shore.mean(axis=1), shore[joint, 1]
        corner += sign * ((middle[joint] + middle[joint + 1]) / 2 - corner)
        shore[joint, 1] = shore[joint + 1, 0] = corner
    return shore


def _cuts(ring: np.ndarray, tolerance: float) -> Ints:
    """Return the ends of an anticlockwise ring's sides that turn it back, shortest first."""
    outline = shapely.LinearRing(
        as_columns(np.roll(ring, -abs(ring - ring[0]).argmax()))
    )
    plain = outline.simplify(tolerance)
    corners = KDTree(as_columns(ring)).query(shapely.get_coordinates(plain)[:-1])[1]
    sides = np.roll(ring[corners], -1) - ring[corners]
    turn = np.angle(sides / np.roll(sides, 1))
    turns = np.array([turn, np.roll(turn, -1)])
    found = np.flatnonzero((turns.min(axis=0) > _CORNER) & (turns.sum(axis=0) > _TURN))
    return np.c_[corners, np.roll(corners, -1)][found[np.argsort(abs(sides[found]))]]


def _skeleton(
    water: shapely.Polygon, shore: np.ndarray, ring: Ints, width: float
) -> tuple[np.ndarray, Floats, Ints, np.ndarray]:
    """Return the axis's centres, radii and links, and all Delaunay triangles of the water."""
    lengths = np.abs(np.diff(shore)[:, 0])
    places, first = np.unique(shore[:, 0], return_index=True)
    along, ring_length = (np.cumsum(lengths) - lengths), np.bincount(ring, lengths)
    along, ring = along[first], ring[first]
    corners = triangulate(as_columns(places)).triangles.astype(np.int64)
    a, b, c = places[corners].T
    twice = ((b - a).conj() * (c - a)).imag
    offset = (abs(b - a) ** 2 * (c - a) - abs(c - a) ** 2 * (b - a)) / (
        2j * np.where(twice, twice, 1e-300)
    )
    shapely.prepare(water)
    is_wet = shapely.contains_xy(water, *as_columns((a + b + c) / 3).T)
    is_wet &= abs(twice) > 1e-6 * abs(b - a) * abs(c - a)
    corners, centres = corners[is_wet], (a + offset)[is_wet]
    radius, triangles = abs(offset[is_wet]), np.c_[places[corners], centres]
    sides = np.sort(np.dstack((corners, np.roll(corners, 1, 1))).reshape(-1, 2))
    order = np.lexsort(sides.T)
    twin = np.flatnonzero((sides[order[1:]] == sides[order[:-1]]).all(axis=1))
    links, (one, other) = np.c_[order[twin], order[twin + 1]] // 3, sides[order[twin]].T
    around = abs(along[one] - along[other])
    around = np.minimum(around, ring_length[ring[one]] - around)
    is_arm = around > np.maximum(_BAY * radius[links].max(axis=1), 2 * width)
    kept = _pruned(links, is_arm | (ring[one] != ring[other]))
    if not kept.any():
        widest = [radius.argmax()]
        return centres[widest], radius[widest], links[kept], triangles
    used, links = np.unique(links[kept], return_inverse=True)
    return centres[used], radius[used], links.reshape(-1, 2), triangles


def _pruned(links: Ints, is_arm: Bools) -> Bools:
    """Tell which links are left when loose ends are cut back to the arms."""
    kept, open_links = np.ones(len(links), bool), np.flatnonzero(~is_arm)
    degree = np.bincount(links.ravel())
    while (is_loose := (degree[links[open_links]] == 1).any(axis=1)).any():
        kept[open_links[is_loose]] = False
        np.subtract.at(degree, links[open_links[is_loose]], 1)
        open_links = open_links[~is_loose]
    return kept


def _stations(
    centres: np.ndarray, radius: Floats, links: Ints, step: float
) -> tuple[np.ndarray, Floats, Ints]:
    """Merge linked circles that lie equally many steps from the first."""
    count = len(centres)
    steps = abs(np.diff(centres[links])[:, 0]) / (step * radius[links].mean(axis=1))
    roots = np.unique(components(count, links), return_index=True)[1]
    graph = adjacency(count, links, steps + 1e-9)
    band = np.floor(dijkstra(graph, False, roots, min_only=True))
    station = components(count, links[band[links[:, 0]] == band[links[:, 1]]])
    sizes = np.bincount(station)
    x, y, radius = (
        np.bincount(station, one) / sizes
        for one in (centres.real, centres.imag, radius)
    )
    links = np.unique(np.sort(station[links]), axis=0).astype(np.int64)
    return x + 1j * y, radius, links[links[:, 0] != links[:, 1]]
