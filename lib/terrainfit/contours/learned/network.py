"""The U-Net of training/network.py, run without torch."""

from functools import cache
from pathlib import Path

import numpy as np

from terrainfit.contours.learned.convolution import (
    CELLS,
    LANES,
    add_doubled,
    convolve,
    halve,
)
from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import for_chunks

STRIDE = 8  # cells under one of the coarsest level
WEIGHTS = Path(__file__).with_name("weights.npz")

_NOTHING = np.empty((0, 0, 0), np.float32)
_ROWS_WORTH_A_THREAD = 8


def predict(
    channels: Floats, shapes: Floats, offset: tuple[int, int]
) -> tuple[Floats, Floats]:
    """Return the correction and log σ, in steps.

    :param offset: how many rows and columns the first cell lies past a multiple of STRIDE
    """
    shape = channels.shape[1:]
    rows, cols = (
        max(-(-(size + before) // STRIDE), CELLS) * STRIDE // 2
        for size, before in zip(shape, offset, strict=True)
    )
    x = _new(rows, cols, 4 * len(channels))
    for_chunks(_gather, rows, channels, *offset, x, grain=_ROWS_WORTH_A_THREAD)
    fine = _layer("down1", _layer("stem", x))
    middle = _block("a", _layer("down2", _halved(fine)))
    x = _block("c", _block("b", _layer("down3", _halved(middle))))
    x = _block("d", _joined(middle, _layer("up2", x, floor=-np.inf)))
    x = _block("e", _joined(fine, _layer("up1", x, floor=-np.inf)))
    x = _layer("head", x, floor=-np.inf)
    mixed, log_sigma = np.empty((2, *shape), np.float32)
    arrays = x, shapes, channels[6], *offset, mixed, log_sigma
    for_chunks(_mix, shape[0], *arrays, grain=_ROWS_WORTH_A_THREAD)
    return _smoothed(_smoothed(mixed).T).T, log_sigma


@cache
def _weights() -> dict[str, tuple[Floats, Floats]]:
    layers = {}
    with np.load(WEIGHTS) as stored:
        for name in {key.partition(".")[0] for key in stored}:
            weights, bias = stored[f"{name}.weight"], stored[f"{name}.bias"]
            spare = -len(bias) % LANES
            weights = np.pad(weights, ((0, spare), (0, 0), (0, 0), (0, 0)))
            blocks = weights.reshape(-1, LANES, *weights.shape[1:]).transpose(
                0, 3, 4, 2, 1
            )
            layers[name] = (
                np.array(blocks, np.float32, order="C"),
                np.pad(bias, (0, spare)).astype(np.float32),
            )
    return layers


def _new(rows: int, cols: int, channels: int) -> Floats:
    array = np.empty((rows + 2, cols + 2, channels), np.float32)
    array[[0, -1]] = array[:, [0, -1]] = 0
    return array


def _layer(
    name: str, x: Floats, added: Floats = _NOTHING, floor: float = 0.0
) -> Floats:
    weights, bias = _weights()[name]
    result = _new(len(x) - 2, x.shape[1] - 2, len(bias))
    arguments = x, weights, bias, added, floor, result
    for_chunks(convolve, len(x) - 2, *arguments, grain=_ROWS_WORTH_A_THREAD)
    return result


def _block(name: str, x: Floats) -> Floats:
    return _layer(f"{name}2", _layer(f"{name}1", x), added=x)


def _halved(x: Floats) -> Floats:
    result = _new(len(x) // 2 - 1, x.shape[1] // 2 - 1, x.shape[2])
    for_chunks(halve, len(result) - 2, x, result, grain=_ROWS_WORTH_A_THREAD)
    return result


def _joined(skip: Floats, coarser: Floats) -> Floats:
    for_chunks(add_doubled, len(skip) - 2, coarser, skip, grain=_ROWS_WORTH_A_THREAD)
    return skip


def _smoothed(x: Floats) -> Floats:
    result = x * np.float32(2)
    result[1:] += x[:-1]
    result[:-1] += x[1:]
    result[[0, -1]] += x[[0, -1]]
    result *= np.float32(0.25)
    return result


@kernel
def _gather(
    start: int, stop: int, channels: Floats, top: int, left: int, x: Floats
) -> None:
    """Stack each two by two cells' channels. Beyond the edge, the last cell goes on."""
    count, rows, cols = channels.shape
    for row in range(start, stop):
        for n in range(4 * count):
            line = channels[n // 4, min(max(2 * row + n % 4 // 2 - top, 0), rows - 1)]
            for col in range(x.shape[1] - 2):
                x[row + 1, col + 1, n] = line[
                    min(max(2 * col + n % 2 - left, 0), cols - 1)
                ]


@kernel
def _mix(
    start: int,
    stop: int,
    out: Floats,
    shapes: Floats,
    closeness: Floats,
    top: int,
    left: int,
    mixed: Floats,
    log_sigma: Floats,
) -> None:
    """Double the network's outputs, and apply them to the shapes."""
    rows, cols = out.shape[0] - 2, out.shape[1] - 2
    line = np.empty((cols + 2, LANES), np.float32)
    much, little = np.float32(0.75), np.float32(0.25)
    for row in range(start, stop):
        at = row + top
        near, far = out[at // 2 + 1], out[min(max(at // 2 + 2 * (at % 2), 1), rows)]
        for col in range(cols + 2):
            for n in range(LANES):
                line[col, n] = much * near[col, n] + little * far[col, n]
        for col in range(mixed.shape[1]):
            at = col + left
            own, other = at // 2 + 1, min(max(at // 2 + 2 * (at % 2), 1), cols)
            total = np.float32(0)
            for n in range(4):
                total += (much * line[own, n] + little * line[other, n]) * shapes[
                    n, row, col
                ]
            mixed[row, col] = little * total
            base = much * line[own, 4] + little * line[other, 4]
            close = much * line[own, 5] + little * line[other, 5]
            log_sigma[row, col] = base + close * closeness[row, col] - 2
