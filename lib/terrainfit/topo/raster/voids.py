"""Heights for the nodes that have none, so that a linear filter can run over them.

They never reach the output. They only let the surface run on undisturbed up to a NULL
cell or the map's edge.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.grid import Window
from terrainfit.runtime.jit import inlined, kernel
from terrainfit.runtime.parallel import for_chunks
from terrainfit.topo.raster.response import Response, angles_of

SAFE_TENSION, SAFE_SMOOTH = 1.5, 0.01
"""Below both this k times the cell size and this smoothing, a spline rings far from
the slightest error in a gap's heights."""

_RADIUS = 3  # nodes: a quadric still has data enough from one side
_FADE = 0.5  # a fit's Gaussian weights are exp(−_FADE · distance²), in nodes
_PRIOR_WEIGHT = (
    2e-4  # the weight of the coarser level's heights, which regularises the fit
)
_LOCAL_LEVEL, _LOCAL_FITS = 3, 3  # halvings, and fits that restore the slope there
_WHOLE = 1 - 1e-9
# Chebyshev iterations, and the condition number for which they leave 2 % of the error.
# Beyond the edge fewer are run: they remove roughness, and more would flatten the ground.
_FOR_HOLES, _FOR_EDGES = (24, 100), (9, 15)
_STRIP, _SETTLING_MARGIN = 8, 40  # nodes, within which an error fades


class Means(NamedTuple):
    """For each node, how much of its ground has data, and their mean height and position.

    :param down: that position, in nodes from the node itself
    """

    share: Floats
    z: Floats
    down: Floats
    across: Floats


