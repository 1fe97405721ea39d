"""Telling a survey's noise from the roughness of its ground.

Small patches of points are taken as samples of a self-similar surface, each with a
roughness of its own, plus noise. Restricted maximum likelihood (Patterson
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
# Noise over the relief across a span. Under it, the likeliest surface has beads along
# tracks. Up to half the roughness is then left out, which leaves the error the same.
_BEADING = 0.09
_POWERS = (1.0, 1.5, _PLATE, 2.5)  # of distance in the variogram, from rough to smooth
_RATIOS = 2.0 ** np.arange(-30, 12, 0.5)  # of the noise's variance to the ground's
# Twice the gain in a patch's log likelihood that shows noise. The plate's own gain must
# be large, unless no rough but exact ground explains the points either.
_SCATTERED_GAIN, _TRACK_GAIN, _PLATE_GAIN, _GAIN_OVER_ROUGH = 10.0, 3.5, 2.0, 0.8
_CHANCE_GAIN, _MOST_GAIN = 12.0, 50.0  # of all patches together, and of any one


class Character(NamedTuple):
    """What a sample shows of a survey.

    :ivar noise: the standard error of a height; 0 if they pass for exact
    :ivar roughness: the thin plate's own scale, as a slope
    :ivar span: the usual width of a gap between the points
    :ivar surprise: how hard a height is to predict from its neighbours, as a logarithm
    """

    noise: float = 0.0
    roughness: float = math.inf
    span: float = 0.0
    surprise: float = 0.0

    def springs(self, errors: Floats | float, cell_size: float, most: float) -> Floats:
        """Return the weights of points against a plate's bending of 1 on such cells."""
        softness = (errors / (self.roughness * cell_size)) ** 2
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
    surprise, on_tracks = patches.surprise(), patches is not dense
    if noise is None and (dense.show_noise(on_tracks) or patches.show_noise(on_tracks)):
        noise, roughness = patches.noise_and_roughness()
    else:
        roughness = patches.roughness(noise or 0.0)
    if noise and on_tracks:
        roughness = min(max(noise / (_BEADING * span), roughness / 2), roughness)
    return Character(noise or 0.0, roughness, span, surprise)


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
        # Level water and rounding must not decide.
        sizes = np.abs(self._z).max(axis=1)
        is_rough = sizes > 1e-6 * np.abs(z).max() + 1e-7 * np.abs(points.z).max()
        if not is_rough.any():
            self._z, is_rough = self._z * 0, ~is_rough
        self._z, self._basis, self._apart = (
            one[is_rough] for one in (self._z, self._basis, self._apart)
        )
        self._tables: dict[float, tuple[Floats, Floats]] = {}

    def show_noise(self, on_tracks: bool) -> bool:
        """Tell whether noise clearly beats every exact surface. On tracks it is likelier."""
        if not self._z.any():
            return False
        chance = _CHANCE_GAIN / self._independent
        gain = self._gain((_PLATE,))
        if gain > max(_TRACK_GAIN if on_tracks else _SCATTERED_GAIN, chance):
            return True
        return gain > _PLATE_GAIN and self._gain(_POWERS) > max(
            _GAIN_OVER_ROUGH, chance
        )

    def noise_and_roughness(self) -> tuple[float, float]:
        best = self._deviance(_PLATE).sum(axis=0).argmin()
        scale = _usual(self._table(_PLATE)[0][:, best]) / self._z.shape[1]
        return math.sqrt(scale * _RATIOS[best]), self._as_slope(scale)

    def roughness(self, noise: float) -> float:
        """Return the likeliest roughness under a known noise."""
        (squares, volumes), count = self._table(_PLATE), self._z.shape[1]
        if not noise:
            return self._as_slope(_usual(squares[:, 0]) / count)
        scales = noise**2 / _RATIOS
        deviance = volumes + count * np.log(scales) + squares / scales
        return self._as_slope(_usual(scales[deviance.argmin(axis=1)]))

    def surprise(self) -> float:
        """Return the mean logarithm of the size of what neighbours cannot predict."""
        return float(self._deviance(_PLATE).mean(axis=0).min() / self._z.shape[1] / 2)

    def _as_slope(self, scale: float) -> float:
        return math.sqrt(8 * math.pi * scale) / self._span

    def _gain(self, powers: tuple[float, ...]) -> float:
        """Return by how much the best of these surfaces fits a patch better with noise."""
        deviances = [self._deviance(power) for power in powers]
        exact = min((one[:, 0] for one in deviances), key=np.sum)
        noisy = min((one[:, one.sum(axis=0).argmin()] for one in deviances), key=np.sum)
        return float(np.clip(exact - noisy, -_MOST_GAIN, _MOST_GAIN).mean())

    def _deviance(self, power: float) -> Floats:
        """Return -2 log likelihood by patch and ratio, each at its own best roughness."""
        squares, volumes = self._table(power)
        return volumes + self._z.shape[1] * np.log(squares)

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
            parts = np.einsum("pij,pi->pj", vectors, self._z) ** 2
            spread = values.clip(0)[:, None] + _RATIOS[:, None]
            squares = (parts[:, None] / spread).sum(axis=2)
            self._tables[power] = squares + 1e-100, np.log(spread.prod(axis=2))
        return self._tables[power]


def _usual(variances: Floats) -> float:
    """Return the mean, but for the few patches on cliffs."""
    return float(np.minimum(variances, np.quantile(variances, 0.95)).mean())
