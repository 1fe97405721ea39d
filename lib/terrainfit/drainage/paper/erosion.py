"""The weighted smoothing spline of a valley side (Malva and Šalkauskas 2000, 5 and 6).

Heights are measured from the stream's tangent plane, and distances in lengths of the
side, so the spline starts at (0, 0) with slope 0 and no result depends on units.
"""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats

_OVERSHOOT = 1.25  # of a side's height: the most that a Bézier ordinate may reach


class SideSpline(NamedTuple):
    """Two cubics with a C1 joint at ``knot``, ending at 1 with ``top`` and its slope."""

    knot: Floats
    height: Floats
    slope: Floats
    top: Floats
    top_slope: Floats

    def at(self, along: Floats) -> Floats:
        """Return each spline's height at a distance from 0 to 1."""
        knot, level = self.knot, np.zeros_like(along)
        near = cubic(along / knot, level, level, self.height, self.slope * knot)
        rest = 1 - knot
        ends = (self.height, self.slope * rest, self.top, self.top_slope * rest)
        return np.where(along < knot, near, cubic((along - knot) / rest, *ends))


def cubic(
    along: Floats, start: Floats, start_slope: Floats, end: Floats, end_slope: Floats
) -> Floats:
    """Evaluate the cubic Hermite curve on the unit interval."""
    rise = end - start
    lean = (start_slope - rise) * (1 - along) - (end_slope - rise) * along
    return start + along * (rise + (1 - along) * lean)


def smoothing_spline(
    knot: Floats, uneroded: Floats, top: Floats, top_slope: Floats, erosion: Floats
) -> SideSpline:
    """Minimise ``∫ w s''² + α (uneroded - s(knot))²``: Proposition 5.1.

    With λ = 1 - erosion, w is 1 - λ before the knot and λ after it, and
    ``α = 12 / knot³ · λ / (1 - λ)``. Erosion 0 is the upper spline and 1 the lower.
    """
    near, far, rest = erosion, 1 - erosion, 1 - knot
    on_height = 12 * (near / knot**3 + far / rest**3)  # A of (5.2)
    height_load = far * (6 * top_slope / rest**2 - 12 * top / rest**3)  # C
    coupling, on_slope, slope_load = _slope_equation(knot, top, top_slope, erosion)
    pull = 12 / knot**3 * far  # α (1 - λ), which stays finite
    height = (
        pull * uneroded * on_slope
        + near * (coupling * slope_load - height_load * on_slope)
    ) / (pull * on_slope + near * (on_height * on_slope - coupling**2))
    slope = -(slope_load + coupling * height) / on_slope
    return SideSpline(knot, height, slope, top, top_slope)


def valley_side(
    knot: Floats, uneroded: Floats, top: Floats, top_slope: Floats, erosion: Floats
) -> tuple[SideSpline, Bools]:
    """Return the smoothing spline, kept from undershooting, and where that took a limit.

    The knot stays between the stream and the uneroded profile, which the conditions
    of Proposition 6.4 do not ensure. Its slope keeps the Bézier ordinates beside it at
    or above the stream, and not far above the top.
    """
    free = smoothing_spline(knot, uneroded, top, top_slope, erosion)
    height = np.clip(free.height, 0, np.maximum(uneroded, 0))
    coupling, on_slope, slope_load = _slope_equation(knot, top, top_slope, erosion)
    slope = -(slope_load + coupling * height) / on_slope
    ceiling = np.maximum(_OVERSHOOT * np.maximum(top, uneroded), height)
    steepest = 3 * np.minimum(height / knot, (ceiling - height) / (1 - knot))
    slope = np.clip(slope, -3 * height / (1 - knot), steepest)
    moved = np.abs(height - free.height) + np.abs(slope - free.slope)
    return SideSpline(knot, height, slope, top, top_slope), moved > 1e-9 * np.abs(top)


def _slope_equation(
    knot: Floats, top: Floats, top_slope: Floats, erosion: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return B, D and E of (5.2), for which B height + D slope + E = 0."""
    near, far, rest = erosion, 1 - erosion, 1 - knot
    return (
        6 * (far / rest**2 - near / knot**2),
        4 * (near / knot + far / rest),
        far * (2 * top_slope / rest - 6 * top / rest**2),
    )
