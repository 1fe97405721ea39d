"""How every module delivers a job: safe outputs, check points, findings and ``-p``."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from terrainfit import gis
from terrainfit.clouds.store import PointStore
from terrainfit.errors import InputError
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.grid import Window
from terrainfit.geometry.polygons import area_of_cells
from terrainfit.quality.calibration import Write
from terrainfit.quality.checkpoints import CheckPoints
from terrainfit.quality.findings import Finding, findings_table
from terrainfit.quality.summary import Summary
from terrainfit.tiling import Block, Resources
from terrainfit.translation import _

CHECK_RESIDUALS = "check_residuals"

_STRIP = 256  # rows that are masked at one time


class RasterStyle(NamedTuple):
    """The library's layer that a raster output holds, and how the map is described."""

    layer: str
    title: str
    colors: str = "elevation"
    units: str = ""
    whole_numbers: bool = False
    labels: Mapping[int, str] | None = None


@dataclass
class Job:
    """One run of a module.

    :ivar summary: what is printed once all outputs are in place
    """

    options: dict[str, str]
    flags: dict[str, bool]
    region: gis.Region
    outputs: gis.Outputs
    checks: CheckPoints | None
    summary: Summary | None = None

    @property
    def resources(self) -> Resources:
        return gis.resources(self.options)

    @property
    def wants_summary(self) -> bool:
        return self.flags["p"] or "report" in self.outputs

    @cached_property
    def boundary(self) -> Areas | None:
        if not self.options["boundary"]:
            return None
        source = gis.VectorSource.secondary(self.options, "boundary")
        return gis.read_areas(source, self.region)

    def set_aside(self, *inputs: object) -> None:
        """Drop the check points that are among the inputs' points or vertices."""
        if self.checks is None:
            return
        for data in inputs:
            for part in data.points() if isinstance(data, PointStore) else [data]:
                if isinstance(part, Lines | Points):
                    points = part.vertices() if isinstance(part, Lines) else part
                    self.checks.set_aside(points, self.region.grid.cell_size)

    def masked(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Pass on blocks of the region's rows, with NaN outside the boundary."""
        if self.boundary is None:
            yield from blocks
            return
        grid, done, any_inside = self.region.grid, 0, False
        for block in blocks:
            count = len(next(iter(block.values())))
            for row in range(0, count, _STRIP):
                strip = Window(done + row, 0, min(_STRIP, count - row), grid.cols)
                outside = area_of_cells(self.boundary, grid.part(strip)) < 0
                any_inside |= not outside.all()
                for values in block.values():
                    values[row : row + _STRIP][outside] = np.nan
            done += count
            yield block
        if not any_inside:
            raise InputError(
                _(
                    "No cell centre of the region lies within the boundary. Move the "
                    "region, or use smaller cells"
                )
            )

    def raster_writer(self, styles: Mapping[str, RasterStyle]) -> Write:
        """Open the rasters that were asked for, of those that ``styles`` has by option."""
        writers = []
        for key, style in styles.items():
            if key in self.outputs:
                described = style._asdict()
                layer = described.pop("layer")
                writers.append((layer, self.outputs.raster_rows(key, **described)))

        def write(block: Block) -> None:
            for layer, writer in writers:
                if layer in block:
                    writer.write(block[layer])

        return write

    def write_rasters(
        self,
        blocks: Iterable[Block],
        styles: Mapping[str, RasterStyle],
        checked: str | None = "heights",
    ) -> None:
        """Write blocks of rows, and measure the check points on the ``checked`` layer."""
        write = self.raster_writer(styles)
        if self.checks and checked:
            blocks = self.checks.watch(blocks, self.region.grid, (checked,))
        for block in blocks:
            write(block)

    def finish(
        self,
        summarise: Callable[[], Summary],
        findings: Sequence[Finding] = (),
        suffix: str = "",
    ) -> None:
        """Deliver what is known once the surface has passed the check points."""
        gis.FEEDBACK.end_reading()
        if "errors" in self.outputs:
            points, columns = findings_table([*gis.FEEDBACK.findings, *findings])
            self.outputs.points("errors", points, "Places to check", columns)
        if self.checks:
            self.checks.announce(gis.FEEDBACK)
            if (key := CHECK_RESIDUALS + suffix) in self.outputs:
                points, columns = self.checks.as_table()
                self.outputs.points(key, points, "Surface less check points", columns)
        if self.wants_summary:
            summary = summarise()
            self.summary = self.checks.added_to(summary) if self.checks else summary


@contextmanager
def delivered(
    options: dict[str, str],
    flags: dict[str, bool],
    *,
    rasters: Sequence[str],
    vectors: Sequence[str] = (),
    files: Sequence[str] = (),
) -> Iterator[Job]:
    """Check the outputs' names before any work, and publish all of them at the end."""
    region, checks = gis.current_region(), None
    with gis.Outputs(
        options, region, rasters=rasters, vectors=vectors, files=files
    ) as outputs:
        if options["checkpoints"]:
            source = gis.VectorSource.secondary(options, "checkpoints")
            checks = CheckPoints(gis.read_points(source, region))
        job = Job(options, flags, region, outputs, checks)
        yield job
    if flags["p"] and job.summary:
        gis.print_summary(job.summary, options["format"])
