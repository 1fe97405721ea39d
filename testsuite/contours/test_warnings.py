"""From Python, no data are left out without a word."""

import warnings

import numpy as np
import pytest

from support.hills import Listener, ring
from terrainfit.contours import ContourModel, Sheet
from terrainfit.contours.faults import warn_of_faults
from terrainfit.feedback import DataWarning, Feedback
from terrainfit.geometry import Grid, Lines, Points
from terrainfit.geometry.frame import PLANAR

SQUARE = Grid(-100, 100, 4, 4, 50, 50)
RINGS = [ring(0, 0, radius) for radius in (90, 75, 60, 40, 20)]
RIGHT, WRONG = (Lines.of(RINGS, [10, 20, 30, level, 50]) for level in (40, 400))


@pytest.mark.parametrize(
    ("sheet", "words"),
    [
        (Sheet(WRONG), "left out"),
        (Sheet(RIGHT, Points.of([[0, 0], [5, 5]], [55, np.nan])), "without a height"),
    ],
)
def test_leaving_data_out_warns_unless_the_caller_listens(sheet, words):
    with pytest.warns(DataWarning, match=words):
        ContourModel(sheet, SQUARE)
    listener = Listener()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ContourModel(Sheet(RIGHT), SQUARE)
        ContourModel(sheet, SQUARE, feedback=Feedback())
        ContourModel(sheet, SQUARE, feedback=listener)
    assert words in " ".join(listener.notes + listener.warnings)


def test_methods_that_use_every_contour_do_not_claim_to_leave_one_out():
    listener = Listener()
    warn_of_faults(WRONG, PLANAR, listener)
    [text] = listener.warnings
    assert "400 does not fit" in text and text.endswith("used as it is")
