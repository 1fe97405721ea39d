"""Shaded relief and lines on matplotlib axes, with no display and no global state."""

import io
import math
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.offsetbox import AnchoredText
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from PIL import Image

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid

_MOST_PIXELS = 1500  # more than a page shows
_TYPICAL_SLOPE = 0.35  # about 20°, at which shading shows most


def new_figure(
    rows: int = 1, cols: int = 1, size: tuple[float, float] = (9, 6)
) -> tuple[Figure, Any]:
    """Return a figure of ``size`` inches and its axes, as ``pyplot.subplots`` does."""
    figure = Figure(figsize=size, dpi=100, layout="constrained")
    return figure, figure.subplots(rows, cols)


def save_figure(figure: Figure, target: str | Path | BinaryIO) -> None:
    """Save a figure as a PNG of 256 colours, a third the size of a full one."""
    full = io.BytesIO()
    figure.savefig(full, format="png")
    Image.open(full).convert("RGB").quantize().save(target, "PNG", optimize=True)


def draw_relief(
    axes: Any, heights: Floats, grid: Grid, exaggeration: float | None = None
) -> None:
    """Draw shaded relief, lit from the north-west.

    :param exaggeration: a factor on the heights; by default one that suits them
    """
    step = math.ceil(max(grid.shape) / _MOST_PIXELS)
    shown = heights[::step, ::step]
    east, north = np.zeros((2, *shown.shape))
    if min(shown.shape) > 1:
        spacing = (-step * grid.cell_height, step * grid.cell_width)
        north, east = np.gradient(shown, *spacing)
    if exaggeration is None:
        slopes = np.hypot(east, north)
        slopes = slopes[slopes > 0]
        exaggeration = _TYPICAL_SLOPE / float(slopes.mean()) if slopes.size else 1.0
    east, north = east * exaggeration, north * exaggeration
    light = (0.5 * (east - north) + math.sqrt(0.5)) / np.sqrt(1 + east**2 + north**2)
    extent = (grid.west, grid.east, grid.south, grid.north)
    axes.imshow(light, cmap="gray", vmin=0, vmax=1, extent=extent)
    axes.set(xlim=extent[:2], ylim=extent[2:], xticks=[], yticks=[])


def draw_lines(axes: Any, lines: Lines, colour: str, width: float = 0.4) -> None:
    """Draw lines without changing the axes' limits."""
    collection = LineCollection(list(lines.paths()), colors=colour, linewidths=width)
    axes.add_collection(collection, autolim=False)


def draw_scale(axes: Any, grid: Grid, unit: str) -> None:
    """Draw a scale bar of a round length, and an arrow to grid north."""
    width = grid.east - grid.west
    power = 10 ** math.floor(math.log10(width / 4))
    length = power * max(step for step in (1, 2, 5) if step * power <= width / 4)
    text = (
        f"{length / 1000:g} km"
        if unit == "m" and length >= 1000
        else f"{length:g} {unit}"
    )
    bar = AnchoredSizeBar(
        axes.transData,
        length,
        text.strip(),
        "lower left",
        pad=0.4,
        sep=3,
        size_vertical=width / 250,
    )
    axes.add_artist(bar)
    axes.add_artist(AnchoredText("↑ N", "upper right", pad=0.3))
