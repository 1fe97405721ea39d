"""The segments of a raster: all alike, so that one matrix serves them all.

On a regular grid the blending weights are products of a weight across and a weight
down, and add up to one. With each segment's spline replaced by its Chebyshev
polynomial, the whole surface is evaluated one axis at a time, at any resolution.

The trend is quadratic, where that of points is constant. Deep inside a large raster
the trend makes no difference, but a constant one would flatten the ground at the edges.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints, as_floats
from terrainfit.geometry.grid import Window
from terrainfit.topo import chebyshev
from terrainfit.topo.basis import radial_matrix
from terrainfit.topo.blending import weights
from terrainfit.topo.system import LEAST_SMOOTHING, quadratic_terms

REACH = 1.5  # half-widths: less than for points, as a grid's segments agree better
"""Less than for points, since the segments of a raster agree more closely."""

_LONGEST_SIDE, _WIDEST = 8, 108  # cells: bounds the shared matrix
_MOST_NODES = 1e7  # times the cells of a window
# Where the data leave the trend open, these make it straight first, and then level.
_TREND_PENALTIES = np.array([0, 1e-9, 1e-9, 1e-3, 1e-3, 1e-3])
_TREND_TERMS = len(_TREND_PENALTIES)
_UNSEEN = 1e-11  # a smaller singular value is rounding


class SegmentLayout(NamedTuple):
    """A segment is a square of ``side`` cells, fitted with a ``margin`` around it.

    :param stride: the cells from one radial function to the next
    """

    side: int
    margin: int
    stride: int = 1

    @classmethod
    def of(cls, segmax: int, npmin: int) -> "SegmentLayout":
        side = min(math.isqrt(segmax), math.isqrt(npmin) // 2, _LONGEST_SIDE)
        return cls(side, math.ceil((math.sqrt(npmin) - side) / 2))

    def widened(
        self, k: float, smooth: float, width: float, height: float
    ) -> "SegmentLayout":
        """Return a layout that spans the reach of a spline much smoother than its cells.

        The spline keeps less than half of any wave whose frequency ω gives
        4π exp(−ω² / k²) < smooth · ω² · cell area. Functions a stride apart suffice
        while they carry all longer waves, and overlap.
        """
        stride = 1
        while self.width * (stride + 1) <= _WIDEST:
            step = (stride + 1) * max(width, height)
            frequency = 2.5 / step
            kept = 4 * math.pi * math.exp(-((frequency / k) ** 2))
            if k * step > 1.6 or kept >= smooth * frequency**2 * width * height:
                break
            stride += 1
        return SegmentLayout(self.side * stride, self.margin * stride, stride)

    @property
    def width(self) -> int:
        """The cells along a window's side."""
        return self.side + 2 * self.margin

    def cells_for(self, window: Window) -> Window:
        """Return the cells of all segments that have weight in a window, with margins."""
        row, col = (start // self.side - 1 for start in (window.row, window.col))
        rows = -(-window.row_end // self.side) + 1 - row
        cols = -(-window.col_end // self.side) + 1 - col
        return Window(*(self.side * n for n in (row, col, rows, cols))).grown(
            self.margin
        )

    def node_count(self, cell: float, k: float) -> int:
        # Whatever its tension, the spline may bend at each radial function.
        reach = REACH * self.side / 2
        return chebyshev.node_count(reach * max(cell * k / 2, 0.5 / self.stride))


def highest_k(layout: SegmentLayout, cell_width: float, cell_height: float) -> float:
    """Return the tension per map unit beyond which the polynomials grow too large."""
    k = 64 / min(cell_width, cell_height)
    most = max(_MOST_NODES / layout.width**2, 4000)
    while layout.node_count(cell_width, k) * layout.node_count(cell_height, k) > most:
        k *= 0.95
    return k


@dataclass(frozen=True)
class Axis:
    """How the output's columns, or its rows, draw on the segments' polynomials.

    Each output position lies between the centres of two segments: in a gap.

    :param modes: (modes, nodes) combinations of node values; the output sees no others
    :param gap: of each position
    :param slot: its rank among the positions of its gap
    :param basis: (gaps, derivatives, slots, 2 · modes) weights on both segments' modes
    """

    modes: Floats
    gap: Ints
    slot: Ints
    basis: Floats

    @classmethod
    def of(
        cls,
        positions: Floats,
        layout: SegmentLayout,
        nodes: int,
        orders: int,
        gaps: int,
    ) -> "Axis":
        """:param positions: ascending, in cells from the first segment's centre"""
        gap = np.clip(positions // layout.side, 0, gaps - 1).astype(np.int64)
        slot = np.arange(len(gap)) - np.searchsorted(gap, gap)
        half = layout.side / 2
        phases, phase = np.unique(
            np.round(positions - gap * layout.side, 9), return_inverse=True
        )
        offsets = np.column_stack((phases, phases - layout.side)).ravel()
        weight = (
            weights(offsets / half, REACH)[:, :, None]
            / half ** np.arange(3)[:, None, None]
        )
        reach = REACH * half
        plain = chebyshev.interpolation(nodes, offsets.clip(-reach, reach), reach)
        weighted = weight[0] * plain
        weighted[1] += weight[1] * plain[0]
        weighted[2] += 2 * weight[1] * plain[1] + weight[2] * plain[0]
        # An output in step with the raster has few phases, and so needs few modes.
        seen = weighted[:orders].reshape(-1, nodes)
        _, sizes, modes = np.linalg.svd(seen, full_matrices=False)
        modes = modes[sizes > _UNSEEN * sizes[0]]
        paired = (seen @ modes.T).reshape(orders, len(phases), -1)
        basis = np.zeros((gaps, orders, slot.max() + 1, paired.shape[2]))
        basis[gap, :, slot] = paired[:, phase].swapaxes(0, 1)
        return cls(modes, gap, slot, basis)


@dataclass(frozen=True)
class Stencil:
    """The linear maps from a window's heights to the modes of its polynomial.

    :param cell: a cell's width and height, multiplied by k / 2
    """

    layout: SegmentLayout
    cell: tuple[float, float]
    smooth: float
    across: Axis
    down: Axis

    def solve(self, known: Bools, heights: Floats) -> Floats:
        """Return the weights and the trend of windows that share their NULL cells.

        :param heights: a row for each window
        """
        used = np.flatnonzero(np.append(known, [True] * _TREND_TERMS))
        right = np.zeros((len(used), len(heights)))
        right[:-_TREND_TERMS] = heights[:, known].T
        solutions = np.zeros((len(heights), len(known) + _TREND_TERMS))
        solutions[:, used] = np.linalg.solve(self._system[used][:, used], right).T
        return solutions

    @cached_property
    def of_solution(self) -> Floats:
        """Turns a row from :meth:`solve` into modes, across by down."""
        reach = REACH * self.layout.side / 2
        xs, ys = (chebyshev.nodes(a.modes.shape[1]) for a in (self.across, self.down))
        nodes = reach * np.stack(np.meshgrid(xs, ys, indexing="ij")).reshape(2, -1)
        values = self._terms(nodes).T.reshape(-1, len(xs), len(ys))
        modes = self.across.modes @ values @ self.down.modes.T
        return modes.reshape(len(modes), -1)

    @cached_property
    def of_heights(self) -> Floats:
        """Turns the heights of a window without NULLs into modes."""
        return np.linalg.solve(self._system, self.of_solution)[:-_TREND_TERMS]

    @cached_property
    def _centres(self) -> Floats:
        return _square(self.layout.width // self.layout.stride) * self.layout.stride

    def _terms(self, places: Floats) -> Floats:
        """Return R to each cell, then the trend's terms, at (2, m) places in cells."""
        scale = np.array(self.cell)[:, None]
        radial = radial_matrix(as_floats(places * scale), self._centres * scale)
        return np.hstack((radial, quadratic_terms(*places)))

    @cached_property
    def _system(self) -> Floats:
        terms = self._terms(self._centres)
        count = len(terms)
        system = np.zeros((count + _TREND_TERMS, count + _TREND_TERMS))
        system[:count], system[count:, :count] = terms, terms[:, count:].T
        smooth = self.smooth - LEAST_SMOOTHING * terms[:, :count].min()
        penalties = _TREND_PENALTIES / (1 + smooth)
        return system + np.diag(np.append([smooth] * count, -penalties))


class SparseStencil(Stencil):
    """Fits fewer radial functions than cells, by least squares.

    The spline minimises |misfit|² + smooth · bᵀ R b. In a basis that makes R the
    identity, that is a ridge regression.
    """

    def solve(self, known: Bools, heights: Floats) -> Floats:
        design = self._design[known]
        return np.linalg.solve(self._normal(design), (heights[:, known] @ design).T).T

    @cached_property
    def of_heights(self) -> Floats:
        design = self._design
        return design @ np.linalg.solve(self._normal(design), self.of_solution)

    @cached_property
    def _design(self) -> Floats:
        return self._terms(_square(self.layout.width))

    @cached_property
    def _basis(self) -> Floats:
        terms = super()._terms(self._centres)
        radial, trend = np.hsplit(terms, [len(terms)])
        free = np.linalg.svd(trend)[0][:, _TREND_TERMS:]
        sizes, vectors = np.linalg.eigh(free.T @ radial @ free)
        used = sizes > -LEAST_SMOOTHING * radial.min()
        return free @ vectors[:, used] / np.sqrt(sizes[used])

    def _terms(self, places: Floats) -> Floats:
        radial, trend = np.hsplit(super()._terms(places), [len(self._basis)])
        return np.hstack((radial @ self._basis, trend))

    def _normal(self, design: Floats) -> Floats:
        ridge = [max(self.smooth, 1e-9)] * self._basis.shape[1]
        return design.T @ design + np.diag(np.append(ridge, _TREND_PENALTIES))


def _square(count: int) -> Floats:
    """Return the (2, count²) places of a square lattice around the origin."""
    steps = np.arange(count) - (count - 1) / 2
    return np.stack(np.meshgrid(steps, steps)).reshape(2, -1)
