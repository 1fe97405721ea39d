"""The one switch for everything that relies on the inner workings of others.

The shortcuts are numba's private hooks, the allocator's settings and the exit without
teardown. They change speed alone, never a result.
"""

import os

NUMBA_TESTED = "0.68."  # Other versions load their kernels in numba's usual way.
NUMBA_BELOW = "0.69"  # As in pyproject.toml: a later one may lack what kernels use.


def takes_shortcuts() -> bool:
    """Tell whether they are on. ``TERRAINFIT_SHORTCUTS=0`` turns them all off."""
    return os.environ.get("TERRAINFIT_SHORTCUTS") != "0"
