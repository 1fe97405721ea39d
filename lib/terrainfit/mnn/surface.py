"""From a survey as it comes to a surface."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, UNHEARD, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines, Points, require_type
from terrainfit.geometry.findings import largest_findings
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.surfaces import SlopedField
from terrainfit.geometry.survey import Survey, merge_points, require_area
from terrainfit.mesh import triangulate
from terrainfit.mnn.network.curve_network import CurveNetwork
from terrainfit.mnn.network.fitting import check_settings, fit_network
from terrainfit.mnn.triangulate.breaklines import Breaklines
from terrainfit.mnn.triangulate.creases import (
    through_points,
    with_crease_heights,
)
from terrainfit.mnn.triangulate.hull import support_hull
from terrainfit.runtime.memory import require_memory

BYTES_PER_POINT = 900


class Triangles(NamedTuple):
    """The Delaunay triangles of the data."""

    xy: Floats
    triangles: Ints
    heights: Floats

    def within(self, max_edge: float | None) -> "Triangles":
        """Return the triangles that have no side longer than ``max_edge``."""
        if max_edge is None:
            return self
        short = self.are_within(max_edge)
        if not short.any():
            raise InputError(
                f"Every triangle has a side longer than {max_edge:g}, so no cell would "
                f"get a height. Allow edges of more than {self._longest().min():.6g}"
            )
        return self._replace(triangles=self.triangles[short])

    def are_within(self, max_edge: float) -> Bools:
        """Tell which triangles have no side longer than ``max_edge``."""
        return self._longest() <= max_edge * (1 + 1e-9)

    def _longest(self) -> Floats:
        xy = self.xy @ (1, 1j)
        longest = np.zeros(len(self.triangles))
        for side in range(3):
            step = xy[self.triangles[:, side]] - xy[self.triangles[:, side - 1]]
            np.maximum(longest, np.abs(step), out=longest)
        return longest


@dataclass(frozen=True)
class Surface(SlopedField):
    """A fitted surface, with what went into it.

    :param network: the surface itself. It has more vertices than ``tin`` where hull
        slivers were split
    :param points: the survey's points but for those on breaklines
    :param conflicts: where breaklines meet at different heights, with the difference as z
    """

    network: CurveNetwork
    tin: Triangles
    survey: Survey
    points: Points
    breaklines: Breaklines | None
    conflicts: Points
    weighting: str
    tension: float

    def surveyed_tin(self) -> Triangles:
        """Return the TIN as CAD builds it, with breaklines that have heights left uncut."""
        if self.breaklines is None:
            return self.tin
        mesh, heights, _ = self.breaklines.uncut().triangulate(self.points)
        if (is_open := np.isnan(heights)).any():
            heights[is_open] = self.heights_at(mesh.xy[is_open])
        return Triangles(mesh.xy, mesh.triangles, heights)

    def heights_at(self, xy: ArrayLike) -> Floats:
        return self.network.heights_at(xy)

    def heights_on(self, grid: Grid) -> Floats:
        return self.network.heights_on(grid)

    def gradients_at(self, xy: ArrayLike) -> Floats:
        return self.network.gradients_at(xy)

    def gradients_on(self, grid: Grid) -> Floats:
        return self.network.gradients_on(grid)


def fit_surface(
    points: Points,
    breaklines: Lines | None = None,
    *,
    weighting: str = "adaptive",
    tension: float = 0.0,
    dmin: float | None = None,
    duplicates: str = "mean",
    label: str = "The points",
    feedback: Feedback = SILENT,
) -> Surface:
    """Return a C1 surface through scattered points, defined on their convex hull.

    See :func:`fit_network` for ``weighting`` and ``tension``, and
    :func:`terrainfit.geometry.survey.merge_points` for ``dmin`` and ``duplicates``.

    :param points: the data; none, if the breaklines have the heights
    :param breaklines: lines on which the surface may crease. It follows their heights,
        and finds those that are NaN
    :param label: what error messages call the points
    """
    require_type(points, Points, "points")
    check_settings(weighting, tension)
    require_memory(
        BYTES_PER_POINT * len(points),
        f"A network of {len(points):,} points",
        "Thin the points with v.decimate, or cut them into parts with v.select",
    )
    is_of_lines = not len(points) and isinstance(breaklines, Lines)
    if breaklines is not None and is_of_lines:  # Their vertices give the spacing.
        points = breaklines.vertices()
    survey = merge_points(
        points, dmin, duplicates, UNHEARD if is_of_lines else feedback
    )
    kept, lines, joined = survey.points, None, 0
    if breaklines is not None and len(breaklines):
        require_type(breaklines, Lines, "breaklines")
        if np.isnan(breaklines.z).any():
            breaklines, joined = through_points(breaklines, kept, survey.dmin)
        lines = Breaklines.among(breaklines, kept)
        kept = kept.select(~lines.covers(kept.xy, survey.dmin))
    require_area(kept.xy if lines is None else np.vstack((kept.xy, lines.xy)), label)
    network, tin, conflicts = span(kept, lines, weighting, tension)
    dropped = 0 if is_of_lines else len(survey.points) - len(kept) - joined
    report_breaklines(dropped, conflicts, feedback)
    return Surface(network, tin, survey, kept, lines, conflicts, weighting, tension)


def report_breaklines(dropped: int, conflicts: Points, feedback: Feedback) -> None:
    """Say how many points gave way to breaklines, and where those disagree."""
    if dropped > 0:
        feedback.left_out(
            f"Points that give way to a breakline through them: {dropped:,}"
        )
    if conflicts:
        feedback.warn(
            f"Places where breaklines meet at different heights: {len(conflicts):,} "
            f"(up to {conflicts.z.max():.6g} apart). The mean was used"
        )
        reason = "Breaklines meet here at heights {size} apart"
        feedback.found(largest_findings(conflicts, "breakline_conflict", reason))


def span(
    points: Points, lines: Breaklines | None, weighting: str, tension: float
) -> tuple[CurveNetwork, Triangles, Points]:
    """Return the network and TIN of clean data, and the breaklines' conflicts."""
    if lines is None:
        mesh, heights, conflicts = triangulate(points.xy), points.z, Points.joined([])
    else:
        mesh, heights, conflicts = lines.triangulate(points)
        if np.isnan(heights).any():
            heights = with_crease_heights(mesh, heights)
    tin = Triangles(mesh.xy, mesh.triangles, heights)
    if weighting != "none" and tension < 1:
        mesh, heights = support_hull(mesh, heights, tension)
    creases = () if lines is None else mesh.edge_between(mesh.constraints)
    network = fit_network(
        mesh, heights, weighting=weighting, tension=tension, creases=creases
    )
    return network, tin, conflicts
