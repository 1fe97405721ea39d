"""From Python, no data are left out without a word."""

import warnings

import numpy as np
import pytest

from support.hills import Listener, ring
from terrainfit.contours import Sheet
from terrainfit.contours.faults import warn_of_faults
from terrainfit.contours.pipeline import write_dem
from terrainfit.contours.review import describe_sheet
from terrainfit.contours.screening import screen_sheet
from terrainfit.feedback import DataWarning, Feedback
from terrainfit.geometry import Grid, Lines, Points
from terrainfit.geometry.frame import PLANAR
from terrainfit.quality.preview import Preview
from terrainfit.quality.report.surface import SurfaceReport
from terrainfit.quality.summary import Summary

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
        screen_sheet(sheet, SQUARE)
    listener = Listener()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        screen_sheet(Sheet(RIGHT), SQUARE)
        screen_sheet(sheet, SQUARE, feedback=Feedback())
        screen_sheet(sheet, SQUARE, feedback=listener)
    assert words in " ".join(listener.notes + listener.warnings)


def test_methods_that_use_every_contour_do_not_claim_to_leave_one_out():
    listener = Listener()
    warn_of_faults(WRONG, PLANAR, listener)
    [text] = listener.warnings
    assert "400 does not fit" in text and text.endswith("used as it is")


@pytest.mark.parametrize("blunder, spot", [(0, 395), (50, 395), (0, np.nan)])
def test_the_report_owns_up_to_what_has_no_mark(blunder, spot, tmp_path):
    levels = np.arange(300, 400, 10)
    rings = [ring(0, 0, 10 * (400 - level)) for level in levels]
    lines = Lines.of(rings, levels + blunder * (levels == 320))
    sheet = Sheet(lines, points=Points.of([(0, 0)], [spot]))
    model = screen_sheet(sheet, Grid(-200, 200, 10, 10, 40, 40), feedback=Feedback())
    preview, path = Preview(model.grid), tmp_path / "report.html"
    outcome = write_dem(model, preview.add, measure=True)
    describe_sheet(preview, model, outcome)
    report = SurfaceReport(preview, outcome.findings, PLANAR, {"crs": "", "unit": "m"})
    audited = outcome.statistics | {"audit_unsupported": 0}
    report.save(path, "", {}, "", Summary("", {}, outcome.counts, audited))
    is_clean = not blunder and spot == 395
    assert ("None was found" in path.read_text()) == is_clean
    assert ("left out" in path.read_text().lower()) != is_clean
