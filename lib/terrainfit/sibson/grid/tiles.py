"""Tiles: how a memory budget cuts a job into them, and the work on each."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.frame import Frame
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.memory import require_memory
from terrainfit.sibson.element.spline import SibsonSpline
from terrainfit.sibson.grid.layout import NodeLayout
from terrainfit.sibson.grid.patch import Patch, Recipe, fit_patch
from terrainfit.sibson.solve.cascade import Guide
from terrainfit.sibson.solve.problem import Samples
from terrainfit.tiling import Plan, Resources, plan_tiles

LAYERS = ("heights", "dx", "dy")

# Bytes at the peak, beside 4 for each term of a rectangle.
_PER_NODE, _PER_UNKNOWN_HEIGHT, _PER_SAMPLE, _PER_CHECK = 230, 130, 330, 170
_SAMPLES_PER_GUIDE_NODE = 4  # its spacing is twice that of the nodes below
# Nodes, within which a tile's edge has faded from the result.
_OVERLAP_FOR_SLOPES, _OVERLAP_FOR_HEIGHTS, _OVERLAP_FOR_SMALL_VOIDS = 12, 16, 48


@dataclass(frozen=True)
class Errors:
    """The paper's norms of the spline minus the data: mean, RMS and largest."""

    count: int = 0
    absolute_sum: float = 0.0
    square_sum: float = 0.0
    largest: float = 0.0

    @classmethod
    def of(cls, differences: Floats) -> "Errors":
        sizes = np.abs(differences)
        return cls(len(sizes), sizes.sum(), (sizes**2).sum(), sizes.max(initial=0))

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(
            self.count + other.count,
            self.absolute_sum + other.absolute_sum,
            self.square_sum + other.square_sum,
            max(self.largest, other.largest),
        )

    @property
    def l1(self) -> float:
        return self.absolute_sum / self.count if self.count else math.nan

    @property
    def l2(self) -> float:
        return math.sqrt(self.square_sum / self.count) if self.count else math.nan

    @property
    def linf(self) -> float:
        return self.largest if self.count else math.nan


class Fit(NamedTuple):
    """The arguments of :func:`fit_patch`."""

    patch: Patch
    recipe: Recipe
    guide: Guide | None
    feedback: Feedback


class Cells(NamedTuple):
    """What a tile evaluates.

    :param cover: the cells that get a value; None for all
    :param layers: how many of :data:`LAYERS` are wanted
    :param checks: the data to measure the errors at
    """

    grid: Grid
    frame: Frame
    cover: Bools | None
    layers: int
    checks: Samples


class TileResult(NamedTuple):
    layers: dict[str, Floats]
    errors: Errors
    converged: bool


def compute_tile(spline: SibsonSpline | Fit | None, cells: Cells) -> TileResult:
    """:param spline: a fitted one, what to fit, or None where there are no data"""
    if spline is None:
        empty = np.full(cells.grid.shape, np.nan)
        return TileResult(dict.fromkeys(LAYERS[: cells.layers], empty), Errors(), True)
    if isinstance(spline, Fit):
        spline = fit_patch(*spline)
    northings = cells.grid.northings()
    values = spline.on_axes(cells.grid.eastings(), northings, cells.layers)
    for slopes, stretch in zip(
        values[1:], cells.frame.stretch(northings), strict=False
    ):
        slopes /= stretch[:, None]
    if cells.cover is not None:
        np.copyto(values, np.nan, where=~cells.cover)
    checks = cells.checks
    errors = Errors.of(
        spline.heights_at(np.column_stack((checks.x, checks.y))) - checks.z
    )
    return TileResult(dict(zip(LAYERS, values, strict=False)), errors, spline.converged)


@dataclass(frozen=True)
class Budget:
    """The needs of one job.

    :param layers: the number of arrays that are evaluated
    :param measures: whether the errors are measured at all data
    """

    layout: NodeLayout
    recipe: Recipe
    grid: Grid
    resources: Resources
    layers: int
    measures: bool

    def plan(self) -> tuple[Plan, bool]:
        """Return the tiles, and whether the spline is fitted once for all of them."""
        nodes, cells = self.recipe.census.nodes, self.grid.cells
        fitting, budget = nodes * self._per_node, self._free
        held = self.layout.source.held
        plan = partial(plan_tiles, self.grid, self.resources, reserved=held)
        if fitting + cells * self._per_cell <= budget:
            return plan(bytes_per_cell=self._per_cell), False
        if fitting <= budget / 2 or self.recipe.exact_slopes:
            return plan(bytes_per_cell=self._per_cell, reserved=held + 24 * nodes), True
        overlap = self._overlap
        nodes_per_cell = (self.grid.cell_size / self.layout.unit) ** 2
        least = min(nodes, (3 * overlap + 16) ** 2 * nodes_per_cell) * self._per_node
        require_memory(least, "The smallest tile", "Use smaller cells or fewer nodes")
        # The margin's nodes count too.
        needed = max(nodes_per_cell, nodes / cells) * self._per_node + self._per_cell
        return plan(bytes_per_cell=needed, overlap=overlap, feather=overlap // 4), False

    @property
    def halvings(self) -> int:
        """How much coarser a grid must be to fit as a whole; 0 if none is needed."""
        if not self.recipe.finds_heights or self.recipe.exact_heights:
            return 0
        per_node = self._solving + _SAMPLES_PER_GUIDE_NODE * _PER_SAMPLE
        excess = self.recipe.census.nodes * per_node / self._free
        return max(math.ceil(math.log(excess, 4)), 1)

    @property
    def _free(self) -> float:
        budget = self.resources.budget
        return max(budget - self.layout.source.held, budget / 4)

    @property
    def _solving(self) -> float:
        functional = self.recipe.functional
        states = 4 * len(functional.terms.rows) if functional.norm == "l1" else 50
        return _PER_NODE + states + _PER_UNKNOWN_HEIGHT * self.recipe.finds_heights

    @property
    def _per_node(self) -> float:
        return self._solving + _PER_SAMPLE * self.layout.samples_per_node

    @property
    def _per_cell(self) -> float:
        checks = self.layout.source.density * self.grid.cell_size**2 * self.measures
        return 16 * self.layers + 12 + _PER_CHECK * checks

    @property
    def _overlap(self) -> int:
        nodes: float = _OVERLAP_FOR_SLOPES
        if self.recipe.finds_heights and self.recipe.exact_heights:
            nodes = _OVERLAP_FOR_SMALL_VOIDS
        elif self.recipe.finds_heights:
            # The smoother the spline, the wider the features that it decides on.
            feature = 4 * math.sqrt(self.recipe.bending_weight)
            nodes = _OVERLAP_FOR_HEIGHTS + 3 * 2**self.halvings + min(2 * feature, 64)
        width, height = self.layout.spacing
        ratio = max(width / self.grid.cell_width, height / self.grid.cell_height)
        return math.ceil(nodes * ratio)
