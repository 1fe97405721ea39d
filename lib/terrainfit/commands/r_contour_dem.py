"""What r.contour.dem does between its options and its maps."""

import os

import numpy as np

from terrainfit import gis
from terrainfit.contours import (
    ContourModel,
    ContourSettings,
    Sheet,
    contours_from_cells,
)
from terrainfit.errors import InputError
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid, Window
from terrainfit.gis import Outputs, Region
from terrainfit.quality.findings import findings_table
from terrainfit.quality.summary import Summary
from terrainfit.runtime.memory import require_memory

# Cells of rasterised contours that are read beyond the region.
RASTER_MARGIN = 400


def read_settings(options: dict[str, str], flags: dict[str, bool]) -> ContourSettings:

    method = options["method"]
    if options["augmented"] and method in ("auto", "plate"):
        raise InputError(
            f"method={method} adds no data for augmented= to show. "
            "Choose paths, intermediate or combined"
        )
    if options["scheduler"] and method != "auto":
        gis.FEEDBACK.note(f"method={method} works in one piece, on this machine")
    return ContourSettings(
        method,
        gis.number(options, "smooth", minimum=0),
        gis.number(options, "tension", minimum=0, maximum=1),
        gis.integer(options, "passes", minimum=1, maximum=10),
        flags["d"],
        flags["k"],
        flags["s"],
    )


def read_contour_cells(name: str, region: Region) -> tuple[Lines, Grid]:

    reader = gis.RasterReader(name, region)
    grid = reader.own_cells(RASTER_MARGIN)
    strips = [
        grid.part(Window(row, 0, min(512, grid.rows - row), grid.cols))
        for row in range(0, grid.rows, 512)
    ]
    cells = Lines.joined([contours_from_cells(reader.read(one), one) for one in strips])
    if not len(cells):
        raise reader.empty_error()
    if grid.cells / 2 < (cells.z == 0).sum() < len(cells):
        raise InputError(
            f"{reader.label} is mostly 0, but the cells between contours must be NULL. "
            f"Run: r.null map={name} setnull=0"
        )
    return cells, grid


def read_sheet(options: dict[str, str], region: Region) -> Sheet:

    def layer(key: str) -> gis.VectorSource:
        return gis.VectorSource.secondary(options, key)

    found: dict = {"sea_level": gis.number(options, "sea_level")}
    if options["contours"]:
        source = gis.VectorSource.main(options, "contours")
        found["contours"] = gis.read_lines(source, region, with_points=True)
    elif options["input"]:
        cells = read_contour_cells(options["input"], region)
        found["contours"], found["contour_grid"] = cells
    if options["points"]:
        alone = "contours" not in found
        found["points"] = gis.read_points(layer("points"), region, must_overlap=alone)
    if options["sinks"]:
        found["sinks"] = gis.read_points(
            layer("sinks"), region, "ignored", must_overlap=False
        )
    if options["streams"]:
        found["streams"] = gis.read_lines(
            layer("streams"), region, "optional", must_overlap=False
        )
    if options["cliffs"]:
        found["cliffs"] = gis.read_lines(
            layer("cliffs"), region, "ignored", must_overlap=False
        )
    for key in ("lakes", "sea", "boundary", "exclude"):
        if options[key]:
            found[key] = gis.read_areas(layer(key), region)
    return Sheet(**found)


def summarise(model: ContourModel) -> Summary:

    keys = ("method", "smooth", "tension", "passes")
    parameters = {key: getattr(model.settings, key) for key in keys}
    return Summary("r.contour.dem", parameters, model.counts, model.statistics)


def write_vectors(model: ContourModel, outputs: Outputs, heights: list) -> None:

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


def main(options: dict[str, str], flags: dict[str, bool]) -> None:

    region, settings = gis.current_region(), read_settings(options, flags)
    resources = gis.resources(options)
    if options["report"]:
        from terrainfit.contours.report import ContourReport
    with gis.Outputs(
        options,
        region,
        rasters=["output", "augmented"],
        vectors=["errors", "structure"],
        files=["report"],
    ) as outputs:
        if "structure" in outputs:
            require_memory(100 * region.grid.cells, "structure=")
        model = ContourModel(
            read_sheet(options, region),
            region.grid,
            settings,
            resources,
            gis.FEEDBACK,
            region.frame,
        )
        blocks = model.blocks(measure=flags["p"] or "report" in outputs)
        if "report" in outputs:
            report = ContourReport(model, region.frame)
            blocks = report.watch(blocks)
        kept = list(blocks) if "structure" in outputs else []
        writers = {"heights": outputs.raster_rows("output", "Elevation from contours")}
        if "augmented" in outputs:
            writers["augmented"] = outputs.raster_rows("augmented", "Added heights")
        gis.write_blocks(kept or blocks, writers)
        write_vectors(model, outputs, [block["heights"] for block in kept])
        if "report" in outputs:
            title = f"Elevation model <{options['output']}>"
            report.save(
                outputs.file("report"), title, os.environ["CMDLINE"], summarise(model)
            )
    if flags["p"]:
        gis.print_summary(summarise(model), options["format"])
