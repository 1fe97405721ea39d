"""What r.terrain.fit does between its options and its maps."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from terrainfit import gis
from terrainfit.clouds.store import PointStore
from terrainfit.commands.job import CHECK_RESIDUALS, Job, RasterStyle, delivered
from terrainfit.commands.point_input import PointInput
from terrainfit.commands.vector_input import read_breaklines
from terrainfit.errors import InputError
from terrainfit.fusion import PointSource, RasterSource, Sources, TerrainModel
from terrainfit.fusion.gaps.pyramid import MARGIN
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.lattices import coarsened
from terrainfit.gis.raster.reader import OutsideRegionError
from terrainfit.quality.calibration import write_calibrated
from terrainfit.translation import _

_RASTERS = {
    "output": RasterStyle("heights", "Elevation"),
    "uncertainty": RasterStyle(
        "uncertainty", "Standard error of the heights", "viridis"
    ),
}
_GLANCE = 200  # cells a side, which show a raster's range
_MISSED = 6  # standard errors by which a noisy point may lie off the surface


def main(options: dict[str, str], flags: dict[str, bool]) -> None:
    with delivered(
        options, flags, rasters=list(_RASTERS), vectors=[CHECK_RESIDUALS]
    ) as job:
        sources, grid = read_sources(job), job.region.grid
        model = TerrainModel(sources, grid, job.resources, gis.FEEDBACK)
        expect(job, sources, model)
        statistics = {}
        if job.wants_summary or "uncertainty" in job.outputs:
            write = job.raster_writer(_RASTERS)
            statistics = write_calibrated(
                model.blocks(), grid, job.checks, write, job.resources, gis.FEEDBACK
            )
        else:
            job.write_rasters(model.blocks(uncertainty=False), _RASTERS)
        job.preview.sections.append(lambda page: describe(page, model))
        job.finish(lambda: replace(model.summary(), statistics=statistics))


def read_sources(job: Job) -> Sources:
    options, points = job.options, read_points(job)
    max_distance = gis.optional_number(options, "max_distance", above=0)
    rasters = read_rasters(job)

    def heights() -> Iterator[Floats]:
        for one in points:
            given = one.points
            parts = given.points() if isinstance(given, PointStore) else [given]
            yield from (part.z for part in parts)
        grid = job.region.grid
        for source in rasters:
            some = source.raster.read(coarsened(grid, max(grid.shape) // _GLANCE + 1))
            yield some[~np.isnan(some)]

    lines = read_breaklines(options, job.region, heights())
    rivers = None
    if options["rivers"]:
        outline = gis.VectorSource.secondary(options, "rivers")
        rivers = gis.read_outline(outline, job.region)
    return Sources(points, rasters, lines, job.boundary, max_distance, rivers)


def as_number(key: str, word: str) -> float | None:
    """Return an error that is given as a number, or None for a name."""
    try:
        float(word)
    except ValueError:
        return None
    return gis.number({key: word}, key, minimum=0)


def read_points(job: Job) -> list[PointSource]:
    """Read points= and lidar=. The given error is that of the points, if there are any."""
    options, word, found = job.options, job.options["points_error"], []
    error = as_number("points_error", word)
    if word and error is None and not options["points"]:
        raise InputError(_("With lidar= alone, points_error= must be a number"))
    if options["points"]:
        has_column = bool(word) and error is None
        source = PointInput(
            options | {"lidar": ""}, job.flags, job.region, with_attributes=has_column
        )
        store = source.store(job.resources)
        label = _("The points of <{name}>").format(name=source.name)
        if has_column:
            points = store.whole()
            found.append(
                PointSource(points, source.maps.column(word, points.cats), label)
            )
        else:
            found.append(PointSource(store, error, label))
    if options["lidar"]:
        source = PointInput(options, job.flags, job.region)
        store = source.store(job.resources, margin=MARGIN * job.region.grid.cell_size)
        label = _("The points of <{name}>").format(name=source.name)
        found.append(PointSource(store, None if found else error, label, bool(found)))
    return found


def read_rasters(job: Job) -> list[RasterSource]:
    options, found = job.options, []
    names = options["input"].split(",") if options["input"] else []
    words = (options["input_error"] or "auto").split(",")
    if len(words) not in (1, len(names)):
        raise InputError(
            _(
                "Option input_error= has {given} values for {count} rasters. Give one each"
            ).format(given=len(words), count=len(names))
        )
    for name, word in zip(names, words * len(names), strict=False):
        try:
            reader = gis.RasterReader(name, job.region)
        except OutsideRegionError:
            if len(names) == 1:
                raise
            gis.FEEDBACK.note(
                _("Raster map <{name}> lies outside the region").format(name=name)
            )
            continue
        error: float | gis.RasterReader | None = as_number("input_error", word)
        if error is None and word != "auto":
            error = gis.RasterReader(word, job.region, heights=False)
        # Offsets, means and better data all move the surface off a raster's cells.
        found.append(RasterSource(job.audit.watching(reader, math.inf), error))
    if names and not found:
        raise InputError(
            _("No raster of input= lies in the region. Set it with g.region")
        )
    return found


def expect(job: Job, sources: Sources, model: TerrainModel) -> None:
    """Give the audit the points and lines, and allow for the offsets that were removed."""
    for source, row in zip(sources.points, model.table, strict=False):
        given = (
            np.nan if source.error is None else np.fmax.reduce(np.ravel(source.error))
        )
        within = _MISSED * np.fmax(given, row["error"])
        if not (source.on_water and model.rivers):
            job.take(source.points, within=within)
        elif isinstance(source.points, PointStore):
            for part in source.points.points():
                job.take(part.select(~model.rivers.is_wet(part.xy)), within=within)
    if lines := sources.breaklines:
        job.take(lines)
        job.audit.allow_steps(lines)
        job.preview.lines.append((lines, "#a0520f", 0.4))
    if model.rivers:  # Between sections, the bed lies below all data near it.
        for cells, grid in model.rivers.bed_cells():
            job.audit.expect_cells(cells, grid, math.inf)
    job.audit.reach = model.reach
    removed = sum(abs(row["offset"]) for row in model.table if row["offset_removed"])
    job.audit.tolerance = removed + _MISSED * max(
        (row["error"] for row in model.table), default=0
    )


def describe(page: Any, model: TerrainModel) -> None:
    page.heading("Sources")
    page.table(
        [
            {key.replace("_", " ").capitalize(): row[key] for key in row}
            for row in model.table
        ]
    )
    page.paragraph(
        "An offset is how far a raster lay above the better data. A shift is not removed."
    )
