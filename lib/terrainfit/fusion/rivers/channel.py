"""A bed as a cross-section at every station, which changes slowly along the river.

Heights are interpolated along and across the river, as in Merwade, Maidment and Goff
(2006), but on a graph of stations, so that arms may part and join. Lengths are in widths.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.filters import smoothstep
from terrainfit.mesh.axis import STEP, Axis
from terrainfit.solvers.cholesky import Cholesky
from terrainfit.solvers.graphs import adjacency

_NODES = 33  # from bank to bank
_EYE = np.eye(_NODES)
_TILT, _CURVE = (np.diff(_EYE, n, 0) * (_NODES - 1) ** n for n in (1, 2))
_ROUNDING = 2.5e-4 * _CURVE.T @ _CURVE  # Small forms die away from their section.
_USUAL = _EYE + 12 * _TILT.T @ _TILT  # The level changes far sooner than the shape.
_LOCAL = _EYE + 0.01 * _TILT.T @ _TILT
_LOOSE, _FIRM = 3.0, 100.0  # a whole section's weight in the usual and the local bed
_EXPLAINED = 0.3, 0.6  # of the variance, over which the bends come to count
_DRIFT = 0.03  # of the relief: the least change of the bed over a width
_CHUNK = 50_000  # places


class Channel:
    """The river's usual section, its swing in bends, and what the soundings add nearby.

    :param banks: heights on the shore
    """

    def __init__(self, axis: Axis, soundings: Points, banks: Points) -> None:
        self.axis, points = axis, Points.joined([soundings, banks])
        rows, level = self._shares(points.xy), points.z.mean()
        # However dense the data are, they count once for each node.
        weights = 1 / np.maximum(rows @ rows.sum(axis=0), 0.5)
        weighted = rows.T * weights
        normal, slope = weighted @ rows, _slopes(axis)
        each = sparse.eye_array(rows.shape[1], format="csr")
        # Far from soundings, the usual section must stay as it is.
        sounded = rows[: len(soundings)].sum(axis=0).reshape(-1, _NODES).sum(axis=1)
        near = np.repeat(np.sqrt(sounded.clip(1e-3, 1)), _NODES)[:, None]
        rounding = _energy(each * near, _ROUNDING) + 1e-8 * each

        swing = _swings(axis, slope)
        low = np.append(soundings.z, _lowest_nearby(axis, banks))
        given = np.c_[low - level, rows @ swing]
        solve = _solver(_LOOSE * normal + _energy(slope, _USUAL) + rounding)
        smooth = solve(_LOOSE * weighted @ given)
        left = (given - rows @ smooth) * np.sqrt(weights)[:, None]
        sizes = _if_explaining(left[: len(soundings)], sounded.clip(0, 1).sum() / 3)
        usual = level + smooth[:, 0] + (swing - smooth[:, 1:]) @ sizes

        is_inner = np.repeat(axis.degrees > 1, _NODES)
        bend = (slope.T @ slope).tocsr()[is_inner] / np.sqrt(STEP / 2)
        along = _energy(slope, _LOCAL) + _energy(bend, _LOCAL)
        apart = points.z - rows @ usual
        solve = _solver(_FIRM * normal + along + _energy(each, _ROUNDING) + 1e-8 * each)
        self._nodes = usual + solve(_FIRM * weighted @ apart[:, None])[:, 0]
        own = slice(len(soundings))
        self._variance = np.average(apart[own] ** 2, weights=weights[own])
        self._relief = np.ptp(usual.reshape(-1, _NODES), axis=1).mean()

    def heights(self, xy: Floats) -> Floats:
        """Return the bed at places in the water."""
        parts = np.array_split(xy, len(xy) // _CHUNK + 1)
        return np.concatenate([self._shares(one) @ self._nodes for one in parts])

    def sigma(self, widths: Floats) -> Floats:
        """Return the standard error at so many widths from the nearest sounding."""
        drift = (_DRIFT * self._relief) ** 2 * widths
        return np.sqrt(drift - self._variance * np.expm1(-2 * widths))

    def _shares(self, xy: Floats) -> sparse.csr_array:
        """Return each node's share in the height of each place."""
        axis = self.axis
        station, share = axis.nearest(xy)
        inward = axis.from_shore(xy)[:, None]
        offset = (xy @ (1, 1j))[:, None] - axis.places[station]
        aside = (offset / axis.tangents[station]).imag
        # Ahead of a station, as at an island's tip, a place is on both of its sides.
        outward = np.maximum(abs(aside), axis.radius[station] - inward) + 1e-9
        sides = np.array([-1, 1])[:, None, None]
        at = (1 + sides * outward / (outward + inward)) * (_NODES - 1) / 2
        share = share * (1 + sides * aside / outward) / 2
        node = np.minimum(at.astype(np.int64), _NODES - 2)
        values = np.stack((share * (node + 1 - at), share * (at - node)))
        columns = np.stack((node, node + 1)) + _NODES * station
        values, columns = (np.moveaxis(one, 2, 0).ravel() for one in (values, columns))
        starts = np.arange(len(xy) + 1) * 4 * station.shape[1]
        shape = len(xy), _NODES * len(axis.places)
        return sparse.csr_array((values, columns, starts), shape)


