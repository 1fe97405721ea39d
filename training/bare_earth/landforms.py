"""What must stay: steep natural forms and earthworks, laid on real terrain."""

import numpy as np

from bare_earth.canvas import Canvas
from terrainfit.geometry.arrays import Floats


def knoll(draw: Canvas, terrain: Floats) -> None:
    """A hill, a heap or a hollow. Only the large ones are steep."""
    radius = draw.between(4, 45)
    at, u, v = draw.spot(2.6 * radius)
    out = np.hypot(u / draw.between(1, 1.2 + draw.chance(0.4)), v) / radius
    out *= 1 + draw.chance(0.6) * draw.between(0.03, 0.15) * draw.noise(radius)[at]
    inner = np.minimum(out, 1)
    forms = (
        np.cos(inner * np.pi / 2) ** 2,
        np.exp(-3.5 * out**2),
        1 - inner**2,
        1 - inner,
        0.7 * np.minimum(1.6 - 1.6 * inner, 1),
    )
    form = forms[draw.random.integers(len(forms))]
    height = radius * draw.random.uniform(
        0.15 + 0.3 * draw.hard, 1.05 if radius > 11 else 0.55
    )
    rough = draw.chance(0.4) * draw.between(0.05, 0.35) * draw.noise(7)[at]
    height = min(height, 30) * (-1 if draw.chance(0.2) else 1)
    terrain[at] += height * form + rough * np.minimum(4 * form, 1)


def bank(draw: Canvas, terrain: Floats) -> None:
    """A dike, an embankment or a ridge; or a ditch, a cutting or a walled channel."""
    along, across = draw.route()
    height, half = draw.between(0.5, 14), draw.between(0.3, 10)
    slope, sign = draw.random.uniform(0.35, 1.15), 1
    if draw.chance(0.45):
        slope, sign = draw.between(0.4, 8), -1
    out = np.maximum(abs(across) - half, along if draw.chance(0.25) else -np.inf)
    terrain += sign * np.clip(height - slope * out, 0, height)


def cliff(draw: Canvas, terrain: Floats) -> None:
    """A scarp, a quay or the benches of a quarry, straight or ragged."""
    _, across = draw.route()
    if draw.chance(0.35):
        _, u, v = draw.spot()
        across = np.hypot(u, v / draw.between(1, 2)) - draw.between(14, 60)
    if draw.chance(0.7):
        across += draw.between(1, 10) * (1 + draw.hard) * draw.noise(60)
        across += draw.between(0.2, 2) * draw.noise(12)
    height, slope = draw.between(1.2, 22), draw.between(0.8, 10)
    for _ in range(draw.random.choice((1, 1, 2, 3))):
        terrain += np.clip(slope * across, 0, height)
        across -= height / slope + draw.between(4, 25) * (1 + 0.3 * draw.noise(60))


def terraces(draw: Canvas, terrain: Floats) -> None:
    """Level steps along the contours of a hillside."""
    _, across = draw.route()
    step, tread = draw.between(0.7, 5), draw.between(5, 25)
    level = (across + draw.between(1, 10) * draw.noise(70)) / tread
    level = np.clip(level, -draw.between(1, 10), draw.between(1, 10))
    riser = min(step / draw.between(0.7, 8) / tread, 1)
    terrain += step * (np.floor(level) + np.minimum(level % 1 / riser, 1))


def pad(draw: Canvas, terrain: Floats) -> None:
    """A level yard, cut into the slope and filled out over it."""
    length, width = draw.between(6, 35), draw.between(5, 20)
    at, u, v = draw.spot(length + width + 25)
    out = np.maximum(np.maximum(abs(u) - length, abs(v) - width), 0)
    level = np.median(terrain[at][out == 0])
    allowed = draw.between(0.5, 5) * out + np.maximum(out - 12, 0) ** 2
    terrain[at] = np.clip(terrain[at], level - allowed, level + allowed)


def add_landforms(draw: Canvas, terrain: Floats) -> None:
    """Change the terrain in place."""
    plenty = draw.random.choice((1, 2, 3.5) if draw.hard else (0.3, 1, 2))
    for form, mean in (
        (knoll, 1.3),
        (bank, 0.6),
        (cliff, 0.4),
        (terraces, 0.15),
        (pad, 0.6),
    ):
        for _ in draw.times(plenty * mean):
            form(draw, terrain)
