"""Dropping seeds that stand off the ground's planes, and adding those that continue them."""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.ground.filter.planes import (
    DISTANCE,
    EAST,
    LEVEL,
    NORTH,
    SCATTER,
    PlaneRule,
    Planes,
)
from terrainfit.ground.filter.seeds import (
    RINGS,
    ROWS_PER_THREAD,
    affected,
    gather,
    neighbour_buffers,
)
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import for_chunks


class Pruning(NamedTuple):
    """A seed goes if it is above its neighbours' plane by more than the sum of:

    :param step: metres
    :param per_distance: times the neighbours' distance, since terrain bends
    :param per_scatter: times their depth below the plane, since it may be rough
    """

    plane: PlaneRule
    step: float
    per_distance: float
    per_scatter: float
    rounds: int


# Both favour low neighbours: many of them for thickets, and few for single plants.
THICKETS = Pruning(PlaneRule(16, 0.15, 0.78, 2), 0.3, 0.1, 0.26, 2)
PLANTS = Pruning(PlaneRule(4, 0.15, 0.78, 2), 0.56, 0.15, 1.6, 10)
_DEPTH, _DEPTH_PER_DISTANCE, _DEPTH_PER_SCATTER = 1.0, 0.3, 3.0  # the same, for pits
_TANGENT = PlaneRule(7, 0.09, 0.09, 2, anchored=True)
_SURFACE = PlaneRule(10, 1.0, 1.0, 1)
_VOTERS = 6
_VOTES_TO_JOIN, _VOTES_TO_STAY = 4, 6
_VOTE_STEP, _VOTE_PER_DISTANCE = 0.2, 0.064  # how near a tangent plane must pass
_VOTE_BELOW = 2.4  # times that tolerance below a plane, where objects are rare
_GROWTH_RINGS = 6  # planes from further away would hit roofs by chance
_GROWTH_ROUNDS = (
    24  # limits how far ground grows onto a bridge, and so the tiles' overlap
)


class _Voters(NamedTuple):
    """The ground seeds within ``rings``, which accept a seed up to ``step`` above them."""

    seeds: Floats
    ground: Bools
    tangents: Floats
    rings: int
    step: float


class GroundSeeds:
    """The seeds that count as ground, with a tangent plane at each.

    :param pits: the seeds that are low noise
    :param looseness: scales how far a seed may stand above the ground
    """

    def __init__(
        self, seeds: Floats, ground: Bools, pits: Bools, cell: float, looseness: float
    ) -> None:
        self.seeds, self.ground, self._looseness = seeds, ground, looseness
        self.pits = pits
        self.tangents, self.planes = Planes(seeds, cell), Planes(seeds, cell)
        self._votes, self._vote_reach = np.zeros((2, *ground.shape), np.int8)
        self.tangents.fit(ground, ground, _TANGENT)

    def drop(self, cells: Bools) -> None:
        """Take some seeds off the ground."""
        changed = cells & self.ground
        self.ground &= ~changed
        self._refresh(changed)

    def prune(self, rule: Pruning) -> None:
        """Drop spikes and pits, but not the rims that one side's planes lead up to."""
        before, due = self.ground.copy(), self.ground.copy()
        for _ in range(rule.rounds):
            self.planes.fit(due, self.ground, rule.plane)
            level, away, scatter = (
                self.planes.values[..., term][due]
                for term in (LEVEL, DISTANCE, SCATTER)
            )
            height = rule.step * self._looseness + rule.per_distance * away
            depth = _DEPTH * self._looseness + _DEPTH_PER_DISTANCE * away
            off = due.copy()
            off[due] = (-level > height + rule.per_scatter * scatter) | (
                level > depth + _DEPTH_PER_SCATTER * scatter
            )
            off &= self._vote(off, RINGS) < _VOTES_TO_STAY
            self.ground &= ~off
            due = affected(off, self.planes.reach, self.ground)
        self._refresh(before & ~self.ground)

    def grow(self, allowed: Bools) -> None:
        """Take back crests, rims and edges: seeds on several neighbours' planes."""
        due = allowed & ~self.ground
        for _ in range(_GROWTH_ROUNDS):
            new = due & (self._vote(due, _GROWTH_RINGS) >= _VOTES_TO_JOIN)
            if not new.any():
                break
            self.ground |= new
            self._refresh(new)
            due = affected(new, self._vote_reach, allowed & ~self.ground)

    def fit_surface(self) -> Floats:
        """Return the plane of the ground around every seed, ground or not."""
        filled = np.isfinite(self.seeds[..., 2])
        self.planes.values[~filled] = np.inf
        self.planes.fit(filled, self.ground, _SURFACE)
        return self.planes.values

    def _refresh(self, changed: Bools) -> None:
        due = affected(changed, self.tangents.reach, self.ground)
        self.tangents.fit(due, self.ground, _TANGENT)

    def _vote(self, where: Bools, rings: int) -> np.ndarray:
        step = _VOTE_STEP * self._looseness
        voters = _Voters(self.seeds, self.ground, self.tangents.values, rings, step)
        votes, reach = self._votes, self._vote_reach
        for_chunks(
            _count_votes, len(where), where, voters, votes, reach, grain=ROWS_PER_THREAD
        )
        return votes


@kernel
def _count_votes(
    first: int, stop: int, where: Bools, voters: _Voters, votes: Ints, reach: Ints
) -> None:
    """Count the neighbours whose tangent plane passes near each seed."""
    seeds, ground, tangents, rings, step = voters
    offsets, cells = neighbour_buffers()
    for row in range(first, stop):
        for col in range(where.shape[1]):
            if not where[row, col]:
                continue
            count, reach[row, col] = gather(
                seeds, ground, row, col, _VOTERS, rings, offsets, cells
            )
            nearest, agreeing = np.inf, 0
            for one in range(count):
                nearest = min(nearest, offsets[one, 3])
            limit = step + _VOTE_PER_DISTANCE * nearest
            for one in range(count):
                i, j = cells[one, 0], cells[one, 1]
                above = tangents[i, j, EAST] * offsets[one, 0] - offsets[one, 2]
                above += tangents[i, j, NORTH] * offsets[one, 1]
                agreeing += -_VOTE_BELOW * limit < above < limit
            votes[row, col] = agreeing
