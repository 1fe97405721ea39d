"""The HTML report: maps, long profiles and findings. Needs matplotlib."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.results import Enforced
from terrainfit.drainage.streams.network import Network
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.quality.findings import count_kinds
from terrainfit.quality.report import Page, draw_lines, draw_relief, new_figure
from terrainfit.quality.summary import Record, Summary
from terrainfit.solvers.isotonic import fill_to_descend

_PROFILES = 6  # what one figure holds legibly
_ROWS_OF_A_KIND = 20  # keeps the page short


def write_report(
    result: Enforced, summary: Summary, path: Path, title: str, frame: Frame = PLANAR
) -> None:
    """Save a page that shows what changed, and where the data need a look."""
    page, courses = Page(title), longest_courses(result.network, _PROFILES)
    page.figure(
        _maps(result, courses),
        "The new terrain with its streams, and the change: red is cut, blue is filled.",
    )
    if courses:
        page.heading("Long profiles")
        page.figure(
            _profiles(result, courses),
            "The cells under the longest streams, from source to mouth.",
        )
    if result.findings:
        page.heading("Findings")
        kinds = count_kinds(result.findings)
        page.table([{"kind": kind, "count": count} for kind, count in kinds.items()])
        page.paragraph(f"Up to {_ROWS_OF_A_KIND} of each kind; errors= has them all.")
        page.table([row for kind in kinds for row in _largest(result, kind, frame)])
    page.summary(summary)
    page.save(path)


def longest_courses(network: Network, count: int) -> list[Ints]:
    """Return the vertices of the longest streams, each down to one listed before."""
    downstream = network.downstream
    step = np.hypot(*(network.xy - network.xy[downstream]).T)
    courses: list[Ints] = []
    taken = np.zeros(len(network), bool)
    while len(courses) < count and len(network):
        left = fill_to_descend(
            np.where(taken, -1, downstream), np.zeros(len(step)), step
        )
        course = [int(left.argmax())]
        if left[course[0]] == 0:
            break
        while downstream[course[-1]] >= 0 and not taken[course[-1]]:
            course.append(int(downstream[course[-1]]))
        taken[course] = True
        courses.append(np.array(course))
    return courses


def _maps(result: Enforced, courses: list[Ints]) -> Figure:
    grid, change = result.grid, result.heights - result.before
    figure, (relief, changes) = new_figure(1, 2, (11, 5))
    draw_relief(relief, result.heights, grid)
    draw_lines(relief, result.network.lines(), "tab:blue")
    for number, course in enumerate(courses, 1):
        middle = result.network.xy[course[len(course) // 2]]
        relief.annotate(str(number), middle, bbox={"boxstyle": "circle", "fc": "white"})
    moved = np.abs(change[np.abs(change) > 0])
    limit = np.quantile(moved, 0.99) if moved.size else 1.0
    extent = (grid.west, grid.east, grid.south, grid.north)
    image = changes.imshow(change, cmap="RdBu", vmin=-limit, vmax=limit, extent=extent)
    changes.set(xticks=[], yticks=[])
    figure.colorbar(image, shrink=0.7, label="Change of height")
    return figure


def _profiles(result: Enforced, courses: list[Ints]) -> Figure:
    rows, lattice = (len(courses) + 1) // 2, Lattice(result.grid)
    figure, panels = new_figure(rows, 2, (11, 2.6 * rows))
    before, after = lattice.flat(result.before), lattice.flat(result.heights)
    for number, (axes, course) in enumerate(zip(panels.flat, courses, strict=False), 1):
        xy: Floats = result.network.xy[course]
        distance = np.r_[0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T))]
        cells, first = np.unique(lattice.cell_at(xy), return_index=True)
        cells, distance = cells[np.argsort(first)], distance[np.sort(first)]
        axes.plot(
            distance, before[cells], color="tab:red", linewidth=0.8, label="before"
        )
        axes.plot(distance, after[cells], color="tab:blue", label="after")
        axes.set(title=f"Stream {number}", xlabel="Distance", ylabel="Height")
    panels.flat[0].legend()
    panels.flat[-1].set_visible(len(courses) % 2 == 0)
    return figure


def _largest(result: Enforced, kind: str, frame: Frame) -> list[Record]:
    found = [finding for finding in result.findings if finding.kind == kind]
    found.sort(key=lambda finding: -np.nan_to_num(finding.size))
    rows: list[Record] = []
    for finding in found[:_ROWS_OF_A_KIND]:
        east, north = frame.to_map(np.array([finding[:2]]))[0]
        category = finding.cat if finding.cat >= 0 else ""
        place = f"{east:.9g}, {north:.9g}"
        rows.append({"place": place, "category": category, "reason": finding.reason})
    return rows
