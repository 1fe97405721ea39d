"""What r.contour.dem does between its options and its maps."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from terrainfit import gis
from terrainfit.commands import checking
from terrainfit.commands.sheet_input import name_a_better_column, read_sheet
from terrainfit.contours import ContourModel, ContourSettings
from terrainfit.contours.assess.uncertainty import FEWEST_TO_RESCALE, rescaling
from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats
from terrainfit.gis.session.library import mapset_path
from terrainfit.quality.checkpoints import CheckPoints
from terrainfit.quality.findings import findings_table
from terrainfit.quality.summary import Summary
from terrainfit.runtime.memory import require_memory
from terrainfit.tiling import Block

_INPUTS = [
    "contours",
    "input",
    "points",
    "breaklines",
    "labels",
    "streams",
    "lakes",
    "sea",
    "cliffs",
    "boundary",
    "exclude",
    "sinks",
    "checkpoints",
]


def main(options: dict[str, str], flags: dict[str, bool]) -> None:
    region, settings = gis.current_region(), read_settings(options, flags)
    resources = gis.resources(options)
    if options["report"]:
        from terrainfit.contours.assess.report import ContourReport  # Needs matplotlib.
    with gis.Outputs(
        options,
        region,
        rasters=["output", "augmented", "uncertainty"],
        vectors=["errors", "structure", checking.VECTOR],
        files=["report"],
    ) as outputs:
        if "structure" in outputs:
            require_memory(100 * region.grid.cells, "structure=")
        checks = checking.read_checkpoints(options, region)
        is_tiled = settings.is_banded and not (settings.drain or settings.use_valleys)
        sheet, stored = read_sheet(options, region, resources if is_tiled else None)
        checking.set_aside_data(
            checks, region, sheet.points, sheet.breaklines, sheet.contours
        )
        model = ContourModel(
            sheet, region.grid, settings, resources, gis.FEEDBACK, region.frame, stored
        )
        del sheet, stored  # The model keeps the contours in its own form.
        if not (model.behaves or model.controls.stored):
            name_a_better_column(options, region)
        if "uncertainty" in outputs and not model.knows_uncertainty:
            raise InputError(
                "uncertainty= needs contours of two levels or more, and method=auto or "
                "bands. Otherwise, measure the accuracy with checkpoints="
            )
        measure = flags["p"] or "report" in outputs or "uncertainty" in outputs
        blocks = model.blocks(measure)
        if checks:
            more = ("uncertainty",) * (measure and model.knows_uncertainty)
            blocks = checks.watch(blocks, region.grid, ("heights", *more))
        if "report" in outputs:
            report = ContourReport(model, region.frame)
            blocks = report.watch(blocks)
        kept = list(blocks) if "structure" in outputs else []
        write_rasters(kept or blocks, model, checks, outputs)
        write_vectors(model, outputs, [block["heights"] for block in kept])
        summary = summarise(model, checks)
        if "report" in outputs:
            inputs = {key: options[key] for key in _INPUTS if options[key]}
            title = f"Elevation model <{options['output']}>"
            report.save(
                outputs.file("report"),
                title,
                gis.describe_project(),
                inputs,
                os.environ["CMDLINE"],
                summary,
                checks,
            )
    if flags["p"]:
        gis.print_summary(summary, options["format"])


def read_settings(options: dict[str, str], flags: dict[str, bool]) -> ContourSettings:
    method = options["method"]
    if options["augmented"] and method in ("auto", "bands", "plate"):
        raise InputError(
            f"method={method} adds no data for augmented= to show. "
            "Choose paths, intermediate or combined"
        )
    settings = ContourSettings(
        method,
        gis.number(options, "smooth", minimum=0),
        gis.number(options, "tension", minimum=0, maximum=1),
        gis.integer(options, "passes", minimum=1, maximum=10),
        drain=flags["d"],
        keep_depressions=flags["k"],
        use_valleys=flags["s"],
        doubtful=options["doubtful"],
        zmin=gis.optional_number(options, "zmin"),
        zmax=gis.optional_number(options, "zmax"),
        beds=flags["b"],
    )
    if options["scheduler"] and not settings.is_banded:
        gis.FEEDBACK.note(f"method={method} works in one piece, on this machine")
    return settings


def write_rasters(
    blocks: Iterable[Block],
    model: ContourModel,
    checks: CheckPoints | None,
    outputs: gis.Outputs,
) -> None:
    writers = {"heights": outputs.raster_rows("output", "Elevation from contours")}
    if "augmented" in outputs:
        writers["augmented"] = outputs.raster_rows("augmented", "Added heights")
    # The uncertainty waits on disk, since its scale is known only after the last row.
    with tempfile.TemporaryFile(dir=mapset_path()) as waiting:
        gis.write_blocks(
            _set_aside(blocks, waiting) if "uncertainty" in outputs else blocks, writers
        )
        factor = _rescale(model, checks) if checks else 1.0
        checking.report_checkpoints(checks, outputs)
        if "uncertainty" in outputs:
            writer = outputs.raster_rows(
                "uncertainty", "Standard error of the heights", "viridis"
            )
            waiting.seek(0)
            while rows := waiting.read(64 * 4 * model.grid.cols):
                writer.write(
                    factor
                    * np.frombuffer(rows, np.float32)
                    .reshape(-1, model.grid.cols)
                    .astype(float)
                )


def _set_aside(blocks: Iterable[Block], file: IO[bytes]) -> Iterator[Block]:
    for block in blocks:
        file.write(block["uncertainty"].astype(np.float32).tobytes())
        yield block


def _rescale(model: ContourModel, checks: CheckPoints) -> float:
    """Fit the uncertainty to the check points, if there are enough, and say so."""
    if "uncertainty" not in checks.found:
        return 1.0
    sound = checks.is_used & ~checks.is_blunder
    if sound.sum() < FEWEST_TO_RESCALE:
        gis.FEEDBACK.note(
            f"The uncertainty is not rescaled: that needs {FEWEST_TO_RESCALE} check points"
        )
        return 1.0
    factor = rescaling(
        checks.errors[sound], checks.found["uncertainty"][sound], model.usual_error
    )
    checks.found["uncertainty"] *= factor
    gis.FEEDBACK.note(
        f"The uncertainty is rescaled by {factor:.3g} to fit the check points. "
        f"Within 1.96 times it lie {checks.coverage():.0%} of them"
    )
    model.statistics["expected_rmse"] *= factor
    model.statistics["uncertainty_scale"] = factor
    return factor


def write_vectors(
    model: ContourModel, outputs: gis.Outputs, heights: list[Floats]
) -> None:
    if "errors" in outputs:
        places, columns = findings_table(model.findings)
        outputs.points("errors", places, "Places to check", columns)
    if "structure" in outputs:
        from terrainfit.contours.water.structure import find_structure  # Loads SciPy.

        lines, is_ridge = find_structure(
            model.controls.contours, np.vstack(heights), model.grid
        )
        kinds = {"kind": np.where(is_ridge, "ridge", "valley")}
        outputs.lines("structure", lines, "Ridges and valleys", kinds)


def summarise(model: ContourModel, checks: CheckPoints | None) -> Summary:
    keys = ("method", "smooth", "tension", "passes", "doubtful", "zmin", "zmax")
    parameters = {key: getattr(model.settings, key) for key in keys}
    tables = {"lakes": model.lakes} if model.lakes else {}
    summary = Summary(
        "r.contour.dem", parameters, model.counts, model.statistics, tables
    )
    return checks.added_to(summary) if checks else summary
