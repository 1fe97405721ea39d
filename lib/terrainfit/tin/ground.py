"""Telling ground from objects and low noise, in one piece."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_floats
from terrainfit.geometry.features import Points, require_type
from terrainfit.geometry.survey import canonical_order
from terrainfit.mesh import Mesh, locate, triangulate
from terrainfit.tin.skeleton import spans_area
from terrainfit.tin.trend import fit_trend, lowest_in_cells
from terrainfit.tin.walls import WallRule, object_heights

GROUND, OBJECT, LOW_NOISE = 0, 1, 2

# In metres.
_DEFAULT_OBJECT = 40.0
_DEFAULT_THRESHOLD = 0.5  # metres: above lidar's noise, below most objects
_FINEST_SPACING = 1.0  # metres: finer cells show no more ground
_STOREY = 3.0  # metres: the lowest building
_SHRUB_HEIGHT = 1.5  # metres: hedges and cars
_SHRUB_WIDTH = 12.0  # metres: a low step that is wider is terrain
# In thresholds.
_ROUGHNESS = 0.6
_DEEPEST_GROUND = 3.0  # tolerances: ditches are shallower than multipath echoes

_SPACING_NEIGHBOURS = 16  # looks past the returns of one pulse
_SPACING_SAMPLES = 2000  # enough for a steady median


@dataclass(frozen=True)
class GroundFilter:
    """What separates objects from terrain.

    :param max_object: the width of the widest object, in map units; by default 40 m
    :param threshold: how far above level terrain a point may lie and be ground, in
        height units; by default 0.5 m
    :param max_slope: the steepest bank, in degrees, that is not taken for a wall
    :param zscale: the map units in a height unit
    :param metres_per_unit: the metres in a map unit
    """

    max_object: float | None = None
    threshold: float | None = None
    max_slope: float = 35.0
    zscale: float = 1.0
    metres_per_unit: float = 1.0

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{key} must be greater than 0, not {value}")
        if self.max_slope >= 90:
            raise InputError(
                f"max_slope must be below 90 degrees, not {self.max_slope}"
            )

    @property
    def object_width(self) -> float:
        """``max_object``, or its default in map units."""
        return self.max_object or _DEFAULT_OBJECT / self.metres_per_unit

    @property
    def tolerance(self) -> float:
        """``threshold``, or its default in height units."""
        return self.threshold or _DEFAULT_THRESHOLD / self.metres_per_unit / self.zscale

    def working_spacing(self, spacing: float) -> float:
        """Return the size of the cells whose lowest points are judged."""
        return max(spacing, _FINEST_SPACING / self.metres_per_unit)


def point_spacing(xy: Floats, metres_per_unit: float = 1.0) -> float:
    """Return the side of the square that a point usually has to itself.

    It is rounded to steps of a fifth, so that similar clouds share their cells.
    """
    neighbours = min(_SPACING_NEIGHBOURS, len(xy) - 1)
    sample = xy[canonical_order(xy)[:: len(xy) // _SPACING_SAMPLES + 1]]
    reach = KDTree(xy, balanced_tree=False).query(sample, [neighbours + 1])[0]
    metres = (
        np.median(reach) * math.sqrt(math.pi / max(neighbours, 1)) * metres_per_unit
    )
    return 2 ** (round(4 * math.log2(max(metres, 1e-6))) / 4) / metres_per_unit


def classify_ground(
    points: Points,
    settings: GroundFilter = GroundFilter(),
    spacing: float | None = None,
) -> Ints:
    """Return :data:`GROUND`, :data:`OBJECT` or :data:`LOW_NOISE` for each point.

    :param spacing: the usual distance between points, if it is known
    """
    require_type(points, Points, "points")
    if not np.isfinite(points.z).all():
        raise InputError("Every point needs a height to be classified")
    classes = np.full(len(points), GROUND, np.int8)
    if not len(points):
        return classes
    unit = settings.metres_per_unit
    cell = unit * settings.working_spacing(spacing or point_spacing(points.xy, unit))
    order = canonical_order(points.xy, points.z)
    xy, z = points.xy[order] * unit, points.z[order] * (settings.zscale * unit)
    threshold = settings.tolerance * settings.zscale * unit

    seeds = _ground_seeds(xy, z, cell, threshold, settings)
    surface, slope = _surface_at(xy, z, seeds, cell)
    # On a slope, being half a cell aside looks like being higher.
    allowed = threshold + slope * cell / 2
    classes[order[z - surface > allowed]] = OBJECT
    classes[order[surface - z > _DEEPEST_GROUND * allowed]] = LOW_NOISE
    return classes


def _ground_seeds(
    xy: Floats, z: Floats, cell: float, threshold: float, settings: GroundFilter
) -> Ints:
    """Return those of the cells' lowest points that are on the ground."""
    width, step = (
        settings.object_width * settings.metres_per_unit,
        _ROUGHNESS * threshold,
    )
    bank = math.tan(math.radians(settings.max_slope))
    coarse = WallRule(cell, step, bank, _STOREY, 3.5, width)
    fine = WallRule(cell, step, 0.1, _SHRUB_HEIGHT, 2.0, min(width, _SHRUB_WIDTH))
    levels = (coarse, max(width / 3, 4 * cell), 0.1), (fine, 2.5 * cell, 0.4)

    seeds = lowest = lowest_in_cells(xy, z, cell)
    whole = None
    for rule, trend_spacing, above in levels:
        if not spans_area(xy[seeds]):
            break
        mesh = triangulate(xy[seeds])
        whole = whole or mesh
        trend = fit_trend(mesh.xy, z[seeds], trend_spacing, above)
        heights = np.abs(object_heights(mesh, z[seeds], trend, rule))
        # The least is 0 but for rounding. Adding it makes sure that a seed remains.
        seeds = seeds[heights < heights.min() + step]
    if whole is None:
        return seeds
    return lowest[_regrown(whole, z[lowest], np.isin(lowest, seeds), cell, step)]


