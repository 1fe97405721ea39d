"""Where roads cross roads and rivers. Decks must go, and fills over culverts must stay."""

import numpy as np
from scipy import ndimage

from bare_earth.canvas import Canvas
from terrainfit.geometry.arrays import Bools, Floats


def overpass(draw: Canvas, terrain: Floats) -> tuple[Floats, Bools]:
    """Build the approaches; return the deck, and water without returns beneath it."""
    along, across = draw.route()
    half, span = draw.between(1.2, 16), draw.between(2, 30 if draw.hard else 70)
    height, slope = draw.between(2.5, 12), draw.random.uniform(0.45, 1)
    off, beside = abs(along + draw.random.normal(0, 0.3) * across) - span, abs(across)
    base = ndimage.uniform_filter(terrain, 41, mode="nearest")
    ramp = draw.chance(0.6) * draw.between(0.02, 0.08) * np.maximum(off, 0)
    road = base + height - ramp
    fall = np.maximum(slope * (beside - half - draw.random.uniform(0, 2)), 0)
    if draw.chance(0.6):
        abutment = slope if draw.chance(0.5) else draw.between(0.5, 10)
        fall = np.maximum(fall, -max(abutment, height / span) * off)
    else:  # Wing walls: the embankment ends square.
        fall -= np.minimum(10 * off, 0)
    np.maximum(terrain, road - fall, out=terrain)
    ends = along < (draw.random.uniform(0, span) if draw.chance(0.1) else np.inf)
    deck = _deck(draw, road, half - beside, (off < 0) & ends)
    low = (off < 0) & (terrain < base + 0.5)
    return deck, low & (deck < terrain) & draw.chance(0.25)


def channel(draw: Canvas, terrain: Floats) -> tuple[Floats, Bools]:
    """Dig a river or a cutting, and lead roads over it; return as :func:`overpass`."""
    along, across = draw.route()
    bends = np.sin(along / draw.between(8, 40)) * draw.between(0.5, 5)
    half, depth = draw.between(0.7, 30), draw.between(1.2, 10)
    out = abs(across + draw.chance(0.6) * bends) - half
    out += draw.chance(0.5) * draw.between(0.03, 0.2) * half * draw.noise(20)
    bank = draw.between(0.4, 8)
    base = ndimage.uniform_filter(terrain, 41, mode="nearest")
    terrain -= np.clip(depth - bank * out, 0, depth)
    is_wet, decks = (out < 0) & draw.chance(0.55), np.full(terrain.shape, -np.inf)
    for place in draw.random.permutation(3)[: draw.random.integers(1, 4)]:
        beside = along + draw.random.normal(0, 0.3) * across
        beside = abs(beside - (place - 1) * 0.3 * draw.extent)
        width, slope = draw.between(1.2, 10), draw.random.uniform(0.45, 1.1)
        off = out - draw.random.uniform(0, depth / bank)
        rise = draw.chance(0.45) * draw.between(0.5, 6)
        road = base + np.maximum(rise - draw.between(0.01, 0.08) * off.clip(0), 0)
        fall = slope * np.maximum(beside - width, 0)
        if half > 10 or draw.chance(0.72):
            fall = np.maximum(fall, -draw.between(2, 20) * off * (1 + depth))
            decks = np.maximum(decks, _deck(draw, road, width - beside, off < 0))
        is_wet &= road - fall < terrain
        np.maximum(terrain, road - fall, out=terrain)
    return decks, is_wet & (decks < terrain)


def _deck(draw: Canvas, road: Floats, inside: Floats, spanned: Bools) -> Floats:
    rail = draw.chance(0.4) * (inside < 0.5) * draw.between(0.5, 1.5)
    return np.where((inside > 0) & spanned, road + rail, -np.inf)
