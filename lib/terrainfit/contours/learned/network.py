"""The contour model: a U-Net that mixes shapes which are 0 on the data."""

from pathlib import Path

import numpy as np
from scipy.ndimage import correlate1d

from terrainfit.geometry.arrays import Floats
from terrainfit.prior.unet import doubled, run_unet

WEIGHTS = Path(__file__).with_name("weights.npz")

_BINOMIAL = 0.25, 0.5, 0.25


def predict(
    channels: Floats, shapes: Floats, offset: tuple[int, int]
) -> tuple[Floats, Floats]:
    """Return the correction and log σ, in steps. ``offset`` is that of ``run_unet``."""
    (top, left), (rows, cols) = offset, channels.shape[1:]
    outputs = run_unet(WEIGHTS, channels, offset)

    def output(index: int) -> Floats:
        return doubled(outputs[..., index])[top : top + rows, left : left + cols]

    mixed = np.zeros((rows, cols), np.float32)
    for index, shape in enumerate(shapes):
        mixed += output(index) * shape
    for axis in (0, 1):
        mixed = correlate1d(mixed, _BINOMIAL, axis, mode="nearest")
    closeness = channels[6]
    return mixed / 4, output(-2) + output(-1) * closeness - 2
