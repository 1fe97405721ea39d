"""What a mapped stream adds to the valley that the terrain model has inferred.

The model lowers valley floors by itself. A plate that is also held firmly to a stream's
guessed heights makes them too deep. But the stream does show where the floor is: the
ground has no slope across it, and bends more sharply there than the model dares.
"""

import numpy as np

from terrainfit.contours.bands.nearest import find_nearest
from terrainfit.contours.bands.trace import CellSteps, Trace
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.filters import blurred
from terrainfit.geometry.grid import Grid

# Lengths are in cells. The shares were fitted on the benchmark terrains.
_REACH = 14.0
_FLOOR = 2.0  # over which a change of the floor fades
_ACROSS = 1.5  # to either side, for the slope across
_GRADED, _LEVELLED = 0.2, 0.65  # of the gap to the even gradient, and of that slope
_NOTCH, _SHOULDERS = 0.9, 0.4  # standard errors: down within a cell, up within three


def valley_floors(heights: Floats, sigma: Floats, streams: Lines, grid: Grid) -> Floats:
    """Return the change of a surface that centres its valleys on the streams.

    :param sigma: its standard error, over the cells to one of the network's
    """
    trace = Trace.of(streams, grid)
    segment, distance, side = find_nearest(trace, CellSteps.of(grid, None), _REACH)
    step = _ACROSS * grid.cell_size * trace.left
    left, middle, right = (
        grid.sample(heights, streams.xy + sense * step) for sense in (1, 0, -1)
    )
    lift = _GRADED * np.nan_to_num(streams.z - middle)
    tilt = _LEVELLED * np.nan_to_num(left - right) / (2 * _ACROSS)
    near = segment >= 0
    vertex, away, change = segment[near], distance[near], np.zeros(grid.shape, "f")
    floor = lift[vertex] - tilt[vertex] * side[near] * away
    change[near] = floor * np.exp(-away / _FLOOR)
    # Neighbouring cells may have their nearest places far apart.
    change = blurred(change, 0.7)
    notch = _SHOULDERS * np.exp(-away / 3) - _NOTCH * np.exp(-away)
    change[near] += sigma[near] * notch * (1 - away / _REACH)
    return change
