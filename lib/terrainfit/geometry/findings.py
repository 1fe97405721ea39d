"""Places that a user should look at, each with its reason in words."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.features import Points

_MOST_LISTED = 1000  # A cloud may have millions of repeated points.


class Finding(NamedTuple):
    """One place. ``cat`` is that of the feature at fault, or -1.

    ``kind`` is one word to select by, ``size`` a height, and ``suggested`` the height
    that would fit. Both may be NaN.
    """

    easting: float
    northing: float
    cat: int
    kind: str
    reason: str
    size: float = np.nan
    suggested: float = np.nan


def findings_at(
    xy: Floats, cats: Ints | int, kind: str, reason: str, sizes: Floats | float = np.nan
) -> list[Finding]:
    """Return a finding for each place. ``{size}`` in the reason is filled in."""
    rows = zip(
        xy.tolist(),
        np.broadcast_to(cats, len(xy)).tolist(),
        np.broadcast_to(sizes, len(xy)).tolist(),
        strict=True,
    )
    return [
        Finding(east, north, cat, kind, reason.format(size=_rounded(size)), size)
        for (east, north), cat, size in rows
    ]


def largest_findings(places: Points, kind: str, reason: str) -> list[Finding]:
    """Like :func:`findings_at`, for the points with the largest ``z``, which is the size."""
    worst = places.select(np.argsort(-places.z, kind="stable")[:_MOST_LISTED])
    return findings_at(worst.xy, worst.cats, kind, reason, worst.z)


def count_kinds(findings: Iterable[Finding]) -> Counter[str]:
    """Return how many findings there are of each kind."""
    return Counter(finding.kind for finding in findings)


def findings_table(findings: Sequence[Finding]) -> tuple[Points, dict[str, np.ndarray]]:
    """Return the findings as points, and the columns of their attribute table."""
    columns = {
        "kind": np.array([finding.kind for finding in findings], str),
        "reason": np.array([finding.reason for finding in findings], str),
        "feature_cat": np.array([finding.cat for finding in findings], np.int64),
        "size": np.array([finding.size for finding in findings], float),
        "suggested": np.array([finding.suggested for finding in findings], float),
    }
    return Points.of([finding[:2] for finding in findings]), columns


def _rounded(size: float) -> str:
    return f"{size:.0f}" if abs(size) >= 100 else f"{size:.3g}"
