"""The HTML report on a DEM from contours. Needs matplotlib."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from terrainfit.contours.model import ContourModel
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.frame import Frame
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.polylines import thinned
from terrainfit.quality.findings import Finding
from terrainfit.quality.report import Page, draw_lines, draw_relief, new_figure
from terrainfit.quality.summary import Summary
from terrainfit.tiling import Block, lines_within

_PREVIEW_SIDE = 1500  # pixels: more than a page shows
_MOST_ROWS = 500  # keeps the page light
_MOST_LEVELS = 60  # more lines would hide the profile


class ContourReport:
    """Keeps a small copy of the DEM as it streams by, and then writes the page."""

    def __init__(self, model: ContourModel, frame: Frame) -> None:
        self._model, self._frame = model, frame
        self._step = math.ceil(max(model.grid.shape) / _PREVIEW_SIDE)
        self._rows: list[Floats] = []

    def watch(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Pass the model's blocks on."""
        row = 0
        for block in blocks:
            heights = block["heights"]
            self._rows.append(
                heights[-row % self._step :: self._step, :: self._step].copy()
            )
            row += len(heights)
            yield block

    def save(self, path: Path, title: str, origin: str, summary: Summary) -> None:
        """Write the page, once all blocks have passed.

        :param origin: how the DEM was made, such as the command
        """
        heights = np.vstack(self._rows)
        full, shift = self._model.grid, (self._step - 1) / 2
        grid = replace(
            full,
            west=full.west - shift * full.cell_width,
            north=full.north + shift * full.cell_height,
            cell_width=self._step * full.cell_width,
            cell_height=self._step * full.cell_height,
            rows=heights.shape[0],
            cols=heights.shape[1],
        )
        page = Page(title)
        page.paragraph(origin)
        page.figure(
            self._map(heights, grid),
            "Shaded relief with the contours, the line of the profile and any places to check.",
        )
        page.figure(
            self._charts(heights, grid),
            "The profile from south-west to north-east, and how high the cells lie within their bands. Terraces would show as tall bars at both ends.",
        )
        page.summary(summary)
        page.heading("Places to check")
        findings = self._model.findings
        listed = sorted(findings, key=lambda finding: finding.kind == "flipped")[
            :_MOST_ROWS
        ]
        page.paragraph(
            f"{len(findings)} found, {len(listed)} listed. The errors= map holds them all."
        )
        page.table([self._row(finding) for finding in listed])
        page.save(path)

    def _map(self, heights: Floats, grid: Grid) -> Any:
        tall = float(
            np.clip(
                9 * grid.rows * grid.cell_height / (grid.cols * grid.cell_width), 3, 11
            )
        )
        figure, axes = new_figure(size=(9, tall))
        draw_relief(axes, heights, grid)
        contours = lines_within(self._model.controls.contours.drawn, grid.bounds)
        draw_lines(axes, thinned(contours, grid.cell_size), "#a0520fb0", 0.4)
        if self._model.sheet.streams:
            draw_lines(axes, self._model.sheet.streams, "#1f6fd0", 0.4)
        axes.plot(
            (grid.west, grid.east), (grid.south, grid.north), "k--", linewidth=0.6
        )
        kinds = sorted({finding.kind for finding in self._model.findings} - {"flipped"})
        for kind in kinds:
            xy = np.array([one[:2] for one in self._model.findings if one.kind == kind])
            axes.scatter(
                *xy.T, s=22, edgecolors="white", linewidths=0.5, label=kind, zorder=3
            )
        if kinds:
            axes.legend(loc="lower right")
        return figure

    def _charts(self, heights: Floats, grid: Grid) -> Any:
        figure, (profile, histogram) = new_figure(1, 2, (9, 3.2))
        share = np.linspace(0, 1, 2 * max(grid.shape))
        span = np.array([grid.east - grid.west, grid.north - grid.south])
        along = grid.sample(heights, (grid.west, grid.south) + share[:, None] * span)
        profile.plot(share * np.hypot(*span), along, linewidth=1)
        levels = np.unique(self._model.controls.contours.lines.z)
        levels = levels[
            (levels >= np.fmin.reduce(along)) & (levels <= np.fmax.reduce(along))
        ]
        for level in levels if len(levels) <= _MOST_LEVELS else ():
            profile.axhline(level, color="0.85", linewidth=0.5, zorder=0)
        profile.set(xlabel="Distance", ylabel="Height")
        counts = self._model.histogram
        edges = np.linspace(0, 1, len(counts) + 1)
        histogram.bar(edges[:-1], counts, 0.9 / len(counts), align="edge")
        histogram.set(xlabel="Height within the band", ylabel="Cells")
        return figure

    def _row(self, finding: Finding) -> dict[str, object]:
        east, north = self._frame.to_map(np.array([finding[:2]]))[0]
        place = f"{east:.9g}, {north:.9g}"
        return {
            "kind": finding.kind,
            "category": finding.cat,
            "place": place,
            "reason": finding.reason,
        }
