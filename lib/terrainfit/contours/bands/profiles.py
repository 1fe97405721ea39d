"""The band that each cell lies in, and the height that its contours suggest.

With d and e the distances to the nearest contour and to the one across the band,
t = d / (d + e) is the limit of Gousie and Franklin's (2005) intermediate contours. As
in Hormann, Spinello and Schröder (2003), the profile then takes on each contour's
slope s. In shares of the band's height,

    f = t + g(d (s_near - 1/w)) (1 - t)² - g(e (s_far - 1/w)) t²,    w = d + e.

With g(x) = x this is the cubic Hermite curve. Our g levels off at a third of the band,
which keeps f monotone, and also shapes summits, pits and lakes, where e is infinite.
"""

from typing import NamedTuple

import numpy as np

from terrainfit.contours.bands.faces import settle_sides
from terrainfit.contours.bands.nearest import Nearest, find_nearest
from terrainfit.contours.bands.opposite import Opposite, find_opposite
from terrainfit.contours.bands.slopes import contour_slopes
from terrainfit.contours.bands.trace import CellSteps, Trace
from terrainfit.contours.orient.uphill import OrientedContours
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid
from terrainfit.prior.cuts import Cuts
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import for_chunks

_PLATEAU = 1 / 3  # the most that keeps a cubic profile monotone
_LOOSE_END_REACH = 16.0  # cells over which a line is taken to go straight on
_PULL = 3e4  # The plate then smooths over about a tenth of a band's width.
_BRIDGE_PULL = 0.3  # weaker than a contour's: a bridge is a guess
_NARROWEST = 5.0  # cells added to each width: narrow bands are left to the plate
_ROWS_WORTH_A_THREAD = 32


class Bands(NamedTuple):
    """By cell: the suggested height, how hard to pull to it, and the band's limits.

    ``trust`` falls from 1 to 0 where the contours are too far apart to be seen, or
    end. ``distance`` leads to the nearest contour, in cells, ``level`` is that
    contour's height and ``step`` the band's. They are NaN where the band is unknown.
    ``run_on`` is the rise a cell away from that contour where no other lies ahead, else 0.
    """

    height: Floats
    pull: Floats
    trust: Floats
    lower: Floats
    upper: Floats
    distance: Floats
    level: Floats
    step: Floats
    run_on: Floats

    @classmethod
    def unknown(cls, grid: Grid) -> "Bands":
        """Return the bands of a grid that no contour comes near."""
        pull, trust, run_on = np.zeros((3, *grid.shape), np.float32)
        lower, upper = np.full(grid.shape, -np.inf), np.full(grid.shape, np.inf)
        distance = np.full(grid.shape, np.inf, np.float32)
        level, step = (
            np.full(grid.shape, np.nan),
            np.full(grid.shape, np.nan, np.float32),
        )
        return cls(
            np.zeros(grid.shape),
            pull,
            trust,
            lower,
            upper,
            distance,
            level,
            step,
            run_on,
        )


class _Vertices(NamedTuple):
    z: Floats
    below: Floats
    above: Floats
    near_end: Bools
    on_bridge: Bools


def find_bands(
    contours: OrientedContours, grid: Grid, lattice: CellSteps, reach: float
) -> Bands:
    """Look for contours up to ``reach`` cells away. Segments must be about a cell long."""
    lines = contours.lines
    line = np.repeat(lines.cats, lines.sizes)
    trace = Trace.of(lines, grid)
    nearest = find_nearest(trace, lattice, reach)
    near_end = _near_an_end(trace.is_loose_end, lines)
    parted = Cuts.along(lines, grid)
    parted.east[lattice.cut_east] = parted.south[lattice.cut_south] = True
    ends = lattice.cells_at(trace.xy[trace.is_loose_end])
    settle_sides(nearest, lines.z, contours.is_oriented[line], ends, parted)
    del parted
    opposite = find_opposite(trace, lines.z, lattice, nearest, reach)
    on_bridge = contours.is_bridge[line]
    steps = contours.below[line], contours.above[line]
    vertices = _Vertices(lines.z, *steps, near_end | on_bridge, on_bridge)
    gentlest = np.maximum(*steps) / (1.5 * reach)
    slopes = contour_slopes(trace, lines.z, lattice, nearest, opposite, gentlest)
    bands = Bands.unknown(grid)._replace(distance=nearest.distance)
    arguments = nearest, opposite, vertices, slopes, reach, bands
    for_chunks(_shape_bands, grid.rows, *arguments, grain=_ROWS_WORTH_A_THREAD)
    return bands


