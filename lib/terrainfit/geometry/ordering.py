"""A canonical order of points, so that no result depends on the order of the input."""

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, as_floats


def canonical_order(xy: Floats, *tie_breakers: np.ndarray) -> Ints:
    """Return the order by easting, then northing, then each further array."""
    points = _as_complex(xy)
    # Several times faster than np.lexsort: each later sort has only ties left to settle.
    order = np.argsort(points.real)
    order = order[np.argsort(points[order], kind="stable")]
    same = np.flatnonzero(np.diff(points[order]) == 0)
    tied = np.zeros(len(order), bool)
    tied[same] = tied[same + 1] = True
    rows = order[tied]
    keys = points[rows], *(key[rows] for key in tie_breakers), rows
    order[tied] = rows[np.lexsort(keys[::-1])]
    return order


def is_canonical(xy: Floats) -> bool:
    """Tell whether points are distinct and in canonical order."""
    points = _as_complex(xy)
    return bool((points[1:] > points[:-1]).all())


def _as_complex(xy: Floats) -> np.ndarray:
    """NumPy orders complex numbers by their real part, then by their imaginary part."""
    return as_floats(xy).view(np.complex128).ravel()
