"""How every module delivers a job: safe outputs, check points, findings and ``-p``."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from terrainfit import gis
from terrainfit.clouds.store import PointStore
from terrainfit.geometry.features import Lines, Points
from terrainfit.quality.calibration import Write
from terrainfit.quality.checkpoints import CheckPoints
from terrainfit.quality.findings import Finding, findings_table
from terrainfit.quality.summary import Summary
from terrainfit.tiling import Block, Resources

CHECK_RESIDUALS = "check_residuals"


class RasterStyle(NamedTuple):
    """The library's layer that a raster output holds, and how the map is described."""

    layer: str
    title: str
    colors: str = "elevation"
    units: str = ""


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

    def set_aside(self, *inputs: object) -> None:
        """Drop the check points that are among the inputs' points or vertices."""
        if self.checks is None:
            return
        for data in inputs:
            for part in data.points() if isinstance(data, PointStore) else [data]:
                if isinstance(part, Lines | Points):
                    points = part.vertices() if isinstance(part, Lines) else part
                    self.checks.set_aside(points, self.region.grid.cell_size)

    def raster_writer(self, styles: Mapping[str, RasterStyle]) -> Write:
        """Open the rasters that were asked for, of those that ``styles`` has by option."""
        writers = [
            (
                one.layer,
                self.outputs.raster_rows(key, one.title, one.colors, units=one.units),
            )
            for key, one in styles.items()
            if key in self.outputs
        ]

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
        if "errors" in self.outputs:
            points, columns = findings_table(findings)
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
