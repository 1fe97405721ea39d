"""A map sheet to a DEM: screen it, fit it tile by tile, drain it, and assess it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from terrainfit.clouds.store import PointStore
from terrainfit.contours.assess.criteria import Criteria
from terrainfit.contours.assess.uncertainty import with_uncertainty
from terrainfit.contours.bands.fitting import LAYERS
from terrainfit.contours.check.notices import announce, counts_of
from terrainfit.contours.screening import ScreenedSheet, screen_sheet
from terrainfit.contours.sheet import DEFAULTS, ContourSettings, Sheet
from terrainfit.contours.surface.methods import sketch, surface_blocks
from terrainfit.contours.water.flooding import flooded, on_land, with_bed
from terrainfit.contours.water.waters import Waters
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines, Points, require_type
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.surfaces import CellField
from terrainfit.quality.calibration import Write, write_calibrated
from terrainfit.quality.checkpoints import CheckPoints
from terrainfit.runtime.memory import require_memory
from terrainfit.tiling import LOCAL, Block, Resources
from terrainfit.tiling.line_store import LineStore


@dataclass(frozen=True)
class SheetResult:
    """What was found in a sheet, counted and measured, and a row for each lake."""

    findings: list[Finding]
    counts: dict[str, int]
    statistics: dict[str, float]
    lakes: list[dict[str, Any]] = field(default_factory=list)


def write_dem(
    job: ScreenedSheet, write: Write, measure: bool, checks: CheckPoints | None = None
) -> SheetResult:
    """Write "heights", and a paper's method's "augmented".

    :param measure: also work out the statistics, and "uncertainty" if it is known
    """
    has_uncertainty = measure and job.knows_uncertainty
    layers = (LAYERS if measure else LAYERS[:1]) + ("sigma",) * (
        measure and job.has_sigma
    )
    blocks, outcome = _fitted(job, layers, measure)
    if measure:
        contours = job.controls.typical_contours
        criteria = Criteria(job.grid, contours.drawn, contours.interval)
        blocks = map(criteria.add, blocks)
    statistics = {"expected_rmse": np.nan} if measure else {}
    if has_uncertainty:
        blocks = with_uncertainty(blocks, job)
        statistics = write_calibrated(
            blocks, job.grid, checks, write, job.resources, job.feedback
        )
    else:
        for block in checks.watch(blocks, job.grid) if checks else blocks:
            write(block)
    statistics = (criteria.statistics() if measure else {}) | statistics
    return replace(outcome, statistics=outcome.statistics | statistics)


def _fitted(
    job: ScreenedSheet, layers: tuple[str, ...], measure: bool
) -> tuple[Iterable[Block], SheetResult]:
    """Return the surface's rows, which are computed as they are read unless it drains."""
    controls, grid = job.controls, job.grid
    statistics = {"interval": controls.contours.interval or np.nan}
    if not job.has_drainage:
        outcome = SheetResult(job.findings, job.counts, statistics)
        return surface_blocks(job, controls, layers), outcome
    wet = job.over_beds
    waters = Waters(wet or job.sheet, controls, grid, job.feedback, job.resources)
    if job.sheet.streams or job.sheet.lakes:
        water = on_land(waters.survey(flooded(sketch(job, controls), wet, grid)), wet)
        controls = replace(controls, water=Lines.joined([controls.water, water]))
    surface = flooded(surface_blocks(job, controls, LAYERS + layers[3:]), wet, grid)
    drained = waters.drain(surface, job.settings, measure)
    announce(drained.findings, job.frame, job.feedback)
    findings = job.findings + drained.findings
    counts = {**job.counts, **counts_of(findings)}
    counts |= waters.network.counts if waters.network is not None else {}
    lakes = [
        row | {"source": "sea"} if row["cat"] in job.lagoons else row
        for row in drained.lakes
    ]
    outcome = SheetResult(findings, counts, statistics | drained.statistics, lakes)
    return map(with_bed, drained.blocks), outcome


@dataclass(frozen=True)
class ContourFit(CellField):
    """A DEM in one piece: a surface, with ``heights`` on its ``grid``.

    :ivar augmented: the heights that a method of the paper added; None for "auto"
    :ivar findings: places in the data that deserve a look
    :ivar counts: with ``statistics``, what the module's ``-p`` prints
    :ivar uncertainty: each cell's standard error; None where the module refuses it
    """

    heights: Floats
    augmented: Floats | None
    findings: list[Finding]
    counts: dict[str, int]
    statistics: dict[str, float]
    grid: Grid
    uncertainty: Floats | None


def fit_contours(
    sheet: Sheet,
    grid: Grid,
    settings: ContourSettings = DEFAULTS,
    resources: Resources = LOCAL,
    feedback: Feedback = SILENT,
    checkpoints: Points | None = None,
) -> ContourFit:
    """Return the DEM of a ``sheet`` on a ``grid``, by some ``settings``.

    :param checkpoints: independent heights. They add to the statistics, and twenty or
        more rescale the uncertainty
    """
    require_type(grid, Grid, "grid")
    require_memory(24 * grid.cells, f"A DEM of {grid.cells:,} cells")
    job = screen_sheet(sheet, grid, settings, resources, feedback)
    checks = None if checkpoints is None else CheckPoints(checkpoints)
    if checks and sheet.points:
        checks.set_aside(sheet.points, grid.cell_size)
    rows: dict[str, list[Floats]] = defaultdict(list)

    def keep(block: Block) -> None:
        for name in block.keys() & {"heights", "augmented", "uncertainty"}:
            rows[name].append(block[name])

    outcome = write_dem(job, keep, True, checks)
    layers = {name: np.vstack(rows.pop(name)) for name in list(rows)}
    return ContourFit(
        layers["heights"],
        layers.get("augmented"),
        outcome.findings,
        outcome.counts,
        outcome.statistics | (checks.statistics() if checks else {}),
        grid,
        layers.get("uncertainty"),
    )


@dataclass(frozen=True)
class ContourModel:
    """The ``sheet``, ``grid`` and ``settings`` of a DEM that does not fit in memory.

    :param frame: gives the places in messages their map coordinates
    :param stored: for the module, which keeps very many contours on disk. They suit
        the default methods, without ``keep_depressions``
    :param stored_spots: the same for spot heights, with the default methods
    """

    sheet: Sheet
    grid: Grid
    settings: ContourSettings = DEFAULTS
    resources: Resources = LOCAL
    feedback: Feedback = SILENT
    frame: Frame = PLANAR
    stored: LineStore | None = None
    stored_spots: PointStore | None = None

    def blocks(self) -> Iterator[Block]:
        """Yield the DEM's rows as "heights", north first."""
        yield from _fitted(screen_sheet(**vars(self)), LAYERS[:1], False)[0]
