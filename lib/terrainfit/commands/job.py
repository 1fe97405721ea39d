"""How every module delivers a job: safe outputs, check points, the audit and the report."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from typing import NamedTuple

import numpy as np

from terrainfit import gis
from terrainfit.clouds.store import PointStore
from terrainfit.commands.units import height_unit
from terrainfit.errors import InputError
from terrainfit.formats.units import unit_name
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.findings import Finding, findings_table
from terrainfit.geometry.grid import Window
from terrainfit.geometry.polygons import area_of_cells
from terrainfit.mesh.clipping import Facets
from terrainfit.quality.audit import Audit
from terrainfit.quality.calibration import Write
from terrainfit.quality.checkpoints import CheckPoints
from terrainfit.quality.preview import Preview
from terrainfit.quality.summary import Summary
from terrainfit.tiling import Block, Resources
from terrainfit.translation import _

CHECK_RESIDUALS = "check_residuals"
_IN_HEIGHTS = ("output", "residuals", "height", "uncertainty", "augmented")

_REPORT = "terrainfit.quality.report.surface"  # needs matplotlib, which is optional
_INPUTS = (
    *("contours", "input", "points", "lidar", "landxml", "breaklines", "labels"),
    *("streams", "rivers", "lakes", "sea", "cliffs", "culverts", "boundary", "exclude"),
    *("sinks", "outlets", "checkpoints"),
)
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
    :ivar is_first: no surface is finished yet. Of several, the first is audited
    """

    options: dict[str, str]
    flags: dict[str, bool]
    region: gis.Region
    outputs: gis.Outputs
    checks: CheckPoints | None
    summary: Summary | None = None
    is_first: bool = True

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

    @cached_property
    def audit(self) -> Audit:
        return Audit(self.region.grid)

    @cached_property
    def preview(self) -> Preview:
        return Preview(self.region.grid)

    @property
    def wants_heights(self) -> bool:
        """Tell whether the heights are needed, even if no map of them is."""
        return bool(self.checks) or "errors" in self.outputs or "report" in self.outputs

    def take(self, *inputs: object, within: float = 0.0) -> None:
        """Note the fit's data, which the surface should meet ``within`` some height.

        Check points that are among them are dropped.
        """
        for data in inputs:
            for part in data.points() if isinstance(data, PointStore) else [data]:
                if isinstance(part, Lines | Points):
                    self.audit.expect(part, within)
                    self.set_aside(part)

    def set_aside(self, data: Lines | Points) -> None:
        """Drop the check points that are among some points or vertices."""
        if self.checks:
            points = data.vertices() if isinstance(data, Lines) else data
            self.checks.set_aside(points, self.region.grid.cell_size)

    def inspect(self, block: Block) -> None:
        """Show the next rows to the audit and the report."""
        if "heights" in block:
            self.audit.add_rows(block["heights"])
        if "report" in self.outputs:
            self.preview.add(block)

    def inspect_tin(self, tin: Facets) -> None:
        """Like :meth:`inspect`, with the check points, where no raster is made."""
        lattice = self.audit.lattice.padded(-1)
        heights = tin.heights_on(lattice)
        self.audit.add_samples(lattice.centres(), heights.ravel())
        self.audit.add_samples(tin.mesh.xy, tin.heights)
        self.preview = Preview(lattice)
        self.preview.add({"heights": heights})
        if self.checks:
            self.checks.measure(tin)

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

    def raster_writer(
        self, styles: Mapping[str, RasterStyle], inspected: str | None = "heights"
    ) -> Write:
        """Open the rasters that were asked for, of those that ``styles`` has by option.

        :param inspected: the layer that holds the surface's heights
        """
        writers = []
        for key, style in styles.items():
            if key in self.outputs:
                described = style._asdict()
                layer = described.pop("layer")
                writers.append((layer, self.outputs.raster_rows(key, **described)))

        def write(block: Block) -> None:
            # On one thread: if two met a full disk, the C library would crash.
            for layer, writer in writers:
                if layer in block:
                    writer.write(block[layer])
            if inspected:
                self.inspect(
                    {
                        "heights" if key == inspected else key: block[key]
                        for key in block
                    }
                )

        return write

    def write_rasters(
        self,
        blocks: Iterable[Block],
        styles: Mapping[str, RasterStyle],
        checked: str | None = "heights",
    ) -> None:
        """Write blocks of rows, and measure the check points on the ``checked`` layer."""
        write = self.raster_writer(styles, checked)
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
        audited: dict[str, float] = {}
        findings = [*gis.FEEDBACK.findings, *findings]
        if self.audit.has_surface and self.is_first:
            verdict = self.audit.verdict()
            verdict.announce(self.region.frame, gis.FEEDBACK)
            findings += verdict.findings
            audited = verdict.statistics()
        if "errors" in self.outputs and self.is_first:
            points, columns = findings_table(findings)
            self.outputs.points("errors", points, "Places to check", columns)
        if self.checks:
            self.checks.announce(gis.FEEDBACK)
            if (key := CHECK_RESIDUALS + suffix) in self.outputs:
                points, columns = self.checks.as_table()
                self.outputs.points(key, points, "Surface less check points", columns)
        if self.wants_summary:
            summary = summarise()
            summary = replace(summary, statistics={**summary.statistics, **audited})
            self.summary = self.checks.added_to(summary) if self.checks else summary
            if "report" in self.outputs and self.is_first:
                self._write_report(findings, self.summary)
        self.is_first = False

    def _write_report(self, findings: list[Finding], summary: Summary) -> None:
        options, project = self.options, gis.describe_project()
        name = options.get("output") or options.get("elevation")
        report = import_module(_REPORT).SurfaceReport
        unit = unit_name((height_unit(options) or 0) / self.audit.zscale)
        report(self.preview, findings, self.region.frame, project, unit).save(
            self.outputs.file("report"),
            f"Elevation model <{name}>" if name else "Elevation model",
            {key: options[key] for key in _INPUTS if options.get(key)},
            os.environ["CMDLINE"],
            summary,
            self.checks,
        )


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
    if options["report"]:
        import_module(_REPORT)  # Say now, and not after the fit, if it cannot be made.
    region, checks = gis.current_region(), None
    vectors, files = [*vectors, "errors"], [*files, "report"]
    with gis.Outputs(
        options, region, rasters=rasters, vectors=vectors, files=files
    ) as outputs:
        outputs.units = dict.fromkeys(_IN_HEIGHTS, unit_name(height_unit(options)))
        if options["checkpoints"]:
            source = gis.VectorSource.secondary(options, "checkpoints")
            checks = CheckPoints(gis.read_points(source, region))
        job = Job(options, flags, region, outputs, checks)
        yield job
    if flags["p"] and job.summary:
        gis.print_summary(job.summary, options["format"])
