"""One example: a scene, surveyed by lidar or from photographs, and then filtered."""

from pathlib import Path

import numpy as np
from scipy import ndimage
from terrain import real_crop

from bare_earth.canvas import PIXELS, SIDE, Canvas
from bare_earth.crossings import channel, overpass
from bare_earth.landforms import add_landforms
from bare_earth.objects import buildings, plants, town
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.ground.filter.classify import GroundFilter, first_ground
from terrainfit.ground.filter.review import evidence

_HARD, _TOWN_EVERY = 0.55, 8  # a share of the scenes, and one in so many
PLACES = {
    "training/tirol_*_5m.tif": 2.0,
    "training/gabilan_1m.tif": 2.0,
    "training/santacruz_pozo_4m.tif": 2.0,
    "training/canterbury_plain_1m.tif": 1.0,
}


def example(data: Path, _: object, seed: int) -> Floats:
    """Return the network's channels, then each seed's height above the terrain, and
    whether it is over a deck.

    Only terrain from lidar is fine enough, so all examples come from ``PLACES``.
    """
    random = np.random.default_rng(seed)
    is_lidar = random.random() < 0.5
    is_dense = random.random() < (0.5 if is_lidar else 0.8)
    cell = 1.0 if is_dense else 2 ** (random.integers(7) / 4)
    draw = Canvas(random, cell / 2, random.random() < _HARD)
    is_town = seed % _TOWN_EVERY == 0
    terrain = _terrain(draw, data, is_town)
    solid, missing = np.full(terrain.shape, -np.inf), _gaps(draw)
    for crossing, mean in ((channel, 0.35), (overpass, 0.3)):
        for _ in draw.times(mean * (1 + draw.hard)):
            deck, water = crossing(draw, terrain)
            solid, missing = np.maximum(solid, deck), missing | water
    is_deck = solid > terrain
    trees, bushes = plants(draw)
    if draw.hard and is_lidar and draw.chance(0.6):  # open land
        trees *= draw.noise(40) > 1
    if is_town:
        solid = np.maximum(solid, town(draw, terrain))
    elif draw.chance(0.5):
        solid = np.maximum(solid, buildings(draw, terrain))
    elif is_lidar and draw.chance(0.5):
        trees = np.maximum(trees, draw.crowns(draw.between(0.7, 4), 4, 10, 28))
        bushes = np.maximum(bushes, draw.crowns(draw.between(0.1, 2), 2, 0.2, 3))
    solid = np.maximum(solid - terrain, 0)
    trees, bushes = trees * (solid == 0), bushes * (solid == 0)
    solid += _false_pits(draw, missing) * (solid == 0)

    at = _places(draw, is_lidar, is_dense)
    pixel = tuple(np.rint(at).astype(int).clip(0, PIXELS - 1))
    if is_lidar:
        above = _scanned(draw, solid[pixel], trees[pixel], bushes[pixel])
    else:
        top = np.where(solid < 0, solid, np.maximum.reduce((solid, trees, bushes)))
        above = _sampled(_blurred(draw, top, terrain), at)
    z = _sampled(terrain, at) + random.normal(0, draw.between(0.01, 0.1), len(above))
    if draw.chance(0.15):
        echoes = random.random(len(z)) < draw.between(0.0005, 0.02)
        above[echoes] = -random.uniform(1.5, draw.between(4, 80), echoes.sum())
    seen = ~missing[pixel] | (random.random(len(z)) < 0.03 * draw.chance(0.2))
    x, y = (at[::-1] + 0.5) * draw.size
    rows = np.column_stack((x, y, z + above, above, is_deck[pixel]))[seen]
    rows = rows[np.argsort(-rows[:, 2])]
    lowest = np.full((SIDE, SIDE, 5), np.inf)
    lowest[tuple((rows[:, 1::-1] // cell).astype(int).clip(0, SIDE - 1).T)] = rows
    usual = GroundFilter()
    bank, width = np.tan(np.radians(usual.max_slope)), usual.object_width
    earth = first_ground(lowest[..., :3].copy(), cell, width, bank, usual.tolerance)
    truth = np.moveaxis(lowest[..., 3:], 2, 0)
    return np.vstack((evidence(earth, width, 1), truth)).astype("f2")


def _terrain(draw: Canvas, data: Path, is_town: bool) -> Floats:
    terrain = real_crop(data, PLACES, SIDE, 1, draw.random)
    while np.isnan(terrain).any():
        terrain = real_crop(data, PLACES, SIDE, 1, draw.random)
    terrain = ndimage.zoom(terrain, 2, order=2, mode="nearest")
    slope = np.hypot(*np.gradient(terrain, draw.size))
    wanted = draw.between(0.3, 1.1) if draw.chance(0.3) else draw.between(0.005, 0.3)
    wanted /= 1 + 4 * is_town
    terrain = (terrain - terrain.mean()) * wanted / (np.sqrt(np.mean(slope**2)) + 1e-6)
    if not is_town or draw.chance(0.4):
        add_landforms(draw, terrain)
    if draw.chance(0.3):
        terrain = ndimage.gaussian_filter(terrain, draw.between(0.3, 1) / draw.size)
    for wavelength in (3, 9):
        rough = draw.chance(0.6) * draw.between(0.002, 0.03) * wavelength
        terrain += rough * draw.noise(wavelength)
    return terrain


def _gaps(draw: Canvas) -> Bools:
    """Return where there are no data: beyond a skewed or ragged edge, and in holes."""
    missing = np.zeros((PIXELS, PIXELS), bool)
    for _ in draw.times(0.6):
        _, u, _ = draw.spot(centre=np.full(2, draw.extent / 2))
        u += draw.chance(0.4) * 5 * draw.noise(25)
        missing |= u > draw.random.uniform(0.2, 0.5) * draw.extent
    if draw.chance(0.25):
        missing |= draw.noise(draw.between(5, 50)) > draw.random.uniform(1, 2.2)
    return missing


def _false_pits(draw: Canvas, missing: Bools) -> Floats:
    """Return patches that were matched too deep, as on water; clear some of that."""
    depths = np.zeros(missing.shape)
    for _ in draw.times(1 if draw.hard else 0.5):
        radius = draw.between(1.2, 7)
        at, u, v = draw.spot(30)
        v /= draw.between(0.7, 1.4)
        out = np.maximum(abs(u), abs(v)) if draw.chance(0.3) else np.hypot(u, v)
        rough = 1 + draw.between(0.005, 0.15) * draw.noise(2)[at]
        depths[at] -= (out < radius) * draw.between(max(2.5, 0.7 * radius), 15) * rough
        if draw.chance(0.6 if draw.hard else 0.35):
            missing[at] |= (out > radius) & (out < radius + draw.between(2, 16))
    return depths


def _places(draw: Canvas, is_lidar: bool, is_dense: bool) -> Floats:
    """Return the rows and columns of the points: scattered, or a raster's."""
    if draw.chance(0.15 if is_lidar else 0.6):
        if is_dense and not is_lidar:
            return np.indices((PIXELS, PIXELS)).reshape(2, -1) * 1.0
        return np.indices((SIDE, SIDE)).reshape(2, -1) * 2 + 0.5
    count = int(
        SIDE**2 * (draw.between(1.2, 7) if is_dense else draw.between(0.8, 1.3))
    )
    if is_dense or draw.chance(0.3):
        return draw.random.uniform(-0.5, PIXELS - 0.5, (2, count))
    stretch, step = draw.between(1, 1.6), PIXELS / count**0.5
    u, v = np.mgrid[
        -PIXELS : PIXELS : step * stretch, -PIXELS : PIXELS : step / stretch
    ]
    lines = (u + 1j * v).ravel() * np.exp(1j * draw.random.uniform(0, 3.2))
    at = np.array((lines.real, lines.imag)) + PIXELS / 2
    at += draw.random.normal(0, 0.2 * step, at.shape)
    return at[:, ((at > -0.5) & (at < PIXELS - 0.5)).all(axis=0)]


def _scanned(draw: Canvas, solid: Floats, trees: Floats, bushes: Floats) -> Floats:
    """Return the height of each last return."""
    above = solid
    for heights, through, lowest in (
        (bushes, draw.between(0.03, 0.7), draw.random.uniform(0.1, 0.9)),
        (trees, draw.between(0.015, 0.7), draw.random.uniform(0.05, 0.8)),
    ):
        stopped = (heights > 0) & (draw.random.random(len(above)) > through)
        share = draw.random.uniform(lowest, 1, len(above))
        above = np.where(stopped, heights * share, above)
    return above


def _blurred(draw: Canvas, top: Floats, terrain: Floats) -> Floats:
    """Soften the edges, more in some places than in others, and rumple the objects."""
    blur = draw.between(0.25, 1.2) / draw.size
    sharp, soft = (ndimage.gaussian_filter(top, one * blur) for one in (0.8, 1.8))
    share = draw.chance(0.5) * np.clip(draw.noise(15) - 0.3, 0, 1)
    top = sharp + share * (soft - sharp)
    terrain[:] = ndimage.gaussian_filter(terrain, 0.7 * blur, mode="nearest")
    return top + np.minimum(abs(top), 2) * draw.between(0.005, 0.15) * draw.noise(3)


def _sampled(values: Floats, at: Floats) -> Floats:
    return ndimage.map_coordinates(values, at, order=1, mode="nearest")
