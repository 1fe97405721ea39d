"""What the models of gaps and of detail share: their examples' form, and their loss."""

import numpy as np
import torch
from network import TerrainModel, masked_mean, scores
from torch import Tensor
from torch.nn import functional

from terrainfit.geometry.arrays import Floats
from terrainfit.prior.relief import VECTORS

_EXACT = 0.01  # of the unit: a smaller error weighs no more, or planes would take over


def packed(channels: list[Floats], unit: Floats, error: Floats, split: int) -> Floats:
    """Return an example: the channels, then ``split``² planes each of unit and error."""
    scale = np.sqrt(np.nanmean(error**2) + _EXACT**2 * np.mean(unit**2)) + 1e-30
    rows = len(channels[0])
    planes = (
        (one / scale).reshape(rows, split, rows, split).transpose(1, 3, 0, 2)
        for one in (unit, error)
    )
    stacked = np.vstack([channels, *(one.reshape(-1, rows, rows) for one in planes)])
    return stacked.clip(-6e4, 6e4).astype(np.float16)


class SampledModel(TerrainModel):
    """The network of ``terrainfit.prior.relief.predict``, with the same arguments."""

    def __init__(
        self, channels: int, merged: int, split: int, widths: tuple[int, int, int]
    ) -> None:
        super().__init__(channels * merged**2, widths, 2 * split**2)
        self.channels, self.merged, self.split = channels, merged, split

    def measures(self, batch: Floats, low: bool, symmetry: int = 0) -> list[Tensor]:
        fields = torch.from_numpy(batch).float()
        channels = fields[:, : self.channels]
        truth = functional.pixel_shuffle(
            fields[:, self.channels :], self.split // self.merged
        )
        channels, truth = _turned(channels, truth, symmetry)
        unit, error = truth.unbind(1)
        found = self(functional.pixel_unshuffle(channels, self.merged), low)
        correction, log_sigma = functional.pixel_shuffle(found, self.split).unbind(1)
        known = error.isfinite()
        floor = _EXACT * masked_mean(unit**2, known).sqrt()
        return scores(error, known, unit, correction / 4, log_sigma - 1, floor)


def _turned(channels: Tensor, truth: Tensor, symmetry: int) -> tuple[Tensor, Tensor]:
    """Mirror and transpose by the bits of ``symmetry``. Vectors turn with the cells."""
    for axis in (0, 1):
        if symmetry >> axis & 1:
            channels, truth = channels.flip(2 + axis), truth.flip(2 + axis)
            channels[:, axis : 2 * VECTORS : 2] *= -1
    if symmetry & 4:
        order = [n ^ (n < 2 * VECTORS) for n in range(channels.shape[1])]
        channels, truth = channels[:, order].transpose(2, 3), truth.transpose(2, 3)
    return channels, truth
