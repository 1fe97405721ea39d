"""The g.region command that suits some data."""

import math

import numpy as np

from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Bounds

_CELLS_BETWEEN_POINTS, _CELLS_BETWEEN_LINES = 2, 4  # enough to show each one's effect
_FEWEST_CELLS_ALONG = 100  # of the longer side, so that sparse data still give a map
_MOST_CELLS = 16e6  # a first run should take minutes at most


def _cell_size(bounds: Bounds, points: int, length: float = 0) -> float:
    """Return a round cell size for so many points, or for lines of that total length."""
    width, height = bounds.east - bounds.west, bounds.north - bounds.south
    longer = max(width, height) or 1
    area = max(width * height, longer**2 / _FEWEST_CELLS_ALONG)
    size = math.sqrt(area / max(points, 1)) / _CELLS_BETWEEN_POINTS
    if length:
        size = area / length / _CELLS_BETWEEN_LINES
    size = max(min(size, longer / _FEWEST_CELLS_ALONG), math.sqrt(area / _MOST_CELLS))
    decade = 10.0 ** math.floor(math.log10(size))
    rounded = (step * decade for step in (1, 2, 5, 10))
    return min(rounded, key=lambda one: abs(math.log(one / size)))


def region_command(lines: Lines, whole_map: str = "") -> str:
    """Return the command for features in map coordinates.

    :param whole_map: the name of their map, if they are all of it
    """
    bounds = Bounds.around(lines.xy)
    steps = np.hypot(*np.diff(lines.xy, axis=0).T)
    steps[lines.offsets[1:-1] - 1] = 0
    is_linear = np.median(lines.sizes) > 1
    size = _cell_size(bounds, len(lines.xy), steps.sum() if is_linear else 0)
    extent = f"vector={whole_map}" if whole_map else _edges(bounds.grown(size / 2))
    return _command(extent, size)


def region_command_for_cloud(bounds: Bounds, points: int) -> str:
    """Return the command for a lidar cloud, whose cells should each hold a point.

    :param points: how many the surface rests on, such as those on the ground
    """
    return _command(
        _edges(bounds), _cell_size(bounds, points // _CELLS_BETWEEN_POINTS**2)
    )


def _edges(bounds: Bounds) -> str:
    return " ".join(f"{key}={at:.12g}" for key, at in zip("wsen", bounds, strict=True))


def _command(extent: str, size: float) -> str:
    return f"g.region {extent} res={np.format_float_positional(size, 12, trim='-')} -a"
