"""How large parcels may be, and where they lie."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from terrainfit.clouds.store import PointStore
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.mnn.surface import BYTES_PER_POINT
from terrainfit.tiling import Plan, Resources, Tile
from terrainfit.tiling.plan import MEGABYTE

_FEWEST_POINTS = 50_000  # of a tile: a smaller one is mostly rings
_AT_ONCE = 4
_TILES_SHARE, _STITCHING_SHARE = 0.8, 0.05  # of the budget
_OWN_SHARE = 0.55  # of a tile's points, which leaves room for the rings
_SAMPLES_PER_PARCEL = 2000  # make parcels equal to within a few per cent


def points_in_one_piece(resources: Resources) -> int:
    """Return the most points that are not worth cutting into parcels."""
    return max(int(resources.budget / BYTES_PER_POINT), _FEWEST_POINTS)


def points_in_a_tile(resources: Resources) -> int:
    """Return the most points that a parcel and its rings may have."""
    room = _TILES_SHARE * resources.budget / _AT_ONCE
    return max(int(room / BYTES_PER_POINT), _FEWEST_POINTS)


def tiles_at_once(resources: Resources) -> int:
    """Return how many tiles the budget holds."""
    room = _TILES_SHARE * resources.budget / BYTES_PER_POINT
    return max(int(room / points_in_a_tile(resources)), 1)


def owns(box: Bounds, xy: Floats) -> Bools:
    """Tell which points lie in a parcel, which lacks its east and north borders."""
    return box.contains(xy) & (xy[:, 0] < box.east) & (xy[:, 1] < box.north)


class Partition(NamedTuple):
    """Parcels that cover the plane, row by row from the north-west."""

    boxes: list[Bounds]

    @classmethod
    def of(
        cls, store: PointStore, bounds: Bounds, cell_cost: float, most: int
    ) -> "Partition":
        """Return parcels of about equal cost.

        :param cell_cost: the memory that all cells within ``bounds`` take, in points
        :param most: the points in a tile
        """
        random = np.random.default_rng(0)
        rate = _SAMPLES_PER_PARCEL / (_OWN_SHARE * most)
        sample = [
            part.xy[random.integers(len(part), size=math.ceil(rate * len(part)))]
            for part in store.points()
        ]
        cells = random.uniform(bounds[:2], bounds[2:], (math.ceil(rate * cell_cost), 2))
        load, cost = np.vstack((*sample, cells)), store.count + cell_cost
        parcels = math.ceil(cost / (_OWN_SHARE * most))
        width, height = np.diff(np.quantile(load, (0.1, 0.9), axis=0), axis=0)[0]
        rows = round(math.sqrt(parcels * height / width)) if width else parcels
        boxes = []
        for north, south in pairwise(_cuts(load[:, 1], min(rows, parcels))[::-1]):
            own = load[(load[:, 1] >= south) & (load[:, 1] < north), 0]
            sides = _cuts(own, math.ceil(parcels * len(own) / len(load) - 0.05))
            boxes += [
                Bounds(west, south, east, north) for west, east in pairwise(sides)
            ]
        return cls(boxes)

    def plan(self, grid: Grid, resources: Resources) -> tuple[Plan, dict[Tile, int]]:
        """Return a tile for each parcel that has cell centres, and the parcel of each."""
        eastings, northings = grid.eastings(), grid.northings()[::-1]
        parcels = {}
        for parcel, box in enumerate(self.boxes):
            left, right = np.searchsorted(eastings, box[::2]).tolist()
            bottom, top = (grid.rows - np.searchsorted(northings, box[1::2])).tolist()
            if left < right and top < bottom:
                core = Window(top, left, bottom - top, right - left)
                parcels[Tile(core, core, core, grid.part(core))] = parcel
        least = _FEWEST_POINTS * BYTES_PER_POINT / _TILES_SHARE
        plan = Plan(
            grid,
            tuple(parcels),
            resources,
            at_once=tiles_at_once(resources),
            stitching_bytes=_STITCHING_SHARE * resources.budget,
            least_memory=math.ceil(least / MEGABYTE)
            if least > resources.budget
            else None,
        )
        return plan, parcels


def _cuts(values: Floats, parts: int) -> list[float]:
    """Return limits from -inf to inf between which lie equal numbers of values."""
    shares = np.arange(1, max(parts, 1)) * len(values) // max(parts, 1)
    return [-math.inf, *np.unique(np.sort(values)[shares]).tolist(), math.inf]
