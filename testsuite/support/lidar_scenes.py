"""Generated lidar with known ground: forest on steep ridges, and a town of large halls."""

from typing import NamedTuple

import numpy as np


class Scene(NamedTuple):
    xyz: np.ndarray
    is_ground: np.ndarray
    is_last: np.ndarray
    terrain: np.ndarray


def ridges(xy):
    """A mountainside of 25 to 50 degrees, with sharp crests, gullies and knolls."""
    x, y = xy.T
    crests = -28 * np.hypot(np.sin((x + 0.3 * y) / 45), 0.06)
    return 0.55 * y + crests + 1.2 * np.sin(x / 7) * np.sin(y / 9 + x / 23)


def _crowns(xy, random, count, radii, heights):
    """Return the height of the highest crown over each place, or 0."""
    top = np.zeros(len(xy))
    order = np.argsort(xy[:, 0])
    easting = xy[order, 0]
    for centre in random.uniform(-5, xy.max(axis=0) + 5, (count, 2)):
        radius, height = random.uniform(*radii), random.uniform(*heights)
        near = order[
            slice(*easting.searchsorted(centre[0] + (-radius, radius) * np.ones(2)))
        ]
        share = ((xy[near] - centre) ** 2).sum(axis=1) / radius**2
        top[near] = np.maximum(top[near], (share < 1) * height * (1 - 0.5 * share))
    return top


def _scanned(xy, terrain, solid, canopy, through, random):
    """Pulses end on the solid surface, or with the chance 1 - through in the canopy."""
    under = canopy > solid - terrain
    stopped = under & (random.random(len(xy)) > through)
    lowest = terrain + canopy * random.uniform(0.35, 1, len(xy))
    last = np.where(stopped, np.maximum(lowest, solid), solid)
    earlier = under & (terrain + canopy > last + 2)
    z = np.concatenate((last, (terrain + canopy)[earlier]))
    xyz = np.column_stack((np.vstack((xy, xy[earlier])), z))
    xyz[:, 2] += random.normal(0, 0.03, len(z))
    terrain = np.concatenate((terrain, terrain[earlier]))
    return Scene(xyz, z == terrain, np.arange(len(z)) < len(xy), terrain)


def steep_forest(side=200, density=4, through=0.08, seed=0):
    """Closed canopy with thickets that no pulse gets through."""
    random = np.random.default_rng(seed)
    xy = random.uniform(0, side, (int(density * side**2), 2))
    canopy = _crowns(xy, random, side**2 // 25, (2.5, 6), (12, 32))
    thickets = _crowns(xy, random, side**2 // 150, (1, 3.5), (0.8, 4))
    terrain = ridges(xy)
    return _scanned(xy, terrain, terrain + thickets, canopy, through, random)


def town(side=320, density=2, seed=0):
    """Halls up to 75 m wide and 130 m long among houses, cars and trees, on a slope."""
    random = np.random.default_rng(seed)
    xy = random.uniform(0, side, (int(density * side**2), 2))
    terrain = 0.04 * xy[:, 0] + 2 * np.sin(xy[:, 1] / 45)
    solid = terrain + _crowns(xy, random, side**2 // 300, (1, 2), (1.2, 1.8))
    halls = [(80, 75, 65, 37, 8), (235, 220, 55, 30, 5), (side - 10, 60, 30, 45, 12)]
    houses = random.uniform((0, 0, 4, 4, 3), (side, side, 12, 8, 9), (side // 5, 5))
    for east, north, length, width, height in [*houses, *halls]:
        turned = (xy - (east, north)) @ (1, 1j) * np.exp(1j * random.uniform(0, 0.6))
        roof = (abs(turned.real) < length) & (abs(turned.imag) < width)
        if roof.any():
            pitch = (0.6 if width < 10 else 0.03) * (width - abs(turned.imag[roof]))
            solid[roof] = terrain[roof].max() + height + pitch
    canopy = _crowns(xy, random, side**2 // 500, (3, 7), (8, 20))
    return _scanned(xy, terrain, solid, canopy, 0.25, random)


def level_forest(side=160, density=1.5, through=0.25, seed=0):
    """A closed canopy over bushes and herbs, on nearly level ground."""
    random = np.random.default_rng(seed)
    xy = random.uniform(0, side, (int(density * side**2), 2))
    canopy = _crowns(xy, random, side**2 // 25, (2.5, 6), (12, 28))
    bushes = _crowns(xy, random, side**2 // 25, (1, 4), (0.2, 2.5))
    bushes *= random.uniform(0.2, 1, len(xy)) * (random.random(len(xy)) < 0.7)
    terrain = 0.01 * xy[:, 0] + 0.3 * np.sin(xy[:, 1] / 17)
    return _scanned(xy, terrain, terrain + bushes, canopy, through, random)


def plantation(side=120, density=8, through=0.3, seed=0):
    """Rows of trees on ploughed beds, with weeds between them and a sunken road."""
    random = np.random.default_rng(seed)
    xy = random.uniform(0, side, (int(density * side**2), 2))
    x, y = xy.T
    beds, road = np.cos((x + 0.3 * y) * 2), np.clip(abs(y - side / 2) - 4, 0, 1)
    terrain = 0.1 * x + 2 * np.sin(y / 30) + road * (0.8 + 0.15 * beds)
    canopy = road * (beds > -0.5) * (18 + 3 * beds + np.sin(y * 3))
    weeds = _crowns(xy, random, side**2 // 30, (0.5, 2), (0.1, 1.2))
    weeds *= road * random.uniform(0, 1, len(xy)) * (random.random(len(xy)) < 0.6)
    return _scanned(xy, terrain, terrain + weeds, canopy, through, random)
