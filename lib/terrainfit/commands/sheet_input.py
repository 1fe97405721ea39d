"""The layers of r.contour.dem's sheet, from its options."""

from dataclasses import replace
from typing import Any

import numpy as np

from terrainfit import gis
from terrainfit.clouds.store import PointStore
from terrainfit.commands.point_input import screened
from terrainfit.commands.vector_input import main_source, zero_as_unknown
from terrainfit.commands.water_input import read_lakes
from terrainfit.contours import (
    Sheet,
    contours_from_bands,
    contours_from_cells,
    height_agreement,
)
from terrainfit.contours.constraints.parts import held_or_stored, most_vertices
from terrainfit.errors import InputError
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.grid import Grid, Window
from terrainfit.gis import Region, VectorSource
from terrainfit.tiling import Resources
from terrainfit.tiling.line_store import LineStore
from terrainfit.translation import _

RASTER_MARGIN = (
    400  # cells of rasterised contours beyond the region: the method's reach
)

# With one of these, a job needs all its contours at once.
_IN_ONE_PIECE = ("labels", "breaklines", "streams", "lakes", "structure")
_READS_PER_PART = 4
_LIKE_CONTOURS = 0.85  # agreement: real sheets have more, even with some blunders


def read_sheet(
    options: dict[str, str], region: Region, resources: Resources | None
) -> tuple[Sheet, LineStore | None]:
    """Return the sheet, and its contours apart if they outgrow the ``resources``."""

    def layer(key: str) -> VectorSource:
        return VectorSource.secondary(options, key)

    found: dict[str, Any] = {"sea_level": gis.number(options, "sea_level")}
    stored = None
    if options["contours"]:
        contours = _read_contours(options, region, resources)
        stored = contours if isinstance(contours, LineStore) else None
        found["contours"] = None if stored else contours
    elif options["input"]:
        found["contours"], found["contour_grid"] = read_contour_cells(
            options["input"], region
        )
    if options["points"]:
        points = gis.read_points(
            layer("points"),
            region,
            "labelled" if options["labels"] else "required",
            must_overlap="contours" not in found,
        )
        found["points"] = screened(PointStore([points]), region).whole()
    if options["labels"]:
        found["labels"] = gis.read_labels(
            replace(
                layer("labels"),
                column=options["labels_column"],
                column_option="labels_column",
            ),
            region,
        )
    if options["sinks"]:
        found["sinks"] = gis.read_points(
            layer("sinks"), region, "ignored", must_overlap=False
        )
    for key in ("streams", "breaklines"):
        if options[key]:
            lines = gis.read_lines(layer(key), region, "optional", must_overlap=False)
            heights = (found.get("contours") or found.get("points") or Lines.of([])).z
            found[key] = zero_as_unknown(
                lines, layer(key), heights[np.abs(heights) > 0]
            )
    if options["cliffs"]:
        found["cliffs"] = gis.read_lines(
            layer("cliffs"), region, "ignored", must_overlap=False
        )
    for key in ("sea", "boundary", "exclude"):
        if options[key]:
            found[key] = gis.read_areas(layer(key), region)
    if options["lakes"]:
        contours = found.get("contours") or Lines.of([])
        ground = [contours.vertices(), found.get("points")]
        found["lakes"] = read_lakes(
            options, region, lambda: Points.joined([one for one in ground if one])
        )
    return Sheet(**found), stored


def _read_contours(
    options: dict[str, str], region: Region, resources: Resources | None
) -> Lines | LineStore:
    source = main_source(options, "contours")
    columns = source.column.split(",")
    if len(columns) == 2 and "," not in source.name:
        bands = gis.read_areas(replace(source, column=columns[0]), region)
        gis.FEEDBACK.note(
            _("{label}: {count} bands, each between two columns").format(
                label=source.label, count=len(bands)
            )
        )
        return contours_from_bands(
            bands, gis.read_column(source, columns[1], bands.cats)
        )
    if resources and not any(options[key] for key in _IN_ONE_PIECE):
        vertices = most_vertices(resources) // _READS_PER_PART
        parts = gis.read_line_parts(source, region, "listed", vertices)
        return held_or_stored(parts, resources)
    return gis.read_lines(
        source, region, "labelled" if options["labels"] else "listed", with_points=True
    )


def name_a_better_column(options: dict[str, str], region: Region) -> None:
    """Warn of any other column whose values behave like contours' heights."""
    for source in (
        VectorSource.main(options, "contours").each() if options["contours"] else ()
    ):
        lines = gis.read_lines(
            source, region, "ignored", with_points=True, must_overlap=False
        )
        for column in gis.other_numeric_columns(source):
            z = np.repeat(gis.read_column(source, column, lines.cats), lines.sizes)
            if height_agreement(replace(lines, z=z)) > _LIKE_CONTOURS:
                gis.FEEDBACK.warn(
                    _(
                        "Column <{column}> of <{name}> does behave like contours. Try "
                        "zcolumn={column}"
                    ).format(column=column, name=source.name)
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
            _(
                "{label} is mostly 0, but the cells between contours must be NULL. "
                "Run: {nulling_command}"
            ).format(label=reader.label, nulling_command=reader.nulling_command())
        )
    return cells, grid
