"""Shaping valleys in a grid of heights around a bed that is already cut."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from terrainfit.drainage.paper.erosion import valley_side
from terrainfit.drainage.streams.network import Network
from terrainfit.drainage.streams.segments import nearest_shares
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.parallel import thread_count

_BLUR = 0.6  # of the distance from the bed: how far along it a cell looks


class Corridor(NamedTuple):
    """The flat numbers of the cells near a network, and its nearest place to each."""

    cells: Ints
    centres: Floats
    distance: Floats
    vertex: Ints
    foot: Floats
    foot_z: Floats


class Surroundings:
    """Carries values from the cells of a bed to the cells around it."""

    def __init__(self, is_bed: Bools, grid: Grid) -> None:
        self._spacing = (grid.cell_height, grid.cell_width)
        self.distance, nearest = ndimage.distance_transform_edt(
            ~is_bed, np.divide(self._spacing, grid.cell_size), return_indices=True
        )
        self.distance *= grid.cell_size
        self._nearest = tuple(nearest)

    def eroded(
        self,
        heights: Floats,
        change: Floats,
        cells: Ints,
        along: Floats,
        erosion: Floats,
        knot: Floats,
    ) -> Floats:
        """Return the new heights of flat cells, after the bed's heights had a change."""
        bed = self._spread(heights + change, cells)
        cut = self._spread(np.maximum(-change, 0), cells)
        lift = self._spread(np.maximum(change, 0), cells)
        return eroded(heights.ravel()[cells], bed, cut, lift, along, erosion, knot)

    def _spread(self, values: Floats, cells: Ints) -> Floats:
        """Return the nearest bed cell's value, the more blurred the farther it is.

        Unblurred, the valleys would show rays, and a step between any two of them.
        """
        field = values[self._nearest]
        wanted = _BLUR * self.distance.ravel()[cells]
        result, reached, radius = field.ravel()[cells], 0.0, min(self._spacing)
        while reached < wanted.max(initial=0):
            size = [2 * round(radius / step) + 1 for step in self._spacing]
            field = ndimage.uniform_filter(field, size, mode="nearest")
            share = np.clip((wanted - reached) / (radius - reached), 0, 1)
            result += share * (field.ravel()[cells] - result)
            reached, radius = radius, 2 * radius
        return result


def corridor(network: Network, grid: Grid, candidates: Bools) -> Corridor:
    """Find the nearest place on the network for each candidate cell."""
    cells = np.flatnonzero(candidates)
    centres = grid.to_xy(*np.divmod(cells, grid.cols))
    ends = network.xy.take(network.edges, axis=0)
    middles = (ends[:, 0] + ends[:, 1]) / 2
    tree = cKDTree(middles, balanced_tree=False)
    count = min(2, len(ends))
    near = tree.query(centres, range(1, count + 1), workers=thread_count())[1].T
    shares, distances = np.array(
        [nearest_shares(ends.take(edge, axis=0), centres) for edge in near]
    ).swapaxes(0, 1)
    best = np.argmin(distances, axis=0), np.arange(len(cells))
    (upper, lower), share = network.edges[near[best]].T, shares[best]
    foot = network.xy[upper] + share[:, None] * (network.xy[lower] - network.xy[upper])
    foot_z = network.z[upper] + share * (network.z[lower] - network.z[upper])
    return Corridor(cells, centres, distances[best], upper, foot, foot_z)


def eroded(
    heights: Floats,
    bed: Floats,
    cut: Floats,
    lift: Floats,
    along: Floats,
    erosion: Floats,
    knot: Floats,
) -> Floats:
    """Return the heights of valley sides, at a share ``along`` of the valley's width.

    The erosion spline of a level side carries the bed's cut or lift outwards, so the
    terrain keeps its own detail. No place moves past the height of the bed.
    """
    one = np.ones_like(along)
    spline = valley_side(knot, one, one, np.zeros_like(along), erosion)[0]
    no_overshoot = 3 * (1 - spline.height) / (1 - knot)
    spline = spline._replace(slope=np.clip(spline.slope, 0, no_overshoot))
    return heights - (1 - spline.at(along)) * np.clip(heights - bed, -lift, cut)
