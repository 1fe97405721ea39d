"""The HTML report on a DEM from contours, to hand to a client. Needs matplotlib."""

import math
from collections import Counter
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from terrainfit import __version__
from terrainfit.contours.check.faults import FATES
from terrainfit.contours.screening import ScreenedSheet
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.frame import Frame
from terrainfit.geometry.polylines import thinned
from terrainfit.quality.checkpoints import ASPRS_FEWEST, CheckPoints
from terrainfit.quality.findings import Finding
from terrainfit.quality.preview import Preview
from terrainfit.quality.report import (
    Page,
    draw_lines,
    draw_relief,
    draw_scale,
    new_figure,
)
from terrainfit.quality.summary import Summary
from terrainfit.tiling import lines_within

_MOST_PLACES, _WORST_POINTS = 25, 5  # about one printed page
_NOTABLE = 0.25  # intervals: a stream that climbs less is within the map's own error
# In the order of their harm to the surface. Any other kind needs no action.
_NEEDS_ACTION = {
    "wrong_height": "Wrong contour height",
    "closing": "Closing stretch, left out",
    "wrong_level": "Wrong lake level",
    "no_height": "Contour without a height",
    "spot_outside_band": "Spot height disagrees",
    "crossing": "Contours cross",
    "lake": "Lake level moved",
    "pool": "Pool left",
    "climbs": "Stream runs uphill",
}
_INPUTS = {
    "contours": "Contours",
    "input": "Rasterised contours",
    "points": "Spot heights",
    "exclude": "Excluded areas",
    "checkpoints": "Check points (not used in the fit)",
}
_METHODS = {
    "auto": "Bands between the contours, refined by a model of real terrain",
    "bands": "Bands between the contours",
}


def _is_left_out(finding: Finding) -> bool:
    whole = finding.reason.endswith(FATES["left out"])
    return whole or finding.kind in ("closing", "wrong_level")


