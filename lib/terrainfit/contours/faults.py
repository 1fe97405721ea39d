"""Checking contours for other methods, which make no use of their bands."""

import numpy as np

from terrainfit.contours.constraints.preparation import prepare
from terrainfit.contours.sheet import ContourSettings, Sheet
from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.geometry.features import Lines
from terrainfit.geometry.frame import Frame

_MOST_WARNINGS = 5  # More would scroll the others off a terminal.


def warn_of_faults(contours: Lines, frame: Frame, feedback: Feedback) -> None:
    """Warn of contours that cross or whose height does not fit, with category and place.

    :param contours: lines with their heights
    """
    as_given = ContourSettings(doubtful="use")  # Those methods leave nothing out.
    findings = prepare(Sheet(contours), UNHEARD, as_given).findings
    for finding in findings[:_MOST_WARNINGS]:
        east, north = frame.to_map(np.array([finding[:2]]))[0]
        feedback.warn(
            f"Category {finding.cat} at {east:.9g}, {north:.9g}: {finding.reason}"
        )
    if len(findings) > _MOST_WARNINGS:
        feedback.warn(
            f"The contours have {len(findings) - _MOST_WARNINGS:,} more such faults. "
            "r.contour.dem maps them all with errors="
        )
