"""Telling a survey's noise from the roughness of its ground.

Small patches of points are taken as samples of a self-similar surface, each with a
roughness of its own, plus one noise for all. Restricted maximum likelihood (Patterson
and Thompson 1971) then gives the noise, and tells whether there is any.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from terrainfit.clouds.spacing import spacing_of
from terrainfit.clouds.store import PointStore
from terrainfit.feedback import UNHEARD
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.survey import merge_points, spans_area
from terrainfit.mesh import triangulate

_SAMPLE = 20_000  # points
_PATCH, _PATCHES = 24, 300
_FEWEST = 8  # points: fewer say nothing of their ground
_PATCH_SPANS = 1.5  # a patch's radius, so that it reaches across tracks
_PLATE = 2.0
_POWERS = (1.0, 1.5, _PLATE, 2.5)  # of distance in the variogram, from rough to smooth
_RATIOS = 2.0 ** np.arange(-30, 12, 0.25)  # of the noise's variance to the ground's
# Twice the gain in log likelihood that shows noise: in all, and for each patch.
_CLEAR_GAIN, _LEAST_GAIN, _MOST_GAIN = 20.0, 1.0, 20.0


class Character(NamedTuple):
    """What a sample shows of a survey.

    :ivar noise: the standard error of a height; 0 if they pass for exact
    :ivar roughness: the thin plate's own scale, as a slope
    :ivar sharing: how many neighbours share their error, as along a track
    :ivar span: the usual width of a gap between the points
    :ivar surprise: how hard a height is to predict from its neighbours, as a logarithm
    """

    noise: float = 0.0
    roughness: float = math.inf
    sharing: float = 1.0
    span: float = 0.0
    surprise: float = 0.0

    def springs(self, errors: Floats | float, cell_size: float, most: float) -> Floats:
        """Return the weights of points against a plate's bending of 1 on such cells."""
        softness = self.sharing * (errors / (self.roughness * cell_size)) ** 2
        return np.asarray(1 / (softness + 1 / most))


