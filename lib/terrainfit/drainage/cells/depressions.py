"""Removing the depressions of a terrain of any size.

Each tile opens those that lie well inside it. The rest get ever larger windows of their
own. What fits in none has its dam cut, and is then filled together with the wide flats.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from terrainfit.drainage.basins import spilling
from terrainfit.drainage.basins.cutout import WAY_OUT, Cutout
from terrainfit.drainage.basins.lakes import lake_exits
from terrainfit.drainage.basins.terrain import BLOCK, Terrain
from terrainfit.drainage.basins.ways import ways_down
from terrainfit.drainage.breaching.costs import BreachTerms
from terrainfit.drainage.breaching.opening import Pits
from terrainfit.drainage.cells.allowance import Allowance
from terrainfit.drainage.cells.windows import BOUNDS, Rules, opened_window
from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.grid import Window

_PIT_DEPTH = 10  # usual height steps between cells: far more than noise makes
_FIRST_MARGIN, _GROWTH = 2, 4  # in blocks, and from one round to the next
_LEAST_SPAN = 16  # blocks whose depressions share a window
_LEAST_SIDE = (
    768  # cells: the longest usual cut must fit on either side of a depression
)
_UNDOING_ROUNDS = 10
_MOST_SIDE = 2**15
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
        return np.union1d(self.sinks, self.left)

    def run(self, changed: Ints | None = None, feedback: Feedback = UNHEARD) -> None:
        """:param changed: if the terrain drained before, the cells that moved since"""
        terrain = self.terrain
        is_stalled = np.full(-(-np.array(terrain.grid.shape) // BLOCK), changed is None)
        if changed is not None:
            for step in (0, *terrain.lattice.steps):
                is_stalled[self._blocks(changed + step)] = True
        tiles = [tile.core for tile in terrain.plan.tiles]
        self._open(
            [t for t in tiles if is_stalled[_under(t)].any()], is_stalled, feedback
        )
        if len(tiles) == 1 or not self._open_around(is_stalled):
            return
        self._fill_exactly()
        batches = self._batches(is_stalled, self.side // BLOCK // 2)
        cuts = [self._open(one, is_stalled, more=("filled",)) for one in batches]
        if any(cuts):
            self._open_around(is_stalled)
        if self._with_lakes(is_stalled).any():
            self._fill_the_rest()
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
            deep = np.setdiff1d(cells[is_free & (cuts > noise + terrain.step)], undone)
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
        per_cell = _BYTES_PER_CELL + 8 * len(terrain.layers.keys() & {*BOUNDS, "lake"})
        room = terrain.plan.resources.budget / per_cell
        return int(np.clip(np.sqrt(room), _LEAST_SIDE, _MOST_SIDE))

    def _open_around(self, is_stalled: Bools) -> bool:
        """Open ever larger windows, and tell whether any water still stalls."""
        margin, most = _FIRST_MARGIN, self.side // BLOCK // 2
        while self._with_lakes(is_stalled).any():
            margin = most if 2 * margin > most else margin
            for windows in self._batches(is_stalled, margin):
                self._open(windows, is_stalled, margin=margin * BLOCK // 2)
            if margin == most:
                return bool(self._with_lakes(is_stalled).any())
            margin *= _GROWTH
        return False

    def _with_lakes(self, is_stalled: Bools) -> Bools:
        """Mark the middle of each lake that has no way out."""
        terrain = self.terrain
        shores, lake = terrain.shores, terrain.shore_lakes
        ends = np.r_[self.ends, shores[terrain.take("marks", shores) & WAY_OUT > 0]]
        drained = terrain.take("lake", np.r_[ends, lake_exits(terrain)[:, 0]])
        for closed in np.setdiff1d(lake, drained):
            row, col = self._blocks(shores[lake == closed])
            is_stalled[(row.min() + row.max()) // 2, (col.min() + col.max()) // 2] = (
                True
            )
        return is_stalled

    def _batches(self, is_stalled: Bools, margin: int) -> Iterator[list[Window]]:
        """Yield windows around the stalled blocks, in sets that do not overlap."""
        side, everything = self.side // BLOCK, Window(0, 0, *is_stalled.shape)
        span = max(min(max(2 * margin, _LEAST_SPAN), side - 2 * margin), side // 8)
        margin = min(margin, (side - span) // 2)
        corners = np.unique(np.argwhere(is_stalled) // span * span, axis=0).tolist()
        while corners:
            is_taken, windows, waiting = np.zeros_like(is_stalled), [], []
            for top, left in corners:
                blocks = np.argwhere(is_stalled[top : top + span, left : left + span])
                if not len(blocks):
                    continue
                first, size = (
                    np.add(blocks.min(axis=0), (top, left)),
                    np.ptp(blocks, axis=0) + 1,
                )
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

    def _open(
        self,
        windows: list[Window],
        is_stalled: Bools,
        feedback: Feedback = UNHEARD,
        more: tuple[str, ...] = (),
        margin: int = 0,
    ) -> bool:
        """Open some windows, and tell whether a dam was cut."""
        terrain, allowance, ends = self.terrain, self.allowance, self.ends
        courses, none = self.courses, np.empty(0)
        terms = BreachTerms(
            *(none, none, none, none),
            float(allowance.max_cut),
            float(allowance.fill),
            np.nan if allowance.max_length is None else float(allowance.max_length),
            terrain.step,
            _PIT_DEPTH * max(terrain.roughness, terrain.step),
            float(allowance.leeway),
        )
        is_given = ~np.isnan(terrain.water.levels)
        is_end = np.isin(np.arange(len(is_given)), terrain.take("lake", ends))

        def rules(window: Window) -> tuple[Rules]:
            cells = (
                courses[terrain.within(courses[:, 0], window)],
                ends[terrain.within(ends, window)],
                self.uncut[terrain.within(self.uncut, window)],
            )
            return (Rules(*cells, terrain.lake_sizes, is_given, is_end, margin),)

        has_cut = False
        pits, left, turned = [self.pits], [self.left], [self.turned]
        for window, opened in terrain.map(
            opened_window,
            ["heights", "marks", "lake", *BOUNDS, *more],
            terms,
            more=rules,
            cores=windows,
            room=self.side**2 // 2,
            remote=len(terrain.plan) > 1 and len(windows) > 0,
            feedback=feedback,
        ):
            terrain.write("heights", window, opened.heights)
            terrain.of_lakes.get("heights", none)[opened.lakes] = opened.levels
            is_stalled[_under(window)] = opened.is_stalled
            has_cut |= opened.has_cut
            pits.append(opened.pits)
            left.append(opened.left)
            turned.append(opened.turned)
        self.pits = Pits(*map(np.concatenate, zip(*pits, strict=True)))
        self.left, self.turned = np.concatenate(left), np.concatenate(turned)
        if any(map(len, turned[1:])):
            self.courses = courses[~np.isin(courses[:, 0], self.turned)]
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
        terrain, allowance = self.terrain, self.allowance
        names = ["heights", "filled", "lake", "original", "upper"]
        while True:
            self._fill_exactly()
            parts = terrain.map(
                _most_overfilled, names, allowance.fill, allowance.leeway
            )
            cells = np.concatenate([one for _, one in parts])
            bottoms = np.setdiff1d(ways_down(terrain, cells, self.ends)[1], self.ends)
            if not len(bottoms):
                break
            self.left = np.r_[self.left, bottoms]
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
        return (row - 1).clip(0, rows - 1) // BLOCK, (col - 1).clip(
            0, cols - 1
        ) // BLOCK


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
