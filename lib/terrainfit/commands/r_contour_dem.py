"""What r.contour.dem does between its options and its maps."""

from functools import partial

import numpy as np

from terrainfit import gis
from terrainfit.commands.job import CHECK_RESIDUALS, Job, RasterStyle, delivered
from terrainfit.commands.sheet_input import name_a_better_column, read_sheet
from terrainfit.contours import ContourSettings
from terrainfit.contours.pipeline import SheetResult, write_dem
from terrainfit.contours.review import describe_sheet, expect_sheet
from terrainfit.contours.screening import ScreenedSheet, screen_sheet
from terrainfit.contours.water.structure import find_structure
from terrainfit.errors import InputError
from terrainfit.quality.summary import Summary
from terrainfit.runtime.memory import require_memory
from terrainfit.tiling import Block
from terrainfit.translation import _

_RASTERS = {
    "output": RasterStyle("heights", "Elevation from contours"),
    "augmented": RasterStyle("augmented", "Added heights"),
    "uncertainty": RasterStyle(
        "uncertainty", "Standard error of the heights", "viridis"
    ),
}


def main(options: dict[str, str], flags: dict[str, bool]) -> None:
    settings = read_settings(options, flags)
    vectors = ["structure", CHECK_RESIDUALS]
    with delivered(options, flags, rasters=list(_RASTERS), vectors=vectors) as job:
        outputs, grid = job.outputs, job.region.grid
        if "structure" in outputs:
            require_memory(100 * grid.cells, "structure=")
        sheet = screened_sheet(job, settings)
        write_rasters, heights = job.raster_writer(_RASTERS), []

        def write(block: Block) -> None:
            write_rasters(block)
            if "structure" in outputs and "heights" in block:
                heights.append(block["heights"])

        measure = job.wants_summary or "uncertainty" in outputs
        outcome = write_dem(sheet, write, measure, job.checks)
        if heights:
            lines, is_ridge = find_structure(
                sheet.controls.contours, np.vstack(heights), grid
            )
            kinds = {"kind": np.where(is_ridge, "ridge", "valley")}
            outputs.lines("structure", lines, "Ridges and valleys", kinds)
        if "report" in outputs:
            describe_sheet(job.preview, sheet, outcome)
        job.finish(partial(summarise, outcome, settings), outcome.findings)


def screened_sheet(job: Job, settings: ContourSettings) -> ScreenedSheet:
    region, resources = job.region, job.resources
    given = read_sheet(job.options, region, settings, resources)
    for data in given.heights() if job.checks else ():
        job.set_aside(data)
    sheet = screen_sheet(
        given.sheet,
        region.grid,
        settings,
        resources,
        gis.FEEDBACK,
        region.frame,
        given.contours,
        given.spots,
    )
    expect_sheet(job.audit, given.sheet, given.heights(), sheet)
    if not (sheet.behaves or given.contours):
        name_a_better_column(job.options, region)
    if "uncertainty" in job.outputs and not sheet.knows_uncertainty:
        raise InputError(
            _(
                "uncertainty= needs contours of two levels or more, or soundings with -b, "
                "and method=auto or bands; or else points alone, with the default "
                "method, smooth= and tension=. Otherwise, use r.terrain.fit, or "
                "measure the accuracy with checkpoints="
            )
        )
    return sheet


def read_settings(options: dict[str, str], flags: dict[str, bool]) -> ContourSettings:
    method = options["method"]
    if options["augmented"] and method in ("auto", "bands", "plate"):
        raise InputError(
            _(
                "method={method} adds no data for augmented= to show. Choose paths, "
                "intermediate or combined"
            ).format(method=method)
        )
    settings = ContourSettings(
        method,
        gis.number(options, "smooth", minimum=0),
        gis.number(options, "tension", minimum=0, maximum=1),
        gis.integer(options, "passes", minimum=1, maximum=10),
        drain=flags["d"],
        keep_depressions=flags["k"],
        doubtful=options["doubtful"],
        zmin=gis.optional_number(options, "zmin"),
        zmax=gis.optional_number(options, "zmax"),
        beds=flags["b"],
    )
    if options["scheduler"] and not settings.is_banded:
        gis.FEEDBACK.note(
            _("method={method} works in one piece, on this machine").format(
                method=method
            )
        )
    return settings


def summarise(outcome: SheetResult, settings: ContourSettings) -> Summary:
    keys = ("method", "smooth", "tension", "passes", "doubtful", "zmin", "zmax")
    parameters = {key: getattr(settings, key) for key in keys}
    tables = {"lakes": outcome.lakes} if outcome.lakes else {}
    return Summary(
        "r.contour.dem", parameters, outcome.counts, outcome.statistics, tables
    )
