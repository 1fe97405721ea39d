"""What the audit expects of a sheet's DEM, and what the report says of the sheet."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from terrainfit.contours.pipeline import SheetResult
from terrainfit.contours.screening import ScreenedSheet
from terrainfit.contours.sheet import Sheet
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.polygons import area_of_points
from terrainfit.geometry.polylines import subdivided, thinned
from terrainfit.quality.audit import Audit
from terrainfit.quality.preview import Preview
from terrainfit.tiling import lines_within

_METHODS = {
    "auto": "Bands between the contours, refined by a model of real terrain",
    "bands": "Bands between the contours",
}


def expect_sheet(
    audit: Audit,
    given: Sheet,
    heights: Iterable[Points | Lines],
    screened: ScreenedSheet,
) -> None:
    """Give the audit the sheet as it was read, with what the screening left out.

    :param heights: its contours, breaklines and spot heights, part by part
    """
    settings, interval = screened.settings, screened.controls.height_scale
    # A summit may rise an interval, and draining may cut half of one.
    audit.tolerance = 1.5 * interval
    within = np.inf if settings.smooth else 0.75 * interval
    for data in heights:
        # An excluded area may cover only the middle of a long segment.
        if given.exclude and isinstance(data, Lines):
            data = subdivided(data, audit.lattice.cell_size)
        # The user's own exclusions and limits are no fault of the surface.
        z = data.z.clip(*settings.limits)
        if given.labels:
            z[data.z == 0] = np.nan
        if given.exclude:
            z[area_of_points(given.exclude, data.xy) >= 0] = np.nan
        audit.expect(replace(data, z=z), within)
    for lines in filter(None, (given.cliffs, given.breaklines, given.streams)):
        audit.allow_steps(lines)
    for areas in filter(None, (given.lakes, given.sea)):
        audit.allow_steps(areas.rings)
    if given.lakes:
        audit.expect(given.lakes.rings, np.inf)
    if given.sea:
        audit.expect(Points.of(given.sea.rings.xy, given.sea_level), np.inf)


def describe_sheet(preview: Preview, job: ScreenedSheet, outcome: SheetResult) -> None:
    """Add the sheet's lines, facts and faults without a place."""
    grid, contours, method = preview.grid, job.controls.contours, job.settings.method
    counts, figures, facts = outcome.counts, outcome.statistics, preview.facts
    # Thinner where they are many, or they would hide the relief.
    width = float(np.clip(100 * contours.spacing / (grid.east - grid.west), 0.1, 0.5))
    drawn = thinned(lines_within(contours.drawn, grid.bounds), grid.cell_size)
    preview.lines.append((drawn, "#a0520fb0", width))
    if job.sheet.streams:
        preview.lines.append((job.sheet.streams, "#1f6fd0", width))
    facts["Features read"] = (
        f"{counts['contours']:,} contours and {counts['points']:,} spot heights"
    )
    if counts["contours"] and not np.isnan(figures["interval"]):
        facts["Contour interval"] = f"{figures['interval']:g}"
    if counts["contours"] and not np.isnan(figures["contour_rmse"]):
        facts["Fit to the input contours"] = (
            f"{figures['contour_rmse']:.3g} (RMS). This shows how closely the model "
            "follows its input, not its accuracy"
        )
    if "following_share" in figures:
        share = figures["following_share"]
        facts["Water that follows the mapped streams"] = f"{share:.1%}"
    facts["Method"] = _METHODS.get(method, f"Gousie and Franklin (2005), {method}")
    if job.is_scattered:
        facts["Method"] = "A thin plate, refined by a model of real terrain"
    spots = job.sheet.points
    if spots and (blank := np.count_nonzero(~np.isfinite(spots.z))):
        preview.faults.append(f"Spot heights left out for want of a height: {blank:,}.")
    if not job.behaves:
        preview.faults.append(
            "The heights do not behave like contours, and were not checked."
        )
