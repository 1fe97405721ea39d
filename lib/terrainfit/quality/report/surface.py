"""The HTML report on a surface, to hand to a client."""

import math
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from terrainfit import __version__
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.frame import Frame, LatLonFrame
from terrainfit.quality.checkpoints import ASPRS_FEWEST, CheckPoints
from terrainfit.quality.preview import Preview
from terrainfit.quality.report.figures import (
    draw_lines,
    draw_relief,
    draw_scale,
    new_figure,
)
from terrainfit.quality.report.page import Page
from terrainfit.quality.summary import Summary

_ROWS_OF_A_KIND, _WORST_POINTS = 6, 5
# Data that were left out or changed, and faults of the surface. The largest lead.
_SERIOUS = {
    "wrong_height": "Wrong contour height",
    "closing": "Closing stretch, left out",
    "wrong_level": "Wrong lake level",
    "no_height": "Contour without a height",
    "no_data": "Missing height, left out",
    "stray": "Stray point, left out",
    "below_data": "Surface below the data",
    "above_data": "Surface above the data",
    "hole": "Hole without data",
    "peak": "Peak without data",
    "step": "Step without data",
    "pit": "Pit",
    "moved": "Ground moved",
}
# Disagreements among data that were all used, in the order of their harm.
_LESSER = {
    "spot_outside_band": "Spot height disagrees",
    "breakline_conflict": "Breaklines disagree",
    "conflict": "Repeated point disagrees",
    "crossing": "Contours cross",
    "lake": "Lake level moved",
    "pool": "Pool left",
    "climbs": "Stream runs uphill",
    "flipped": "Stream reversed",
    "loop": "Streams form a loop",
    "turned": "Stream left before its end",
}
_NAMES = _SERIOUS | _LESSER


