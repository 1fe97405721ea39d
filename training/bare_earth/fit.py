"""Rebuild the weights of r.tin.l1fit's ground filter. README.md has the command."""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"
ROOT = Path(__file__).resolve().parents[2]
sys.path[1:1] = str(ROOT / "training"), str(ROOT / "lib")

import numpy as np  # noqa: E402
import torch  # noqa: E402
from network import UNet  # noqa: E402
from survey import FIRST_HARD, example  # noqa: E402
from torch.nn import functional  # noqa: E402

from terrainfit.geometry.arrays import Floats  # noqa: E402
from terrainfit.ground.filter.review import CHANNELS, VECTORS, WEIGHTS  # noqa: E402
from terrainfit.runtime import set_threads  # noqa: E402

BATCH, PART = 5, 100
_WIDTHS = 32, 48, 64
_ON_GROUND, _ABOVE, _BELOW = 0.15, 0.3, -1.0  # metres; between the first two is doubt
_RELIEF, _GROUND = 4, 11  # channels
_TALL, _TALL_WEIGHT = 0.7, 3  # A deck or a knoll of 1.5 m matters more than a bush.
_PLAIN_OBJECT = 0.4  # the weight of an object that the rules have found already


def examples(data: Path, count: int, cache: Path | None) -> list[Floats]:
    found: list[Floats] = []
    for first in range(0, count, PART):
        file = cache and cache / f"ground-{first}.npy"
        if file and file.exists():
            part = np.load(file)
        else:
            part = np.array([example(data, first + one) for one in range(PART)])
            if file:
                np.save(file, part)
        found.extend(part)
    return found


def varied(fields: Floats, random: np.random.Generator) -> torch.Tensor:
    """Mirror and transpose, with the gradients."""
    turned, east = torch.from_numpy(fields).float(), np.array(VECTORS)
    for axis, channels in ((2, east), (1, east + 1)):
        if random.random() < 0.5:
            turned = turned.flip(axis)
            turned[channels] *= -1
    if random.random() < 0.5:
        turned[[*east, *east + 1]] = turned[[*east + 1, *east]]
        turned = turned.transpose(1, 2)
    return turned


def loss_of(network: UNet, batch: torch.Tensor, low: bool, hard: bool) -> torch.Tensor:
    """Return the cross-entropy of both verdicts, over the cells with a seed."""
    channels, height = batch[:, :-1], batch[:, -1]
    odds = network(functional.pixel_unshuffle(channels, 2), low)
    odds = functional.pixel_shuffle(odds, 2)
    truth = torch.stack((height > _ABOVE, height < _BELOW), 1)
    weight = (height.isfinite() & ((height < _ON_GROUND) | truth[:, 0])).float()
    is_ground = channels[:, _GROUND] > 0
    weight[truth[:, 0] & ~is_ground] *= _PLAIN_OBJECT
    if hard:
        weight[is_ground & ((channels[:, _RELIEF] > _TALL) | truth[:, 1])] *= (
            _TALL_WEIGHT
        )
    return functional.binary_cross_entropy_with_logits(
        odds, truth.float(), weight[:, None]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with training/")
    parser.add_argument("--examples", type=int, default=FIRST_HARD)
    parser.add_argument("--steps", type=int, default=8000)
    parser.add_argument("--float32", action="store_true", help="where bfloat16 is slow")
    parser.add_argument("--cache", type=Path, help="a folder to keep the examples in")
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    given = parser.parse_args()
    set_threads(1)
    scenes = examples(given.data, given.examples, given.cache)
    held_out = torch.from_numpy(np.array(scenes[:PART])).float()

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    random = np.random.default_rng(0)
    network: Any = UNet(4 * CHANNELS, _WIDTHS, 4 * 2)
    network = network.to(memory_format=torch.channels_last)
    if given.start:
        with np.load(given.start) as old:
            network.layers.load_state_dict({k: torch.tensor(old[k]) for k in old})
    hard = len(scenes) > FIRST_HARD
    odds = np.where(np.arange(len(scenes)) < FIRST_HARD, 1, 2.5)
    odds[:PART] = 0
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser,
        1.3e-3 if given.start else 2e-3,
        given.steps,
        pct_start=0.04,
        anneal_strategy="linear",
    )
    for step in range(1, given.steps + 1):
        chosen = random.choice(len(scenes), BATCH, p=odds / odds.sum())
        batch = torch.stack([varied(scenes[one], random) for one in chosen])
        optimiser.zero_grad()
        loss_of(network, batch, not given.float32, hard).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 0.25)
        optimiser.step()
        schedule.step()
        if step % 1000 == 0 or step == given.steps:
            with torch.no_grad():
                loss = loss_of(network, held_out, not given.float32, hard)
            print(f"{step}: held-out loss {loss:.4f}", flush=True)
            network.save(given.output)


if __name__ == "__main__":
    main()
