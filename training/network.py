"""The U-Net in torch, and its loss. ``terrainfit.prior.unet`` runs the same without it."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from terrainfit.geometry.arrays import Floats

_SLOPE_WEIGHT, _SIGMA_WEIGHT = 0.25, 0.04  # beside the error of the heights


class UNet(nn.Module):
    """Averaging down and bilinear up, so that level ground in gives no ripple out."""

    def __init__(self, inputs: int, widths: tuple[int, int, int], outputs: int) -> None:
        super().__init__()
        fine, middle, coarse = widths
        plan = {
            "stem": (inputs, fine, 1),
            "down1": (fine, fine, 3),
            "down2": (fine, middle, 3),
            "down3": (middle, coarse, 3),
            "up2": (coarse, middle, 1),
            "up1": (middle, fine, 1),
            "head": (fine, outputs, 1),
        }
        blocks = {"a": middle, "b": coarse, "c": coarse, "d": middle, "e": fine}
        plan |= {f"{name}{n}": (w, w, 3) for name, w in blocks.items() for n in (1, 2)}
        self.layers = nn.ModuleDict(
            {
                name: nn.Conv2d(i, o, k, padding=k // 2)
                for name, (i, o, k) in plan.items()
            }
        )
        for name, layer in self.layers.items():
            assert isinstance(layer, nn.Conv2d) and layer.bias is not None
            nn.init.kaiming_normal_(layer.weight)
            nn.init.zeros_(layer.bias)
            if name == "head" or (name[0] in blocks and name[1] == "2"):
                layer.weight.data *= 0.02

    def forward(self, x: Tensor, low: bool) -> Tensor:
        """``low`` computes in bfloat16."""
        run, relu = self.layers, functional.relu

        def block(name: str, x: Tensor) -> Tensor:
            return relu(x + run[name + "2"](relu(run[name + "1"](x))))

        x = x.contiguous(memory_format=torch.channels_last)
        with torch.autocast("cpu", torch.bfloat16, enabled=low):
            fine = relu(run["down1"](relu(run["stem"](x))))
            middle = block("a", relu(run["down2"](functional.avg_pool2d(fine, 2))))
            x = block(
                "c", block("b", relu(run["down3"](functional.avg_pool2d(middle, 2))))
            )
            x = block("d", middle + Doubled.apply(run["up2"](x)))
            x = run["head"](block("e", fine + Doubled.apply(run["up1"](x))))
        return x.float()

    def save(self, file: Path) -> None:
        arrays: dict[str, Any] = {
            name.removeprefix("layers."): values.detach().numpy().astype(np.float16)
            for name, values in self.named_parameters()
        }
        np.savez(file, **arrays)


class TerrainModel(UNet):
    """A network that corrects a surface, and gives the result's standard error."""

    def measures(self, batch: Floats, low: bool, symmetry: int = 0) -> list[Tensor]:
        """Return the :func:`scores` of a batch, turned by ``symmetry``."""
        raise NotImplementedError

    def loss(self, batch: Floats, low: bool, symmetry: int = 0) -> Tensor:
        heights, slopes, likelihood, _ = self.measures(batch, low, symmetry)
        return (heights + _SLOPE_WEIGHT * slopes + _SIGMA_WEIGHT * likelihood).mean()

    def scored(self, parts: list[Floats]) -> str:
        found = torch.cat([torch.stack(self.measures(one, False)) for one in parts], 1)
        ratio, slope, _, covered = found.mean(1).tolist()
        return f"RMSE x {ratio:.3f}, slope x {slope:.3f}, {covered:.1%} covered"


class Doubled(torch.autograd.Function):
    """Bilinear doubling. Its own gradient is slow on a processor; a filter gives the same."""

    @staticmethod
    def forward(_: object, x: Tensor) -> Tensor:
        return functional.interpolate(x, scale_factor=2, mode="bilinear")

    @staticmethod
    def backward(_: object, *gradients: Tensor) -> Tensor:
        padded = functional.pad(gradients[0], (1, 1, 1, 1), "replicate")
        taps = torch.tensor([0.25, 0.75, 0.75, 0.25], dtype=padded.dtype)
        weights = torch.outer(taps, taps).expand(padded.shape[1], 1, 4, 4)
        return functional.conv2d(padded, weights, stride=2, groups=padded.shape[1])


def masked_mean(values: Tensor, where: Tensor) -> Tensor:
    return (values * where).sum((1, 2)) / where.sum((1, 2)).clamp(min=1)


def scores(
    truth: Tensor,
    counted: Tensor,
    unit: Tensor,
    correction: Tensor,
    log_sigma: Tensor,
    floor: Tensor | float,
) -> list[Tensor]:
    """Return each crop's RMSE and slope error over those uncorrected, and σ's scores.

    :param truth: the error to correct; NaN where it is not known
    :param counted: the cells whose heights count
    :param floor: an error that weighs no more for being smaller
    """
    is_known, truth = truth.isfinite(), truth.nan_to_num()
    error = truth - unit * correction

    def roughness(values: Tensor) -> Tensor:
        down = masked_mean(values.diff(dim=1) ** 2, counted[:, 1:] & counted[:, :-1])
        return down + masked_mean(
            values.diff(dim=2) ** 2, counted[:, :, 1:] & counted[:, :, :-1]
        )

    # The floor in the numerator keeps the root's slope finite.
    least = floor**2 + 1e-6
    heights = masked_mean(error**2, counted) + least / 500
    heights = heights / (masked_mean(truth**2, counted) + least)
    slopes = (roughness(error) + least / 5000) / (roughness(truth) + least / 4)
    log_sigma = log_sigma.clamp(-5, 5)
    standard = (error.detach() / unit.clamp(min=1e-6) * torch.exp(-log_sigma)).abs()
    # Gaussian, but linear in the far tail, where one blunder would rule a batch.
    tail = 6 * standard.clamp(max=50) - 18
    likelihood = log_sigma + torch.where(standard < 6, standard**2 / 2, tail)
    covered = masked_mean(standard < 1.96, is_known)
    return [heights.sqrt(), slopes.sqrt(), masked_mean(likelihood, is_known), covered]
