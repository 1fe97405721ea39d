"""The U-Net of training/network.py, run on NumPy's BLAS.

Arrays are (rows, cols, channels) in single precision. The network starts at half the
resolution, and halves it twice more.
"""

from functools import cache
from pathlib import Path

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.prior.convolution import arranged, convolved

STRIDE = 8  # cells under one of the coarsest level


def run_unet(weights: Path, channels: Floats, offset: tuple[int, int]) -> Floats:
    """Return the outputs for each two by two cells of (channels, rows, cols) inputs.

    :param offset: how many rows and columns the first cell lies past a multiple of
        ``STRIDE``. The outputs start at that multiple
    """
    return run_stacked(weights, _unshuffled(channels, offset))


def run_stacked(weights: Path, inputs: Floats) -> Floats:
    """Return the outputs for (rows, cols, channels), in multiples of four cells."""
    layers = _layers(weights)

    def layer(name: str, x: Floats) -> Floats:
        return convolved(x, *layers[name])

    def block(name: str, x: Floats) -> Floats:
        result = layer(f"{name}2", _relu(layer(f"{name}1", x)))
        result += x
        return _relu(result)

    fine = _relu(layer("down1", _relu(layer("stem", inputs))))
    middle = block("a", _relu(layer("down2", _halved(fine))))
    coarse = block("c", block("b", _relu(layer("down3", _halved(middle)))))
    middle += doubled(layer("up2", coarse))
    fine += doubled(layer("up1", block("d", middle)))
    return layer("head", block("e", fine))


def doubled(x: Floats) -> Floats:
    """Interpolate bilinearly to twice the rows and columns."""
    for axis in (1, 0):
        result = np.empty((*x.shape[: axis + 1], 2, *x.shape[axis + 1 :]), x.dtype)
        (even, odd), source = (
            np.moveaxis(result, (axis + 1, axis), (0, 1)),
            x.swapaxes(0, axis),
        )
        step = np.diff(source, axis=0)
        step *= 0.25
        even[0], odd[-1] = source[0], source[-1]
        np.subtract(source[1:], step, out=even[1:])
        np.add(source[:-1], step, out=odd[:-1])
        x = result.reshape(*x.shape[:axis], -1, *x.shape[axis + 1 :])
    return x


@cache
def _layers(file: Path) -> dict[str, tuple[Floats, Floats]]:
    """Return each layer's weights and its bias."""
    with np.load(file) as stored:
        return {
            name: (
                arranged(stored[f"{name}.weight"]),
                stored[f"{name}.bias"].astype(np.float32),
            )
            for name in {key.partition(".")[0] for key in stored}
        }


def _unshuffled(channels: Floats, offset: tuple[int, int]) -> Floats:
    """Stack the channels of each two by two cells. The edge's cells are repeated."""
    padding = [
        (before, -(size + before) % STRIDE)
        for size, before in zip(channels.shape[1:], offset, strict=True)
    ]
    x = np.pad(channels, [(0, 0), *padding], "edge")
    count, rows, cols = x.shape
    x = x.reshape(count, rows // 2, 2, cols // 2, 2).transpose(1, 3, 0, 2, 4)
    return x.reshape(rows // 2, cols // 2, 4 * count)


def _relu(x: Floats) -> Floats:
    return np.maximum(x, 0, out=x)


def _halved(x: Floats) -> Floats:
    rows = x[::2] + x[1::2]
    return (rows[:, ::2] + rows[:, 1::2]) * np.float32(0.25)
