"""What a network sees of a surface, and how its answer becomes heights.

All is free of units, so the networks suit any cell size and any relief. Rows and columns
come in multiples of ``unet.STRIDE``.
"""

from pathlib import Path

import numpy as np
from scipy import ndimage

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.filters import blurred
from terrainfit.prior.unet import doubled, run_stacked, run_unet

VECTORS = (
    2  # the first channels are this many pairs of a southward and an eastward part
)
_TREND = 5.0  # cells: what is wider than this is the lie of the land
_NEAR, _FAR, _FAR_SHARE = 2.0, 5.0, 0.2  # blurs of the roughness, in four cells
_CLEAR = 1.5  # standard errors by which the heights must look like depths
_LEAST_ROUGHNESS = 1e-3  # of the slope, which keeps a plane's channels finite


def relief_channels(heights: Floats) -> tuple[list[Floats], Floats]:
    """Return six channels, and the roughness in which they are measured."""
    level = (heights - heights.mean()).astype(np.float32)
    slope = np.gradient(level)
    # An odd reflection carries a slope on, so that a plane has no detail at its edge.
    reach = int(2.5 * _TREND + 1)
    wide = np.pad(level, reach, "reflect", reflect_type="odd")
    detail = level - blurred(wide, _TREND)[reach:-reach, reach:-reach]
    bends = np.gradient(detail)
    power = _pooled(bends[0] ** 2 + bends[1] ** 2)
    power = blurred(power, _NEAR) + _FAR_SHARE * blurred(power, _FAR)
    least = _LEAST_ROUGHNESS**2 * blurred(_pooled(slope[0] ** 2 + slope[1] ** 2), _NEAR)
    roughness, scale = (
        doubled(doubled(np.sqrt(one))) + np.float32(1e-20)
        for one in (power, power + least)
    )
    curvature = 2 * ndimage.laplace(detail, mode="nearest")
    fields = (*slope, *bends, curvature, detail / 3)
    return [np.arcsinh(field / scale) for field in fields], roughness


def predict(
    weights: Path, channels: list[Floats], merged: int, split: int
) -> tuple[Floats, Floats]:
    """Return a network's correction and standard error, in its own unit.

    :param merged, split: it takes ``merged``² cells at once, and gives ``split``² for them
    """
    fields = np.array(channels, np.float32)
    if merged == 2:
        found = run_unet(weights, fields, (0, 0))
    else:
        found = run_stacked(weights, np.dstack(list(fields)))
    rows, cols, _ = found.shape
    found = found.reshape(rows, cols, 2, split, split).transpose(2, 0, 3, 1, 4)
    correction, log_sigma = found.reshape(2, rows * split, cols * split)
    return correction / 4, np.exp(log_sigma.clip(max=5) - 1)


def likelier_sense(
    blocks: np.ndarray, error: Floats, as_heights: Floats, as_depths: Floats
) -> int:
    """Return -1 if the correction for depths clearly mends more of some blocks' errors."""
    gains = np.bincount(blocks, np.abs(error - as_heights) - np.abs(error - as_depths))
    return -1 if gains.sum() > _CLEAR * np.sqrt(gains @ gains) else 1


def _pooled(values: Floats) -> Floats:
    strips = values.reshape(-1, 4, values.shape[1]).mean(axis=1)
    return strips.reshape(len(strips), -1, 4) @ np.full(4, 0.25, values.dtype)
