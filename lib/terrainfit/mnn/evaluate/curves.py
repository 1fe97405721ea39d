"""The curves that edges and the blend's rays carry, on the unit interval."""

import math

from terrainfit.runtime.jit import kernel


@kernel
def hermite(
    along: float, rise: float, start_slope: float, end_slope: float, tension: float
) -> tuple[float, float, float]:
    """Return a curve's height above its start, and its first two derivatives.

    With t for ``along``, and a and b for the end slopes less the rise, the curve is
    ``t rise + t (1 - t) (a (1 - t) - b t) / (1 + tension t (1 - t))``. That is the
    cubic at tension 0, and the chord at infinite tension.
    """
    if tension == math.inf:
        return along * rise, rise, 0.0
    start, end = start_slope - rise, end_slope - rise
    lean, lean_rate = start - (start + end) * along, -(start + end)
    bow, bow_rate, bow_bend = bow_curve(along, tension)
    return (
        along * rise + bow * lean,
        rise + bow_rate * lean + bow * lean_rate,
        bow_bend * lean + 2 * bow_rate * lean_rate,
    )


@kernel
def bow_curve(along: float, tension: float) -> tuple[float, float, float]:
    """Return ``t (1 - t) / (1 + tension t (1 - t))`` and its first two derivatives."""
    if tension == math.inf:
        return 0.0, 0.0, 0.0
    parabola, rate = along * (1 - along), 1 - 2 * along
    damping = 1 / (1 + tension * parabola)
    squared = damping * damping
    bend = -2 * squared * (1 + tension * damping * rate * rate)
    return parabola * damping, rate * squared, bend
