"""Generated terrains with streams, whose true flow directions are known."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.interpolate import RBFInterpolator
from scipy.spatial import cKDTree

from terrainfit.geometry import Grid, Lines, Points


class Case(NamedTuple):
    """A terrain, and streams that are digitised downstream."""

    heights: np.ndarray
    grid: Grid
    streams: Lines


def centres(grid):
    """Return the eastings and northings of all cells."""
    return np.meshgrid(grid.eastings(), grid.northings())


def rough(rng, shape, cells):
    """Return smooth noise with a standard deviation of 1."""
    noise = ndimage.gaussian_filter(rng.normal(size=shape), cells)
    return noise / noise.std()


def shuffled(lines, seed=0, senses=(1, -1)):
    """Return the lines in another order, with about half of them reversed."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(lines))
    paths = np.split(np.c_[lines.xy, lines.z], lines.offsets[1:-1])
    turned = [paths[line][:: rng.choice(senses)] for line in order]
    return Lines.of(turned, cats=lines.cats[order])


def spot_heights(heights, grid, count, seed=0):
    """Return the heights of random cells."""
    cells = np.random.default_rng(seed).choice(grid.cells, count, replace=False)
    return Points.of(grid.to_xy(*np.divmod(cells, grid.cols)), heights.ravel()[cells])


def braided_plain(seed=0, *, rows=240, cols=400, fall=0.0005, depth=0.2):
    """Return a noisy plain of 10 m cells that falls east, with strands that interlace.

    :param depth: of the channels, whose lines are mapped up to a cell off
    """
    rng = np.random.default_rng(seed)
    grid = Grid(0, rows * 10.0, 10, 10, rows, cols)
    east = np.linspace(0, grid.east, cols // 2 + 1)
    strands = []
    for middle in np.linspace(0.3, 0.7, 7) * grid.north:
        swing = 0.07 * grid.north * rough(rng, len(east), 7) + 12 * rough(
            rng, len(east), 1
        )
        strands.append(np.c_[east, middle + swing])
    for start in rng.uniform(0.05, 0.7, 8) * grid.east:
        strand = strands[side := rng.choice((0, 6))]
        mouth = strand[np.searchsorted(east, start + 0.2 * grid.east)]
        head = (start, (0.93 if side else 0.07) * grid.north)
        ditch = np.linspace(head, mouth, 25)
        ditch[:-1, 1] += 10 * rough(rng, 24, 1)
        strands.append(ditch)
    dense = np.vstack(
        [np.linspace(one[:-1], one[1:], 8).reshape(-1, 2) for one in strands]
    )
    x, y = centres(grid)
    true_place = np.stack((x, y + 5 * rough(rng, grid.shape, 20)), axis=-1)
    distance = cKDTree(dense).query(true_place)[0]
    heights = 20 - fall * x + fall * np.abs(y - grid.north / 2)
    heights += 0.15 * rough(rng, grid.shape, 4) + 0.03 * rng.normal(size=grid.shape)
    heights -= depth * np.exp(-((distance / 15) ** 2))
    pieces = [
        one[cut : cut + 21] for one in strands for cut in range(0, len(one) - 1, 20)
    ]
    return Case(heights, grid, Lines.of(pieces))


def branching_valleys(seed=0, *, size=80, branches=8, noise=1.0):
    """Return a square of 10 m cells whose random tree of streams leaves in the south."""
    rng = np.random.default_rng(seed)
    grid = Grid(0, size * 10.0, 10, 10, size, size)
    share = np.linspace(0, 1, 25)
    wander = 0.03 * rough(rng, 25, 2)
    paths = [np.c_[0.5 + wander, 0.9 * share, 40 * share]]
    for branch, joint in enumerate(np.linspace(2, 20, branches).astype(int)):
        reach = (-1) ** branch * rng.uniform(0.25, 0.4)
        step = np.c_[
            reach * share, 0.15 * share + 0.008 * share * rough(rng, 25, 2), 25 * share
        ]
        paths.append(paths[0][joint] + step)
    paths = [path[::-1] * (grid.north, grid.north, 1) for path in paths]
    dense = np.vstack(
        [np.linspace(one[:-1], one[1:], 6).reshape(-1, 3) for one in paths]
    )
    distance, nearest = cKDTree(dense[:, :2]).query(np.stack(centres(grid), axis=-1))
    heights = 100 + ndimage.gaussian_filter(dense[nearest, 2], 2) + 0.15 * distance
    heights += noise * rough(rng, grid.shape, 2)
    return Case(heights, grid, Lines.of([path[:, :2] for path in paths]))


def road_across_a_ditch():
    """Return fields of 1 m cells whose ditch runs south, blocked by a road 8 m wide.

    The road is higher than the fields, which fall away in the far east.
    """
    grid = Grid(0, 100, 1, 1, 100, 120)
    east, north = centres(grid)
    aside = np.abs(east - 30.5)
    on_road = np.abs(north - 40) < 4
    heights = (
        98
        + 0.05 * north
        + 0.05 * np.minimum(aside, 25)
        + np.where(on_road, 3, np.minimum(aside, 1))
    )
    heights -= 0.2 * np.maximum(east - 110, 0) * ~on_road
    return Case(heights, grid, Lines.of([[(30.5, 100), (30.5, 0)]]))


def paper_case():
    """Return 9 benchmarks, streams through 11 points with a confluence, and a grid.

    As in the paper, each stream point lies on an edge of the benchmarks' triangulation,
    and no edge is crossed twice.
    """
    east = (0, 515, 1030, 980, 520, 50, 330, 700, 520)
    north = (100, -20, 170, 760, 1060, 760, 400, 360, 690)
    heights = (124, 133, 158, 172, 180, 160, 135, 147, 159)
    benchmarks = Points.of(np.c_[east, north], heights)

    def on_edge(start, end, share, height):
        place = (1 - share) * benchmarks.xy[start] + share * benchmarks.xy[end]
        return (*place, height)

    confluence = on_edge(6, 7, 0.45, 118)
    trunk = [
        on_edge(1, 6, 0.55, 112),
        on_edge(0, 6, 0.45, 105),
        on_edge(0, 5, 0.25, 100),
    ]
    north_arm = [
        on_edge(3, 4, 0.55, 160),
        on_edge(4, 8, 0.5, 151),
        on_edge(5, 8, 0.6, 140),
    ]
    east_arm = [
        on_edge(2, 3, 0.55, 148),
        on_edge(3, 7, 0.5, 138),
        on_edge(7, 8, 0.45, 127),
    ]
    north_arm.append(on_edge(6, 8, 0.55, 128))
    paths = [[confluence, *trunk], [*north_arm, confluence], [*east_arm, confluence]]
    return benchmarks, Lines.of(paths), Grid(0, 1060, 5, 5, 216, 206)


def thin_plate(benchmarks, streams, grid):
    """Return the thin plate through the benchmarks and the streams' vertices."""
    places, first = np.unique(streams.xy, axis=0, return_index=True)
    plate = RBFInterpolator(
        np.r_[benchmarks.xy, places], np.r_[benchmarks.z, streams.z[first]]
    )
    return plate(np.stack(centres(grid), axis=-1).reshape(-1, 2)).reshape(grid.shape)


def random_lines(rng, grid, count):
    """Return wandering lines that cross each other, themselves and the grid's edge."""
    paths = []
    for _ in range(count):
        heading = rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.7, rng.integers(1, 25)))
        steps = (
            rng.uniform(0.1, 5, len(heading)) * grid.cell_size * np.exp(1j * heading)
        )
        start = rng.uniform(grid.bounds[:2], grid.bounds[2:]) @ (1, 1j)
        path = start + np.r_[0, np.cumsum(steps)]
        paths.append(np.c_[path.real, path.imag])
    return Lines.of(paths)


