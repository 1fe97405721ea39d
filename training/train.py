"""Rebuild the weights of r.contour.dem's terrain model. README.md has the command."""

import argparse
import os
import sys
from functools import partial
from multiprocessing import get_context
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(1, str(ROOT / "lib"))

import numpy as np  # noqa: E402
import torch  # noqa: E402
from network import Network  # noqa: E402
from terrain import TRAINING, VALIDATION  # noqa: E402

from examples import SIDE, example  # noqa: E402
from terrainfit.contours.learned.inputs import Scene  # noqa: E402
from terrainfit.geometry.arrays import Floats  # noqa: E402
from terrainfit.runtime import set_threads  # noqa: E402

WEIGHTS = ROOT / "lib/terrainfit/contours/learned/weights.npz"
BATCH, CROP = 6, 128
_EXACT = 0.025  # intervals: a smaller error weighs no more, or planes would take over
_SLOPE_WEIGHT, _SIGMA_WEIGHT = 0.25, 0.08  # beside the error of the heights


def examples(
    data: Path, places: dict[str, float], seeds: range, cache: Path | None
) -> Floats:
    file = cache and cache / f"examples-{seeds.start}-{seeds.stop}.npy"
    if file and file.exists():
        return np.load(file, mmap_mode="r")
    with get_context("spawn").Pool(None, set_threads, (1,)) as pool:
        found = np.array(pool.map(partial(example, data, places), seeds, 20))
    if file:
        np.save(file, found)
    return found


def batch_of(chosen: list[Floats]) -> list[torch.Tensor]:
    """Return the channels, the shapes, the scale and the true errors."""
    rows = []
    for fields in chosen:
        scene = Scene._make(np.array(field, order="C") for field in fields[:-1])
        channels = scene.channels()
        rows.append((channels, scene.shapes(channels), scene.scale, fields[-1]))
    return [torch.from_numpy(np.array(part)) for part in zip(*rows, strict=True)]


def varied(fields: Floats, random: np.random.Generator) -> Floats:
    """Crop, turn and mirror. Heights keep their sign: valleys are not ridges."""
    row, col = random.integers(-8, SIDE - CROP + 9, 2).clip(0, SIDE - CROP)
    crop = np.rot90(
        fields[:, row : row + CROP, col : col + CROP], int(random.integers(4)), (1, 2)
    )
    return crop[:, ::-1] if random.random() < 0.5 else crop


def measures(
    network: Network, batch: list[torch.Tensor], low: bool
) -> list[torch.Tensor]:
    """Return for each crop its RMSE and slope error over those uncorrected, and σ's."""
    channels, shapes, scale, truth = batch
    correction, log_sigma = network(channels, shapes, low)
    is_known = truth.isfinite()
    truth = truth.nan_to_num()
    error = truth - scale * correction
    on_sheet = is_known & (channels[:, 0].abs() + channels[:, 1].abs() > 0)
    on_sheet &= (channels[:, 9] > 0) | (truth.abs() < 0.7)

    def mean(values: torch.Tensor, where: torch.Tensor) -> torch.Tensor:
        return (values * where).sum((1, 2)) / where.sum((1, 2)).clamp(min=1)

    def roughness(values: torch.Tensor) -> torch.Tensor:
        down = mean(values.diff(dim=1) ** 2, on_sheet[:, 1:] & on_sheet[:, :-1])
        return down + mean(
            values.diff(dim=2) ** 2, on_sheet[:, :, 1:] & on_sheet[:, :, :-1]
        )

    heights = (mean(error**2, on_sheet) + 1e-6) / (mean(truth**2, on_sheet) + _EXACT**2)
    slopes = (roughness(error) + 1e-7) / (roughness(truth) + (_EXACT / 2) ** 2)
    standard = (error.detach() / scale * torch.exp(-log_sigma.clamp(-5, 2))).abs()
    # Gaussian, but linear in the far tail, where one blunder would rule a batch.
    likelihood = log_sigma.clamp(min=-5) + torch.where(
        standard < 6, standard**2 / 2, 6 * standard - 18
    )
    covered = mean(standard < 1.96, is_known)
    return [heights.sqrt(), slopes.sqrt(), mean(likelihood, is_known), covered]


def save(network: Network, file: Path) -> None:
    arrays = {
        name.removeprefix("layers."): values.detach().numpy().astype(np.float16)
        for name, values in network.named_parameters()
    }
    np.savez(file, **arrays)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with dem/ and training/")
    parser.add_argument("--examples", type=int, default=5000)
    parser.add_argument("--steps", type=int, default=24_000)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--float32", action="store_true", help="where bfloat16 is slow")
    parser.add_argument("--cache", type=Path, help="a folder to keep the examples in")
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    given = parser.parse_args()
    training = examples(given.data, TRAINING, range(given.examples), given.cache)
    held_out = examples(given.data, VALIDATION, range(10**6, 10**6 + 120), given.cache)
    checks = [batch_of(list(part)) for part in np.split(held_out, 12)]

    set_threads(1)
    torch.set_num_threads(given.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    random, network = np.random.default_rng(0), Network()
    network = network.to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.03, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 1.5e-3, given.steps, pct_start=0.04, anneal_strategy="linear"
    )
    for step in range(1, given.steps + 1):
        chosen = [
            varied(training[i], random)
            for i in random.integers(len(training), size=BATCH)
        ]
        heights, slopes, likelihood, _ = measures(
            network, batch_of(chosen), not given.float32
        )
        optimiser.zero_grad()
        (
            heights + _SLOPE_WEIGHT * slopes + _SIGMA_WEIGHT * likelihood
        ).mean().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        if step % 1000 == 0 or step == given.steps:
            with torch.no_grad():
                found = torch.cat(
                    [torch.stack(measures(network, one, False)) for one in checks], 1
                )
            ratio, slope, _, covered = found.mean(1).tolist()
            print(
                f"{step}: held-out RMSE x {ratio:.3f}, slope x {slope:.3f}, {covered:.1%} covered",
                flush=True,
            )
            save(network, given.output)


if __name__ == "__main__":
    main()
