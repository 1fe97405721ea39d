"""Choosing tension and smoothing by cross-validation.

A fold is one small spline. Its matrix is reduced once for each tension, after which
every smoothing costs little.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.linalg import lapack

from terrainfit.geometry.arrays import Floats, as_floats
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import map_threads
from terrainfit.topo.rst.basis import radial_matrix
from terrainfit.topo.rst.system import LEAST_SMOOTHING, quadratic_terms
from terrainfit.topo.tuning.leave_one_out import Neighbourhoods

_SMOOTHINGS = np.geomspace(1e-9, 100, 45)
_USUAL_SMOOTHING = 0.1  # v.surf.rst's default
_USUAL_TENSION = 2.0  # k times the spacing; v.surf.rst's default comes to 2.3
_LOWEST, _HIGHEST = 1 / 64, 16  # times the usual tension
_REFINEMENTS = (0.5, 0.25)
_COARSE_STEP = 4  # the coarse search uses every fourth neighbourhood and smoothing
_NEGLIGIBLE = 1e-18  # a squared error, as a share of the heights' variance
_UNSAFE = 1e3  # more than any two scores differ
_TIE_BREAK = 1e-6  # of equal errors, the usual setting wins


@dataclass(frozen=True)
class Fold:
    """Data, and the points at which a spline through them is judged.

    :param xy: (n, 2) offsets from the fold's centre
    :param z: (n, sets) heights: many sets may share one layout
    :param tested: the first so many points are judged
    :param together: they are left out all at once, not one at a time
    :param curved: the trend is quadratic, not constant
    :param weight: of each squared error
    :param slack: errors count only by how much they exceed this. Such a fold adds a
        penalty to the others, and does not enter their mean
    """

    xy: Floats
    z: Floats
    tested: int
    together: bool = False
    curved: bool = False
    weight: float = 1.0
    slack: float = 0.0

    @property
    def total_weight(self) -> float:
        """The sum of the weights of all errors."""
        return self.weight * len(self._judged) * self.z.shape[1]

    def squared_errors(self, k: float, smoothings: Floats) -> Floats:
        """Return the weighted sum of squared errors for each smoothing."""
        first = self.tested if self.together else 0
        points = as_floats(self.xy.T * (k / 2))
        radial = radial_matrix(points, as_floats(points[:, first:]))
        free, z = self._free_weights, self.z - self.z.mean(axis=0)
        matrix, modes = free.T @ radial[first:] @ free, free.T @ z[first:]
        shifts = smoothings - LEAST_SMOOTHING * radial.min()
        if self.together:
            trend = self._trend[:first] @ self._trend_fit
            rows = (radial[:first] - trend @ radial[first:]) @ free
            errors = _solve_shifted(matrix, rows, modes, shifts)[0]
            errors = errors + (trend @ z[first:] - z[:first])
        else:
            # The error at a point left out is b / (A⁻¹)jj, with no refit (Rippa 1999).
            rows = free[self._judged]
            weights, diagonals = _solve_shifted(matrix, rows, modes, shifts)
            errors = weights / diagonals[:, :, None]
        if self.slack:
            errors = np.maximum(np.abs(errors) - self.slack, 0)
        return self.weight * np.einsum("spz,spz->s", errors, errors)

    @cached_property
    def _trend(self) -> Floats:
        if not self.curved:
            return np.ones((len(self.xy), 1))
        return quadratic_terms(*self.xy.T / (np.abs(self.xy).max() or 1))

    @cached_property
    def _trend_fit(self) -> Floats:
        return np.linalg.pinv(self._trend[self.tested :])

    @cached_property
    def _free_weights(self) -> Floats:
        """An orthonormal basis of the weights b that the trend allows."""
        trend = self._trend[self.tested if self.together else 0 :]
        basis, sizes, _ = np.linalg.svd(trend)
        return as_floats(basis[:, np.count_nonzero(sizes > 1e-9 * sizes[0]) :])

    @cached_property
    def _judged(self) -> np.ndarray:
        if self.together:
            return np.arange(self.tested)
        # A point without which the trend is undetermined cannot be left out.
        return np.flatnonzero((self._free_weights[: self.tested] ** 2).sum(1) > 1e-6)


class CrossValidation:
    """Groups of folds, whose mean squared errors are minimised together.

    :param groups: each group's share and folds. The first gives the error that is
        reported; the score is the geometric mean, so no group outweighs the others
        by its size of error
    :param spacing: the typical distance between the points of a fold
    :param sample: takes the share that the groups leave, and comes before them
    :param least_k: the lowest tension per map unit to try
    :param most_k: the highest
    :param smoothings: the values to try
    :param safe: a choice with both its tension and its smoothing below these is barred
    """

    def __init__(
        self,
        groups: Sequence[tuple[float, Sequence[Fold]]],
        spacing: float,
        *,
        sample: Neighbourhoods | None = None,
        least_k: float = 0,
        most_k: float = math.inf,
        smoothings: Floats = _SMOOTHINGS,
        safe: tuple[float, float] = (0, 0),
    ) -> None:
        usable = [
            (share, [fold for fold in folds if fold.total_weight])
            for share, folds in groups
        ]
        self._groups = [(share, folds) for share, folds in usable if folds]
        self._smoothings, self._safe, self._sample = smoothings, safe, sample
        self._usual_k = min(_USUAL_TENSION / spacing, most_k)
        self._lowest = math.log2(max(least_k / self._usual_k, _LOWEST)) - 1e-9
        self._highest = math.log2(min(most_k / self._usual_k, _HIGHEST))
        variances = [t.z.var(axis=0).max() for _, group in self._groups for t in group]
        variances += [sample.z.var(axis=1).max()] if sample else []
        self._negligible = _NEGLIGIBLE * max(variances, default=0) or 1.0

    def error(self, k: float, smooth: float) -> float:
        """Return the RMS error, or NaN if there are too few data to leave any out."""
        if self._sample:
            return math.sqrt(self._sample.mean_squared_error(k, smooth))
        if not self._groups:
            return math.nan
        return math.sqrt(_mean_errors(self._groups[0][1], k, np.array([smooth]))[0])

    def best(self, k: float | None, smooth: float | None) -> tuple[float, float]:
        """Return the tension per map unit and the smoothing, choosing what is None."""
        smoothings = self._smoothings if smooth is None else np.array([smooth])
        usual = int(np.abs(np.log(smoothings / _USUAL_SMOOTHING + 1e-12)).argmin())
        scores_at = cache(lambda k: self._scores(k, smoothings))

        def lowest(k: float, start: int, step: int) -> tuple[float, int]:
            if not self._sample:
                return float(scores_at(k).min()), int(scores_at(k).argmin())
            return self._walk(k, smoothings, scores_at(k), start, step)

        if k is not None:
            return k, float(
                smoothings[lowest(k, lowest(k, usual, _COARSE_STEP)[1], 1)[1]]
            )
        found: dict[float, tuple[float, int]] = {}

        def best_of(start: int, step: int, *octaves: float) -> tuple[float, int]:
            for octave in octaves:
                if octave not in found and self._lowest <= octave <= self._highest:
                    score, index = lowest(self._usual_k * 2**octave, start, step)
                    found[octave] = score + _TIE_BREAK * abs(octave), index
            best = min(found, key=found.__getitem__)
            return best, found[best][1]

        best, index = best_of(usual, _COARSE_STEP, -2, -1, 0, 1)
        while (better := best_of(index, _COARSE_STEP, best - 1, best + 1))[0] != best:
            best, index = better
        found.clear()
        for size in _REFINEMENTS:
            best, index = best_of(index, 1, best, best - size, best + size)
        return self._usual_k * 2**best, float(smoothings[index])

    def _scores(self, k: float, smoothings: Floats) -> Floats:
        """Return the groups' score for each smoothing."""
        scores = _TIE_BREAK * np.abs(np.log(smoothings / _USUAL_SMOOTHING + 1e-12))
        scores += _UNSAFE * ((k < self._safe[0]) & (smoothings < self._safe[1]))
        for share, folds in self._groups:
            errors = _mean_errors(folds, k, smoothings)
            scores += share * np.log(np.maximum(errors, self._negligible))
        return scores

    def _walk(
        self, k: float, smoothings: Floats, scores: Floats, index: int, step: int
    ) -> tuple[float, int]:
        """Go downhill from a smoothing, with the sample's score added to the groups'.

        :param step: from one smoothing to the next tried, and between the sets used
        """
        sample, share = self._sample, 1 - sum(share for share, _ in self._groups)
        assert sample

        @cache
        def score(index: int) -> float:
            if not 0 <= index < len(smoothings):
                return math.inf
            error = sample.mean_squared_error(k, smoothings[index], step)
            return scores[index] + share * math.log(max(error, self._negligible))

        for move in (-step, step):
            while score(index + move) < score(index):
                index += move
        return score(index), index


