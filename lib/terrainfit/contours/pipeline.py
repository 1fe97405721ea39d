"""A map sheet to a DEM. It passes once through these stages:

1. reading: the lines are cleaned, judged, oriented and bridged;
2. water: streams and lakes get heights from a sketch of the surface;
3. surface: the bands, refined by the learned model, or one of the paper's methods;
4. draining, if there is water or it is asked for;
5. measuring: the uncertainty and the paper's criteria.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from terrainfit.contours.assess.criteria import Criteria
from terrainfit.contours.assess.uncertainty import Uncertainty
from terrainfit.contours.bands.fitting import LAYERS
from terrainfit.contours.check.doubts import LEAST_AGREEMENT
from terrainfit.contours.check.notices import announce, counts_of
from terrainfit.contours.constraints.parts import prepare_in_parts
from terrainfit.contours.constraints.preparation import prepare
from terrainfit.contours.learned.refining import can_refine, model_cell
from terrainfit.contours.sheet import ContourSettings, Sheet
from terrainfit.contours.surface.methods import Fitter
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines, require_type
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.surfaces import CellField
from terrainfit.quality.findings import Finding
from terrainfit.runtime.memory import require_memory
from terrainfit.tiling import LOCAL, Block, Resources, collect
from terrainfit.tiling.line_store import LineStore

if TYPE_CHECKING:
    from terrainfit.contours.water.beds import Bed

DEFAULTS = ContourSettings()

_DRAINING_BYTES_PER_CELL = 300


@dataclass(frozen=True)
class ContourFit(CellField):
    """A DEM in one piece.

    :ivar augmented: the heights that a method of the paper added; None for "auto"
    :ivar findings: places in the data that deserve a look
    :ivar uncertainty: each cell's standard error; None without contours of two levels
    """

    heights: Floats
    augmented: Floats | None
    findings: list[Finding]
    counts: dict[str, int]
    statistics: dict[str, float]
    grid: Grid = None  # type: ignore[assignment]  # Released callers give none.
    uncertainty: Floats | None = None


def fit_contours(
    sheet: Sheet,
    grid: Grid,
    settings: ContourSettings = DEFAULTS,
    resources: Resources = LOCAL,
    feedback: Feedback = SILENT,
) -> ContourFit:
    """Return a sheet's DEM. :class:`ContourModel` streams one too large for that."""
    require_type(grid, Grid, "grid")
    require_memory(24 * grid.cells, f"A DEM of {grid.cells:,} cells")
    model = ContourModel(sheet, grid, settings, resources, feedback)
    layers = collect(model.blocks(measure=True), grid)
    return ContourFit(
        layers["heights"],
        layers.get("augmented"),
        model.findings,
        model.counts,
        model.statistics,
        grid,
        layers.get("uncertainty"),
    )