def filled(means: Means, level: int = 0) -> Floats:
    """Return a height on every node, by local quadrics from coarse to fine."""
    rows, cols = means.z.shape
    if rows * cols == 1 or means.share.min() >= _WHOLE:
        return means.z.copy()
    coarse = Means(*np.zeros((4, (rows + 1) // 2, (cols + 1) // 2)))
    _halve(means, coarse)
    guess, heights = np.empty((2, rows, cols))
    _double(filled(coarse, level + 1), guess)
    if level == _LOCAL_LEVEL:
        # Near data, coarser levels are not used, because they differ from tile to tile.
        share, z = means.share, means.z
        for _ in range(_LOCAL_FITS):
            weights, sums = _spread(share), _spread(share * z)
            np.divide(sums, weights, out=guess, where=weights > 0)
            share, z = np.sign(weights), guess
        for _ in range(_LOCAL_FITS):
            _fit_rows(0, rows, means, guess, heights)
            guess[:] = heights
    for_chunks(_fit_rows, rows, means, guess, heights, grain=32)
    return heights


def _spread(values: Floats) -> Floats:
    """Return the sums around each node, with the weights of a fit."""
    for _ in range(2):
        padded = np.pad(values, ((_RADIUS, _RADIUS), (0, 0)))
        values = (sliding_window_view(padded, len(_GAUSSIAN), axis=0) @ _GAUSSIAN).T
    return values


def settle(heights: Floats, empty: Bools, cells: Window, response: Response) -> None:
    """Move the heights of empty nodes to those of the spline through the others.

    :param cells: the raster. Only strips along its edges are settled beyond it
    """
    if (
        response.is_smooth and not response.scale
    ):  # The filter reaches the whole margin.
        _settle(heights, empty, _safe(response), *_FOR_HOLES)
        return
    response, whole = _safe(response), Window(0, 0, *empty.shape)
    row, col, rows, cols = cells.grown(_STRIP)
    strips = (
        Window(row, col, _STRIP, cols),
        Window(cells.row_end, col, _STRIP, cols),
        Window(row, col, rows, _STRIP),
        Window(row, cells.col_end, rows, _STRIP),
    )
    for wanted in (*strips, cells if empty[cells.slices].any() else None):
        if strip := wanted and whole.clip(wanted):
            near = whole.clip(strip.grown(_SETTLING_MARGIN)) or whole
            unknown = np.zeros(near.shape, bool)
            own = strip.within(near).slices
            unknown[own] = empty[strip.slices]
            effort = _FOR_HOLES if wanted == cells else _FOR_EDGES
            _settle(heights[near.slices], unknown, response, *effort)


def _safe(response: Response) -> Response:
    if response.smooth >= SAFE_SMOOTH:
        return response
    k = max(response.k, SAFE_TENSION / math.sqrt(response.width * response.height))
    return replace(response, k=k, smooth=SAFE_SMOOTH)


def _settle(
    heights: Floats, unknown: Bools, response: Response, steps: int, span: int
) -> None:
    """Make the spline's weights vanish at the unknown nodes.

    Chebyshev's iteration has fixed steps, so that tiles agree. The middle of a wide
    void moves little, and matters little.
    """
    shape = rows, cols = (
        fft.next_fast_len(len(heights), real=True),
        fft.next_fast_len(heights.shape[1], real=True),
    )
    stiffness = 1 / response.compliance(*angles_of(shape))
    positions = np.ravel_multi_index(np.nonzero(unknown), shape)
    padded = np.pad(
        heights, ((0, rows - len(heights)), (0, cols - heights.shape[1])), "edge"
    )
    residual = -fft.irfft2(fft.rfft2(padded) * stiffness, shape).take(positions)
    highest, stiffness = float(stiffness.max()), stiffness.astype(np.float32)
    del padded
    field = np.zeros((rows, cols), np.float32)
    middle, half = highest * (1 + 1 / span) / 2, highest * (1 - 1 / span) / 2
    step, ratio = residual / middle, half / middle
    change = step.copy()
    for _ in range(steps - 1):
        field.ravel()[positions] = step
        spectrum = fft.rfft2(field, norm="ortho")
        spectrum *= stiffness
        residual -= fft.irfft2(spectrum, field.shape, norm="ortho").take(positions)
        previous, ratio = ratio, 1 / (2 * middle / half - ratio)
        step = ratio * previous * step + 2 * ratio / half * residual
        change += step
    heights[unknown] += change


@kernel
def _halve(fine: Means, coarse: Means) -> None:
    share, z, down, across = coarse
    fine_share, fine_z, fine_down, fine_across = fine
    for row in range(fine_z.shape[0]):
        for col in range(fine_z.shape[1]):
            weight, at = fine_share[row, col] / 4, (row // 2, col // 2)
            share[at] += weight
            z[at] += weight * fine_z[row, col]
            down[at] += weight * (fine_down[row, col] + row % 2 - 0.5) / 2
            across[at] += weight * (fine_across[row, col] + col % 2 - 0.5) / 2
    for row in range(z.shape[0]):
        for col in range(z.shape[1]):
            if share[row, col] > 0:
                z[row, col] /= share[row, col]
                down[row, col] /= share[row, col]
                across[row, col] /= share[row, col]


@kernel
def _double(coarse: Floats, fine: Floats) -> None:
    """Interpolate bilinearly."""
    for row in range(fine.shape[0]):
        near = coarse[row // 2]
        far = coarse[min(max(row // 2 + 2 * (row % 2) - 1, 0), len(coarse) - 1)]
        for col in range(fine.shape[1]):
            own = col // 2
            other = min(max(own + 2 * (col % 2) - 1, 0), len(near) - 1)
            sides = near[other] + far[own]
            fine[row, col] = (9 * near[own] + 3 * sides + far[other]) / 16


_GAUSSIAN = np.array(
    [math.exp(-_FADE * step**2) for step in range(-_RADIUS, _RADIUS + 1)]
)


@kernel
def _fit_rows(
    start: int, stop: int, means: Means, guess: Floats, heights: Floats
) -> None:
    share, z, down, across = means
    rows, cols = z.shape
    system, near = np.empty((6, 7)), np.empty(cols)
    for row in range(start, stop):
        top, bottom = max(row - _RADIUS, 0), min(row + _RADIUS + 1, rows)
        near[:] = 0
        for other in range(top, bottom):
            for col in range(cols):
                near[col] += share[other, col]
        for col in range(cols):
            own = share[row, col]
            if own >= _WHOLE:
                heights[row, col] = z[row, col]
                continue
            left, right = max(col - _RADIUS, 0), min(col + _RADIUS + 1, cols)
            base, data = guess[row, col], 0.0
            for other in range(left, right):
                data += near[other]
            heights[row, col] = base
            if data == 0:
                continue
            w = wx = wy = xx = xy = yy = xxx = xxy = xyy = yyy = 0.0
            x4 = x3y = x2y2 = xy3 = y4 = z0 = zx = zy = zxx = zxy = zyy = 0.0
            for i in range(top, bottom):
                for j in range(left, right):
                    weight, value = share[i, j], z[i, j]
                    if weight == 0:
                        weight, value = _PRIOR_WEIGHT, guess[i, j]
                    weight *= (
                        _GAUSSIAN[i - row + _RADIUS] * _GAUSSIAN[j - col + _RADIUS]
                    )
                    x, y = j - col + across[i, j], i - row + down[i, j]
                    a, b, value = weight * x, weight * y, value - base
                    aa, ab, bb = a * x, a * y, b * y
                    w, wx, wy = w + weight, wx + a, wy + b
                    xx, xy, yy = xx + aa, xy + ab, yy + bb
                    xxx, xxy = xxx + aa * x, xxy + aa * y
                    xyy, yyy = xyy + bb * x, yyy + bb * y
                    x4, x3y = x4 + aa * x * x, x3y + aa * x * y
                    x2y2 += aa * y * y
                    xy3, y4 = xy3 + bb * y * x, y4 + bb * y * y
                    z0, zx, zy = z0 + weight * value, zx + a * value, zy + b * value
                    zxx, zxy, zyy = zxx + aa * value, zxy + ab * value, zyy + bb * value
            equations = (
                (w, wx, wy, xx, xy, yy, z0),
                (wx, xx, xy, xxx, xxy, xyy, zx),
                (wy, xy, yy, xxy, xyy, yyy, zy),
                (xx, xxx, xxy, x4, x3y, x2y2, zxx),
                (xy, xxy, xyy, x3y, x2y2, xy3, zxy),
                (yy, xyy, yyy, x2y2, xy3, y4, zyy),
            )
            for i in range(6):
                for j in range(7):
                    system[i, j] = equations[i][j]
                system[i, i] += _PRIOR_WEIGHT * (1.0 if i > 2 else 1e-3 * min(i, 1))
            _solve(system)
            x, y, c = across[row, col], down[row, col], system[:, 6]
            there = c[0] + x * (c[1] + c[3] * x + c[4] * y) + y * (c[2] + c[5] * y)
            missed = z[row, col] - base - there
            heights[row, col] += c[0] + min(3 * own, 1.0) * missed


@inlined
def _solve(system: Floats) -> None:
    """Eliminate, which leaves the solution in the last column."""
    for pivot in range(6):
        scale = 1 / system[pivot, pivot]
        for col in range(7):
            system[pivot, col] *= scale
        for row in range(6):
            factor = system[row, pivot] if row != pivot else 0.0
            for col in range(7):
                system[row, col] -= factor * system[pivot, col]
