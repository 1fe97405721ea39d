"""The step that a sheet's levels keep to, and the lines between them, such as shores."""

import numpy as np

from terrainfit.contours.orient.rays import Sightings, contour_interval
from terrainfit.geometry.arrays import Bools, Floats

_ON_SCALE = 0.01  # of a step: heights that were rounded or converted
_STEPS_TRIED = 8  # the commonest; odd levels make many rare ones
_HALVED_SHARE = 0.05  # of the rays; with fewer, the full step hardly occurs
_MOST_ODD = 0.6  # of the rays; with more, the sheet has no scale
_MOST_STRETCH = 10  # a narrower part says little about its band


def regular_step(levels: Floats, rays: Sightings) -> float:
    """Return the step between neighbours by which most levels go on both up and down."""
    # A level of 0 may stand for none.
    is_real = (levels[rays.line] != 0) & (levels[rays.seen_line] != 0)
    sizes = np.abs(rays.rise[is_real & (rays.rise != 0)])
    if not len(sizes):
        return 0.0
    classes = np.round(np.log(sizes) / _ON_SCALE)
    _, first, counts = np.unique(classes, return_index=True, return_counts=True)
    steps = sizes[first[np.argsort(-counts, kind="stable")[:_STEPS_TRIED]]]
    known, weights = np.unique(levels[rays.line], return_counts=True)
    wanted = known + np.multiply.outer((-1, 1), steps)[..., None]
    slack = _ON_SCALE * steps[:, None]
    exists = np.searchsorted(known, wanted - slack) < np.searchsorted(
        known, wanted + slack
    )
    return float(steps[np.argmax(exists.all(axis=0) @ weights)])


def full_step(levels: Floats, rays: Sightings) -> float:
    """Return the commonest step, or twice that where it is one of half-interval contours.

    Rays then skip only every second level, and many lines do so. Blunders skip any.
    """
    rays = rays.select(rays.rise != 0)
    steps, step = np.abs(rays.rise), contour_interval(levels, rays)
    double = rays.select(np.abs(steps / step - 2) < 0.1)
    if len(double.line) <= _HALVED_SHARE * len(steps):
        return step
    odd = np.mean(np.round((levels[double.line] - levels[double.line[0]]) / step) % 2)
    busiest = np.bincount(np.append(double.line, double.seen_line)).max()
    is_halved = abs(odd - 0.5) > 0.3 and busiest < 0.7 * len(double.line)
    return 2 * step if is_halved else step


def at_odd_level(levels: Floats, rays: Sightings, step: float) -> Bools:
    """Tell which lines lie between the whole and half steps that the others keep to."""
    if not step:
        return np.zeros(len(levels), bool)
    halves = 2 * levels / step
    # On a dial of one half step, the regular levels all point one way.
    origin = np.angle(np.exp(2j * np.pi * halves[rays.line]).sum()) / (2 * np.pi)
    off = (halves - origin + 0.5) % 1 - 0.5
    seen = off[rays.line]
    is_odd = np.abs(off - np.sort(seen)[len(seen) // 2]) > 2 * _ON_SCALE
    return is_odd & (is_odd[rays.line].mean() < _MOST_ODD)


def at_whole_steps(levels: Floats, rays: Sightings) -> Sightings:
    """Return the rays with those at odd levels stretched to the band that they lie in."""
    step = regular_step(levels, rays)
    is_odd = at_odd_level(levels, rays, step)
    is_part = (is_odd[rays.line] | is_odd[rays.seen_line]) & (rays.rise != 0)
    stretch = np.ones(len(is_part))
    stretch[is_part] = step / np.abs(rays.rise[is_part])
    return rays._replace(
        rise=np.where(is_part, step * np.sign(rays.rise), rays.rise),
        length=rays.length * np.clip(stretch, 1, _MOST_STRETCH),
    )
