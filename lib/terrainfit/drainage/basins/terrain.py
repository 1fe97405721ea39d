"""A terrain that is being drained: layers of any size, worked on tile by tile."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.drainage.basins.cutout import HOLE, NULL, SEA, WAY_OUT, Cutout
from terrainfit.drainage.basins.holes import HOLE_EXTENT, find_holes
from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.basins.water import Water, placed_outlets
from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.lattices import strips_of
from terrainfit.runtime.parallel import thread_count
from terrainfit.solvers.isotonic import least_step
from terrainfit.tiling import LOCAL, Plan, Resources, Tile, plan_tiles, run_tiles
from terrainfit.tiling.cell_store import CellStore

Result = TypeVar("Result")
More = Callable[[Window], tuple[Any, ...]]

BLOCK = 16  # cells a side: tiles start at multiples of it
BYTES_PER_CELL = 60
BYTES_PER_CELL_WITH_MORE = 150  # with streams, lakes or bounds
_MOST_CELLS = 2**30  # of a tile, whose cells are numbered with 32 bits
_OVERLAP = 64  # cells: what most steps look at around a tile
STRIP_ROWS = 64  # the fewest that scratch files read and write well
_BAND_ROWS = 400
_SAMPLE_ROWS = 200  # enough for a mean
_KINDS = {
    "beyond": (bool, False),
    "marks": (np.uint8, NULL),
    "lake": (np.int32, -1),
    "codes": (np.int8, 0),
}


def plan_for(
    grid: Grid, resources: Resources, has_more: bool, reserved: float = 0
) -> Plan:
    """Return the tiles of a terrain, which ``has_more`` than heights or not."""
    size = BYTES_PER_CELL_WITH_MORE if has_more else BYTES_PER_CELL
    memory = min(resources.memory, size * _MOST_CELLS / 2**20)
    return plan_tiles(
        grid,
        replace(resources, memory=memory),
        bytes_per_cell=size,
        overlap=_OVERLAP,
        align=BLOCK,
        reserved=reserved,
    )


class Terrain:
    """The layers "before", "heights", "marks", and "lake" if there are lakes.

    Cells are named by their numbers on the ``lattice``. Use it from one thread.

    :ivar water: the lakes' given levels, the sinks and the outlets. Its masks are not used
    :ivar of_lakes: by layer, the value that each lake's cells have there, or NaN
    :ivar shores: the cells of lakes that have a neighbour outside their lake, ascending
    :ivar extremes: of the heights before
    :ivar roughness: the usual step in height between neighbouring cells that are not level
    :ivar step: the least drop from a cell to the next
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, self.grid = plan, plan.grid
        self.water = Water.on(plan.grid.part(Window(0, 0, 1, 1)))
        self.layers: dict[str, CellStore] = {}
        self.of_lakes: dict[str, Floats] = {}
        self.shores = self.shore_lakes = self.lake_sizes = np.empty(0, np.int64)
        self.extremes = np.full(2, np.nan)
        self.holes, self.step, self.roughness = 0, 0.0, 0.0

    @classmethod
    def of(
        cls,
        heights: ArrayLike,
        grid: Grid,
        water: Water | None = None,
        resources: Resources = LOCAL,
        has_more: bool = True,
    ) -> "Terrain":
        """Take arrays of the whole grid."""
        terrain = cls(plan_for(grid, resources, has_more))
        water = water or Water.on(grid)
        terrain.load([grid.checked(heights)])
        terrain.add_water(water.part)
        return terrain

    @property
    def lattice(self) -> Lattice:
        return Lattice(self.grid, self.water.neighbors)

    @property
    def everything(self) -> Window:
        return Window(0, 0, *self.grid.shape)

    @property
    def pieces(self) -> list[Window]:
        """The tiles' cores, or bands of the only one: they suit the cache and the threads."""
        if len(self.plan) > 1:
            return [tile.core for tile in self.plan.tiles]
        return list(strips_of(self.grid, _BAND_ROWS))

    def load(self, blocks: Iterable[Floats]) -> None:
        """Take the heights before, in blocks of whole rows. Infinite ones are NULL."""
        row, north = 0, np.full((1, self.grid.cols), np.nan)
        every, total, count = max(self.grid.rows // _SAMPLE_ROWS, 1), 0.0, 0
        for values in blocks:
            if np.isinf(ends := _extremes(values)).any():
                ends = _extremes(values := np.where(np.isinf(values), np.nan, values))
            self.write("before", Window(row, 0, *values.shape), values)
            self.extremes = _extremes(np.r_[self.extremes, ends])
            for index in range(-row % every, len(values), every):
                own, above = values[index], values[index - 1] if index else north[0]
                steps = np.abs(np.r_[np.diff(own), above - own])
                total, count = total + steps[steps > 0].sum(), count + (steps > 0).sum()
            row, north = row + len(values), values[-1:].copy()
        self.roughness = self.roughness or float(total / max(count, 1))
        self.allow_for(self.extremes)

    def add_water(self, water_on: Callable[[Window], Water]) -> None:
        """Bridge the small holes, and mark the lakes, the sea and the ways out."""
        water = water_on(Window(0, 0, 1, 1))
        outlets = placed_outlets(
            lambda window: self.read("before", window), self.grid, water.outlets
        )
        self.water = replace(water, outlets=outlets)
        self.allow_for(water.levels)
        self.lake_sizes, shores = np.zeros(len(water.levels), np.int64), []
        self.holes = 0
        for core, (layers, holes, shore) in self.map(
            _surveyed,
            ["before"],
            margin=HOLE_EXTENT + 2,
            more=lambda window: (replace(water_on(window), outlets=outlets),),
            cores=self.pieces,
        ):
            for name, values in layers.items():
                self.write(name, core, values)
            if "lake" in layers:
                lake = layers["lake"][layers["lake"] >= 0]
                self.lake_sizes += np.bincount(lake, minlength=len(water.levels))
            self.holes += holes
            shores.append(shore)
        self.shores = np.sort(np.concatenate(shores))
        self.shore_lakes = self.take("lake", self.shores)

    def allow_for(self, heights: Floats) -> None:
        """Let the least ``step`` between cells survive rounding at these heights too."""
        if (np.abs(heights) > 0).any() or not self.step:
            self.step = max(self.step, least_step(heights))

    def read(self, name: str, window: Window) -> np.ndarray:
        """Return a copy of a layer's window, which may reach beyond the grid."""
        return self._fetched(name, lambda layer: layer.read(window))

    def take(self, name: str, cells: Ints, default: float = np.nan) -> np.ndarray:
        """Return a layer's values at some cells, or the default if there is no such layer."""
        if name not in self.layers:
            return np.full(cells.shape, -1 if name == "lake" else default)
        row, col = np.divmod(cells.ravel(), self.lattice.stride)
        values = self._fetched(name, lambda layer: layer.take(row - 1, col - 1))
        return values.reshape(cells.shape)

    def _fetched(self, name: str, fetch: Callable[[CellStore], Any]) -> np.ndarray:
        values = fetch(self.layers[name])
        if name in self.of_lakes:
            lake = fetch(self.layers["lake"])
            shared = self.of_lakes[name][lake[is_wet := lake >= 0]]
            values[is_wet] = np.where(np.isnan(shared), values[is_wet], shared)
        return values

    def write(self, name: str, window: Window, values: np.ndarray) -> None:
        """Set a window of a layer. A new one must get all of its cells."""
        if name not in self.layers:
            self.layers[name] = CellStore(self.plan, *_KINDS.get(name, (float, np.nan)))
        self.layers[name].write(window, values)

    def put(self, name: str, cells: Ints, values: np.ndarray) -> None:
        row, col = np.divmod(cells, self.lattice.stride)
        self.layers[name].put(row - 1, col - 1, values)

    def drop(self, *names: str) -> None:
        for name in names:
            self.layers.pop(name, None)
            self.of_lakes.pop(name, None)

    def keep_as(self, name: str, source: str = "heights") -> None:
        """Make a new layer of another's present values."""
        self.drop(name)
        for tile in self.plan.tiles:
            self.write(name, tile.core, self.read(source, tile.core))

    def trial(self) -> "Terrain":
        """Return a terrain whose heights can change without changing these."""
        other = copy(self)
        other.layers = {**self.layers, "first": self.layers["heights"]}
        other.of_lakes = {name: one.copy() for name, one in self.of_lakes.items()}
        other.keep_as("heights", "first")
        return other

    def result(self, window: Window) -> Floats:
        """Return the heights, with the holes NULL again."""
        heights = self.read("heights", window)
        if self.holes:
            heights[self.read("marks", window) & HOLE > 0] = np.nan
        return heights

    def cutout(self, names: Iterable[str], core: Window, margin: int = 0) -> Cutout:
        """Read those of some layers that exist."""
        window = self.grid.clip(core.grown(margin)) or core
        layers = {n: self.read(n, window.grown(1)) for n in names if n in self.layers}
        return Cutout(self.lattice, window, core, layers)

    def map(
        self,
        work: Callable[..., Result],
        names: Sequence[str],
        *arguments: Any,
        margin: int = 0,
        more: More = lambda _: (),
        cores: Sequence[Window] | None = None,
        room: int = 0,
        remote: bool = False,
        feedback: Feedback = UNHEARD,
    ) -> Iterator[tuple[Window, Result]]:
        """Yield each core with ``work(cutout, *arguments, *more(cutout.window))``.

        :param cores: by default those of the tiles
        :param room: the cells that may be in work at one time, if not those of the tiles
        :param remote: the work is worth sending to a cluster
        """
        plan = self.plan
        if cores is None:
            cores = [tile.core for tile in plan.tiles]
        room = room or plan.at_once * max(tile.grid.cells for tile in plan.tiles)
        largest = max((np.prod(core.grown(margin).shape) for core in cores), default=1)
        plan = replace(
            plan,
            tiles=tuple(Tile(core, core, core, self.grid) for core in cores),
            at_once=int(
                np.clip(room // largest, 1, min(len(cores) or 1, thread_count() + 1))
            ),
            resources=plan.resources
            if remote
            else replace(plan.resources, scheduler=""),
        )

        def arguments_of(tile: Tile) -> tuple[Any, ...]:
            cutout = self.cutout(names, tile.core, margin)
            return cutout, *arguments, *more(cutout.window)

        results = run_tiles(plan, work, arguments_of, UNHEARD)
        for done, pair in enumerate(zip(cores, results, strict=True), 1):
            yield pair
            feedback.progress(done, len(cores))

    def update(self, work: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        """Like :meth:`map`, and write the layers on its core that the work returns."""
        for core, layers in self.map(work, *arguments, **options):
            for name, values in layers.items():
                self.write(name, core, values)

    def probe(
        self,
        work: Callable[[Cutout, Floats], np.ndarray],
        names: Sequence[str],
        xy: Floats,
        margin: int,
        found: np.ndarray,
    ) -> np.ndarray:
        """Fill ``found`` with ``work(cutout, xy)``, for each place from its own tile."""
        row, col, _ = self.grid.cells_at(xy)
        order = np.argsort(row, kind="stable")
        rows = row[order]
        for tile in self.plan.tiles:
            core = tile.core
            own = order[slice(*np.searchsorted(rows, (core.row, core.row_end)))]
            own = own[(col[own] >= core.col) & (col[own] < core.col_end)]
            if len(own):
                found[own] = work(self.cutout(names, core, margin), xy[own])
        return found

    def within(self, cells: Ints, window: Window) -> Ints:
        """Return the indices of those of some ascending cells that a window holds."""
        stride = self.lattice.stride
        ends = (np.array([window.row, window.row_end]) + 1) * stride
        start, stop = np.searchsorted(cells, ends)
        col = cells[start:stop] % stride - 1
        return start + np.flatnonzero((col >= window.col) & (col < window.col_end))


def _extremes(values: Floats) -> Floats:
    return np.array([one.reduce(values, None) for one in (np.fmin, np.fmax)])


def _surveyed(cutout: Cutout, water: Water) -> tuple[dict[str, np.ndarray], int, Ints]:
    """Return the core's layers, its number of holes, and its lakes' shores."""
    lattice, heights = cutout.lattice, cutout["before"]
    holes = find_holes(heights, cutout.grid, water.sinks)
    heights[holes.row, holes.col] = holes.heights
    is_null = np.isnan(cutout.flat("before"))
    lake, sea = water.flat(lattice, is_null)
    marks = is_null * NULL | water.ways_out(lattice, is_null) * WAY_OUT | sea * SEA
    cells = (holes.row + 1) * lattice.stride + holes.col + 1
    marks[cells] |= HOLE
    layers, shore = {"heights": heights, "marks": marks}, cells[:0]
    if len(water.levels):
        layers["lake"] = lake
        wet = np.flatnonzero(lake >= 0)
        is_shore = np.zeros(len(wet), bool)
        for step in lattice.steps:
            is_shore |= lake[wet + step] != lake[wet]
        shore = cutout.to_whole(cutout.in_core(wet[is_shore]))
    cropped = {name: cutout.cropped(values) for name, values in layers.items()}
    return cropped, len(cutout.in_core(cells[holes.is_first])), shore
