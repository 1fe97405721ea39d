"""Removing the depressions of a terrain of any size.

Each tile opens those that lie well inside it. The rest get ever larger windows of their
own. What fits in none has its dams cut, and is then filled together with the wide flats.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage

from terrainfit.drainage.basins import spilling
from terrainfit.drainage.basins.cutout import WAY_OUT, Cutout
from terrainfit.drainage.basins.lakes import lake_exits
from terrainfit.drainage.basins.terrain import BLOCK, Result, Terrain
from terrainfit.drainage.basins.ways import ways_down
from terrainfit.drainage.breaching.costs import BreachTerms
from terrainfit.drainage.breaching.opening import Pits
from terrainfit.drainage.cells.allowance import Allowance
from terrainfit.drainage.cells.dams import chosen, dams_in
from terrainfit.drainage.cells.windows import BOUNDS, Rules, opened_window
from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints, distinct
from terrainfit.geometry.grid import Grid, Window

_PIT_DEPTH = 10  # usual height steps between cells: far more than noise makes
_MARGINS = 2, 8, 32, 96, 288  # blocks around a depression, from one round to the next
_LEAST_SPAN = 32  # blocks whose depressions share a window
_LEAST_SIDE = 768  # cells: the longest usual cut must fit on either side of a basin
_UNDOING_ROUNDS = _DAM_ROUNDS = 10
_MOST_SIDE = 2**15
_SHARED_SIDE = 1280  # cells: threads share a large terrain in such squares
_BYTES_PER_CELL = 40  # of a window


def _no_cells() -> Ints:
    return np.empty(0, np.int64)


@dataclass
class Opening:
    """Gives every cell a strictly descending way to an outlet, as far as limits allow.

    :ivar courses: the ascending (from, to) pairs of cells that water must run between
    :ivar uncut: the ascending cells that may only be filled
    :ivar left: the bottoms of the depressions that the limits keep
    :ivar turned: the cells that had to leave their course
    :ivar pits: those that were filled
    """

    terrain: Terrain
    allowance: Allowance
    sinks: Ints
    courses: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    uncut: Ints = field(default_factory=_no_cells)
    left: Ints = field(default_factory=_no_cells)
    turned: Ints = field(default_factory=_no_cells)
    pits: Pits = field(
        default_factory=lambda: Pits(_no_cells(), np.empty(0), _no_cells())
    )

    @property
    def ends(self) -> Ints:
        """The cells that keep their water."""
        return distinct(self.sinks, self.left)

    def run(self, changed: Ints | None = None, feedback: Feedback = UNHEARD) -> None:
        """:param changed: if the terrain drained before, the cells that moved since"""
        terrain = self.terrain
        is_stalled = np.full(-(-np.array(terrain.grid.shape) // BLOCK), changed is None)
        if changed is not None:
            for step in (0, *terrain.lattice.steps):
                is_stalled[self._blocks(changed + step)] = True
        tiles = [tile.core for tile in terrain.plan.tiles]
        if len(tiles) == 1 and terrain.grid.cells > 4 * _SHARED_SIDE**2:
            tiles = _squares(terrain.grid, _SHARED_SIDE)
        self._open(
            [t for t in tiles if is_stalled[_under(t)].any()], is_stalled, feedback
        )
        # A basin that is lowered may leave others behind dams of their own.
        for rounds_left in range(_DAM_ROUNDS, -1, -1):
            if len(tiles) == 1 or not self._open_around(is_stalled):
                break
            self._fill_exactly()
            if not (rounds_left and self._cut_dams(is_stalled)):
                self._fill_the_rest()
                break
        terrain.drop("filled", "risen")

    def undo_idle_cuts(self) -> None:
        """Go back to the layer "unopened" under the water of depressions that are left."""
        terrain, given = self.terrain, self.allowance
        noise = min(given.max_cut, max(terrain.roughness - given.fill, 0))
        self.allowance = replace(given, max_cut=noise, max_fill=given.fill)
        names, undone = ["heights", "unopened", "filled", "lake"], _no_cells()
        # Each round may deepen a depression, and so put more cuts under water.
        for _ in range(_UNDOING_ROUNDS if len(self.left) else 0):
            spilling.fill(terrain, self.sinks)
            parts = (one for _, one in terrain.map(_changed_under_water, names))
            cells, cuts = map(np.concatenate, zip(*parts, strict=True))
            is_free = ~np.isin(cells, self.courses)
            deep = distinct(
                cells[is_free & (cuts > noise + terrain.step)], without=undone
            )
            if not len(deep):
                break
            cells, undone = cells[is_free], np.r_[undone, deep]
            terrain.put("heights", cells, terrain.take("unopened", cells))
            changed, self.left = np.r_[cells, self.left], _no_cells()
            self.run(changed)
        terrain.drop("filled", "unopened")
        self.allowance = given

    @property
    def side(self) -> int:
        """How many cells wide the largest window is."""
        terrain = self.terrain
        if len(terrain.plan) == 1:
            return max(4 * max(terrain.grid.shape), _LEAST_SIDE)
        per_cell = _BYTES_PER_CELL + 8 * len(terrain.layers.keys() & {*BOUNDS, "lake"})
        room = terrain.plan.resources.budget / per_cell
        return int(np.clip(np.sqrt(room), _LEAST_SIDE, _MOST_SIDE))

    def _open_around(self, is_stalled: Bools) -> bool:
        """Open ever larger windows, and tell whether any water still stalls."""
        most = self.side // BLOCK // 2
        margins = [*(one for one in _MARGINS if 2 * one <= most), most]
        is_tried = np.zeros_like(is_stalled)
        # Opening one depression may leave another at the window's edge.
        while (self._with_lakes(is_stalled) & ~is_tried).any():
            for margin in margins:
                waiting = self._with_lakes(is_stalled) & ~is_tried
                is_due = waiting if margin == _MARGINS[0] else _middles(waiting, margin)
                for windows in self._batches(is_stalled, is_due, margin):
                    self._open(windows, is_stalled, margin=margin * BLOCK // 2)
            is_tried |= waiting
        return bool(is_stalled.any())

    def _with_lakes(self, is_stalled: Bools) -> Bools:
        """Mark the middle of each lake that has no way out."""
        terrain = self.terrain
        shores, lake = terrain.shores, terrain.shore_lakes
        ends = np.r_[self.ends, shores[terrain.take("marks", shores) & WAY_OUT > 0]]
        drained = terrain.take("lake", np.r_[ends, lake_exits(terrain)[:, 0]])
        for closed in distinct(lake, without=drained):
            row, col = self._blocks(shores[lake == closed])
            middle = (row.min() + row.max()) // 2, (col.min() + col.max()) // 2
            is_stalled[middle] = True
        return is_stalled

    def _batches(
        self, is_stalled: Bools, is_due: Bools, margin: int
    ) -> Iterator[list[Window]]:
        """Yield windows around the due blocks that still stall, in sets that do not overlap."""
        side, everything = self.side // BLOCK, Window(0, 0, *is_stalled.shape)
        span = min(max(margin // 2, _LEAST_SPAN), max(side - 2 * margin, side // 8))
        margin = min(margin, (side - span) // 2)
        corners = np.unique(np.argwhere(is_due) // span * span, axis=0).tolist()
        while corners:
            is_taken, windows, waiting = np.zeros_like(is_stalled), [], []
            for top, left in corners:
                own = np.s_[top : top + span, left : left + span]
                blocks = np.argwhere(is_stalled[own] & is_due[own])
                if not len(blocks):
                    continue
                first = np.add(blocks.min(axis=0), (top, left))
                size = np.ptp(blocks, axis=0) + 1
                around = Window(*first.tolist(), *size.tolist()).grown(margin)
                around = everything.clip(around) or around
                if is_taken[around.slices].any():
                    waiting.append([top, left])
                    continue
                is_taken[around.slices] = True
                cells = Window(*(BLOCK * one for one in around))
                windows.append(self.terrain.grid.clip(cells) or cells)
            yield windows
            corners = waiting

    @property
    def _terms(self) -> BreachTerms:
        terrain, allowance, none = self.terrain, self.allowance, np.empty(0)
        return BreachTerms(
            *(none, none, none, none),
            float(allowance.max_cut),
            float(allowance.fill),
            np.nan if allowance.max_length is None else float(allowance.max_length),
            terrain.step,
            _PIT_DEPTH * max(terrain.roughness, terrain.step),
            float(allowance.leeway),
        )

    def _map(
        self,
        work: Callable[..., Result],
        cores: list[Window],
        edge: int,
        **options: Any,
    ) -> Iterator[tuple[Window, Result]]:
        """Run ``work(cutout, terms, rules)``, whose rules have the margin ``edge``."""
        terrain, courses, ends = self.terrain, self.courses, self.ends
        is_given = ~np.isnan(terrain.water.levels)
        is_end = np.isin(np.arange(len(is_given)), terrain.take("lake", ends))

        def rules(window: Window) -> tuple[Rules]:
            cells = (
                courses[terrain.within(courses[:, 0], window)],
                ends[terrain.within(ends, window)],
                self.uncut[terrain.within(self.uncut, window)],
            )
            return (Rules(*cells, terrain.lake_sizes, is_given, is_end, edge),)

        return terrain.map(
            work,
            ["heights", "marks", "lake", *BOUNDS, *["filled"] * (work is dams_in)],
            self._terms,
            more=rules,
            cores=cores,
            room=self.side**2 // 2 if len(terrain.plan) > 1 else terrain.grid.cells,
            remote=len(terrain.plan) > 1 and len(cores) > 0,
            **options,
        )

    def _open(
        self,
        windows: list[Window],
        is_stalled: Bools,
        feedback: Feedback = UNHEARD,
        margin: int = 0,
    ) -> None:
        terrain = self.terrain
        pits, left, turned = [self.pits], [self.left], [self.turned]
        for window, opened in self._map(
            opened_window, windows, margin, feedback=feedback
        ):
            terrain.write("heights", window, opened.heights)
            if len(opened.lakes):
                terrain.of_lakes["heights"][opened.lakes] = opened.levels
            is_stalled[_under(window)] = opened.is_stalled
            pits.append(opened.pits)
            left.append(opened.left)
            turned.append(opened.turned)
        self.pits = Pits(*map(np.concatenate, zip(*pits, strict=True)))
        self.left, self.turned = np.concatenate(left), np.concatenate(turned)
        if any(map(len, turned[1:])):
            self.courses = self.courses[~np.isin(self.courses[:, 0], self.turned)]

    def _cut_dams(self, is_stalled: Bools) -> bool:
        """Cut one dam of each basin, and tell whether there was any. Else list the pits."""
        terrain, grid, terms = self.terrain, self.terrain.grid, self._terms
        reach = np.fmax(terms.max_length / grid.cell_size, _LEAST_SIDE / 3)
        margin = int(min(self.side / 3, reach))
        side = max(self.side // 2 - 2 * margin, margin)
        parts = self._map(dams_in, _squares(grid, side), 0, margin=margin)
        if "upper" in terrain.layers:
            terms = terms._replace(pit_depth=np.inf)
        pits, has_cut = [self.pits], False
        for dam, is_pit in chosen((dam for _, dams in parts for dam in dams), terms):
            if is_pit:
                pit = dam.bottom, dam.rim - dam.floor, side
                pits.append(Pits._make([one] for one in pit))
                continue
            heights = np.minimum(terrain.take("heights", dam.cut), dam.heights)
            terrain.put("heights", dam.cut, heights)
            is_stalled[self._blocks(dam.cut)] = has_cut = True
        if not has_cut:
            self.pits = Pits(*map(np.concatenate, zip(*pits, strict=True)))
        return has_cut

    def _fill_exactly(self) -> None:
        """Make the layer "filled", in which the parts of a lake share the lowest level."""
        terrain = self.terrain
        spilling.fill(terrain, self.ends)
        if len(terrain.shores):
            levels = np.full(len(terrain.lake_sizes), np.nan)
            np.fmin.at(
                levels, terrain.shore_lakes, terrain.take("filled", terrain.shores)
            )
            before, terrain.of_lakes["heights"] = terrain.of_lakes["heights"], levels
            spilling.fill(terrain, self.ends, into_lakes=True)
            terrain.of_lakes["heights"] = before

    def _fill_the_rest(self) -> None:
        """Raise the heights to the layer "filled", where the limits allow, with a slope."""
        terrain, allowance = self.terrain, self.allowance
        names = ["heights", "filled", "lake", "original", "upper"]
        while True:
            parts = terrain.map(
                _most_overfilled, names, allowance.fill, allowance.leeway
            )
            cells = np.concatenate([one for _, one in parts])
            bottoms = distinct(
                ways_down(terrain, cells, self.ends)[1], without=self.ends
            )
            if not len(bottoms):
                break
            self.left = np.r_[self.left, bottoms]
            self._fill_exactly()
        terrain.update(spilling.seeded, ["filled", "marks"], self.ends)
        if len(terrain.shores):
            levels = np.full(len(terrain.lake_sizes), np.inf)
            seeds = np.r_[terrain.shores, self.ends]
            lake = terrain.take("lake", seeds)
            np.minimum.at(
                levels, lake[lake >= 0], terrain.take("risen", seeds[lake >= 0])
            )
            terrain.of_lakes["risen"] = levels
        # A stream that ends walled in can only drain against its course.
        for courses in (self.courses, self.courses[:0]):
            spilling.rise(terrain, "filled", terrain.step, courses)
        terrain.update(_raised, ["heights", "risen"])
        if len(terrain.shores):
            np.copyto(terrain.of_lakes["heights"], levels, where=np.isfinite(levels))
        upper, lower = terrain.take("heights", self.courses).T
        self.turned = np.r_[self.turned, self.courses[upper <= lower, 0]]
        self.courses = self.courses[upper > lower]

    def _blocks(self, cells: Ints) -> tuple[Ints, Ints]:
        row, col = np.divmod(cells, self.terrain.lattice.stride)
        rows, cols = self.terrain.grid.shape
        return (row.clip(1, rows) - 1) // BLOCK, (col.clip(1, cols) - 1) // BLOCK


def _middles(is_stalled: Bools, margin: int) -> Bools:
    """Keep only the middle of each wide patch of blocks, if a margin around it holds it."""
    label, kept = ndimage.label(is_stalled, np.ones((3, 3)))[0], is_stalled.copy()
    for index, box in enumerate(ndimage.find_objects(label), 1):
        own = label[box] == index
        if max(own.shape) > _LEAST_SPAN:
            blocks = np.argwhere(own)
            middle = blocks[np.abs(2 * blocks - own.shape).max(axis=1).argmin()]
            kept[box][own] = False
            kept[box][tuple(middle)] = max(own.shape) < 2 * margin
    return kept


def _squares(grid: Grid, side: int) -> list[Window]:
    corners = product(range(0, grid.rows, side), range(0, grid.cols, side))
    squares = (Window(*corner, side, side) for corner in corners)
    return [grid.clip(square) or square for square in squares]


def _under(window: Window) -> tuple[slice, ...]:
    """Return the index of a window's blocks."""
    return tuple(slice(s.start // BLOCK, -(-s.stop // BLOCK)) for s in window.slices)


def _raised(cutout: Cutout) -> dict[str, Floats]:
    risen = cutout["risen"]
    return {"heights": np.where(np.isfinite(risen), risen, cutout["heights"])}


def _most_overfilled(cutout: Cutout, max_fill: float, leeway: float) -> Ints:
    """Return the cell that filling would take farthest past its limit, if any."""
    heights, filled = cutout.flat("heights"), cutout.flat("filled")
    excess = np.zeros(len(heights))
    for name, more in (("original", max_fill), ("upper", leeway)):
        if name in cutout.layers:
            ceiling = np.maximum(cutout.flat(name) + more, heights)
            np.fmax(excess, filled - ceiling, out=excess, where=cutout.flat("lake") < 0)
    cells = cutout.in_core(np.flatnonzero(excess))
    return cutout.to_whole(cells[np.argsort(-excess[cells])[:1]])


def _changed_under_water(cutout: Cutout) -> tuple[Ints, Floats]:
    """Return the cells that were changed and lie in a depression, and their cuts."""
    heights, cut = (
        cutout.flat("heights"),
        cutout.flat("unopened") - cutout.flat("heights"),
    )
    is_idle = (cutout.flat("filled") > heights) & (cut != 0) & (cutout.flat("lake") < 0)
    cells = cutout.in_core(np.flatnonzero(is_idle))
    return cutout.to_whole(cells), cut[cells]
