"""The layers of r.contour.dem's sheet, from its options."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from terrainfit import gis
from terrainfit.clouds.store import PointStore
from terrainfit.commands.point_input import map_parts, screened
from terrainfit.commands.vector_input import main_source, zero_as_unknown
from terrainfit.commands.water_input import read_lakes
from terrainfit.contours import (
    ContourSettings,
    Sheet,
    contours_from_bands,
    contours_from_cells,
    height_agreement,
)
from terrainfit.contours.constraints.parts import held_or_stored, most_vertices
from terrainfit.contours.constraints.stored_spots import most_spots
from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.lattices import strips_of
from terrainfit.gis import Region, VectorSource
from terrainfit.gis.vector.line_reader import Heights
from terrainfit.tiling import Resources
from terrainfit.tiling.line_store import LineStore
from terrainfit.translation import _

RASTER_MARGIN = 400  # cells that are read beyond the region: the method's reach

_READS_PER_PART = 4
_LIKE_CONTOURS = 0.85  # agreement: real sheets have more, even with some blunders


class GivenSheet(NamedTuple):
    """A sheet as it was read, with those layers apart that outgrow the memory."""

    sheet: Sheet
    contours: LineStore | None
    spots: PointStore | None

    def heights(self) -> Iterator[Points | Lines]:
        """Yield the contours, spot heights and breaklines, part by part."""
        sheet = self.sheet
        yield from filter(None, (sheet.contours, sheet.points, sheet.breaklines))
        yield from self.contours.batches(self.contours.bounds) if self.contours else ()
        yield from self.spots.points() if self.spots else ()


def read_sheet(
    options: dict[str, str],
    region: Region,
    settings: ContourSettings,
    resources: Resources,
) -> GivenSheet:
    def layer(key: str) -> VectorSource:
        return VectorSource.secondary(options, key)

    def ground() -> Iterator[Points]:
        layers = Sheet(found.get("contours"), found.get("points"))
        for part in GivenSheet(layers, stored, spots).heights():
            yield part.vertices() if isinstance(part, Lines) else part

    found: dict[str, Any] = {"sea_level": gis.number(options, "sea_level")}
    stored = spots = None
    if options["contours"]:
        # These need whole rings, which the parts of a sheet would cut.
        needs_rings = settings.keep_depressions or (settings.beds and options["lakes"])
        in_parts = settings.is_banded and not (needs_rings or options["structure"])
        contours = _read_contours(options, region, resources if in_parts else None)
        stored = contours if isinstance(contours, LineStore) else None
        found["contours"] = None if stored else contours
    elif options["input"]:
        found["contours"], found["contour_grid"] = read_contour_cells(
            options["input"], region
        )
    if options["points"]:
        source, is_alone = layer("points"), "contours" not in found
        if options["labels"]:
            points = gis.read_points(source, region, "labelled", must_overlap=is_alone)
            store = PointStore([points])
        else:
            parts = map_parts(source, region, resources, is_alone)
            store = PointStore((one.vertices() for one in parts), resources)
            store = gis.screen_of(source, region).store(store)
        store = screened(store, region)
        are_few = options["labels"] or store.count <= most_spots(resources)
        if are_few or not settings.is_banded:
            found["points"] = store.whole()
        else:
            spots = store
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
            found[key] = zero_as_unknown(lines, layer(key), _range_off_zero(ground()))
    if options["cliffs"]:
        found["cliffs"] = gis.read_lines(
            layer("cliffs"), region, "ignored", must_overlap=False
        )
    for key in ("sea", "boundary", "exclude"):
        if options[key]:
            found[key] = gis.read_areas(layer(key), region)
    if options["lakes"]:
        found["lakes"] = read_lakes(
            options, region, lambda: PointStore(ground(), resources)
        )
    return GivenSheet(Sheet(**found), stored, spots)


def _range_off_zero(parts: Iterator[Points]) -> Floats:
    heights = (part.z[np.abs(part.z) > 0] for part in parts)
    return np.ravel([(one.min(), one.max()) for one in heights if len(one)])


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
    heights: Heights = "labelled" if options["labels"] else "listed"
    if resources:
        vertices = most_vertices(resources) // _READS_PER_PART
        parts = gis.read_line_parts(source, region, heights, vertices)
        return held_or_stored(parts, resources)
    return gis.read_lines(source, region, heights, with_points=True)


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
    strips = map(grid.part, strips_of(grid))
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
