"""The ground filter's network: which of the rules' ground is raised, a pit or a deck."""

import numpy as np
import torch
from bare_earth.survey import example
from network import UNet
from torch import Tensor
from torch.nn import functional

from terrainfit.geometry.arrays import Floats
from terrainfit.ground.filter.review import CHANNELS, VECTORS, WEIGHTS

__all__ = ["BATCH", "CROP", "EXAMPLES", "STEPS", "WEIGHTS", "Network", "example"]

EXAMPLES, STEPS, BATCH, CROP = 8_000, (36_000, 10_000), 6, 112

_ON_GROUND, _ABOVE, _BELOW = 0.15, 0.3, -1.0  # metres; between the first two is doubt
_RELIEF, _GROUND = 4, 11  # channels
_TALL, _TALL_WEIGHT = 0.7, 3  # A deck or a knoll of 1.5 m matters more than a bush.
_PLAIN_OBJECT = 0.4  # the weight of an object that the rules have found already
_GAIN = 10  # brings the gradients to the size at which those of all models are clipped


class Network(UNet):
    """That of ``terrainfit.ground.filter.review``."""

    def __init__(self) -> None:
        super().__init__(4 * CHANNELS, (32, 64, 96), 4 * 3)

    def loss(self, batch: Floats, low: bool, symmetry: int = 0) -> Tensor:
        """Return the cross-entropy of the verdicts, over the cells with a seed."""
        fields = _turned(torch.from_numpy(batch).float(), symmetry)
        channels, height, deck = fields[:, :-2], fields[:, -2], fields[:, -1]
        odds = self(functional.pixel_unshuffle(channels, 2), low)
        is_raised = height > _ABOVE
        truth = torch.stack((is_raised, height < _BELOW, is_raised & (deck == 1)), 1)
        weight = (height.isfinite() & ((height < _ON_GROUND) | is_raised)).float()
        is_ground = channels[:, _GROUND] > 0
        weight[is_raised & ~is_ground] *= _PLAIN_OBJECT
        is_tall = (channels[:, _RELIEF] > _TALL) | truth[:, 1] | truth[:, 2]
        weight[is_ground & is_tall] *= _TALL_WEIGHT
        return _GAIN * functional.binary_cross_entropy_with_logits(
            functional.pixel_shuffle(odds, 2), truth.float(), weight[:, None]
        )

    def scored(self, parts: list[Floats]) -> str:
        return f"loss {np.mean([self.loss(one, False) for one in parts]):.4f}"


def _turned(fields: Tensor, symmetry: int) -> Tensor:
    """Mirror and transpose by the bits of ``symmetry``, with the gradients."""
    east = np.array(VECTORS)
    for bit, axis, channels in ((1, 3, east), (2, 2, east + 1)):
        if symmetry & bit:
            fields = fields.flip(axis)
            fields[:, channels] *= -1
    if symmetry & 4:
        fields[:, [*east, *east + 1]] = fields[:, [*east + 1, *east]]
        fields = fields.transpose(2, 3)
    return fields