class ContourReport:
    """The page on a sheet, the preview of its DEM, and the findings in both."""

    def __init__(
        self, job: ScreenedSheet, preview: Preview, findings: list[Finding]
    ) -> None:
        self._job, self._preview, self._findings = job, preview, findings
        self._frame, self._grid, self._unit = job.frame, preview.grid, ""

    def save(
        self,
        path: Path,
        title: str,
        project: Mapping[str, str],
        inputs: Mapping[str, str],
        command: str,
        summary: Summary,
        checks: CheckPoints | None = None,
    ) -> None:
        """Write the page.

        :param project: its "crs" and "unit"
        :param inputs: the maps, by option
        """
        self._unit = project["unit"]
        page, figures, places = Page(title), summary.statistics, self._places()
        page.figure(
            self._map(places[:_MOST_PLACES]),
            "Shaded relief with the input contours."
            + " Numbers mark the places that need action." * bool(places),
        )
        page.lead(self._accuracy(figures))
        page.facts(self._facts(project["crs"]))
        if "uncertainty" in self._preview:
            self._add_uncertainty(page, figures, checks)
        if checks and checks.is_used.any():
            self._add_checks(page, checks)
        self._add_inputs(page, inputs, command, summary)
        self._add_places(page, places)
        page.save(path)

    def _height(self, value: float, sign: str = "") -> str:
        """Heights are taken to be in the project's unit, as the page says."""
        digits = max(2 - math.floor(math.log10(abs(value) or 1)), 0)
        return f"{value:{sign},.{min(digits, 4)}f} {self._unit}".strip()

    def _accuracy(self, figures: Mapping[str, float]) -> str:
        if figures.get("check_count"):
            return (
                f"Tested at {figures['check_count']:,} independent check points, the heights have a "
                f"root mean square error of {self._height(figures['check_rmse'])}, and 95 % of the "
                f"points are within {self._height(figures['check_p95'])}."
            )
        if np.isnan(figures["expected_rmse"]):
            return "The accuracy of these heights was not tested, and cannot be estimated from the input."
        return (
            f"The heights have an expected root mean square error of {self._height(figures['expected_rmse'])}, "
            "apart from any error in the source map; this is an estimate, not tested at check points."
        )

    def _facts(self, crs: str) -> dict[str, Any]:
        grid, unit = self._job.grid, self._unit or "map units"
        west, south, east, north = self._frame.map_grid(grid).bounds
        heights = self._preview["heights"]
        return {
            "Coordinate system": crs,
            "Extent": f"{west:.9g} to {east:.9g} east, {south:.9g} to {north:.9g} north",
            "Cell size": f"{grid.cell_width:.4g} × {grid.cell_height:.4g} {unit} ({grid.cols:,} × {grid.rows:,} cells)",
            "Heights": f"About {np.nanmin(heights).round(1) + 0:,.1f} to {np.nanmax(heights):,.1f}, in the unit and vertical datum of the input"
            + f", taken to be {self._unit}" * bool(self._unit),
            "Date": f"{date.today().isoformat()}, with terrainfit {__version__}",
        }

    def _add_uncertainty(
        self, page: Page, figures: Mapping[str, float], checks: CheckPoints | None
    ) -> None:
        scale = figures.get("uncertainty_scale")
        errors, grid = self._preview["uncertainty"], self._grid
        figure, axes = self._new_map()
        extent = grid.west, grid.east, grid.south, grid.north
        most = np.nanpercentile(errors, 98)
        image = axes.imshow(errors, "YlOrRd", vmin=0, vmax=most, extent=extent)
        label = f"Standard error ({self._unit})" if self._unit else "Standard error"
        figure.colorbar(image, shrink=0.7, label=label, extend="max")
        if checks:
            axes.plot(
                *checks.points.xy[checks.is_used].T,
                "k+",
                markersize=4,
                markeredgewidth=0.6,
            )
        axes.set(xlim=extent[:2], ylim=extent[2:], xticks=[], yticks=[])
        draw_scale(axes, grid, self._unit)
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
            text += "It is the error of filling in between the data. It cannot know how wrong the source map itself is."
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

    def _add_inputs(
        self, page: Page, inputs: Mapping[str, str], command: str, summary: Summary
    ) -> None:
        figures, counts, method = (
            summary.statistics,
            summary.counts,
            self._job.settings.method,
        )
        facts = {
            _INPUTS.get(key, key.capitalize()): name for key, name in inputs.items()
        }
        facts["Features read"] = (
            f"{counts['contours']:,} contours and {counts['points']:,} spot heights"
        )
        if not np.isnan(figures["interval"]):
            facts["Contour interval"] = f"{figures['interval']:g} {self._unit}"
        if not np.isnan(figures["contour_rmse"]):
            facts["Fit to the input contours"] = (
                f"{self._height(figures['contour_rmse'])} (RMS). This shows how closely the model follows its input, not its accuracy"
            )
        if "following_share" in figures:
            facts["Water that follows the mapped streams"] = (
                f"{figures['following_share']:.1%}"
            )
        facts["Method"] = _METHODS.get(method, f"Gousie and Franklin (2005), {method}")
        page.heading("Inputs")
        page.facts(facts)
        page.code(command)

    def _places(self) -> list[Finding]:
        """Return the findings on the map that need action, worst first."""
        model, rank = self._job, list(_NEEDS_ACTION)
        least = _NOTABLE * model.controls.height_scale
        places = [
            one
            for one in self._findings
            if one.kind in rank
            and not (one.kind in rank[-3:] and abs(one.size) < least)
            and model.grid.bounds.contains(np.array([one[:2]]))[0]
        ]
        return sorted(
            places,
            key=lambda one: (rank.index(one.kind), -np.nan_to_num(abs(one.size))),
        )

    def _unmarked(self, places: list[Finding]) -> list[str]:
        """Return sentences on faults that have no mark on the map."""
        model, said = self._job, []
        # A long contour shapes the map even if its mark lies beyond it.
        beyond = sum(map(_is_left_out, self._findings)) - sum(map(_is_left_out, places))
        if beyond:
            said.append(f"Left out, at places beyond this map: {beyond:,}.")
        spots = model.sheet.points
        if spots and (blank := np.count_nonzero(~np.isfinite(spots.z))):
            said.append(f"Spot heights left out for want of a height: {blank:,}.")
        if not model.behaves:
            said.append(
                "The heights do not behave like contours, and were not checked."
            )
        return said

    def _add_places(self, page: Page, places: list[Finding]) -> None:
        page.heading("Places that need action")
        others = self._unmarked(places)
        if others or not places:
            page.paragraph(" ".join(others) or "None was found.")
        if not places:
            return
        kinds = Counter(_NEEDS_ACTION[one.kind].lower() for one in places)
        text = "; ".join(f"{kind}: {count:,}" for kind, count in kinds.items())
        more = f" The worst {_MOST_PLACES} follow." * (len(places) > _MOST_PLACES)
        page.paragraph(f"Found: {text}.{more}")
        page.table(
            [
                {
                    "No.": number,
                    "Problem": _NEEDS_ACTION[one.kind],
                    "Feature": one.cat if one.cat >= 0 else "",
                    "Place": self._place(np.array(one[:2])),
                    "Details": one.reason,
                }
                for number, one in enumerate(places[:_MOST_PLACES], 1)
            ]
        )

    def _place(self, xy: Floats) -> str:
        east, north = self._frame.to_map(xy[None])[0]
        digits = 1 if type(self._frame) is Frame else 6
        return f"{east:.{digits}f}, {north:.{digits}f}"

    def _new_map(self) -> tuple[Any, Any]:
        west, south, east, north = self._grid.bounds
        return new_figure(
            size=(9, float(np.clip(8.6 * (north - south) / (east - west), 3, 9)))
        )

    def _map(self, places: list[Finding]) -> Any:
        (figure, axes), grid = self._new_map(), self._grid
        draw_relief(axes, self._preview["heights"], grid)
        contours = lines_within(self._job.controls.contours.drawn, grid.bounds)
        # Thinner where they are many, or they would hide the relief.
        width = float(
            np.clip(
                100 * self._job.controls.contours.spacing / (grid.east - grid.west),
                0.1,
                0.5,
            )
        )
        draw_lines(axes, thinned(contours, grid.cell_size), "#a0520fb0", width)
        if self._job.sheet.streams:
            draw_lines(axes, self._job.sheet.streams, "#1f6fd0", width)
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
            )
        draw_scale(axes, grid, self._unit)
        return figure