def _short_edges(mesh: Mesh, cell: float) -> Ints:
    """Return the edges that cross no gap, in both directions, as two rows."""
    ends = mesh.edges.vertices[mesh.edge_lengths() < 3 * cell]
    return np.vstack((ends, ends[:, ::-1])).T


def _gradients(xy: Floats, z: Floats, edges: Ints, cell: float) -> Floats:
    """Return each vertex's least-squares gradient, in which cliffs count little."""
    start, end = edges
    (east, north), rise = (xy[end] - xy[start]).T, z[end] - z[start]
    weight = (1 + 4 * rise**2 / (east**2 + north**2)) ** -2.0
    terms = east * east, east * north, north * north, east * rise, north * rise
    xx, mixed, yy, xz, yz = (
        as_floats(np.bincount(start, weight * term, len(z))) for term in terms
    )
    # The damping keeps the plane level where neighbours do not determine it.
    xx += 0.02 * cell**2
    yy += 0.02 * cell**2
    solved = np.column_stack((yy * xz - mixed * yz, xx * yz - mixed * xz))
    return solved / (xx * yy - mixed**2)[:, None]


def _regrown(mesh: Mesh, z: Floats, ground: Bools, cell: float, step: float) -> Bools:
    """Take back crests and rims: points on the planes of two ground neighbours."""
    edges = _short_edges(mesh, cell)
    gradients = _gradients(mesh.xy, z, edges[:, ground[edges].all(axis=0)], cell)
    start, end = edges[:, ground[edges[0]] & ~ground[edges[1]]]
    rise = np.einsum("ij,ij->i", gradients[start], mesh.xy[end] - mesh.xy[start])
    agrees = np.abs(z[end] - z[start] - rise) < step
    return ground | (np.bincount(end[agrees], minlength=len(z)) >= 2)


def _surface_at(
    xy: Floats, z: Floats, seeds: Ints, cell: float
) -> tuple[Floats, Floats]:
    """Return the height and slope of the seeds' TIN at every point."""
    places, levels = xy[seeds], z[seeds]
    anchor: Ints = np.full(len(z), -1)
    gradient: Floats = np.zeros((len(z), 2))
    at_seeds: Floats = np.zeros((len(seeds), 2))
    if spans_area(places):
        mesh = triangulate(places)
        triangle, _ = locate(mesh, xy)
        anchor = np.where(triangle < 0, -1, mesh.triangles[triangle, 0])
        gradient = _triangle_gradients(mesh, levels)[triangle]
        at_seeds = _gradients(places, levels, _short_edges(mesh, cell), cell)
    outside = anchor < 0
    if outside.any():
        anchor[outside] = KDTree(places, balanced_tree=False).query(xy[outside])[1]
        gradient[outside] = at_seeds[anchor[outside]]
    rise = np.einsum("ij,ij->i", gradient, xy - places[anchor])
    return levels[anchor] + rise, np.hypot(*gradient.T)


def _triangle_gradients(mesh: Mesh, z: Floats) -> Floats:
    first, second, third = mesh.triangles.T
    one, two = mesh.xy[second] - mesh.xy[first], mesh.xy[third] - mesh.xy[first]
    turned = (z[second] - z[first])[:, None] * two - (z[third] - z[first])[
        :, None
    ] * one
    return turned[:, ::-1] * (1, -1) / np.maximum(2 * mesh.areas(), 1e-300)[:, None]
