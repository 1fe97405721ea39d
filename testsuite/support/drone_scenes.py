"""Generated surfaces with known ground: woods, landforms, bridges and false pits.

Each is a function of places that returns the terrain and what a camera sees of it.
"""

import numpy as np
from scipy.ndimage import gaussian_filter, zoom
from scipy.spatial import KDTree

from support.lidar_scenes import Scene
from terrainfit.geometry import Grid
from terrainfit.mesh import interpolate_linear, triangulate

SIDE = 160


def photographed(shape, density=4, noise=0.04, seed=0, side=SIDE):
    """Return a cloud of single returns, which has gaps where the surface is NaN."""
    random = np.random.default_rng(seed)
    xy = random.uniform(0, side, (int(density * side**2), 2))
    terrain, top = shape(xy - side / 2)
    slope = 0.03 * xy[:, 0] + 0.6 * np.sin(xy[:, 1] / 25)
    xyz = np.column_stack((xy, top + slope + random.normal(0, noise, len(xy))))
    scene = xyz, abs(top - terrain) < 0.1, np.ones(len(xy), bool), terrain + slope
    return Scene(*(field[np.isfinite(top)] for field in scene))


def turned(xy, angle):
    along = xy @ (1, 1j) * np.exp(-1j * angle)
    return along.real, along.imag


def wood(width, crowns=2.0, square=False, height=14, edge=4, centre=(0, 0)):
    """A closed canopy, with crowns that stand out of it by so many metres."""

    def shape(xy):
        x, y = turned(xy - centre, 0.3)
        away = np.maximum(abs(x), abs(y)) if square else np.hypot(x, y)
        trees = np.random.default_rng(1).uniform(-SIDE, SIDE, (SIDE**2 // 8, 2))
        dips = np.minimum(KDTree(trees).query(xy)[0] / 4, 1) ** 2
        rise = np.clip((width / 2 - away) / edge, 0, 1)
        return 0 * x, rise * (height - crowns * dips)

    return shape


def _bare(height):
    return lambda xy: (height(*turned(xy, 0.4)),) * 2


def knoll(width, profile="bell", height=14):
    def heights(x, y):
        away = np.minimum(2 * np.hypot(x, y) / width, 1)
        forms = {"bell": np.cos(away * np.pi / 2) ** 2, "dome": 1 - away**2}
        return height * forms.get(profile, 1 - away)

    return _bare(heights)


LANDFORMS = {
    **{
        f"{profile} {width} m": knoll(width, profile)
        for profile in ("bell", "dome", "cone")
        for width in (30, 45, 60)
    },
    "ridge": _bare(lambda x, y: np.maximum(20 - np.hypot(y, 1), 0)),
    "terraces": _bare(lambda x, y: 2.5 * (y // 12) + np.clip(y % 12 - 11, 0, 1) * 2.5),
    "cliff": _bare(lambda x, y: np.clip(5 * (y + 8 * np.sin(x / 14)), 0, 20)),
    "embankment": _bare(lambda x, y: np.clip(12 - abs(y) / 1.5, 0, 8)),
    "dike": _bare(lambda x, y: np.clip(4.5 - abs(y), 0, 3)),
    "gorge": _bare(lambda x, y: np.clip(4 * abs(y) - 20, -10, 0)),
    "sinkhole": _bare(lambda x, y: np.clip(np.hypot(x, y) - 7, -6, 0)),
    "quarry": _bare(lambda x, y: np.clip(4 * (np.hypot(x, y) - 25), -12, 0)),
    "spoil heap": _bare(lambda x, y: np.clip(0.75 * (20 - np.hypot(x, y)), 0, 9)),
}


def bridge(span, width, height=8.0, angle=0.4, river=False):
    """A deck between two embankments, over a road or over water without returns."""

    def shape(xy):
        x, y = turned(xy, angle)
        bank = np.minimum(abs(x) - span / 2, width / 2 - abs(y)) / 1.5
        terrain = np.clip(height + bank, 0, height)
        top = np.where(abs(y) < width / 2, height, terrain)
        return terrain, np.where(river & (top == 0) & (abs(x) < span / 2), np.nan, top)

    return shape


def pond(open_water=0):
    """A false patch 8 m wide and 6 m deep, in a ring of water that gave no points."""

    def shape(xy):
        away = np.hypot(*xy.T)
        terrain = np.clip((away - 22) / 4, -1, 0)
        water = np.where(away < 4 + open_water, np.nan, terrain)
        return terrain, np.where(away < 4, terrain - 6, water)

    return shape


def shrubs(xy):
    """Round bushes 1.5 to 5 m wide and 0.5 to 2 m high."""
    random = np.random.default_rng(2)
    centres = random.uniform(-SIDE / 2, SIDE / 2, (150, 2))
    size = random.uniform(0, 1, len(centres))
    away, nearest = KDTree(centres).query(xy)
    share = np.minimum(away / (0.75 + 1.75 * size[nearest]), 1)
    return 0 * away, (0.5 + 1.5 * size[nearest]) * (1 - share**2)


def with_echoes(scene, share=0.015, reach=80):
    """Move some points up or down, as a scanner's false echoes are."""
    random = np.random.default_rng(3)
    moved, xyz = random.random(len(scene.xyz)) < share, scene.xyz.copy()
    xyz[moved, 2] += random.uniform(-reach, reach, moved.sum())
    return scene._replace(xyz=xyz, is_ground=scene.is_ground & ~moved)


def softened(heights, times=4, blur=0.75, noise=0.04):
    """Return a model of 1 m cells as a drone would see it, on finer cells."""
    fine = zoom(heights, times, order=1, mode="nearest", grid_mode=True)
    fine = gaussian_filter(fine, blur * times)
    return fine + np.random.default_rng(0).normal(0, noise, fine.shape)


def surface(xyz, places):
    """Return the heights of the linear TIN through some points."""
    distinct = xyz[np.unique(xyz[:, 0] + 1j * xyz[:, 1], return_index=True)[1]]
    return interpolate_linear(triangulate(distinct[:, :2]), distinct[:, 2], places)


def left_standing(found, heights, terrain):
    """Return the share of the cells over 2 m above the terrain that still are."""
    return np.mean((found - terrain)[heights - terrain > 2] > 2)


def reader(heights, size):
    """Return a function that reads an array on any window, and the array's grid."""
    grid = Grid(0, len(heights) * size, size, size, *heights.shape)

    def read(window):
        rows = np.floor((grid.north - window.northings()) / size).astype(int)
        cols = np.floor(window.eastings() / size).astype(int)
        values = heights.take(rows, 0, mode="clip").take(cols, 1, mode="clip")
        values[(rows < 0) | (rows >= grid.rows)] = np.nan
        values[:, (cols < 0) | (cols >= grid.cols)] = np.nan
        return values

    return read, grid
