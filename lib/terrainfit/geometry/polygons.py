"""Which area holds a cell's centre, or a point."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike

from terrainfit.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    as_floats,
    as_ints,
    as_xy,
    offsets_of,
    spread_runs,
)
from terrainfit.geometry.features import Areas, Lines
from terrainfit.geometry.grid import Grid

NEARLY_CLOSED = 0.005  # of its length: the gap that a hand leaves in a drawn ring


def area_of_cells(areas: Areas, grid: Grid) -> Ints:
    """Return the index of the area around each cell's centre, or -1.

    A centre on a shared boundary belongs to one area. Of overlapping areas the
    later one counts.
    """
    found = np.full(grid.shape, -1, np.int64)
    area, row, col = _row_crossings(areas, grid)
    order = np.lexsort((col, row, area))
    enter, leave = order[0::2], order[1::2]
    first_right = as_ints(np.clip(np.ceil(col), 0, grid.cols))
    runs = (area[enter], row[enter], first_right[enter], first_right[leave])
    for index, line, start, stop in np.column_stack(runs).tolist():
        found[line, start:stop] = index
    return found


def area_of_points(areas: Areas, xy: ArrayLike) -> Ints:
    """Return the index of the area that holds or touches each point, or -1."""

    places = as_xy(xy)
    found = np.full(len(places), -1, np.int64)
    if len(areas) and len(places):
        tree = shapely.STRtree(shapely.points(places))
        area, point = tree.query(as_polygons(areas), predicate="intersects")
        np.maximum.at(found, point, area)
    return found


def lie_within(shape: shapely.Geometry, xy: Floats) -> Bools:
    """Tell which places lie inside a Shapely area."""
    west, south, east, north = shape.bounds
    x, y = xy.T
    found = (x >= west) & (x <= east) & (y >= south) & (y <= north)
    shapely.prepare(shape)
    found[found] = shapely.contains_xy(shape, x[found], y[found])
    return found


def as_polygons(areas: Areas) -> np.ndarray:
    """Return each area as a Shapely polygon."""

    if not len(areas):
        return np.empty(0, object)
    rings = shapely.linearrings(areas.rings.xy, indices=areas.rings.line_of_vertex())
    return shapely.polygons(rings, indices=areas.area_of_ring)


def _row_crossings(areas: Areas, grid: Grid) -> tuple[Ints, Ints, Floats]:
    """Return the area, row and column of each place where a ring crosses a row."""
    row, col = grid.to_cells(areas.rings.xy)
    start = areas.rings.segment_starts()
    next_row = as_ints(np.clip(np.ceil(row), 0, grid.rows))
    first = np.minimum(next_row[start], next_row[start + 1])
    segment, step = spread_runs(np.abs(next_row[start + 1] - next_row[start]))
    crossed, start = first[segment] + step, start[segment]
    share = (crossed - row[start]) / (row[start + 1] - row[start])
    area = areas.area_of_ring[areas.rings.line_of_vertex()[start]]
    return area, crossed, col[start] + share * (col[start + 1] - col[start])


def joined_areas(parts: Sequence[Areas]) -> Areas:
    """Return the areas of all parts, in order."""
    first = offsets_of([len(part) for part in parts])
    return Areas(
        Lines.joined([part.rings for part in parts]),
        np.concatenate(
            [part.area_of_ring + n for part, n in zip(parts, first, strict=False)]
        ),
        np.concatenate([part.z for part in parts]),
        np.concatenate([part.cats for part in parts]),
    )


def areas_within(lines: Lines) -> tuple[Areas, int]:
    """Return the areas that closed lines enclose, and how many lines do not close.

    A line within another is a hole. An area has its outline's height, if that is level.
    """

    rings, levels, cats = [], [], []
    for line, path in enumerate(lines.paths()):
        length = np.hypot(*np.diff(path, axis=0).T).sum()
        if len(path) > 3 and np.hypot(*(path[0] - path[-1])) <= NEARLY_CLOSED * length:
            z = lines.z[lines.offsets[line] : lines.offsets[line + 1]]
            rings.append(path)
            levels.append(z[0] if np.ptp(z) == 0 else np.nan)
            cats.append(lines.cats[line])
    shapes = np.array(
        [shapely.make_valid(shapely.Polygon(ring)) for ring in rings], object
    )
    outer, inner = shapely.STRtree(shapes).query(shapes, "contains_properly")
    depth = np.bincount(inner, minlength=len(rings))
    is_hole = depth[inner] == depth[outer] + 1
    outlines = np.flatnonzero(depth % 2 == 0)
    polygons = [
        [rings[n] for n in (one, *inner[is_hole & (outer == one)])] for one in outlines
    ]
    areas = Areas.of(polygons, as_floats(levels)[outlines], as_ints(cats)[outlines])
    return areas, len(lines) - len(rings)
