"""Choosing the heights of a fixed triangulation."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.mesh import Mesh
from terrainfit.solvers.l1 import L1Solution, solve_l1
from terrainfit.tin.heights.method import Method, Pass, describe_pass
from terrainfit.tin.paper import sweeps

_MOST_PASSES = {"exact": 100, "l2": 1000, "vertex": 150, "edge": 150, "irls": 300}
_GAP = 1e-8  # the relative duality gap that counts as the optimum
_NO_WEIGHT = 1e-6  # a point on the far edge of a star says nothing of its centre
# Too weak to move an optimum: it only chooses among equally good ones.
_ANCHOR = 1e-5


class Outcome(NamedTuple):
    """How a fit went, and which vertices it left for want of data in their star."""

    passes: list[Pass]
    converged: bool
    empty: Bools


def tolerance_for(method: Method, target: Floats) -> float:
    """Return the smallest change of height that a pass would make."""
    share = 1e-10 if method.name == "l2" else 1e-6
    return method.tolerance or share * (float(np.ptp(target)) or 1.0)


class HeightFit:
    """Runs a method on ``heights``, in place, and keeps the record of its passes."""

    def __init__(
        self,
        matrix: sparse.csr_matrix,
        target: Floats,
        heights: Floats,
        fixed: Bools,
        method: Method,
        feedback: Feedback,
    ) -> None:
        self.heights, self.method = heights, method
        self.feedback = feedback
        self.nearest_weight = np.zeros(len(heights))
        np.maximum.at(self.nearest_weight, matrix.indices, matrix.data)
        self.empty = ~fixed & (self.nearest_weight < _NO_WEIGHT)
        self.free = np.flatnonzero(~fixed & ~self.empty)
        self.residuals = target - matrix @ heights
        self.matrix = matrix if len(self.free) == len(heights) else matrix[:, self.free]
        self.tolerance = tolerance_for(method, target)
        self.passes: list[Pass] = [describe_pass("start", 0, self.residuals, method)]
        self.converged = True

    def run(self) -> Outcome:
        """Fit the free vertices."""
        name = self.method.name
        if name == "exact":
            self._solve()
        elif name != "none":
            for procedure in ("irls", "edge") if name == "alternate" else (name,):
                self._sweep(procedure)
        return Outcome(self.passes, self.converged, self.empty)

    def _solve(self) -> None:
        """Solve for the change of heights, which is better scaled than they are."""
        matrix, target, weights = self.matrix, self.residuals, np.ones(1)
        loose = np.flatnonzero(self.nearest_weight[self.free] < 1 - _NO_WEIGHT)
        if len(loose):
            anchors = sparse.identity(len(self.free), format="csr")[loose]
            matrix = sparse.vstack((matrix, anchors), format="csr")
            scales = sorted((self.method.above, self.method.below))
            pull = _ANCHOR * scales[0] / scales[1]
            weights = np.repeat((1.0, pull), (len(target), len(loose)))
            target = np.concatenate((target, np.zeros(len(loose))))

        def record(state: L1Solution) -> None:
            residuals = state.residuals[: len(self.residuals)]
            self.passes.append(
                describe_pass(
                    "exact", state.iterations + 1, residuals, self.method, gap=state.gap
                )
            )
            self.feedback.progress(
                -math.log(min(max(state.gap, _GAP), 1)), -math.log(_GAP)
            )

        solution = solve_l1(
            matrix,
            target,
            weights,
            above=self.method.above,
            below=self.method.below,
            tolerance=_GAP,
            max_iterations=self._most_passes("exact") - 1,
            monitor=record,
        )
        self.heights[self.free] += solution.x
        self.converged = solution.converged

    def _sweep(self, procedure: str) -> None:
        method, most = self.method, self._most_passes(procedure)
        state = sweeps.Sweep(
            sweeps.Stars.of(self.matrix),
            self.heights[self.free],
            self.residuals,
            float(method.above),
            float(method.below),
            float(self.tolerance),
        )
        vertices, partners = np.arange(len(self.free)), _partners(self.matrix)
        cut = self.passes[-1].maximum if procedure == "irls" else 0.0
        for number in range(1, most + 1):
            extra = {}
            if procedure == "irls":
                cut = max(cut / method.wscl, state.tolerance)
                extra["residual_tolerance"] = cut
            if procedure == "vertex":
                moves = sweeps.vertex_pass(state, vertices)
            elif procedure == "edge":
                moves = sweeps.edge_pass(state, vertices, partners)
            else:
                moves = sweeps.least_squares_pass(state, vertices, cut)
            self.passes.append(
                describe_pass(procedure, number, self.residuals, method, **extra)
            )
            self.feedback.progress(number, most)
            self.converged = not moves and cut <= state.tolerance
            if self.converged:
                break
        self.feedback.progress(1, 1)
        self.heights[self.free] = state.heights

    def _most_passes(self, procedure: str) -> int:
        return self.method.passes or _MOST_PASSES[procedure]


def _partners(matrix: sparse.csr_matrix) -> Ints:
    """Pair each vertex with the neighbour that it shares most data with, or with -1.

    An edge that its other end has taken is chosen only if there is no other.
    """
    shared = sparse.csr_matrix(matrix.T @ matrix)
    shared.sort_indices()
    own = np.sqrt(shared.diagonal())
    vertex = np.repeat(np.arange(len(own)), np.diff(shared.indptr))
    other = shared.indices
    ties = np.round(shared.data / (own[vertex] * own[other]), 6) * (vertex != other)
    partners = np.full(len(own), -1)
    for _ in range(2):
        taken = (partners[other] == vertex) & (other < vertex)
        best = np.lexsort((-ties, taken, ties == 0, vertex))[shared.indptr[:-1]]
        partners = np.where(ties[best] > 0, other[best], -1).astype(np.int64)
    return partners


def fill_from_neighbours(mesh: Mesh, heights: Floats, empty: Bools) -> None:
    """Make each empty vertex the mean of its neighbours, by mean value weights.

    These are positive and reproduce a plane (Floater 2003), so a hole gets no new
    summit or pit.
    """

    corners = mesh.triangles[empty[mesh.triangles].any(axis=1)]
    centre = corners.ravel()
    ends = np.stack([np.roll(corners, turn, axis=1).ravel() for turn in (1, 2)])
    spokes = (mesh.xy[ends] - mesh.xy[centre]) @ (1, 1j)
    half_tangent = np.tan(np.abs(np.angle(spokes[0] * spokes[1].conj())) / 2)
    weights = sparse.csr_matrix(
        ((half_tangent / np.abs(spokes)).ravel(), (np.tile(centre, 2), ends.ravel())),
        (len(heights), len(heights)),
    )[empty]
    system = sparse.diags(weights @ np.ones(len(heights))) - weights[:, empty]
    heights[empty] = spsolve(system.tocsc(), weights[:, ~empty] @ heights[~empty])