def _mean_errors(folds: Sequence[Fold], k: float, smoothings: Floats) -> Floats:
    sums = map_threads(lambda fold: fold.squared_errors(k, smoothings), folds)
    weight = sum(fold.total_weight for fold in folds if not fold.slack)
    return np.sum(list(sums), axis=0) / (weight or 1)


def _solve_shifted(
    matrix: Floats, rows: Floats, columns: Floats, shifts: Floats
) -> tuple[Floats, Floats]:
    """Return rows · A⁻¹ · columns and the diagonal of rows · A⁻¹ · rowsᵀ, for each shift.

    A = matrix + shift · I. Householder reflections make the matrix tridiagonal once,
    which is several times faster than finding its eigenvectors.
    """
    sides, diagonal, beside = np.hstack((rows.T, columns)), np.diag(matrix), np.empty(0)
    if len(matrix) > 1:
        reflectors, diagonal, beside, factors, _ = lapack.dsytrd(matrix, lower=1)
        room = 64 * (sides.shape[1] + 65)  # lets LAPACK work in blocks
        sides[1:] = lapack.dormqr(
            "L", "T", reflectors[1:, :-1], factors, sides[1:], room
        )[0]
    bands = np.array([diagonal, np.append(0, beside)[: len(diagonal)]])
    left, right = map(as_floats, np.hsplit(sides, [len(rows)]))
    return _solve_tridiagonal(bands, left, right, as_floats(shifts))


@kernel
def _solve_tridiagonal(
    bands: Floats, left: Floats, right: Floats, shifts: Floats
) -> tuple[Floats, Floats]:
    """With T + shift · I = L D Lᵀ, each product is (L⁻¹ left)ᵀ D⁻¹ L⁻¹ right."""
    products = np.zeros((len(shifts), left.shape[1], right.shape[1]))
    diagonals = np.zeros((len(shifts), left.shape[1]))
    first, second, scaled = left.copy(), right.copy(), np.empty_like(left)
    for index in range(len(shifts) if len(left) else 0):
        shift, pivot = shifts[index], 1.0
        for row in range(len(left)):
            ratio, above = bands[1, row] / pivot, max(row - 1, 0)
            # A pivot is never below the shift, but for rounding.
            pivot = max(bands[0, row] + shift - ratio * bands[1, row], shift)
            for col in range(right.shape[1]):
                second[row, col] = right[row, col] - ratio * second[above, col]
            for col in range(left.shape[1]):
                first[row, col] = left[row, col] - ratio * first[above, col]
                scaled[row, col] = first[row, col] / pivot
                diagonals[index, col] += first[row, col] * scaled[row, col]
        np.dot(scaled.T, second, products[index])
    return products, diagonals
