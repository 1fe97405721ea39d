"""Faults in a sheet's contours and spot heights, as findings in words."""

import numpy as np

from terrainfit.contours.check.doubts import Doubts
from terrainfit.contours.orient.rays import SPOT_RAYS, Sightings, median_by_line
from terrainfit.contours.orient.uphill import OrientedContours
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.findings import Finding, findings_at
from terrainfit.geometry.polylines import levels_of

FATES = {
    "left out": "It was left out",
    "mended": "It was given that height",
    "used": "It was used as it is",
}

_SPOT_SLACK = 0.05  # of the interval
_MOST_PLACES_PER_PAIR = 3  # lines that run together cross at every vertex


def doubted_heights(
    lines: Lines, doubts: Doubts, has_none: Bools, used: Floats
) -> list[Finding]:
    """Return a finding for each contour whose height is wrong or missing.

    :param used: the height that each line gets in the fit, or NaN if it is left out
    """
    findings = []
    levels = levels_of(lines)
    for line in np.flatnonzero(doubts.is_wrong | has_none).tolist():
        given, fitting = float(levels[line]), float(doubts.suggested[line])
        if has_none[line]:
            kind, reason = "no_height", "The contour has no height"
            if not np.isnan(fitting):
                reason += (
                    f"; {fitting:g} {'fits' if doubts.is_plain[line] else 'may fit'}"
                )
        else:
            kind = "wrong_height"
            reason = f"The contour's height {given:g} does not fit its neighbours; "
            reason += f"{fitting:g} would"
        fate = "used" if used[line] == given else "mended"
        fate = "left out" if np.isnan(used[line]) else fate
        start, stop = lines.offsets[line : line + 2]
        middle = (start + stop - 1) // 2
        east, north = lines.xy[middle : middle + 2].mean(axis=0).tolist()
        cat, reason = int(lines.cats[line]), f"{reason}. {FATES[fate]}"
        findings.append(
            Finding(east, north, cat, kind, reason, given - fitting, fitting)
        )
    return findings


def crossings(lines: Lines, pairs: Ints, places: Floats) -> list[Finding]:
    """Return the places, a few for each pair, where contours of two heights meet."""
    levels = levels_of(lines)
    apart = 1e-6 * float(np.ptp(lines.xy[:, 0]))
    found: dict[tuple[int, int], list[Finding]] = {}
    for (one, other), (east, north) in zip(
        pairs.tolist(), places.tolist(), strict=True
    ):
        listed = found.setdefault((one, other), [])
        is_new = all(abs(at[0] - east) + abs(at[1] - north) > apart for at in listed)
        if len(listed) < _MOST_PLACES_PER_PAIR and is_new:
            reason = (
                f"The contour at {levels[one]:g} crosses or touches the one at "
                f"{levels[other]:g} (category {lines.cats[other]})"
            )
            size = float(abs(levels[one] - levels[other]))
            listed.append(
                Finding(east, north, int(lines.cats[one]), "crossing", reason, size)
            )
    return [finding for listed in found.values() for finding in listed]


def stray_spots(
    spots: Points, rays: Sightings, contours: OrientedContours, uphill: Ints
) -> list[Finding]:
    """Return the spot heights that most of the contours around put in another band."""
    rays = rays.select(uphill[rays.seen_line] != 0)
    is_above = rays.seen_side == uphill[rays.seen_line]
    # How far the spot lies into the band beside the contour, and that band's height.
    depth = np.where(is_above, -rays.rise, rays.rise)
    band = np.where(
        is_above, contours.above[rays.seen_line], contours.below[rays.seen_line]
    )
    band = np.maximum(band, contours.interval)
    beyond = (depth - np.clip(depth, 0, band)) * np.where(is_above, 1, -1)
    is_out = np.abs(beyond) > _SPOT_SLACK * contours.interval
    out = np.bincount(rays.line, is_out, len(spots))
    heard = np.bincount(rays.line, minlength=len(spots))
    stray = (out > heard / 2) & (out >= SPOT_RAYS / 3)
    excess = median_by_line(rays.line[is_out], beyond[is_out], len(spots))
    findings = []
    for sign, word in ((1, "above"), (-1, "below")):
        which = stray & (excess * sign > 0)
        reason = f"The spot height lies {{size}} {word} the band between its contours"
        findings += findings_at(
            spots.xy[which],
            spots.cats[which],
            "spot_outside_band",
            reason,
            sign * excess[which],
        )
    return findings