def _slopes(axis: Axis) -> sparse.csr_array:
    """Return the rows whose squares sum to the integral of the squared slope along."""
    one, other = axis.links.T
    lengths = abs(axis.steps) / axis.radius[axis.links].sum(axis=1)
    nodes = np.arange(len(axis.places) * _NODES).reshape(-1, _NODES)
    is_turned = (axis.tangents[one] / axis.tangents[other]).real < 0
    facing = np.where(is_turned[:, None], nodes[other, ::-1], nodes[other])
    each = sparse.eye_array(nodes.size, format="csr")
    scale = np.repeat(np.maximum(lengths, STEP / 5) ** -0.5, _NODES)
    return (each[facing.ravel()] - each[nodes[one].ravel()]) * scale[:, None]


def _energy(rows: sparse.csr_array, across: Floats) -> sparse.csr_array:
    sections = sparse.eye_array(rows.shape[0] // _NODES)
    return rows.T @ sparse.kron(sections, sparse.csr_array(across), "csr") @ rows


def _solver(matrix: sparse.csr_array) -> Callable[[Floats], Floats]:
    factor, upper = Cholesky(sparse.csr_matrix(matrix)), sparse.triu(matrix)
    factor.expect(upper.row.astype(np.int64), upper.col.astype(np.int64))
    factor.factorise(upper.data)
    return lambda sides: np.column_stack([factor.solve(one) for one in sides.T])


def _swings(axis: Axis, slope: sparse.csr_array) -> Floats:
    """Return beds that deepen one side as the river turns, or a little before or after."""
    turn, across = np.zeros_like(axis.places), np.linspace(-1, 1, _NODES)[:, None]
    np.add.at(turn, axis.links, (axis.steps / abs(axis.steps))[:, None] * (1, -1))
    curvature = np.tanh((turn / axis.tangents).imag / (STEP / 2))
    is_plain = np.repeat(axis.degrees == 2, _NODES)
    smoothing = sparse.diags_array(is_plain + 1e-6) + STEP / 2 * slope.T @ slope
    tilt = _solver(smoothing)(is_plain[:, None] * np.kron(curvature[:, None], across))
    rates = np.repeat(_onward(axis), _NODES)[:, None] * (slope @ tilt)
    lag = abs(slope).T @ rates
    bend, lag = tilt[_NODES - 1 :: _NODES], lag[_NODES - 1 :: _NODES]
    odd, even = (np.sin(np.pi / 2 * (across + 1) * n) for n in ([2, 4], [1, 3]))
    squares = np.c_[bend**2, bend * lag, lag**2]
    return np.c_[np.kron(np.c_[bend, lag], odd), np.kron(squares, even)]


def _onward(axis: Axis) -> Floats:
    """Return 1 for the links that lead away from the widest end, and -1 for the others."""
    end = np.argmax(axis.radius * (axis.degrees == 1))
    away = dijkstra(adjacency(len(axis.places), axis.links), False, end)
    return np.sign(np.diff(np.nan_to_num(away, posinf=0)[axis.links])[:, 0])


def _if_explaining(columns: Floats, sections: float) -> Floats:
    """Regress the first column on the others. A weak relation may be chance, and gives 0."""
    target, shapes = columns[:, 0], columns[:, 1:]
    sizes = np.linalg.solve(
        shapes.T @ shapes + 0.1 * np.eye(shapes.shape[1]), shapes.T @ target
    )
    left = np.sum((target - shapes @ sizes) ** 2) / (target @ target + 1e-30)
    left *= max(sections - 1, 1) / max(sections - 4, 1e-3)  # Few sections fit anything.
    return sizes * smoothstep(1 - left, *_EXPLAINED)


def _lowest_nearby(axis: Axis, banks: Points) -> Floats:
    """Return the lowest bank at each one's station: a bluff must not lift the bed."""
    station, lowest = axis.nearest(banks.xy)[0][:, 0], np.full(len(axis.places), np.inf)
    np.minimum.at(lowest, station, banks.z)
    return lowest[station]
