"""Checking contours for other methods, which make no use of their bands."""

import numpy as np

from terrainfit.contours.check.faults import FATES
from terrainfit.contours.clean.closings import without_closings
from terrainfit.contours.constraints.preparation import prepare
from terrainfit.contours.sheet import ContourSettings, Sheet
from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.geometry.features import Lines
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.frame import Frame
from terrainfit.geometry.polylines import canonical

_MOST_WARNINGS = 5  # More would scroll the others off a terminal.


def warn_of_faults(contours: Lines, frame: Frame, feedback: Feedback) -> None:
    """Warn of contours that cross or whose height does not fit, with category and place.

    :param contours: lines with their heights
    """
    as_given = ContourSettings(doubtful="use")  # Those methods leave nothing out.
    _warn(prepare(Sheet(contours), UNHEARD, as_given).findings, frame, feedback)


def without_faults(contours: Lines, frame: Frame, feedback: Feedback) -> Lines:
    """Like :func:`warn_of_faults`, but leave out what is plainly wrong.

    That is a line whose height cannot be right, and a stretch that only closes a line.
    """
    first = contours.offsets[:-1]
    rise = np.maximum.reduceat(contours.z, first) - np.minimum.reduceat(
        contours.z, first
    )
    is_drawn = (contours.sizes > 1) & (rise == 0)
    if not is_drawn.any():
        warn_of_faults(contours, frame, feedback)
        return contours
    drawn, findings = without_closings(canonical(contours.select(is_drawn)))
    spots = contours.select(contours.sizes == 1)
    drawn = Lines.joined([drawn, contours.select(~is_drawn & (contours.sizes > 1))])
    findings += prepare(Sheet(drawn, spots.vertices()), UNHEARD).findings
    _warn(findings, frame, feedback)
    dropped = [one for one in findings if one.reason.endswith(FATES["left out"])]
    if not dropped and not any(one.kind == "closing" for one in findings):
        return contours
    # A finding lies in the middle of one of its line's segments.
    middles = ((drawn.xy[:-1] + drawn.xy[1:]) / 2) @ (1, 1j)
    is_marked = np.isin(middles, [complex(*one[:2]) for one in dropped])
    lines = np.searchsorted(drawn.offsets, np.flatnonzero(is_marked), "right") - 1
    is_wrong = np.isin(np.arange(len(drawn)), lines)
    is_wrong &= np.isin(drawn.cats, [one.cat for one in dropped])
    return Lines.joined([drawn.select(~is_wrong), spots])


def _warn(findings: list[Finding], frame: Frame, feedback: Feedback) -> None:
    feedback.found(findings)
    for finding in findings[:_MOST_WARNINGS]:
        east, north = frame.to_map(np.array([finding[:2]]))[0]
        feedback.warn(
            f"Category {finding.cat} at {east:.9g}, {north:.9g}: {finding.reason}"
        )
    if len(findings) > _MOST_WARNINGS:
        feedback.warn(
            f"The contours have {len(findings) - _MOST_WARNINGS:,} more such faults. "
            "The module's errors= maps them all"
        )
