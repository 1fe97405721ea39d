"""The default surface, refined by the terrain model, in blocks of rows.

The network knows contours that lie a few cells apart. On finer grids it works on merged
cells, and the fine surface takes over its shape there and keeps its own detail.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from terrainfit.contours.bands.fitting import BandedFit, working_window
from terrainfit.contours.constraints.controls import Controls
from terrainfit.contours.learned.character import is_upside_down, wildness
from terrainfit.contours.learned.honouring import honour_data
from terrainfit.contours.learned.inputs import Scene
from terrainfit.contours.learned.network import STRIDE, predict
from terrainfit.contours.sheet import ContourSettings
from terrainfit.contours.surface.pyramid import Finish, banded_blocks
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.filters import blurred, resampled
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.tiling import Block, Resources
from terrainfit.tiling.layer_store import LayerStore

# Cells between contours, at least, after merging: the best on the held-out places.
_MODEL_SPACING = 4.5
_REMOTE = 8.0  # cells: wider than half of nearly any band that it was trained on
_DRAWN_WITHIN = (
    0.17  # cells: with it, generalised held-out contours are covered to 94 %
)
_CROWDED = 1.5, 3.0  # cells between contours, over which merged cells begin to count


class _Task(NamedTuple):
    """:ivar anchor: a place that fixes the network's strides, whatever the tile is
    :ivar sense: -1 if the heights are depths
    """

    anchor: Bounds
    strength: float
    sense: int
    layers: tuple[str, ...]


@dataclass
class _GuideFeedback(Feedback):
    """Shows the progress of the pass on merged cells. The fine pass gives any warnings."""

    whole: Feedback

    def note(self, text: str) -> None:
        self.whole.note(f"First pass, for the terrain model. {text}")

    def progress(self, done: float, total: float) -> None:
        self.whole.progress(done, total)


def can_refine(controls: Controls) -> bool:
    """Tell whether there are bands, which is all that the model knows."""
    return controls.contours.spacing > 0 and len(controls.contours.lines) > 0


def model_cell(controls: Controls, grid: Grid) -> tuple[int, int]:
    """Return how many rows and columns make one cell of the network."""
    size = controls.contours.spacing / _MODEL_SPACING
    return max(int(size / grid.cell_height + 1e-3), 1), max(
        int(size / grid.cell_width + 1e-3), 1
    )


def refined_blocks(
    controls: Controls,
    grid: Grid,
    settings: ContourSettings,
    resources: Resources,
    feedback: Feedback,
    layers: tuple[str, ...],
) -> Iterator[Block]:
    """Like :func:`banded_blocks`. The layer "sigma" is the predicted standard error."""
    smooth, tension = settings.smooth, settings.tension
    # Who asks for a calmer surface wants less of the relief that the model adds.
    strength = (settings.method == "auto") * (1 - tension) / (1 + smooth**2)
    strength *= wildness(controls.typical_contours) if strength else 0
    if not (strength or "sigma" in layers):
        return banded_blocks(
            controls, grid, smooth, tension, resources, feedback, layers
        )
    task = _Task(
        controls.contour_bounds,
        strength,
        -1 if is_upside_down(controls.typical_contours) else 1,
        layers,
    )
    rows, cols = model_cell(controls, grid)
    fit = partial(banded_blocks, controls, smooth=smooth, tension=tension)
    if rows == cols == 1:
        return fit(
            grid,
            resources=resources,
            feedback=feedback,
            finish=lambda _: partial(_refine, task),
        )
    lattice = replace(
        grid.part(grid.window_over(task.anchor)),
        cell_width=cols * grid.cell_width,
        cell_height=rows * grid.cell_height,
    )
    needed = grid.part(working_window(grid, controls.bounds)).bounds
    merged = lattice.part(lattice.window_over(needed).grown(1))
    blocks = banded_blocks(
        controls,
        merged,
        0,
        0,
        replace(resources, scheduler=""),
        _GuideFeedback(feedback),
        finish=lambda _: partial(_guide, task),
    )
    guide = LayerStore(blocks, merged, resources)

    def finish_of(tile: Grid) -> Finish:
        cells, part = guide.under(tile.bounds)
        return partial(_follow, task, part, cells)

    return fit(grid, resources=resources, feedback=feedback, finish=finish_of)


def _predicted(
    task: _Task, scene: Scene, grid: Grid, interval: float
) -> tuple[Floats, Floats]:
    """Return the correction and the standard error left after it, as heights."""
    corner = grid.window_over(task.anchor)
    if task.sense < 0:
        scene = scene._replace(relief=-scene.relief, phase=-scene.phase)
    channels = scene.channels()
    offset = -corner.row % STRIDE, -corner.col % STRIDE
    correction, log_sigma = predict(channels, scene.shapes(channels), offset)
    unit = scene.scale * np.float32(interval)
    correction = correction * unit * np.float32(task.sense)
    # Far from any contour it can know a level, but no detail.
    remote = np.clip(scene.to_contour / _REMOTE - 1, 0, 1)
    if remote.any():
        correction += (
            remote
            * remote
            * (3 - 2 * remote)
            * (blurred(correction, _REMOTE) - correction)
        )
    if "sigma" not in task.layers:
        return correction, np.ones_like(correction)
    shift = _DRAWN_WITHIN * interval * np.hypot(*np.gradient(scene.relief))
    sigma = np.hypot(np.exp(log_sigma) * unit, shift, dtype=np.float32)
    if task.strength < 1:
        sigma = np.hypot(sigma, (1 - task.strength) * correction)
    return correction, sigma


def _refine(task: _Task, fit: BandedFit) -> Block:
    scene = Scene.of(fit)
    correction, sigma = _predicted(
        task, scene, fit.surface.grid, fit.controls.height_scale
    )
    return _corrected(task, fit, correction, sigma, 1.0)


def _guide(task: _Task, fit: BandedFit) -> Block:
    """Return the refined surface on merged cells, and how far the fine one should follow."""
    scene = Scene.of(fit)
    correction, sigma = _predicted(
        task, scene, fit.surface.grid, fit.controls.height_scale
    )
    width = scene.scale / (blurred(np.hypot(*np.gradient(scene.relief)), 1) + 1e-9)
    weight = np.clip((width - _CROWDED[0]) / (_CROWDED[1] - _CROWDED[0]), 0, 1)
    weight *= blurred(scene.is_tight, 1.5) ** 2
    cuts = fit.controls.cuts(fit.surface.grid)
    if cuts is not None:  # The two grids put a step in different places.
        weight[blurred(cuts.east | cuts.south, 1) > 0] = 0
    return {
        "heights": fit.surface.heights,
        "correction": correction,
        "weight": blurred(weight, 0.7),
        "sigma": sigma,
    }


def _follow(task: _Task, guide: Block, merged: Grid, fit: BandedFit) -> Block:
    grid, heights = fit.surface[:2]
    apart = guide["heights"] - resampled(heights, grid, merged)
    change = guide["correction"] + blurred(guide["weight"] * apart, 1)
    correction = resampled(change, merged, grid).astype(np.float32)
    sigma = (
        np.exp(resampled(np.log(guide["sigma"]), merged, grid))
        if "sigma" in task.layers
        else np.empty(0)
    )
    return _corrected(task, fit, correction, sigma, merged.cell_size / grid.cell_size)


def _corrected(
    task: _Task, fit: BandedFit, correction: Floats, sigma: Floats, scale: float
) -> Block:
    """:param scale: cells to one of the network's"""
    grid, heights, lower, upper = fit.surface
    if task.strength:
        correction *= np.float32(task.strength)
        honour_data(correction, fit.controls, grid, scale)
        heights = np.clip(
            heights + correction, np.minimum(lower, heights), np.maximum(upper, heights)
        )
    layers = {"heights": heights, "lower": lower, "upper": upper, "sigma": sigma}
    return {name: layers[name] for name in task.layers}
