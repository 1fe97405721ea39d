"""The report's long profiles of streams. Needs matplotlib."""

import numpy as np
from matplotlib.figure import Figure

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.results import Enforced
from terrainfit.drainage.streams.network import Network
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.frame import Frame
from terrainfit.quality.report import Page, new_figure
from terrainfit.solvers.isotonic import fill_to_descend

_PROFILES = 6  # what one figure holds legibly


def add_profiles(result: Enforced, frame: Frame, page: Page) -> None:
    """Show the cells under the longest streams, before and after."""
    if courses := longest_courses(result.network, _PROFILES):
        page.heading("Long profiles")
        page.figure(
            _profiles(result, courses, frame),
            "The cells under the longest streams, from source to mouth.",
        )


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


def _profiles(result: Enforced, courses: list[Ints], frame: Frame) -> Figure:
    rows, lattice = (len(courses) + 1) // 2, Lattice(result.grid)
    figure, panels = new_figure(rows, 2, (11, 2.6 * rows))
    for axes, course in zip(panels.flat, courses, strict=False):
        xy: Floats = result.network.xy[course]
        distance = np.r_[0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T))]
        cells, first = np.unique(lattice.cell_at(xy), return_index=True)
        cells, distance = cells[np.argsort(first)], distance[np.sort(first)]
        before, after = (result.terrain.take(n, cells) for n in ("before", "heights"))
        axes.plot(distance, before, color="tab:red", linewidth=0.8, label="before")
        axes.plot(distance, after, color="tab:blue", label="after")
        source = frame.to_map(xy[:1])[0]
        title = f"From {source[0]:.9g}, {source[1]:.9g}"
        axes.set(title=title, xlabel="Distance", ylabel="Height")
    panels.flat[0].legend()
    panels.flat[-1].set_visible(len(courses) % 2 == 0)
    return figure
