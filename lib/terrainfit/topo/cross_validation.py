"""Choosing tension and smoothing by the error at data that were left out.

A trial is one small spline. Its matrix is diagonalised once for each tension, after
which every smoothing costs only a product.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from terrainfit.geometry.arrays import Floats, as_floats
from terrainfit.runtime.parallel import map_threads
from terrainfit.topo.basis import radial_matrix
from terrainfit.topo.system import LEAST_SMOOTHING, quadratic_terms

_SMOOTHINGS = np.geomspace(1e-9, 100, 45)
_USUAL_SMOOTHING = 0.1  # v.surf.rst's default
_USUAL_TENSION = 2.0  # k times the spacing; v.surf.rst's default comes to 2.3
_LOWEST, _HIGHEST = 1 / 64, 16  # times the usual tension
_REFINEMENTS = (0.5, 0.25)
_NEGLIGIBLE = 1e-18  # a squared error, as a share of the heights' variance
_UNSAFE = 1e3  # more than any two scores differ
_TIE_BREAK = 1e-6  # of equal errors, the usual setting wins


@dataclass(frozen=True)
class Trial:
    """Data, and the places at which a spline through them is judged.

    :param xy: (n, 2) offsets from the trial's centre
    :param z: (n, sets) heights: many sets may share one layout
    :param tested: the first so many points are judged
    :param together: they are left out all at once, not one at a time
    :param curved: the trend is quadratic, not constant
    :param weight: of each squared error
    :param slack: errors count only by how much they exceed this. Such a trial adds a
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
        places = as_floats(self.xy.T * (k / 2))
        radial = radial_matrix(places, as_floats(places[:, first:]))
        free, z = self._free_weights, self.z - self.z.mean(axis=0)
        values, vectors = np.linalg.eigh(free.T @ radial[first:] @ free)
        vectors = free @ vectors
        least = -LEAST_SMOOTHING * radial.min()
        inverse = 1 / (np.maximum(values, 0) + (smoothings[:, None] + least))
        modes = vectors.T @ z[first:]
        if self.together:
            trend = self._trend[:first] @ self._trend_fit
            rows = (radial[:first] - trend @ radial[first:]) @ vectors
            errors = _apply(rows, inverse, modes) + (trend @ z[first:] - z[:first])
        else:
            # The error at a point left out is b / (A⁻¹)jj, with no refit (Rippa 1999).
            rows = vectors[self._judged]
            errors = _apply(rows, inverse, modes) / (inverse @ rows.T**2)[:, :, None]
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


def _apply(rows: Floats, inverse: Floats, modes: Floats) -> Floats:
    scaled = (rows * inverse[:, None]).reshape(-1, rows.shape[1])
    return (scaled @ modes).reshape(len(inverse), len(rows), -1)


class CrossValidation:
    """Groups of trials, whose mean squared errors are minimised together.

    :param groups: each group's share and trials. The first gives the error that is
        reported; the score is the geometric mean, so no group outweighs the others
        by its size of error
    :param spacing: the typical distance between the points of a trial
    :param least_k: the lowest tension per map unit to try
    :param most_k: the highest
    :param smoothings: the values to try
    :param safe: a tension and a smoothing, of which a choice must reach one
    """

    def __init__(
        self,
        groups: Sequence[tuple[float, Sequence[Trial]]],
        spacing: float,
        *,
        least_k: float = 0,
        most_k: float = math.inf,
        smoothings: Floats = _SMOOTHINGS,
        safe: tuple[float, float] = (0, 0),
    ) -> None:
        usable = [
            (share, [trial for trial in trials if trial.total_weight])
            for share, trials in groups
        ]
        self._groups = [(share, trials) for share, trials in usable if trials]
        self._smoothings, self._safe = smoothings, safe
        self._usual_k = min(_USUAL_TENSION / spacing, most_k)
        self._lowest = math.log2(max(least_k / self._usual_k, _LOWEST)) - 1e-9
        self._highest = math.log2(min(most_k / self._usual_k, _HIGHEST))
        variances = [t.z.var(axis=0).max() for _, group in self._groups for t in group]
        self._negligible = _NEGLIGIBLE * max(variances, default=0) or 1.0

    def error(self, k: float, smooth: float) -> float:
        """Return the RMS error, or NaN if there are too few data to leave any out."""
        if not self._groups:
            return math.nan
        return math.sqrt(_mean_errors(self._groups[0][1], k, np.array([smooth]))[0])

    def best(self, k: float | None, smooth: float | None) -> tuple[float, float]:
        """Return the tension per map unit and the smoothing, choosing what is None."""
        smoothings = self._smoothings if smooth is None else np.array([smooth])
        if k is not None:
            return k, self._score(k, smoothings)[1]
        scores: dict[float, tuple[float, float]] = {}

        def best_of(*octaves: float) -> float:
            for octave in octaves:
                if octave not in scores and self._lowest <= octave <= self._highest:
                    score, smooth = self._score(self._usual_k * 2**octave, smoothings)
                    scores[octave] = score + _TIE_BREAK * abs(octave), smooth
            return min(scores, key=scores.__getitem__)

        best = best_of(-2, -1, 0, 1)
        while (better := best_of(best - 1, best + 1)) != best:
            best = better
        for step in _REFINEMENTS:
            best = best_of(best - step, best + step)
        return self._usual_k * 2**best, scores[best][1]

    def _score(self, k: float, smoothings: Floats) -> tuple[float, float]:
        """Return the lowest score at one tension, and the smoothing that gives it."""
        scores = _TIE_BREAK * np.abs(np.log(smoothings / _USUAL_SMOOTHING + 1e-12))
        scores += _UNSAFE * ((k < self._safe[0]) & (smoothings < self._safe[1]))
        for share, trials in self._groups:
            errors = _mean_errors(trials, k, smoothings)
            scores += share * np.log(np.maximum(errors, self._negligible))
        return float(scores.min()), float(smoothings[scores.argmin()])


def _mean_errors(trials: Sequence[Trial], k: float, smoothings: Floats) -> Floats:
    sums = map_threads(lambda trial: trial.squared_errors(k, smoothings), trials)
    weight = sum(trial.total_weight for trial in trials if not trial.slack)
    return np.sum(list(sums), axis=0) / (weight or 1)
