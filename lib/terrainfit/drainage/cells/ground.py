"""The heights along streams and shores, and what may happen to them."""

import numpy as np

from terrainfit.drainage.basins.cutout import SEA, WAY_OUT
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.drainage.cells.allowance import Allowance
from terrainfit.drainage.cells.channels import Channels
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import for_chunks
from terrainfit.solvers.isotonic import (
    FIRM,
    FIXED,
    SOFT,
    Limits,
    fit_descent,
    may_move,
)

_ROUNDING = 1e-3  # of a step: a smaller change is none
_GROUP = 4096  # nodes that are worth a thread


class Ground:
    """The heights ``z`` of the channels' cells, which the steps of draining change.

    Those cells are few, so they are fitted together however large the terrain is.
    """

    def __init__(
        self, terrain: Terrain, channels: Channels, allowance: Allowance
    ) -> None:
        self.terrain, self.channels, self.allowance = terrain, channels, allowance
        cells, self.lake = channels.cells, channels.lake
        self.z = terrain.take("heights", cells)
        self._first = self.z.copy()
        self.original, self.lower, self.upper = (
            terrain.take(name, cells) for name in ("original", "lower", "upper")
        )
        self.weights = terrain.take("weights", cells, 1.0)
        self.sea = (channels.marks & SEA > 0) & ~np.isnan(self.z)
        self.at_edge = channels.marks & WAY_OUT > 0
        self._levels = np.r_[terrain.water.levels, np.nan]
        self.wet = np.flatnonzero(self.lake >= 0)
        self.step, self.roughness = terrain.step, terrain.roughness

    def store(self) -> Ints:
        """Give the terrain the new heights, and return the cells that changed."""
        moved = np.flatnonzero(np.abs(self.z - self._first) > 0)
        self.terrain.put("heights", self.channels.cells[moved], self.z[moved])
        if len(self.wet):
            self.terrain.of_lakes["heights"][self.lake[self.wet]] = self.z[self.wet]
        return self.channels.cells[moved]

    def limits(self, cells: Ints) -> Limits:
        """Return the bounds of some nodes, widened to hold their present heights."""
        fixed = self._is_fixed(cells)
        lower_rank = FIRM if self.allowance.max_cut < np.inf else SOFT
        ranks = np.where(fixed, FIXED, lower_rank), np.where(fixed, FIXED, SOFT)
        return Limits(self.lowest(cells), self.highest(cells), *ranks)

    def lowest(self, cells: Ints) -> Floats:
        """Return the lower of the :meth:`limits`."""
        return -self._bound(cells, self.lower, self.allowance.max_cut, -1)

    def highest(self, cells: Ints) -> Floats:
        """Return the upper of the :meth:`limits`."""
        return self._bound(cells, self.upper, self.allowance.fill, 1)

    def _bound(self, cells: Ints, given: Floats, change: float, sign: int) -> Floats:
        """Return the upper bound of the heights times a sign."""
        z, bound = sign * self.z[cells], sign * given[cells]
        if change < np.inf:
            original = np.where(self.lake[cells] < 0, self.original[cells], np.nan)
            bound = np.fmin(bound, sign * original + change)
        bound = np.where(np.isnan(bound), np.inf, np.maximum(bound, z))
        return np.where(self._is_fixed(cells), z, bound)

    def _is_fixed(self, cells: Ints) -> Bools:
        at_sea = self.sea[cells]
        return at_sea | self.has_given_level(cells) if len(self.wet) else at_sea

    def has_given_level(self, cells: Ints) -> Bools:
        """Tell which cells lie in a lake whose level was given."""
        return ~np.isnan(self._levels[self.lake[cells]])

    def fitted(self, cells: Ints, parent: Ints, drop: Floats) -> Floats:
        """Return the nearest heights of the nodes that descend to their parents."""
        z = self.z[cells]
        loose = np.flatnonzero(may_move(parent, z, drop))
        moving, starts = _by_tree(as_ints(parent), loose)
        within = np.full(len(cells) + 1, -1)
        within[moving] = np.arange(len(moving))
        sizes = np.r_[self.terrain.lake_sizes, 1]

        def fit(first: int, last: int) -> None:
            own = moving[starts[first] : starts[last]]
            nodes, old = cells[own], z[own]
            weight = self.weights[nodes] * sizes[self.lake[nodes]]
            below = np.maximum(within[parent[own]] - starts[first], -1)
            new = fit_descent(below, old, drop[own], weight, self.limits(nodes))
            z[own] = np.where(np.abs(new - old) > _ROUNDING * self.step, new, old)

        for_chunks(fit, len(starts) - 1)
        return z

    def put(self, cells: Ints, heights: Floats) -> None:
        """Set the heights of nodes, and so of the lakes that they stand for."""
        self.z[cells] = heights
        self.spread_lake_levels()

    def spread_lake_levels(self) -> None:
        """Give the cells of each lake the height of its node."""
        self.z[self.wet] = self.z[self.channels.node[self.wet]]


@kernel
def _by_tree(parent: Ints, nodes: Ints) -> tuple[Ints, Ints]:
    """Sort ascending nodes into groups that no edge joins. Also return the offsets."""
    count, trees = len(nodes) // _GROUP + 1, 0
    group, starts = np.full(len(parent) + 1, -1), np.zeros(count + 2, np.int64)
    for node in nodes:
        group[node] = group[parent[node]]
        if group[node] < 0:
            group[node] = trees % count
            trees += 1
        starts[group[node] + 2] += 1
    for index in range(count):
        starts[index + 2] += starts[index + 1]
    order = np.empty(len(nodes), np.int64)
    for node in nodes:
        order[starts[group[node] + 1]] = node
        starts[group[node] + 1] += 1
    return order, starts[:-1]