def _near_an_end(is_loose_end: Bools, lines: Lines) -> Bools:
    """Tell which vertices are among the last three before a loose end of their own line."""
    near = np.zeros(len(is_loose_end), bool)
    first, last = lines.offsets[:-1], lines.offsets[1:] - 1
    for inward in range(3):
        near[np.minimum(first + inward, last)[is_loose_end[first]]] = True
        near[np.maximum(last - inward, first)[is_loose_end[last]]] = True
    return near


@kernel
def _fade(value: float, start: float, end: float) -> float:
    """Fall smoothly from 1 at ``start`` to 0 at ``end``."""
    share = min(max((end - value) / (end - start), 0.0), 1.0)
    return share * share * (3 - 2 * share)


@kernel
def _level_off(rise: float) -> float:
    if rise <= 0:
        return rise
    return _PLATEAU * (1 - np.exp(-rise / _PLATEAU))


@kernel
def _shape_bands(
    start: int,
    stop: int,
    nearest: Nearest,
    opposite: Opposite,
    vertices: _Vertices,
    slopes: Floats,
    reach: float,
    bands: Bands,
) -> None:
    z, below, above, near_end, on_bridge = vertices
    height, pull, trust, lower, upper, distance, level, step, run_on = bands
    for row in range(start, stop):
        for col in range(height.shape[1]):
            v, far_v = nearest.segment[row, col], opposite.segment[row, col]
            side, near = nearest.side[row, col], distance[row, col]
            at_end = abs(side) < 1
            if v < 0 or side == 0 or (at_end and near >= _LOOSE_END_REACH):
                continue
            rise = above[v] if side > 0 else below[v]
            if far_v >= 0:
                rise = abs(z[far_v] - z[v])
            if rise == 0:
                continue
            level[row, col], step[row, col] = z[v], rise
            slope, seen, narrowness, share = slopes[v] / rise, 0.0, 0.0, 0.0
            if far_v >= 0:
                far = opposite.distance[row, col]
                seen = _fade(far, 2 / 3 * reach, reach)
                narrowness = seen / max(near + far, 1e-6)
                excess = slopes[far_v] / rise - narrowness
                share = near * narrowness
                share -= _level_off(far * excess) * share**2
            else:
                run_on[row, col] = side * slopes[v]
            excess = slope - narrowness
            share += _level_off(near * excess) * (1 - near * narrowness) ** 2
            height[row, col] = z[v] + side * share * rise

            sure = seen + (1 - seen) * _fade(near + 1 / slope, reach / 2, reach)
            if at_end:
                sure *= _fade(near, _LOOSE_END_REACH / 4, _LOOSE_END_REACH)
            trust[row, col] = sure * side * side
            width = 1 / max(narrowness, slope / 2) + _NARROWEST
            pull[row, col] = trust[row, col] * _PULL / (width * width) ** 2
            if on_bridge[v]:
                pull[row, col] *= _BRIDGE_PULL

            # In a gap, the missing piece of contour may run on either side.
            forward, backward = rise, 0.0
            if at_end or on_bridge[v]:
                forward = max(rise, above[v], below[v])
                backward = forward
            elif far_v >= 0 and near_end[far_v]:
                forward += above[far_v] if side > 0 else below[far_v]
            lower[row, col] = z[v] - (backward if side > 0 else forward)
            upper[row, col] = z[v] + (forward if side > 0 else backward)
