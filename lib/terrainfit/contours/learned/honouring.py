"""Taking out of a correction what would move the surface off its data."""

import numpy as np

from terrainfit.contours.bands.nearest import find_nearest
from terrainfit.contours.bands.trace import CellSteps, Trace
from terrainfit.contours.constraints.controls import Controls
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.filters import blurred
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.polylines import is_closed, vertex_lengths
from terrainfit.runtime.jit import kernel

_SPREAD = (
    0.8  # of the network's cells: narrower would draw the contours in the curvature
)
_SPOT_SPREAD = 1.5  # wider, or a spot would stand in a dimple
_FADE = 0.3  # of the weight on a line: where less arrives, the repair fades out
_ROUNDS = 2  # each leaves about a third


def honour_data(
    correction: Floats, controls: Controls, grid: Grid, scale: float
) -> None:
    """Bring a correction to 0 on the contours and on all other lines and spots, smoothly.

    :param scale: cells to one of the network's
    """
    # A stream may move with its valley, since its heights are estimates. A shore is level.
    drawn, shores = (
        controls.contours.drawn,
        controls.water.select(is_closed(controls.water)),
    )
    held = Lines.joined([controls.spots, shores])
    _take_out_at_spots(correction, grid, held, _SPOT_SPREAD * scale)
    if len(drawn):
        sigma = _SPREAD * scale
        weights = vertex_lengths(drawn) / grid.cell_size * np.sqrt(2 * np.pi) * sigma
        _take_out(correction, grid, drawn.xy, weights, sigma, _FADE, _ROUNDS)
    _take_out_at_spots(correction, grid, controls.spots, _SPREAD * scale)
    if len(
        inner := Lines.joined([controls.cliffs, controls.breaklines, controls.creases])
    ):
        reach = 4 * scale
        away = find_nearest(
            Trace.of(inner, grid), CellSteps.of(grid, None), reach
        ).distance
        share = np.clip((away - 1) / np.float32(reach - 1), 0, 1)
        correction *= share * share * (3 - 2 * share)


def _take_out_at_spots(
    correction: Floats, grid: Grid, spots: Lines, sigma: float
) -> None:
    if len(spots):
        weights = np.full(len(spots.z), 2 * np.pi * sigma**2)
        _take_out(correction, grid, spots.xy, weights, sigma, 0.7, _ROUNDS + 1)


def _take_out(
    correction: Floats,
    grid: Grid,
    xy: Floats,
    weights: Floats,
    sigma: float,
    fade: float,
    rounds: int,
) -> None:
    """Subtract the correction's local mean at places, whose weights blur to about 1."""
    row, col = grid.to_cells(xy)
    total = blurred(_spread(np.ones_like(correction), row, col, weights), sigma)
    total = np.sqrt(total * total + np.float32(fade * fade))
    for _ in range(rounds):
        correction -= blurred(_spread(correction, row, col, weights), sigma) / total


@kernel
def _spread(values: Floats, row: Floats, col: Floats, weights: Floats) -> Floats:
    """Sample the values at places, and hand each back to its four cells, weighted."""
    rows, cols = values.shape
    total = np.zeros((rows, cols), np.float32)
    for i in range(len(row)):
        if not (0 <= row[i] < rows - 1 and 0 <= col[i] < cols - 1):
            continue
        top, left = int(row[i]), int(col[i])
        down, right = row[i] - top, col[i] - left
        shares = (
            (1 - down) * (1 - right),
            (1 - down) * right,
            down * (1 - right),
            down * right,
        )
        value = 0.0
        for corner in range(4):
            value += shares[corner] * values[top + corner // 2, left + corner % 2]
        for corner in range(4):
            total[top + corner // 2, left + corner % 2] += (
                shares[corner] * value * weights[i]
            )
    return total
