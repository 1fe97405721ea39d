"""The U-Net in torch. ``terrainfit.contours.learned.network`` runs the same without it."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from terrainfit.contours.learned.inputs import CHANNELS

OUTPUTS = 8  # four shapes, two terms of log σ, and two to fill a vector register
_WIDTHS = 32, 48, 64


class Network(nn.Module):
    """Averaging down and bilinear up, so that level ground in gives no ripple out."""

    def __init__(self) -> None:
        super().__init__()
        fine, middle, coarse = _WIDTHS
        plan = {
            "stem": (4 * CHANNELS, fine, 1),
            "down1": (fine, fine, 3),
            "down2": (fine, middle, 3),
            "down3": (middle, coarse, 3),
            "up2": (coarse, middle, 1),
            "up1": (middle, fine, 1),
            "head": (fine, OUTPUTS, 1),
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
            nn.init.kaiming_normal_(layer.weight)
            nn.init.zeros_(layer.bias)
            if name == "head" or (name[0] in blocks and name[1] == "2"):
                layer.weight.data *= 0.02

    def forward(
        self, channels: Tensor, shapes: Tensor, low: bool
    ) -> tuple[Tensor, Tensor]:
        """Return the correction and log σ, in steps. ``low`` computes in bfloat16."""
        run, relu = self.layers, functional.relu

        def block(name: str, x: Tensor) -> Tensor:
            return relu(x + run[name + "2"](relu(run[name + "1"](x))))

        x = functional.pixel_unshuffle(channels, 2)
        x = x.contiguous(memory_format=torch.channels_last)
        with torch.autocast("cpu", torch.bfloat16, enabled=low):
            fine = relu(run["down1"](relu(run["stem"](x))))
            middle = block("a", relu(run["down2"](functional.avg_pool2d(fine, 2))))
            x = block(
                "c", block("b", relu(run["down3"](functional.avg_pool2d(middle, 2))))
            )
            x = block("d", middle + _Doubled.apply(run["up2"](x)))
            x = run["head"](block("e", fine + _Doubled.apply(run["up1"](x))))
        out = _Doubled.apply(x.float())
        mixed = 0.25 * (out[:, :4] * shapes).sum(1)
        log_sigma = out[:, 4] + out[:, 5] * channels[:, 6] - 2
        return _smoothed(_smoothed(mixed).transpose(1, 2)).transpose(1, 2), log_sigma


class _Doubled(torch.autograd.Function):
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


def _smoothed(x: Tensor) -> Tensor:
    padded = torch.cat((x[:, :1], x, x[:, -1:]), 1)
    return 0.5 * x + 0.25 * (padded[:, :-2] + padded[:, 2:])
