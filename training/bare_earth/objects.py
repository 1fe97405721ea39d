"""What must go: buildings, woods and smaller plants."""

import numpy as np

from bare_earth.canvas import Canvas
from terrainfit.geometry.arrays import Floats


def buildings(draw: Canvas, terrain: Floats) -> Floats:
    """Return the roofs of scattered houses and halls."""
    roofs = np.full(terrain.shape, -np.inf)
    usual, tall = draw.between(4, 22), draw.between(2.8, 9 if draw.hard else 18)
    angle, pitch = draw.random.uniform(0, 6.3), 2.4 * usual + draw.between(5, 25)
    steps = np.arange(-draw.extent, draw.extent, pitch) + draw.random.uniform(0, pitch)
    lots = (steps[:, None] + 1j * steps).ravel() * np.exp(1j * angle)
    centres = np.column_stack((lots.imag, lots.real)) + draw.extent / 2
    centres = centres[(abs(centres - draw.extent / 2) < 0.6 * draw.extent).all(axis=1)]
    taken, orderly = draw.between(0.15, 2), draw.chance(0.6)
    for centre in centres[draw.random.random(len(centres)) < taken][:70]:
        turn = angle if orderly else draw.random.uniform(0, 6.3)
        for wing in range(draw.random.integers(1, 4)):
            length = usual * draw.between(0.5, 1.3) * (3 if draw.chance(0.1) else 1)
            width = min(length, usual) * draw.between(0.35, 1.1)
            place = centre + draw.random.normal(0, 0.5 * usual * (wing > 0), 2)
            at, u, v = draw.spot(length + width, place, turn + wing * np.pi / 2)
            inside = width - abs(v)
            is_block = width > 13 and draw.chance(0.6)
            if is_block or draw.chance(0.4):
                inside = np.minimum(inside, length - abs(u))
            if is_block:
                inside = np.minimum(inside, draw.between(7, 14) - inside)
            covered = (inside > 0) & (abs(u) < length)
            if covered.any():
                floor = np.quantile(terrain[at][covered], draw.random.uniform(0.4, 1))
                eaves = floor + max(tall * draw.between(0.5, 1.4), 2.2)
                slope = draw.chance(0.6) * draw.between(0.1, 1.1)
                roof = eaves + np.minimum(slope * inside, draw.between(2, 7))
                roofs[at] = np.maximum(roofs[at], np.where(covered, roof, -np.inf))
    return roofs + draw.chance(0.5) * draw.crowns(0.06, 1.5, 0.3, 2.5)


def town(draw: Canvas, terrain: Floats) -> Floats:
    """Return the roofs of closed blocks, whose courts are open or partly built over."""
    roofs = np.full(terrain.shape, -np.inf)
    _, u, v = draw.spot()
    street, tall = draw.between(5, 20), draw.between(6, 24)
    sizes = draw.between(32, 70), draw.between(40, 110)
    (row, u), (col, v) = (
        np.divmod(one, size + street) for one, size in zip((u, v), sizes, strict=True)
    )
    inside = np.minimum(np.minimum(u, sizes[0] - u), np.minimum(v, sizes[1] - v))
    blocks = row + 1j * col
    for block in np.unique(blocks[inside > 0]):
        if draw.chance(0.15):  # a square or a park
            continue
        own = (blocks == block) & (inside > 0)
        floor = np.quantile(terrain[own], draw.random.uniform(0.5, 1))
        depth = inside[own] - draw.between(7, 15)
        east, north = u[own] / sizes[0], v[own] / sizes[1]
        ridge = draw.chance(0.6) * draw.between(0.2, 1)
        eaves = tall * draw.between(0.6, 1.3)
        heights = eaves + ridge * np.minimum(inside[own], -depth)
        heights[depth > 0] = -np.inf
        for _ in draw.times(1.8):  # wings, sheds and roofed courts
            (x, y), reach = draw.random.random(2), draw.random.uniform(0.08, 0.6, 2)
            on = (abs(east - x) < reach[0]) & (abs(north - y) < reach[1])
            low = eaves if draw.chance(0.3) else draw.between(2.3, 8)
            heights[on] = np.maximum(heights[on], low)
        roofs[own] = floor + heights
    return roofs + draw.chance(0.5) * draw.crowns(0.06, 1.5, 0.3, 2.5)


def wood(draw: Canvas) -> Floats:
    """Return the heights of a closed canopy. The smoother it is, the steeper its edge."""
    _, u, v = draw.spot()
    radius, height = draw.between(7, 45), draw.between(3.5, 26)
    v /= draw.between(1, 1.01 + 2 * draw.chance(0.4))
    out = np.maximum(abs(u), abs(v)) if draw.chance(0.3) else np.hypot(u, v)
    inside = radius - out + draw.chance(0.6) * 0.15 * radius * draw.noise(radius)
    bumps = draw.between(0.02, 0.4) * height * draw.chance(0.9)
    size = draw.between(1.5, 5)
    if draw.chance(0.5):
        crowns = draw.crowns(2.5, size, 0.6, 1) - 0.7
    else:
        crowns = 0.3 * draw.noise(draw.between(1.5, 9))
    inside += draw.chance(0.6) * min(bumps, size) * crowns
    edge = min(height / draw.between(1.2 if bumps > 2 else 2.2, 6), 8)
    rise = np.clip(inside / edge, 0, 1)
    forms = rise, rise**2 * (3 - 2 * rise), np.sin(rise * np.pi / 2)
    return forms[draw.random.integers(3)] * (height + bumps * crowns)


def plants(draw: Canvas) -> tuple[Floats, Floats]:
    """Return the heights of the trees, and of what grows or stands beneath them."""

    def patchy(low: float, high: float) -> Floats:
        return draw.between(low, high) * np.exp(draw.between(0.2, 2) * draw.noise(50))

    trees, bushes = np.zeros((2, *draw.noise(50).shape))
    if draw.chance(0.7):
        tall = draw.between(4, 28)
        trees = draw.crowns(patchy(0.01, 0.3), draw.between(1.5, 6), 0.4 * tall, tall)
    for _ in draw.times(0.8):
        trees = np.maximum(trees, wood(draw))
    for _ in draw.times(0.6 if draw.hard else 1.3):
        tall = draw.between(0.6, 4)
        radius = tall**0.5 * draw.between(0.7, 2.2)
        bushes = np.maximum(bushes, draw.crowns(patchy(0.005, 0.3), radius, 0.3, tall))
    for _ in draw.times(0.7):  # hedges and walls
        along, across = draw.route()
        on = (abs(across) < draw.between(0.3, 2)) & (abs(along) < draw.between(8, 80))
        bushes = np.maximum(
            bushes, on * draw.between(0.8, 4) * (1 + 0.15 * draw.noise(4))
        )
    return trees, bushes