class SurfaceReport:
    """The page on a run: its findings, its surface, its accuracy and its inputs.

    :param project: its "crs" and "unit"
    :param height_unit: the one that the input names; by default the project's
    """

    def __init__(
        self,
        preview: Preview,
        findings: list[Finding],
        frame: Frame,
        project: Mapping[str, str],
        height_unit: str = "",
    ) -> None:
        self._preview, self._grid, self._frame = preview, preview.grid, frame
        self._crs, self._unit = project["crs"], project["unit"]
        self._height_unit = height_unit or self._unit
        self._is_unit_named = bool(height_unit)
        self._kinds: dict[str, list[Finding]] = defaultdict(list)
        # The size of what was left out may be unknown, but it matters.
        for one in sorted(
            findings, key=lambda one: -np.nan_to_num(abs(one.size), nan=np.inf)
        ):
            self._kinds[one.kind].append(one)

    def save(
        self,
        path: Path,
        title: str,
        inputs: Mapping[str, str],
        command: str,
        summary: Summary,
        checks: CheckPoints | None = None,
    ) -> None:
        """Write the page. ``inputs`` names the maps, by option."""
        page, figures, places = Page(title), summary.statistics, self._places()
        page.lead(f"{self._headline(places)} {self._accuracy(figures)}".strip())
        if "heights" in self._preview:
            page.figure(
                self._map(places),
                "Shaded relief."
                + " Numbers mark the places that need a look." * bool(places),
            )
        self._add_places(page, places, "audit_unsupported" in figures)
        page.facts(self._facts())
        if "change" in self._preview:
            self._add_change(page)
        if "uncertainty" in self._preview:
            self._add_uncertainty(page, figures, checks)
        if checks and checks.is_used.any():
            self._add_checks(page, checks)
        for add_section in self._preview.sections:
            add_section(page)
        page.heading("Inputs")
        names = {f"{key}=": name for key, name in inputs.items()}
        page.facts(names | self._preview.facts)
        page.code(command)
        page.save(path)

    def _height(self, value: float, sign: str = "") -> str:
        digits = max(2 - math.floor(math.log10(abs(value) or 1)), 0)
        return f"{value:{sign},.{min(digits, 4)}f} {self._height_unit}".strip()

    def _accuracy(self, figures: Mapping[str, float]) -> str:
        if figures.get("check_count"):
            return (
                f"Tested at {figures['check_count']:,} independent check points, the heights have a "
                f"root mean square error of {self._height(figures['check_rmse'])}, and 95 % of the "
                f"points are within {self._height(figures['check_p95'])}."
            )
        if np.isnan(figures.get("expected_rmse", np.nan)):
            return "The accuracy of these heights was not tested, and cannot be estimated from the input."
        return (
            f"The heights have an expected root mean square error of {self._height(figures['expected_rmse'])}, "
            "apart from any error that all the data share; this is an estimate, not tested at check points."
        )

    def _facts(self) -> dict[str, Any]:
        grid, unit = self._preview.full, self._unit or "map units"
        west, south, east, north = self._frame.map_grid(grid).bounds
        heights = ""
        if "heights" in self._preview and np.isfinite(self._preview["heights"]).any():
            shown = self._preview["heights"]
            heights = (
                f"About {np.nanmin(shown).round(1) + 0:,.1f} to {np.nanmax(shown):,.1f}"
            )
            if self._is_unit_named:
                heights += f" {self._height_unit}, in the vertical datum of the input"
            else:
                heights += ", in the unit and vertical datum of the input"
                heights += f", taken to be {self._unit}" * bool(self._unit)
        return {
            "Coordinate system": self._crs,
            "Extent": f"{west:.9g} to {east:.9g} east, {south:.9g} to {north:.9g} north",
            "Cell size": f"{grid.cell_width:.4g} × {grid.cell_height:.4g} {unit} ({grid.cols:,} × {grid.rows:,} cells)",
            "Heights": heights,
            "Date": f"{date.today().isoformat()}, with terrainfit {__version__}",
        }

    def _coloured(
        self, values: Floats, colours: str, least: float, most: float, label: str
    ) -> tuple[Any, Any]:
        (figure, axes), grid = self._new_map(), self._grid
        extent = grid.west, grid.east, grid.south, grid.north
        image = axes.imshow(values, colours, vmin=least, vmax=most, extent=extent)
        label += f" ({self._height_unit})" * bool(self._height_unit)
        figure.colorbar(image, shrink=0.7, label=label, extend="max")
        axes.set(xlim=extent[:2], ylim=extent[2:], xticks=[], yticks=[])
        draw_scale(axes, grid, self._unit)
        return figure, axes

    def _add_change(self, page: Page) -> None:
        change = self._preview["change"]
        moved = np.abs(change[np.abs(change) > 0])
        most = float(np.quantile(moved, 0.99)) if moved.size else 1.0
        page.heading("What changed")
        figure = self._coloured(change, "RdBu", -most, most, "Change of height")[0]
        page.figure(figure, "Red is cut, and blue is filled.")

    def _add_uncertainty(
        self, page: Page, figures: Mapping[str, float], checks: CheckPoints | None
    ) -> None:
        scale = figures.get("uncertainty_scale")
        errors = self._preview["uncertainty"]
        most = float(np.nanpercentile(errors, 98))
        figure, axes = self._coloured(errors, "YlOrRd", 0, most, "Standard error")
        if checks:
            axes.plot(
                *checks.points.xy[checks.is_used].T,
                "k+",
                markersize=4,
                markeredgewidth=0.6,
            )
        page.heading("Where to trust it")
        caption = (
            "The estimated standard error. How many places it covers was not tested."
        )
        if checks and checks.is_used.any():
            caption = (
                f"{100 * checks.coverage():.0f} % of the check points (crosses) lie within "
                "±1.96 standard errors."
            )
        page.figure(figure, caption)
        text = f"Over the whole model, the expected error is {self._height(figures['expected_rmse'])}. "
        if scale:
            text += f"The estimate was multiplied by {scale:.2f} to agree with the check points."
        else:
            text += "It is the error of filling in between the data. It cannot know an error that the data share."
        page.paragraph(text)

    def _add_checks(self, page: Page, checks: CheckPoints) -> None:
        count, bias, rmse, p95 = checks.statistics().values()
        page.heading("Check points")
        few = f" (the ASPRS standard asks for {ASPRS_FEWEST} or more)" * (
            count < ASPRS_FEWEST
        )
        page.facts(
            {
                "Points": f"{count:,}{few}",
                "Not counted, as they are also data of the fit": f"{checks.in_fit:,}",
                "Likely blunders, which count here but do not scale the uncertainty": f"{checks.is_blunder.sum():,}",
                "Mean error (model less check point)": self._height(bias, "+"),
                "Root mean square error (RMSEv)": self._height(rmse),
                "95th percentile of absolute error": self._height(p95),
            }
        )
        points, columns = checks.as_table()
        page.paragraph("The survey's own error is not added. The largest differences:")
        page.table(
            [
                {
                    "Point": columns["feature_cat"][n],
                    "Place": self._place(points.xy[n]),
                    "Surveyed": round(columns["check_z"][n], 3),
                    "Error": self._height(columns["residual"][n], "+")
                    + " (likely a blunder)" * int(columns["blunder"][n]),
                }
                for n in np.argsort(-np.abs(columns["residual"]))[:_WORST_POINTS]
            ]
        )

    def _places(self) -> list[Finding]:
        """Return the worst few of each kind. Serious ones come first, by size."""
        shown = {kind: found[:_ROWS_OF_A_KIND] for kind, found in self._kinds.items()}
        serious = [one for kind in shown if kind not in _LESSER for one in shown[kind]]
        serious.sort(key=lambda one: -np.nan_to_num(abs(one.size), nan=np.inf))
        return serious + [one for kind in _LESSER for one in shown.get(kind, ())]

    def _headline(self, places: list[Finding]) -> str:
        if not places or places[0].kind in _LESSER:
            return ""
        count = sum(len(self._kinds[kind]) for kind in self._kinds.keys() - _LESSER)
        return (
            f"Places where data were left out, or the surface departs from them: "
            f"{count:,}. The first to look at is number 1: {places[0].reason}."
        )

    def _add_places(self, page: Page, places: list[Finding], audited: bool) -> None:
        page.heading("Places that need a look")
        for sentence in self._preview.faults:
            page.paragraph(sentence)
        if not places:
            if not audited:
                page.paragraph("The surface was not compared with the data.")
            elif not self._preview.faults:
                page.paragraph("None was found, and the surface agrees with the data.")
            return
        kinds = dict.fromkeys(one.kind for one in places)
        text = "; ".join(
            f"{_name_of(kind).lower()}: {len(self._kinds[kind]):,}" for kind in kinds
        )
        if len(places) < sum(map(len, self._kinds.values())):
            text += (
                f". The worst {_ROWS_OF_A_KIND} of each follow; errors= has them all"
            )
        page.paragraph(f"Found: {text}.")
        page.table(
            [
                {
                    "No.": number,
                    "Problem": _name_of(one.kind),
                    "Feature": one.cat if one.cat >= 0 else "",
                    "Place": self._place(np.array(one[:2])),
                    "Details": one.reason,
                }
                for number, one in enumerate(places, 1)
            ]
        )

    def _place(self, xy: Floats) -> str:
        east, north = self._frame.to_map(xy[None])[0]
        digits = 6 if isinstance(self._frame, LatLonFrame) else 1
        return f"{east:.{digits}f}, {north:.{digits}f}"

    def _new_map(self) -> tuple[Any, Any]:
        west, south, east, north = self._grid.bounds
        return new_figure(
            size=(9, float(np.clip(8.6 * (north - south) / (east - west), 3, 9)))
        )

    def _map(self, places: list[Finding]) -> Any:
        (figure, axes), grid = self._new_map(), self._grid
        draw_relief(axes, self._preview["heights"], grid)
        for lines, colour, width in self._preview.lines:
            draw_lines(axes, lines, colour, width)
        mark = {
            "boxstyle": "circle,pad=0.15",
            "facecolor": "#c1121f",
            "edgecolor": "white",
        }
        for number, one in reversed(list(enumerate(places, 1))):
            axes.text(
                *one[:2],
                number,
                color="white",
                size=7,
                ha="center",
                va="center",
                bbox=mark,
                clip_on=True,
            )
        draw_scale(axes, grid, self._unit)
        return figure


def _name_of(kind: str) -> str:
    return _NAMES.get(kind, kind.replace("_", " ").capitalize())