class ContourModel:
    """A checked sheet, whose DEM comes in blocks of rows.

    ``findings``, ``counts``, ``statistics``, ``lakes`` and ``histogram`` are complete
    once the blocks have been read. ``behaves`` tells whether the heights are like contours'.
    """

    def __init__(
        self,
        sheet: Sheet,
        grid: Grid,
        settings: ContourSettings = DEFAULTS,
        resources: Resources = LOCAL,
        feedback: Feedback = SILENT,
        frame: Frame = PLANAR,
        stored: LineStore | None = None,
    ) -> None:
        """
        :param frame: gives the places in messages their map coordinates
        :param stored: the sheet's contours, if they are too many to hold. They suit
            the default methods, without labels, breaklines or draining
        """
        require_type(sheet, Sheet, "sheet")
        require_type(grid, Grid, "grid")
        self.grid, self.settings = grid, settings
        self._resources, self._feedback, self._frame = resources, feedback, frame
        has_lakes = bool(sheet.lakes) and not settings.beds
        self._has_drainage = bool(sheet.streams or has_lakes or settings.drain)
        if settings.use_valleys and sheet.streams:
            raise InputError(
                "Implied valleys stand in for streams: use one or the other"
            )
        if settings.beds and not (sheet.lakes or sheet.sea):
            raise InputError("A bed needs its shore. Give it as lakes or as the sea")
        if self._has_drainage or settings.use_valleys:
            job = f"Draining {grid.cells:,} cells"
            require_memory(_DRAINING_BYTES_PER_CELL * grid.cells, job)
        if not settings.is_banded:
            sheet = replace(sheet, contour_grid=None)  # The paper works on cells.
        self._lagoons: list[int] = []
        if has_lakes and sheet.sea:
            from terrainfit.contours.water.lakes import with_lagoons_at_sea_level

            sheet, self._lagoons = with_lagoons_at_sea_level(sheet, grid.cell_size)
        reading = sheet, feedback, settings, grid.cell_size
        self.controls, self.findings, self.counts, agreement = (
            prepare_in_parts(stored, *reading, resources)
            if stored
            else prepare(*reading)
        )
        self.sheet = replace(sheet, contours=None)  # The controls hold them now.
        self._beds: Sequence[Bed] = ()
        if settings.beds and settings.is_banded and len(self.controls.spots):
            from terrainfit.contours.water.beds import sounded_beds  # Loads SciPy.

            self._beds, self.controls, self.findings = sounded_beds(
                sheet, self.controls, self.findings, grid, settings
            )
        if settings.beds:
            self.sheet = replace(self.sheet, lakes=None, sea=None)
        self.statistics = {"interval": self.controls.contours.interval or np.nan}
        self.histogram = np.empty(0, np.int64)
        # The mean uncertainty, without its growth off the data.
        self.usual_error = np.nan
        self.lakes: list[dict[str, Any]] = []
        if self._lagoons:
            feedback.note(
                f"Lakes that join the sea, and so are at its level: {len(self._lagoons)}"
            )
        self.behaves = agreement >= LEAST_AGREEMENT
        if not self.behaves:
            feedback.warn(
                f"The heights do not behave like contours: only {agreement:.0%} of "
                "neighbouring lines have neighbouring levels. Check where they come from"
            )
        announce(self.findings, frame, feedback)
        self.counts |= counts_of(self.findings)

    @property
    def knows_uncertainty(self) -> bool:
        """The model that predicts it needs bands, and one of the default methods."""
        return self.settings.is_banded and can_refine(self.controls)

    def blocks(self, measure: bool = False) -> Iterator[Block]:
        """Yield "heights", and a paper's method's "augmented", north first.

        :param measure: also work out the statistics, and "uncertainty" if it is known
        """
        fitter = Fitter(
            self.sheet,
            self.grid,
            self.settings,
            self._resources,
            self._feedback,
            self._beds,
        )
        layers: tuple[str, ...] = (
            LAYERS if measure or self._has_drainage else LAYERS[:1]
        )
        layers += ("sigma",) * (measure and self.knows_uncertainty)
        if self.settings.use_valleys:
            from terrainfit.contours.water.waters import with_implied_valleys

            first = collect(fitter.blocks(self.controls, LAYERS), self.grid)
            self.controls = with_implied_valleys(
                self.controls, first, self.grid, self._feedback
            )
        if self._has_drainage:
            blocks = self._drained(fitter, layers, measure)
        else:
            blocks = fitter.blocks(self.controls, layers)
        yield from self._measured(blocks) if measure else blocks

    def _drained(
        self, fitter: Fitter, layers: tuple[str, ...], measure: bool
    ) -> Iterator[Block]:
        from terrainfit.contours.water.waters import Waters  # Loads SciPy and shapely.

        waters = Waters(self.sheet, self.controls, self.grid, self._feedback)
        controls = self.controls
        if self.sheet.streams or self.sheet.lakes:
            water = waters.survey(fitter.sketch(controls))
            controls = replace(controls, water=Lines.joined([controls.water, water]))
        surface = collect(fitter.blocks(controls, layers), self.grid)
        heights, findings, statistics = waters.drain(surface, self.settings, measure)
        announce(findings, self._frame, self._feedback)
        self.findings += findings
        self.statistics |= statistics
        self.counts |= counts_of(self.findings) | dict(
            waters.network.counts if waters.network is not None else {}
        )
        self.lakes = [
            row | {"source": "sea"} if row["cat"] in self._lagoons else row
            for row in waters.lake_rows(heights)
        ]
        yield surface | {"heights": heights}

    def _measured(self, blocks: Iterator[Block]) -> Iterator[Block]:
        contours, grid = self.controls.typical_contours, self.grid
        criteria = Criteria(grid, contours.drawn, contours.interval)
        if self.knows_uncertainty:
            cell = grid.cell_size * float(
                np.sqrt(np.prod(model_cell(self.controls, grid)))
            )
            uncertainty = Uncertainty(self.controls, grid, cell)
        row, variance, total, cells = 0, 0.0, 0.0, 0
        for block in blocks:
            criteria.add(block)
            if "sigma" in block:
                part = grid.part(Window(row, 0, *block["heights"].shape))
                errors, on_land = uncertainty.of(block, part), block["sigma"] > 0
                block = {**block, "uncertainty": errors}
                errors[~on_land & ~np.isnan(errors)] = 0
                total += float(block["sigma"][on_land].sum())
                variance += float(np.sum(errors[on_land] ** 2))
                row, cells = row + part.rows, cells + int(on_land.sum())
            yield block
        self.statistics |= criteria.statistics()
        self.statistics["expected_rmse"] = (
            (variance / cells) ** 0.5 if cells else np.nan
        )
        self.usual_error = total / cells if cells else np.nan
        self.histogram = criteria.histogram
