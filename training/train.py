"""Rebuild the weights of the learned models. README.md has the command."""

import argparse
import os
import sys
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(1, str(Path(__file__).resolve().parents[1] / "lib"))

import numpy as np
import torch
from terrain import TRAINING, VALIDATION

from terrainfit.geometry.arrays import Floats
from terrainfit.runtime import set_threads

MODELS = ("gap", "detail", "contour", "ground")
_RATE, _DECAY = 2e-3, 0.05
_HELD_OUT = range(10**6, 10**6 + 240)
_SAVED_EVERY = 2000  # steps


def examples(
    model: Any, given: argparse.Namespace, places: dict[str, float], seeds: range
) -> Floats:
    file = given.work / f"{model.__name__}-{seeds.start}-{seeds.stop}.npy"
    if not file.exists():
        with get_context("spawn").Pool(given.threads, set_threads, (1,)) as pool:
            found = pool.map(partial(model.example, given.data, places), seeds, 20)
        np.save(given.work / f"{model.__name__}.npy", found)
        (given.work / f"{model.__name__}.npy").replace(file)
    return np.load(file, mmap_mode="r")


def batch_of(model: Any, training: Floats, random: np.random.Generator) -> Floats:
    """Return crops of some examples. The edges are drawn a little more often."""
    room, crops = training.shape[-1] - model.CROP, []
    for index in random.integers(len(training), size=model.BATCH):
        row, col = random.integers(-room // 4, room + room // 4 + 1, 2).clip(0, room)
        crops.append(training[index, :, row : row + model.CROP, col : col + model.CROP])
    return np.array(crops)


def train(model: Any, given: argparse.Namespace) -> None:
    """Train one model, from where an earlier run in the same folder stopped."""
    training = examples(model, given, TRAINING, range(given.examples or model.EXAMPLES))
    held_out = examples(model, given, VALIDATION, _HELD_OUT)
    torch.manual_seed(0)
    network, done = model.Network().to(memory_format=torch.channels_last), 0
    for steps in given.steps or model.STEPS:
        cycle(model, network, training, held_out, range(done, done + steps), given)
        done += steps
    network.save(model.WEIGHTS)


def cycle(
    model: Any,
    network: Any,
    training: Floats,
    held_out: Floats,
    span: range,
    given: argparse.Namespace,
) -> None:
    """Raise the learning rate, and lower it to nothing. Later cycles rise half as far."""
    steps, saved = len(span), given.work / f"{model.__name__}-{span.stop}.pt"
    # Muon learns the filters in far fewer steps than AdamW, but takes only matrices.
    filters = [layer.weight for name, layer in network.layers.items() if name != "head"]
    matrices = [_as_matrix(one) for one in filters]
    others = [one for one in network.parameters() if all(one is not f for f in filters)]
    optimisers = (
        torch.optim.Muon(matrices, weight_decay=_DECAY, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, weight_decay=_DECAY, fused=True),
    )
    schedules = [
        torch.optim.lr_scheduler.OneCycleLR(
            one,
            _RATE / 2 if span.start else _RATE,
            steps,
            pct_start=0.02,
            anneal_strategy="linear",
            cycle_momentum=False,
        )
        for one in optimisers
    ]
    parts = network, *optimisers, *schedules
    if saved.exists():
        for part, state in zip(parts, torch.load(saved), strict=True):
            part.load_state_dict(state)
    for step in range(schedules[0].last_epoch + 1, steps + 1):
        random = np.random.default_rng(span.start + step)
        batch = batch_of(model, training, random)
        network.zero_grad()
        network.loss(batch, not given.float32, step % 8).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for matrix, one in zip(matrices, filters, strict=True):
            matrix.grad = _as_matrix(one.grad)
        for part in parts[1:]:
            part.step()
        if step % _SAVED_EVERY == 0 or step == steps:
            with torch.no_grad():
                score = network.scored(np.split(np.array(held_out), 24))
            print(f"{model.__name__} {step}: held-out {score}", flush=True)
            torch.save([part.state_dict() for part in parts], saved.with_suffix(".new"))
            saved.with_suffix(".new").replace(saved)
            network.save(saved.with_suffix(".npz"))


def _as_matrix(filters: torch.Tensor) -> torch.Tensor:
    """Return a view with a row for each output. The channels lie last in memory."""
    return filters.detach().permute(0, 2, 3, 1).view(len(filters), -1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with dem/ and training/")
    parser.add_argument("work", type=Path, help="a folder for examples and checkpoints")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--examples", type=int, help="by default each model's own")
    parser.add_argument("--steps", type=int, nargs="+", help="of each cycle")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--float32", action="store_true", help="where bfloat16 is slow")
    given = parser.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    set_threads(1)
    torch.set_num_threads(given.threads)
    torch.set_flush_denormal(True)
    for name in given.models:
        train(import_module(f"{name}_model"), given)


if __name__ == "__main__":
    main()
