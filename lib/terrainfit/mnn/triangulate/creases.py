"""Heights for breaklines that have none: where the slopes of their two sides meet."""

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.linalg import splu

from terrainfit.geometry.arrays import Floats, distinct, offsets_of
from terrainfit.geometry.features import Lines, Points
from terrainfit.mesh import Mesh
from terrainfit.mnn.network.fitting import edges_between_sectors
from terrainfit.mnn.network.sectors import find_sectors

_RINGS = 4  # of neighbours; the pull of each is under half that of the one before
_LEVELLING = 1e-4  # decides only what the data leave open, such as an empty side


def through_points(lines: Lines, points: Points, distance: float) -> tuple[Lines, int]:
    """Make points on stretches without heights their vertices, and count those points."""
    first = lines.segment_starts()
    first = first[np.isnan(lines.z[first] + lines.z[first + 1])]
    segments = shapely.linestrings(lines.xy[np.column_stack((first, first + 1))])
    shapes = shapely.points(points.xy)
    point, segment = shapely.STRtree(segments).query(shapes, "dwithin", distance)
    xy, z, start = lines.xy.copy(), lines.z.copy(), first[segment]
    is_between = np.ones(len(point), bool)
    for end in (start, start + 1):
        is_at = np.hypot(*(lines.xy[end] - points.xy[point]).T) <= distance
        is_between &= ~is_at
        is_at &= np.isnan(lines.z[end])
        xy[end[is_at]], z[end[is_at]] = points.xy[point[is_at]], points.z[point[is_at]]
    added, start = point[is_between], start[is_between]
    along = np.hypot(*(points.xy[added] - lines.xy[start]).T)
    after = np.append(np.arange(len(z)), start)
    order = np.lexsort((np.append(np.zeros(len(z)), along), after))
    xy, z = (
        np.vstack((xy, points.xy[added]))[order],
        np.append(z, points.z[added])[order],
    )
    after = after[order]
    # Between two such points the line would be straight; a vertex there leaves it to the fit.
    tied = np.flatnonzero(np.isin(after[:-1], first) & ~np.isnan(z[:-1] + z[1:]))
    line = lines.line_of_vertex()[np.append(after, after[tied])]
    joined = Lines(
        np.insert(xy, tied + 1, (xy[tied] + xy[tied + 1]) / 2, axis=0),
        np.insert(z, tied + 1, np.nan),
        offsets_of(np.bincount(line, minlength=len(lines))),
        lines.cats,
    )
    return joined, len(distinct(point))


def with_crease_heights(mesh: Mesh, heights: Floats) -> Floats:
    """Replace NaN by the heights with which the network bends least.

    Each side of a constraint has its own slopes, so planes that meet there are exact.
    """
    creases = distinct(mesh.edge_between(mesh.constraints))
    sectors, vertex = find_sectors(mesh, creases)
    edges = edges_between_sectors(mesh, sectors, creases)
    is_free = np.isnan(heights)
    is_near = is_free.copy()
    for _ in range(_RINGS):
        is_used = is_near[vertex[edges]].any(axis=1)
        is_near[vertex[edges[is_used]]] = True
    used, ends = np.unique(edges[is_used].ravel(), return_inverse=True)
    ends, corners = ends.reshape(-1, 2), vertex[edges[is_used]]
    step = mesh.xy[corners[:, 1]] - mesh.xy[corners[:, 0]]
    lengths = np.hypot(*step.T)
    usual = np.median(lengths)

    def rows(values: Floats, columns: np.ndarray, width: int) -> sparse.csr_matrix:
        starts = np.arange(0, values.size + 1, 2)
        table = values.ravel(), columns.ravel(), starts
        return sparse.csr_matrix(table, (len(values), width))

    # The slope of a short edge is mostly noise, and a long one passes over other terrain.
    weights = np.minimum(lengths / usual, usual / lengths)[:, None]
    at_start, at_end = (
        rows(
            weights * step / lengths[:, None], 2 * end[:, None] + (0, 1), 2 * len(used)
        )
        for end in ends.T
    )
    chord = rows(weights * (-usual, usual) / lengths[:, None], corners, len(heights))
    # With a and b the end slopes less the chord's, an arc bends by a² + ab + b².
    of_heights = sparse.vstack((-1.5 * chord, -(0.75**0.5) * chord, _LEVELLING * chord))
    of_slopes = sparse.vstack((at_start + at_end / 2, 0.75**0.5 * at_end, 0 * at_end))
    system = sparse.hstack((of_heights.tocsc()[:, is_free], of_slopes)).tocsc()
    datum = np.mean(heights[is_near & ~is_free])
    load = -(of_heights @ np.where(is_free, 0, heights - datum))
    count = np.count_nonzero(is_free)
    ridge = np.append(np.zeros(count), np.full(2 * len(used), _LEVELLING**2))
    factors = splu(
        (system.T @ system + sparse.diags(ridge)).tocsc(),
        "MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    filled = heights.copy()
    filled[is_free] = datum + factors.solve(system.T @ load)[:count]
    return filled
