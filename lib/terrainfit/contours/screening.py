"""The first stage: a sheet cleaned, checked and oriented, with the job that it is for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from terrainfit.clouds.store import PointStore
from terrainfit.contours.check.doubts import LEAST_AGREEMENT
from terrainfit.contours.check.notices import announce, counts_of
from terrainfit.contours.constraints.controls import Controls
from terrainfit.contours.constraints.parts import prepare_in_parts
from terrainfit.contours.constraints.preparation import prepare
from terrainfit.contours.constraints.stored_spots import cleaned_spots
from terrainfit.contours.learned.refining import can_refine
from terrainfit.contours.sheet import DEFAULTS, ContourSettings, Sheet
from terrainfit.contours.water.beds import Bed, sounded_beds
from terrainfit.contours.water.lakes import with_lagoons_at_sea_level
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.features import require_type
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.survey import spans_area
from terrainfit.tiling import LOCAL, Resources
from terrainfit.tiling.line_store import LineStore


@dataclass(frozen=True)
class ScreenedSheet:
    """All that the later stages work from.

    :ivar sheet: the layers other than the contours, which the ``controls`` hold
    :ivar over_beds: the sheet with its lakes and sea, which ``sheet`` lacks if their
        beds are modelled
    :ivar lagoons: the categories of lakes that join the sea
    :ivar behaves: whether the heights are like those of contours
    """

    sheet: Sheet
    controls: Controls
    beds: Sequence[Bed]
    over_beds: Sheet | None
    lagoons: list[int]
    findings: list[Finding]
    counts: dict[str, int]
    behaves: bool
    grid: Grid
    settings: ContourSettings
    resources: Resources
    feedback: Feedback
    frame: Frame

    @property
    def has_drainage(self) -> bool:
        return bool(self.sheet.streams or self.sheet.lakes or self.settings.drain)

    @property
    def is_scattered(self) -> bool:
        """Spot heights alone, with no wish for a certain plate, go to r.terrain.fit's engine."""
        sheet, controls, settings = self.sheet, self.controls, self.settings
        lines = controls.contours.lines, controls.cliffs, controls.breaklines
        return (
            settings.method == "auto"
            and not (settings.smooth or settings.tension)
            and not any((*lines, controls.creases, sheet.streams, sheet.lakes))
            and spans_area(controls.sketched_spots.xy)
        )

    @property
    def has_sigma(self) -> bool:
        """Whether a model predicts the error on land."""
        return self.is_scattered or (
            self.settings.is_banded and can_refine(self.controls)
        )

    @property
    def knows_uncertainty(self) -> bool:
        return self.has_sigma or bool(self.beds)


def screen_sheet(
    sheet: Sheet,
    grid: Grid,
    settings: ContourSettings = DEFAULTS,
    resources: Resources = LOCAL,
    feedback: Feedback = SILENT,
    frame: Frame = PLANAR,
    stored: LineStore | None = None,
    stored_spots: PointStore | None = None,
) -> ScreenedSheet:
    """Clean and check a sheet, and say what was found. See ``ContourModel``."""
    _refuse_impossible(sheet, grid, settings)
    if not settings.is_banded:
        sheet = replace(sheet, contour_grid=None)  # The paper works on cells.
    lagoons: list[int] = []
    if sheet.lakes and sheet.sea and not settings.beds:
        sheet, lagoons = with_lagoons_at_sea_level(sheet, grid.cell_size)
    spots = None
    if stored_spots:
        spots = cleaned_spots(stored_spots, sheet.exclude, feedback)
    sketched = replace(sheet, points=spots.sketch) if spots else sheet
    reading = sketched, feedback, settings, grid.cell_size
    controls, findings, counts, agreement = (
        prepare_in_parts(stored, *reading, resources, spots)
        if stored
        else prepare(*reading, stored=spots)
    )
    if spots:
        counts["points"] = spots.store.count
    if spots and spots.sketch_spacing and len(controls.contours.lines):
        feedback.note(
            f"To stay within {resources.memory:g} MB, {len(spots.sketch):,} of the "
            f"{spots.store.count:,} spot heights are checked against the contours. "
            "All are fitted"
        )
    beds: Sequence[Bed] = ()
    over_beds = None
    if settings.beds:
        if settings.is_banded and len(controls.sketched_spots):
            beds, controls, findings = sounded_beds(
                sheet, controls, findings, grid, resources, feedback
            )
        over_beds = replace(sheet, contours=None)
        sheet = replace(sheet, lakes=None, sea=None)
    if lagoons:
        feedback.note(
            f"Lakes that join the sea, and so are at its level: {len(lagoons)}"
        )
    if agreement < LEAST_AGREEMENT:
        feedback.warn(
            f"The heights do not behave like contours: only {agreement:.0%} of "
            "neighbouring lines have neighbouring levels. Check where they come from"
        )
    announce(findings, frame, feedback)
    return ScreenedSheet(
        sheet=replace(sheet, contours=None),
        controls=controls,
        beds=beds,
        over_beds=over_beds,
        lagoons=lagoons,
        findings=findings,
        counts=counts | counts_of(findings),
        behaves=agreement >= LEAST_AGREEMENT,
        grid=grid,
        settings=settings,
        resources=resources,
        feedback=feedback,
        frame=frame,
    )


def _refuse_impossible(sheet: Sheet, grid: Grid, settings: ContourSettings) -> None:
    require_type(sheet, Sheet, "sheet")
    require_type(grid, Grid, "grid")
    if settings.beds and not (sheet.lakes or sheet.sea):
        raise InputError("A bed needs its shore. Give it as lakes or as the sea")
