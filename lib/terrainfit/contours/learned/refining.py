"""A tile's surface, refined by the terrain model.

The network knows contours that lie a few cells apart. On finer grids it works on merged
cells, and the fine surface takes over its shape there and keeps its own detail.
"""

from typing import NamedTuple

import numpy as np

from terrainfit.contours.bands.fitting import BandedFit
from terrainfit.contours.constraints.controls import Controls
from terrainfit.contours.learned.character import is_upside_down, wildness
from terrainfit.contours.learned.honouring import honour_data
from terrainfit.contours.learned.inputs import FARTHEST, HINTS, Scene
from terrainfit.contours.learned.network import predict
from terrainfit.contours.sheet import ContourSettings
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.filters import blurred, resampled
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.prior.unet import STRIDE
from terrainfit.tiling import Block

# Cells between contours, at least, after merging: the best on the held-out places.
_MODEL_SPACING = 4.5
_REMOTE = 8.0  # cells: wider than half of nearly any band that it was trained on
_DRAWN_WITHIN = 0.17  # cells: how far generalised contours stray
_BESIDE = 6.0  # cells: about the width of a band
_CROWDED = 1.5, 3.0  # cells between contours, over which merged cells begin to count


class Refinement(NamedTuple):
    """How the model is applied, alike on every tile.

    :ivar anchor: fixes the network's strides, whatever the tile is
    :ivar strength: the share of its correction that is used
    :ivar sense: -1 if the heights are depths
    :ivar makes_guide: the cells are merged ones, and a finer grid is to follow them
    """

    anchor: Bounds
    strength: float
    sense: int
    with_sigma: bool
    makes_guide: bool = False


def can_refine(controls: Controls) -> bool:
    """Tell whether there are bands, which is all that the model knows."""
    return controls.contours.spacing > 0 and len(controls.contours.lines) > 0


def model_cell(controls: Controls, grid: Grid) -> tuple[int, int]:
    """Return how many rows and columns make one cell of the network."""
    size = controls.contours.spacing / _MODEL_SPACING
    return max(int(size / grid.cell_height + 1e-3), 1), max(
        int(size / grid.cell_width + 1e-3), 1
    )


def plan_refinement(
    controls: Controls, settings: ContourSettings, with_sigma: bool
) -> Refinement | None:
    """Return how to apply the model, or None if it has nothing to add."""
    if not can_refine(controls):
        return None
    # Who asks for a calmer surface wants less of the relief that the model adds.
    strength = (
        (settings.method == "auto") * (1 - settings.tension) / (1 + settings.smooth**2)
    )
    strength *= wildness(controls.typical_contours) if strength else 0
    if not (strength or with_sigma):
        return None
    sense = -1 if is_upside_down(controls.typical_contours) else 1
    return Refinement(controls.contour_bounds, strength, sense, with_sigma)


def refined(
    fit: BandedFit, task: Refinement, guide: tuple[Grid, Block] | None
) -> Block:
    """Return the ``LAYERS`` and "sigma", the predicted standard error; or else a guide."""
    if guide:
        return _following(task, *guide, fit)
    scene = Scene.of(fit)
    correction, sigma = _predicted(
        task, scene, fit.surface.grid, fit.controls.height_scale
    )
    if not task.makes_guide:
        return _corrected(task, fit, correction, sigma, 1.0)
    return {
        "heights": fit.surface.heights,
        "correction": correction,
        "weight": _guide_weight(scene, fit),
        "sigma": sigma,
    }


def _predicted(
    task: Refinement, scene: Scene, grid: Grid, interval: float
) -> tuple[Floats, Floats]:
    """Return the correction and the standard error left after it, as heights."""
    corner = grid.window_over(task.anchor)
    if task.sense < 0:
        scene = scene._replace(relief=-scene.relief, phase=-scene.phase)
    # Merged cells are few, so there is time to look at them from four sides.
    views = range(4 if task.makes_guide else 1)

    def answers(hints: bool) -> Floats:
        return np.mean([_seen(scene, corner, turns, hints) for turns in views], axis=0)

    correction, log_sigma = answers(True)
    if min(scene.to_stream.min(), scene.to_inner.min()) < FARTHEST:
        # A stream or a spot shapes the ground beside it, but must not move a whole lake.
        correction -= blurred(correction - answers(False)[0], _BESIDE)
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
    if not task.with_sigma:
        return correction, np.ones_like(correction)
    shift = _DRAWN_WITHIN * interval * np.hypot(*np.gradient(scene.relief))
    sigma = np.hypot(np.exp(log_sigma) * unit, shift, dtype=np.float32)
    if task.strength < 1:
        sigma = np.hypot(sigma, (1 - task.strength) * correction)
    return correction, sigma


def _seen(scene: Scene, corner: Window, turns: int, hints: bool) -> Floats:
    """Return the network's two answers for a scene that is turned by right angles.

    :param hints: show it where the streams and the inner heights lie
    """
    row, col = corner.row, corner.col
    for _ in range(turns):
        row, col = scene.relief.shape[1] - col, row
        scene = Scene._make(np.ascontiguousarray(np.rot90(one)) for one in scene)
    channels = scene.channels()
    channels[HINTS] *= hints
    found = predict(channels, scene.shapes(channels), (-row % STRIDE, -col % STRIDE))
    return np.rot90(found, -turns, (1, 2))


def _guide_weight(scene: Scene, fit: BandedFit) -> Floats:
    """Return how far a finer surface should follow this one."""
    width = scene.scale / (blurred(np.hypot(*np.gradient(scene.relief)), 1) + 1e-9)
    weight = np.clip((width - _CROWDED[0]) / (_CROWDED[1] - _CROWDED[0]), 0, 1)
    weight *= blurred(scene.is_tight, 1.5) ** 2
    cuts = fit.controls.cuts(fit.surface.grid)
    if cuts is not None:  # The two grids put a step in different places.
        weight[blurred(cuts.east | cuts.south, 1) > 0] = 0
    return blurred(weight, 0.7)


def _following(task: Refinement, merged: Grid, guide: Block, fit: BandedFit) -> Block:
    grid, heights = fit.surface[:2]
    apart = guide["heights"] - resampled(heights, grid, merged)
    change = guide["correction"] + blurred(guide["weight"] * apart, 1)
    correction = resampled(change, merged, grid).astype(np.float32)
    sigma = (
        np.exp(resampled(np.log(guide["sigma"]), merged, grid))
        if task.with_sigma
        else np.empty(0)
    )
    return _corrected(task, fit, correction, sigma, merged.cell_size / grid.cell_size)


def _corrected(
    task: Refinement, fit: BandedFit, correction: Floats, sigma: Floats, scale: float
) -> Block:
    """:param scale: cells to one of the network's"""
    grid, heights, lower, upper = fit.surface
    if task.strength:
        correction *= np.float32(task.strength)
        honour_data(correction, fit.controls, grid, scale)
        heights = np.clip(
            heights + correction, np.minimum(lower, heights), np.maximum(upper, heights)
        )
    return {"heights": heights, "lower": lower, "upper": upper, "sigma": sigma}
