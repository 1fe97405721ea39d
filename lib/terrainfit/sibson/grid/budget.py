"""How much memory a job needs, and so how it is cut into tiles."""

import math
from dataclasses import dataclass
from functools import partial

from terrainfit.geometry.grid import Grid
from terrainfit.runtime.memory import require_memory
from terrainfit.sibson.grid.layout import NodeLayout
from terrainfit.sibson.grid.patch import Recipe
from terrainfit.tiling import Plan, Resources, plan_tiles

# Bytes at the peak, beside 4 for each term of a rectangle.
_PER_NODE, _PER_UNKNOWN_HEIGHT, _PER_SAMPLE, _PER_CHECK = 230, 130, 330, 170
_SAMPLES_PER_GUIDE_NODE = 4  # its spacing is twice that of the nodes below
# Nodes, within which a tile's edge has faded from the result.
_OVERLAP_FOR_SLOPES, _OVERLAP_FOR_HEIGHTS, _OVERLAP_FOR_SMALL_VOIDS = 12, 16, 48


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
