"""Building a TIN and fitting its heights to data."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.clouds.merging import merge_cloud
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats, as_xy
from terrainfit.geometry.features import Lines, Points, require_type
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.hulls import hull_corners
from terrainfit.geometry.surfaces import HeightField
from terrainfit.geometry.survey import merge_points, require_area
from terrainfit.mesh import Mesh
from terrainfit.mesh.surface import Tin
from terrainfit.runtime.memory import require_memory
from terrainfit.solvers.grouping import group_by
from terrainfit.tiling.plan import LOCAL, MEGABYTE, Resources
from terrainfit.tin.heights.fitting import fill_from_neighbours, tolerance_for
from terrainfit.tin.heights.method import Method, Pass
from terrainfit.tin.heights.tiled import fit_heights
from terrainfit.tin.layout.greedy import refine
from terrainfit.tin.layout.located import LocatedData, triangles_under
from terrainfit.tin.layout.outliers import find_outliers
from terrainfit.tin.layout.skeleton import build_skeleton

_LAYING_OUT = 50, 400  # bytes for each point and each vertex
_POINTS_PER_VERTEX = 10  # about the paper's ratio
_SMALLEST_DEFAULT_BUDGET = 100  # small surveys keep all their points


@dataclass(frozen=True)
class Layout:
    """Where the vertices and edges of a TIN go.

    Without ``nodes`` they are chosen from the data. Without a budget or a tolerance
    either, there is one vertex for every ten data.

    :param vertices: the budget, which includes features and breaklines
    :param max_error: refine until the TIN through the data's heights is this close
    :param skip_outliers: spend no vertex on data that disagree with their neighbours
    :param nodes: (n, 2) points to triangulate instead
    :param features: further vertices, whose heights are fixed
    :param breaklines: fixed edges; the heights that they have are fixed too
    """

    vertices: int | None = None
    max_error: float | None = None
    skip_outliers: bool = False
    nodes: Floats | None = None
    features: Points | None = None
    breaklines: Lines | None = None

    def __post_init__(self) -> None:
        if self.max_error is not None and not 0 <= self.max_error < math.inf:
            raise InputError(f"max_error must be 0 or more, not {self.max_error}")
        refines = self.vertices is not None or self.max_error is not None
        if self.nodes is not None and (refines or self.skip_outliers):
            raise InputError(
                "Given nodes are not refined. Give either nodes=, or vertices= and max_error="
            )


@dataclass(frozen=True)
class TinFit(HeightField):
    """A fitted TIN, and how it came about.

    :param tin: the surface
    :param passes: the figures at the start and after each pass
    :param converged: whether the method reached its tolerance
    :param tolerance: the smallest change of height that a pass would make
    :param points: the data that were fitted
    :param outliers: the data that could not become vertices
    :param empty_vertices: vertices without data in their star
    """

    tin: Tin
    layout: Layout
    method: Method
    passes: tuple[Pass, ...]
    converged: bool
    tolerance: float
    points: int
    outliers: int
    fixed_vertices: int
    empty_vertices: int

    def heights_at(self, xy: ArrayLike) -> Floats:
        return self.tin.heights_at(xy)

    def heights_on(self, grid: Grid) -> Floats:
        return self.tin.heights_on(grid)

    @property
    def artifact_threshold(self) -> float:
        """A residual that stands out from this fit: five times the mean one."""
        return max(5 * self.passes[-1].mad, self.tolerance)


def require_fit_memory(points: int, layout: Layout) -> float:
    """Return the bytes for laying out a TIN, or refuse if the machine has fewer."""
    vertices = layout.vertices or points // _POINTS_PER_VERTEX
    vertices = min(vertices, points) if layout.nodes is None else len(layout.nodes)
    needed = float(np.dot(_LAYING_OUT, (points, vertices)))
    require_memory(needed, f"One TIN for {points:,} heights")
    return needed


def fit_tin(
    data: Points,
    layout: Layout = Layout(),
    method: Method = Method(),  # noqa: B008
    feedback: Feedback = SILENT,
    resources: Resources = LOCAL,
) -> TinFit:
    """Triangulate, then choose the heights that fit the data best.

    :param data: points with heights
    :param layout: where the vertices go
    :param method: how their heights are chosen
    :param resources: if its memory is too little for one piece, the heights are fitted
        in tiles. The triangles do not depend on it
    """
    require_type(data, Points, "data")
    needed = require_fit_memory(len(data), layout)
    if needed > resources.budget:
        feedback.warn(
            f"Laying out the TIN takes about {math.ceil(needed / MEGABYTE):,} MB of "
            f"memory, which is more than {resources.memory:g} MB"
        )
    data = merge_cloud(data, feedback)
    require_area(data.xy, "The data")
    mesh, heights, fixed, outliers = _lay_out(data, layout, feedback)

    # A tolerance may have asked for many more vertices than were expected.
    require_fit_memory(len(data), Layout(len(heights)))
    offsets, order = group_by(triangles_under(mesh, data.xy), len(mesh.triangles))
    if not len(order):
        raise InputError("No data lie within the nodes' hull. Give nodes around them")
    if outside := len(data) - len(order):
        feedback.left_out(f"Data left out beyond the nodes' hull: {outside:,}")
    target = data.z[order] if outside else data.z
    span = np.array([target.min(), target.max()])
    del target

    tolerance = tolerance_for(method, span)
    passes, converged, empty = fit_heights(
        LocatedData(mesh, data, offsets, order),
        heights,
        fixed,
        replace(method, tolerance=tolerance),
        resources,
        feedback,
    )
    if empty.any():
        fill_from_neighbours(mesh, heights, empty)
    counts = len(order), outliers, int(fixed.sum()), int(empty.sum())
    result = TinFit(
        Tin(mesh, heights), layout, method, tuple(passes), converged, tolerance, *counts
    )
    _report(result, heights[~fixed & ~empty], span, feedback)
    return result


def _lay_out(
    data: Points, layout: Layout, feedback: Feedback
) -> tuple[Mesh, Floats, Bools, int]:
    """Return the mesh, its starting heights, which are fixed, and the outlier count."""
    features, lines = (
        layout.features or Points.of([]),
        layout.breaklines or Lines.of([]),
    )
    if layout.nodes is not None:
        nodes = as_xy(layout.nodes)
        if len(nodes):
            nodes = merge_points(Points.of(nodes, 0.0), feedback=feedback).points.xy
        skeleton = build_skeleton(Points.of(nodes), features, lines, data, feedback)
        return skeleton.mesh, skeleton.heights, skeleton.fixed, 0

    outliers = np.zeros(len(data), bool)
    if layout.skip_outliers:
        outliers, expected = find_outliers(data)
        data = replace(data, z=np.where(outliers, expected, data.z))
        del expected
        feedback.note(f"Outliers that get no vertex: {outliers.sum():,}")
    corners = data.select(hull_corners(data.xy))
    skeleton = build_skeleton(corners, features, lines, data, feedback)
    budget = _budget(layout, len(data), len(skeleton.heights))
    refined = refine(
        skeleton, data, ~outliers, budget, layout.max_error or 0.0, feedback
    )
    return *refined, int(outliers.sum())


def _budget(layout: Layout, points: int, needed: int) -> int:
    if layout.vertices is None:
        if layout.max_error is not None:
            return needed + points
        return needed + max(points // _POINTS_PER_VERTEX, _SMALLEST_DEFAULT_BUDGET)
    if layout.vertices < needed:
        raise InputError(
            f"The data's outline, the features and the breaklines need {needed:,} "
            f"vertices. Raise vertices= from {layout.vertices:,} to at least that"
        )
    return layout.vertices


def _report(fit: TinFit, fitted: Floats, span: Floats, feedback: Feedback) -> None:
    if not fit.converged:
        # The paper's L1 procedures converge very slowly, so this is usual for them.
        tell = feedback.warn if fit.method.name in ("exact", "l2") else feedback.note
        tell(
            f"The fit had not converged after {fit.passes[-1].number} passes. "
            "Allow more with passes="
        )
    if fit.empty_vertices:
        feedback.detail(
            f"Vertices without data in their star: {fit.empty_vertices:,}; "
            "their heights come from their neighbours"
        )
    relief = np.ptp(span)
    middle = span[0] + relief / 2
    wild = np.count_nonzero(np.abs(fitted - middle) > relief + fit.tolerance)
    if wild:
        feedback.warn(
            f"Vertices far beyond the range of the data: {wild:,}. Too few data lie "
            "near them. Remove such nodes, or use more vertices chosen from the data"
        )
    layout = fit.layout
    start, end = fit.passes[0].maximum, fit.passes[-1].maximum
    if layout.max_error is None or layout.skip_outliers:
        return
    allowed = layout.max_error + 1e-6 * relief
    if start > allowed:
        feedback.warn(
            f"An error of {start:.6g} is left, above max_error=: the budget ran out, "
            "or a fixed height disagrees with the data"
        )
    elif end > allowed:
        feedback.note(
            f"Fitting the heights raised the largest error to {end:.6g}. "
            "method=none keeps it within max_error="
        )