def heights_along(heights, grid, path):
    """Return the 32-bit height of each cell that a path enters, by dense sampling."""
    path = np.asarray(path, float)[:, :2]
    share = (np.arange(400) + 0.5)[None, :, None] / 400
    places = (path[:-1, None] + share * np.diff(path, axis=0)[:, None]).reshape(-1, 2)
    row, col = np.floor(np.add(grid.to_cells(places), 0.5)).astype(int)
    inside = (row >= 0) & (row < grid.rows) & (col >= 0) & (col < grid.cols)
    cell = (row * grid.cols + col)[inside]
    return heights.astype(np.float32).ravel()[cell[np.diff(cell, prepend=-1) != 0]]


# The rows and columns that r.watershed's codes 1 to 8 step by.
MOVES = np.array(
    [(0, 0), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1), (0, 1)]
)


def ends_of_flow(codes):
    """Follow the directions from every cell, and return the flat cell where each stops."""
    row, col = np.indices(codes.shape)
    move = MOVES[np.nan_to_num(codes).clip(0).astype(int)]
    end = ((row + move[..., 0]) * codes.shape[1] + col + move[..., 1]).ravel()
    for _ in range(16):
        end = end[end]
    return end.reshape(codes.shape)


def stalls(heights, neighbors=8):
    """Tell which inner cells have no strictly lower or NULL neighbour, as 32-bit floats."""
    values = np.pad(heights.astype(np.float32), 1, constant_values=np.nan)
    ring = np.ones((3, 3), bool)
    ring[1, 1], ring[::2, ::2] = False, neighbors == 8
    lowest = ndimage.minimum_filter(np.nan_to_num(values, nan=-np.inf), footprint=ring)
    return (lowest >= values)[1:-1, 1:-1]