def sample_of(store: PointStore) -> Points:
    """Return distinct points: all if they are few, and else those of nine windows."""
    if store.count <= _SAMPLE:
        return merge_points(store.read().points, feedback=UNHEARD).points
    west, south, east, north = store.bounds
    shares = np.array([1, 3, 5]) / 6
    nodes = np.add.outer(
        west + shares * (east - west), 1j * (south + shares * (north - south))
    )
    nearest = np.full(9, complex(math.inf))
    for part in store.points():
        places = part.xy[:: len(part) // 5000 + 1] @ (1, 1j)
        places = np.append(nearest[np.isfinite(nearest)], places)
        nearest = places[np.abs(places - nodes.reshape(9, 1)).argmin(axis=1)]
    reach, found = spacing_of(store) * math.sqrt(_SAMPLE / 9) / 2, []
    for centre in np.column_stack((nearest.real, nearest.imag)):
        near = store.read(Bounds(*centre, *centre).grown(reach)).points
        away = np.abs(near.xy - centre).max(axis=1)
        found.append(near.select(np.argsort(away, kind="stable")[: _SAMPLE // 9]))
    return merge_points(Points.joined(found), feedback=UNHEARD).points


def character_of(sample: Points, noise: float | None = None) -> Character:
    """Return what distinct points show. ``noise`` is their standard error, if known."""
    if len(sample) < _FEWEST or not spans_area(sample.xy):
        return Character(noise or 0.0)
    corners = (sample.xy @ (1, 1j))[triangulate(sample.xy).triangles]
    span = float(np.quantile(np.abs(corners - np.roll(corners, 1, 1)).max(axis=1), 0.7))
    size = min(_PATCH, len(sample))
    order = np.random.default_rng(0).permutation(len(sample))
    count, dense = len(sample), _Patches(sample.select(order), size, span)
    patches = dense
    while patches.radius < 0.8 * _PATCH_SPANS and count >= 8 * size:
        count //= 2
        patches = _Patches(sample.select(order[:count]), size, span)
    sharing = 1.0
    if noise is None:
        noise = patches.noise()
        if noise and patches is not dense:
            own = min(dense.noise() / noise, 1) ** 2
            sharing = own + (1 - own) * len(sample) / count
    return Character(noise, patches.roughness(noise), sharing, span, patches.surprise())


class _Patches:
    """The nearest points around some of a shuffled sample's. Lengths are in spans."""

    def __init__(self, points: Points, size: int, span: float) -> None:
        centres = points.xy[: min(_PATCHES, max(3 * len(points) // size, 1))]
        away, member = KDTree(points.xy).query(centres, size)
        self.radius, self._span = float(np.median(away[:, -1])) / span, span
        self._independent = min(len(centres), len(points) / size)
        xy = (points.xy[member] - centres[:, None]) / span
        places = xy @ (1, 1j)
        self._apart = np.abs(places[:, :, None] - places[:, None])
        # Only what no plane explains is looked at.
        plane = np.concatenate((np.ones((*member.shape, 1)), xy), axis=2)
        self._basis = np.linalg.qr(plane, "complete")[0][:, :, 3:]
        z = points.z[member] - points.z[member[:, :1]]
        self._z = np.einsum("pij,pi->pj", self._basis, z)
        self._floor = (1e-7 * (np.abs(z).max() or 1)) ** 2
        self._tables: dict[float, tuple[Floats, Floats]] = {}

    def noise(self) -> float:
        """Return the likeliest noise, or 0 unless it clearly beats every exact surface."""
        exact = min((self._exact(power) for power in _POWERS), key=np.sum)
        usual = math.sqrt(np.median(self._z**2) + self._floor)
        gains = {
            noise: np.clip(
                exact - self._deviance(power, noise).min(axis=1), -np.inf, _MOST_GAIN
            )
            for power, noise in self._best_noises(usual)
        }
        noise = max(gains, key=lambda one: gains[one].mean())
        gain = gains[noise].mean()
        is_clear = gain > max(_LEAST_GAIN, _CLEAR_GAIN / self._independent)
        return noise if is_clear else 0.0

    def roughness(self, noise: float) -> float:
        if noise:
            scales = noise**2 / _RATIOS[self._deviance(_PLATE, noise).argmin(axis=1)]
        else:
            scales = self._table(_PLATE)[0][:, 0] / self._z.shape[1]
        scale = np.minimum(scales, np.quantile(scales, 0.95)).mean()
        return math.sqrt(8 * math.pi * scale) / self._span

    def surprise(self) -> float:
        """Return the mean logarithm of the size of what neighbours cannot predict."""
        squares, volumes = self._table(_PLATE)
        return float(
            (np.log(squares) + volumes / self._z.shape[1]).mean(axis=0).min() / 2
        )

    def _best_noises(self, usual: float) -> list[tuple[float, float]]:
        best = []
        for power in _POWERS:
            noises = usual * 2.0 ** np.arange(-8, 2)
            for _ in range(2):
                totals = [
                    self._deviance(power, one).min(axis=1).sum() for one in noises
                ]
                noise = float(noises[np.argmin(totals)])
                noises = noise * 2.0 ** (np.arange(-4, 5) / 6)
            best.append((power, noise))
        return best

    def _exact(self, power: float) -> Floats:
        squares, volumes = (one[:, 0] for one in self._table(power))
        count = self._z.shape[1]
        return volumes + count * (np.log(squares / count) + 1)

    def _deviance(self, power: float, noise: float) -> Floats:
        """Return -2 log likelihood, for each patch and each of the ratios."""
        squares, volumes = self._table(power)
        scales = noise**2 / _RATIOS
        return volumes + self._z.shape[1] * np.log(scales) + squares / scales

    def _table(self, power: float) -> tuple[Floats, Floats]:
        """Return the Mahalanobis square and the log determinant, by patch and ratio."""
        if power not in self._tables:
            kernel = self._apart**power
            if power == _PLATE:
                kernel *= np.log(self._apart + 1e-300)
            kernel *= 1 if power >= _PLATE else -1
            values, vectors = np.linalg.eigh(
                self._basis.swapaxes(1, 2) @ kernel @ self._basis
            )
            parts = np.einsum("pij,pi->pj", vectors, self._z) ** 2 + self._floor
            spread = values.clip(0)[:, None] + _RATIOS[:, None]
            squares = (parts[:, None] / spread).sum(axis=2)
            self._tables[power] = squares, np.log(spread.prod(axis=2))
        return self._tables[power]
