"""A map sheet to a DEM, from the first step to the last."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from terrainfit.contours.bands.pyramid import LAYERS, banded_blocks
from terrainfit.contours.paper.criteria import Criteria
from terrainfit.contours.reading.controls import Controls
from terrainfit.contours.reading.preparation import prepare
from terrainfit.contours.sheet import ContourSettings, Sheet
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines, require_type
from terrainfit.geometry.filters import nearest_cells, resampled
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.polygons import area_of_cells
from terrainfit.geometry.surfaces import CellField
from terrainfit.quality.findings import Finding
from terrainfit.runtime.memory import require_memory
from terrainfit.tiling import LOCAL, Block, Resources, collect

DEFAULTS = ContourSettings()

_DRAINING_BYTES_PER_CELL = 280
_PLACES_NAMED = 5  # keeps a warning to a few lines


@dataclass(frozen=True)
class ContourFit(CellField):
    """A DEM in one piece.

    :ivar augmented: the heights that a method of the paper added; None for "auto"
    :ivar findings: places in the data that deserve a look
    """

    heights: Floats
    augmented: Floats | None
    findings: list[Finding]
    counts: dict[str, int]
    statistics: dict[str, float]
    grid: Grid = None  # type: ignore[assignment]  # Released callers give none.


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
    )


class ContourModel:
    """A checked sheet, whose DEM comes in blocks of rows.

    ``findings``, ``counts``, ``statistics`` and ``histogram`` are complete once the
    blocks have been read.
    """

    def __init__(
        self,
        sheet: Sheet,
        grid: Grid,
        settings: ContourSettings = DEFAULTS,
        resources: Resources = LOCAL,
        feedback: Feedback = SILENT,
        frame: Frame = PLANAR,
    ) -> None:
        """:param frame: gives the places in messages their map coordinates"""
        require_type(sheet, Sheet, "sheet")
        require_type(grid, Grid, "grid")
        self.grid, self.settings = grid, settings
        self._resources, self._feedback = resources, feedback
        self._has_drainage = bool(sheet.streams or sheet.lakes or settings.drain)
        if settings.use_valleys and sheet.streams:
            raise InputError(
                "Implied valleys stand in for streams: use one or the other"
            )
        if self._has_drainage or settings.use_valleys:
            job = f"Draining {grid.cells:,} cells"
            require_memory(_DRAINING_BYTES_PER_CELL * grid.cells, job)
        if settings.method != "auto":
            sheet = replace(sheet, contour_grid=None)  # The paper works on cells.
        self.controls, self.findings, self.counts = prepare(sheet, feedback)
        self.sheet = replace(sheet, contours=None)  # The controls hold them now.
        self.statistics = {"interval": self.controls.contours.interval or np.nan}
        self.histogram = np.empty(0, np.int64)
        self._announce(frame)

    def blocks(self, measure: bool = False) -> Iterator[Block]:
        """Yield "heights", and a paper's method's "augmented", north first.

        :param measure: also work out the statistics
        """
        if self.settings.use_valleys:
            self._add_valleys()
        if self._has_drainage:
            blocks = self._drained(measure)
        else:
            blocks = self._fitted(self.controls, with_bands=measure)
        if not measure:
            yield from blocks
            return
        contours = self.controls.contours
        criteria = Criteria(self.grid, contours.drawn, contours.interval)
        for block in blocks:
            criteria.add(block)
            yield block
        self.statistics |= criteria.statistics()
        self.histogram = criteria.histogram

    def _fitted(self, controls: Controls, with_bands: bool) -> Iterator[Block]:
        if self.settings.method == "auto":
            blocks = self._banded(controls, LAYERS if with_bands else LAYERS[:1])
        else:
            from terrainfit.contours.paper.thin_plate import fit_thin_plate

            surface = fit_thin_plate(controls, self.grid, self.settings, self._feedback)
            bands = (
                collect(self._banded(controls, LAYERS), self.grid) if with_bands else {}
            )
            blocks = iter([bands | surface._asdict()])
        return self._within_shores(blocks)

    def _banded(self, controls: Controls, layers: tuple[str, ...]) -> Iterator[Block]:
        smooth, tension = self.settings.smooth, self.settings.tension
        return banded_blocks(
            controls,
            self.grid,
            smooth,
            tension,
            self._resources,
            self._feedback,
            layers,
        )

    def _within_shores(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Level the sea, and leave out what lies beyond the boundary."""
        row, filled = 0, False
        for block in blocks:
            part = self.grid.part(Window(row, 0, *block["heights"].shape))
            row += part.rows
            if self.sheet.sea:
                block["heights"][area_of_cells(self.sheet.sea, part) >= 0] = (
                    self.sheet.sea_level
                )
            if self.sheet.boundary:
                outside = area_of_cells(self.sheet.boundary, part) < 0
                for layer in block.values():
                    layer[outside] = np.nan
            filled = filled or not np.isnan(block["heights"]).all()
            if row == self.grid.rows and not filled:
                raise InputError(
                    "The boundary holds no cell of the region. Move the region onto it"
                )
            yield block

    def _add_valleys(self) -> None:
        from terrainfit.contours.water.structure import find_structure
        from terrainfit.contours.water.waters import Waters

        first = collect(self._fitted(self.controls, with_bands=True), self.grid)
        lines, is_ridge = find_structure(
            self.controls.contours, first["heights"], self.grid
        )
        valleys = replace(lines, z=np.full(len(lines.z), np.nan)).select(~is_ridge)
        self._feedback.note(f"Fitting again with {len(valleys)} valley lines")
        waters = Waters(Sheet(streams=valleys), self.controls, self.grid, SILENT)
        self.controls = replace(self.controls, water=waters.survey(first))

    def _sketch(self) -> Block:
        """Return a quick surface from cells of twice the size, to lay the water on."""
        grid = self.grid
        doubled = replace(
            grid, cell_width=2 * grid.cell_width, cell_height=2 * grid.cell_height
        )
        half = doubled.part(doubled.window_over(grid.bounds).grown(1))
        resources = replace(self._resources, scheduler="")
        rough = collect(banded_blocks(self.controls, half, 0, 0, resources), half)
        sketch = {key: rough[key][nearest_cells(half, grid)] for key in LAYERS[1:]}
        sketch["heights"] = resampled(rough["heights"], half, grid)
        return collect(self._within_shores(iter([sketch])), grid)

    def _drained(self, measure: bool) -> Iterator[Block]:
        from terrainfit.contours.water.waters import Waters  # Loads SciPy and shapely.

        waters = Waters(self.sheet, self.controls, self.grid, self._feedback)
        controls = self.controls
        if self.sheet.streams or self.sheet.lakes:
            water = waters.survey(self._sketch())
            controls = replace(controls, water=Lines.joined([controls.water, water]))
        surface = collect(self._fitted(controls, with_bands=True), self.grid)
        heights, findings, statistics = waters.drain(surface, self.settings, measure)
        self.findings += findings
        self.statistics |= statistics
        if waters.network is not None:
            self.counts |= waters.network.counts
        yield surface | {"heights": heights}

    def _announce(self, frame: Frame) -> None:
        kinds = Counter(finding.kind for finding in self.findings)
        for kind, key, what in (
            ("wrong_height", "wrong_heights", "Contours whose height does not fit"),
            ("crossing", "crossings", "Places where contours cross"),
            (
                "spot_outside_band",
                "spots_outside_band",
                "Spot heights outside their band",
            ),
        ):
            self.counts[key] = kinds[kind]
            named = [one for one in self.findings if one.kind == kind][:_PLACES_NAMED]
            if named:
                places = frame.to_map(np.array([one[:2] for one in named]))
                listing = "; ".join(
                    f"category {one.cat} at {east:.9g},{north:.9g}"
                    for one, (east, north) in zip(named, places, strict=True)
                )
                more = "; ..." if kinds[kind] > len(named) else ""
                self._feedback.warn(
                    f"{what}: {kinds[kind]} ({listing}{more}). They are used as they are"
                )
