"""Small problems, written out as one sparse matrix and solved to their optimum."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.sibson.element.spline import SibsonSpline
from terrainfit.sibson.solve.problem import Problem
from terrainfit.solvers.l1 import solve_l1
from terrainfit.solvers.normal_equations import NormalEquations

_GOOD_ENOUGH_GAP = 1e-5  # relative; nothing that shows in a surface


class _Rows(NamedTuple):
    """Residuals ``matrix @ nodes - target`` and their weights."""

    matrix: sparse.csr_matrix
    target: Floats
    weights: Floats


def solve_exactly(problem: Problem, start: Floats) -> SibsonSpline:
    """Return the optimum. Values that nothing determines keep those of ``start``."""
    nodes = start.copy()
    unknowns = np.flatnonzero(problem.unknowns())
    if not len(unknowns):
        return SibsonSpline(problem.x, problem.y, nodes)
    parts = [_bending_rows(problem), _data_rows(problem), _slope_rows(problem)]
    matrix = sparse.vstack([part.matrix for part in parts], format="csr")
    target = np.concatenate([part.target for part in parts]) - matrix @ nodes.ravel()
    weights = np.concatenate([part.weights for part in parts])
    del parts
    matrix, converged = matrix[:, unknowns], True
    if problem.functional.norm == "l1":
        solution = solve_l1(matrix, target, weights)
        change, converged = solution.x, solution.gap <= _GOOD_ENOUGH_GAP
    else:
        equations = NormalEquations(matrix)
        equations.factorise(weights)
        change = equations.least_squares(target)
        change += equations.least_squares(target - matrix @ change)
    nodes.flat[unknowns] += change
    return SibsonSpline(problem.x, problem.y, nodes, converged)


def _bending_rows(problem: Problem) -> _Rows:
    terms = problem.functional.terms
    rectangles = np.flatnonzero(problem.active)
    rows, cols = np.divmod(rectangles, len(problem.x) - 1)
    across, down = problem.shape_factors()
    weights = (across[:, cols] * down[:, rows]).T[:, terms.kinds] * terms.weights
    matrix = _over_nodes(problem, rectangles, terms.rows[None])
    return _Rows(matrix, np.zeros(weights.size), weights.ravel())


def _data_rows(problem: Problem) -> _Rows:
    data = problem.data_terms()
    matrix = _over_nodes(problem, data.rectangles, data.basis[:, None])
    return _Rows(matrix, data.z, data.weights)


def _slope_rows(problem: Problem) -> _Rows:
    slopes = problem.unknowns() & (problem.slope_weight > 0)
    slopes[0] = False
    columns = np.flatnonzero(slopes)
    count = len(columns)
    entries = np.ones(count), columns, np.arange(count + 1)
    matrix = sparse.csr_matrix(entries, shape=(count, slopes.size))
    return _Rows(matrix, np.zeros(count), np.full(count, problem.slope_weight))


def _over_nodes(problem: Problem, rectangles: Ints, rows: Floats) -> sparse.csr_matrix:
    """Turn (rectangles, n, 12) weights of corner values into rows over all nodes."""
    width, count = len(problem.x), problem.fixed.size
    row, col = np.divmod(rectangles, width - 1)
    offsets = np.add.outer(count * np.arange(3), [0, 1, width, width + 1]).ravel()
    sides = np.ones(len(row)), np.diff(problem.x)[col], np.diff(problem.y)[row]
    entries = rows * np.repeat(np.column_stack(sides), 4, axis=1)[:, None]
    columns = np.repeat(np.add.outer(row * width + col, offsets), rows.shape[1], axis=0)
    starts = np.arange(0, entries.size + 1, 12)
    shape = len(columns), 3 * count
    return sparse.csr_matrix((entries.ravel(), columns.ravel(), starts), shape=shape)
