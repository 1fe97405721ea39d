"""A terrain that is being drained: its flat heights and what may happen to them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.basins.water import Water, flat_heights
from terrainfit.drainage.cells.channels import Channels
from terrainfit.drainage.cells.measures import roughness_of
from terrainfit.drainage.streams.network import Network
from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import for_chunks
from terrainfit.solvers.graphs import least_of_groups
from terrainfit.solvers.isotonic import (
    FIRM,
    FIXED,
    SOFT,
    Limits,
    fit_descent,
    least_step,
    may_move,
)

_ROUNDING = 1e-3  # of a step: a smaller change is none
_GROUP = 4096  # nodes that are worth a thread


@dataclass(frozen=True)
class Allowance:
    """How the heights may change. Arrays have the grid's shape; NaN is no bound.

    :ivar max_cut: no cell outside a lake is lowered by more, unless a stream could
        not otherwise descend from a given lake level
    :ivar max_fill: a depression deeper than ``max_cut + max_fill`` is left and reported.
        By default it equals ``max_cut``
    :ivar lower: with ``upper``, bounds that are left only where nothing else drains
    :ivar weights: the cost of each cell's change
    :ivar original: the heights that cuts are measured from, if not those passed
    :ivar max_length: of the cut that drains a depression. By default it suits the depression's size
    :ivar leeway: a depression is left and reported if draining it would take a cell farther
        than this beyond ``lower`` or ``upper``
    """

    max_cut: float = np.inf
    max_fill: float | None = None
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    weights: ArrayLike | None = None
    original: ArrayLike | None = None
    max_length: float | None = None
    leeway: float = np.inf

    def __post_init__(self) -> None:
        if not (self.max_cut >= 0 and self.fill >= 0 and self.leeway >= 0):
            raise InputError("The limits on cutting and filling must be 0 or more")
        if not (self.max_length is None or self.max_length >= 0):
            raise InputError("The limit on a cut's length must be 0 or more")

    @property
    def fill(self) -> float:
        """The limit on filling, with its default."""
        return self.max_cut if self.max_fill is None else self.max_fill


class Ground:
    """Flat heights ``z``, with the lakes level, which the steps of draining change."""

    def __init__(
        self,
        heights: ArrayLike,
        grid: Grid,
        network: Network | None,
        water: Water,
        allowance: Allowance,
        channels: Channels | None = None,
    ) -> None:
        """:param channels: those of an earlier ground with the same streams and NULLs"""
        self.lattice = lattice = Lattice(grid, water.neighbors)
        self.z = flat_heights(lattice, heights)
        given = heights if allowance.original is None else allowance.original
        is_limited = min(allowance.max_cut, allowance.fill) < np.inf
        self.original = self._flat(given if is_limited else None, np.nan)
        self.allowance = allowance
        is_null = np.isnan(self.z)
        self.lake, self.sea = water.flat(lattice, is_null)
        self.at_edge = water.ways_out(lattice, is_null)
        self.channels = channels or Channels.of(
            lattice, network, self.lake, is_null, self.sea
        )
        self.sinks = self._bottoms(lattice.cell_at(water.sinks))
        ends = self.channels.node[lattice.cell_at(water.outlets)]
        self.channels = self.channels.ending_at(np.r_[self.sinks, ends])
        self.lower = self._flat(allowance.lower, np.nan)
        is_same = allowance.upper is allowance.lower
        self.upper = self.lower if is_same else self._flat(allowance.upper, np.nan)
        self.weights = self._flat(allowance.weights, 1.0)
        self._levels = np.r_[water.levels, np.nan]
        self.wet = np.flatnonzero(self.lake >= 0 if len(water.levels) else [])
        self._level_lakes()
        self.step = least_step(self.z)
        self.roughness = roughness_of(self.z.reshape(-1, lattice.stride))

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
        sizes = np.r_[np.bincount(self.lake[self.wet]), 1]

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

    def _flat(self, values: ArrayLike | None, default: float) -> Floats:
        if values is None:
            return np.broadcast_to(default, self.z.shape)
        return flat_heights(self.lattice, values)

    def _bottoms(self, cells: Ints) -> Ints:
        """Follow the slope from each cell to the bottom of its depression."""
        cells = cells[~np.isnan(self.z[cells])]
        while True:
            lower = self.lattice.steepest(self.z, cells)
            lower = np.where(
                (self.lake[cells] >= 0) | self.at_edge[cells], cells, lower
            )
            if (lower == cells).all():
                return np.unique(self.channels.node[cells])
            cells = lower

    def _level_lakes(self) -> None:
        """Give each lake its known level, or else its outlet's height."""
        wet, count = self.wet, len(self._levels)
        if not len(wet):
            return
        lake, z = self.lake[wet], self.z[wet]
        level = np.full(count, np.nan)
        shore = np.flatnonzero(
            (self.lake[wet[:, None] + self.lattice.steps] != lake[:, None]).any(axis=1)
        )
        lowest = shore[least_of_groups(lake[shore], z[shore])]
        level[lake[lowest]] = z[lowest]
        level[self.lake[self.channels.exits]] = self.z[self.channels.exits]
        # A lake that is mostly level already shows its height better than its rim.
        sizes = np.bincount(lake, minlength=count)
        middle = np.minimum(np.cumsum(sizes) - (sizes + 1) // 2, len(wet) - 1)
        median = z[np.lexsort((z, lake))][middle]
        is_level = 2 * np.bincount(lake, z == median[lake], count) > sizes
        level[is_level] = median[is_level]
        # Each lake keeps to the bounds that all its cells share, or between them.
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        np.fmax.at(lower, lake, self.lower[wet])
        np.fmin.at(upper, lake, self.upper[wet])
        lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
        if self.upper is self.lower and self.upper.flags.writeable:
            self.upper = self.upper.copy()
        for bounds, shared in ((self.lower, lower), (self.upper, upper)):
            if bounds.flags.writeable:
                bounds[wet] = shared[lake]
        level = np.clip(level, lower, upper)
        self.z[wet] = np.where(np.isnan(self._levels), level, self._levels)[lake]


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
