"""Telling ground from objects and low noise, in one piece.

The lowest last return of each cell is a seed. Openings of growing size tell which
seeds stand out. Local planes then drop the plants that remain, walls give roofs away,
and the ground grows back over crests and up to edges. A network reviews that ground.
At last every point is compared with the planes around it. The constants of all stages
were chosen on real and generated data together; the benchmarks list them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from terrainfit.clouds.spacing import spacing_of
from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Points, require_type
from terrainfit.ground.filter.clumps import in_far_clumps
from terrainfit.ground.filter.growth import PLANTS, THICKETS, GroundSeeds
from terrainfit.ground.filter.opening import lowest_within, standing_out
from terrainfit.ground.filter.planes import DISTANCE
from terrainfit.ground.filter.review import review
from terrainfit.ground.filter.roofs import find_roofs, on_surfaces
from terrainfit.ground.filter.seeds import cells_of, find_pits, lowest_seeds
from terrainfit.ground.filter.verdicts import (
    LOW_NOISE,
    OBJECT,
    BinnedPoints,
    judge_points,
)
from terrainfit.runtime.memory import require_memory

BYTES_PER_SEED = 400

# In metres.
_DEFAULT_OBJECT = 40.0
_DEFAULT_THRESHOLD = 0.5  # above lidar's noise, below most objects
_FINEST_SPACING = 1.0  # finer cells show no more ground
_FINEST_THRESHOLD = 0.1  # still above the noise of dense clouds
_DENSE = 0.45  # the spacing of a drone's data, at most
_SOFT_SPACINGS = 0.7, 1.0  # from surely photogrammetry to mostly lidar
_SMOOTH_SPAN = 2.5  # with cells larger than this, the tolerances grow with the cell
_BEYOND_ANY_TERRAIN = 1e6  # such heights are no-data values
_COARSEST_REVIEWED = 3.0  # the largest cells that the network has seen
_USUAL_BANK = math.tan(math.radians(35))
_ROOF_SLOPE = 0.57  # in tangents of max_slope
_TRAIL_STEP = 3  # cells
_REACH_OBJECTS = 2.5  # object widths: an object on a tile's edge, and ground beyond it


@dataclass(frozen=True)
class GroundFilter:
    """What separates objects from terrain.

    :param max_object: the width of the widest object, in map units; by default 40 m
    :param threshold: how far above level terrain a point may lie and be ground, in
        height units; by default 0.5 m, and less in clouds of over a point a square metre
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

    @property
    def reach(self) -> float:
        """How far around a point the data bear on its class, in map units."""
        return _REACH_OBJECTS * self.object_width

    def is_dense(self, spacing: float) -> bool:
        """Tell whether data of this spacing put several points into a cell."""
        return spacing * self.metres_per_unit < _DENSE

    def suited_to(self, spacing: float) -> "GroundFilter":
        """Return the settings with the threshold for a cloud of this spacing.

        A dense cloud can spare some ground to be rid of low plants.

        :param spacing: the usual distance between a cloud's points
        """
        share = min(spacing * self.metres_per_unit / _FINEST_SPACING, 1) ** 1.5
        share = max(share, _FINEST_THRESHOLD / _DEFAULT_THRESHOLD)
        return replace(self, threshold=self.threshold or share * self.tolerance)


def classify_ground(
    points: Points,
    settings: GroundFilter = GroundFilter(),
    spacing: float | None = None,
    is_last: Bools | None = None,
) -> Ints:
    """Return :data:`GROUND`, :data:`OBJECT` or :data:`LOW_NOISE` for each point.

    :param points: the cloud
    :param settings: what separates objects from terrain
    :param spacing: the usual distance between points, if it is known
    :param is_last: which points are the last return of their pulse; no other is ground
    """
    require_type(points, Points, "points")
    if not np.isfinite(points.z).all():
        raise InputError("Every point needs a height to be classified")
    if is_last is not None and np.shape(is_last) != points.z.shape:
        raise InputError("is_last needs one value for each point")
    unit = settings.metres_per_unit
    xy = np.ascontiguousarray(points.xy if unit == 1 else points.xy * unit)
    z = points.z * (settings.zscale * unit)
    usable = np.abs(z) < _BEYOND_ANY_TERRAIN
    if is_last is not None and np.any(is_last):
        usable &= np.asarray(is_last, bool)
    classes = np.where(z > -_BEYOND_ANY_TERRAIN, np.int8(OBJECT), np.int8(LOW_NOISE))
    if usable.any():
        spacing = spacing or spacing_of(points.select(usable), unit)
        cell = unit * settings.working_spacing(spacing)
        if settings.is_dense(spacing):
            usable &= ~in_far_clumps(xy, cell)
        caution = float(np.interp(spacing * unit, _SOFT_SPACINGS, (0, 1)))
        if is_last is not None and np.any(is_last) and not np.all(is_last):
            caution = 1.0
        found = _classify(xy, z, usable, cell, settings.suited_to(spacing), caution)
        np.copyto(classes, found, where=usable)
    return classes


def _classify(
    xy: Floats,
    z: Floats,
    usable: Bools,
    cell: float,
    settings: GroundFilter,
    caution: float,
) -> Ints:
    width = settings.object_width * settings.metres_per_unit
    threshold = settings.tolerance * settings.zscale * settings.metres_per_unit
    bank = math.tan(math.radians(settings.max_slope))
    row, col = cells_of(xy, cell, math.ceil(_REACH_OBJECTS * max(width / cell, 10)))
    shape = int(row.max()) + 1, int(col.max()) + 1
    require_memory(math.prod(shape) * BYTES_PER_SEED, "Finding the ground in one piece")
    seeds = lowest_seeds(xy, z, usable, row, col)
    earth = first_ground(seeds, cell, width, bank, threshold)
    raised = np.zeros(shape, bool)
    if cell < _COARSEST_REVIEWED:
        raised = review(earth, width, bank / _USUAL_BANK, caution)
        raised &= threshold < 1.01 * _DEFAULT_THRESHOLD  # A user may want more.
    return judge_points(BinnedPoints(xy, z, row, col), earth, raised, threshold)


def first_ground(
    seeds: Floats, cell: float, width: float, bank: float, threshold: float
) -> GroundSeeds:
    """Return the ground that openings, planes and walls find. All is in metres.

    :param width: that of the widest object
    :param bank: the tangent of the steepest bank
    """
    filled = np.isfinite(seeds[..., 2])
    pits = find_pits(seeds, filled, on_surfaces(seeds, filled, bank))
    low = filled & ~pits
    low &= ~standing_out(seeds[..., 2], low, cell, width, bank / _USUAL_BANK)
    looseness = max(threshold / _DEFAULT_THRESHOLD, cell / _SMOOTH_SPAN, 1)
    earth = GroundSeeds(seeds, low, pits, cell, looseness)
    earth.prune(THICKETS)
    roofs = find_roofs(seeds, filled, earth.ground, cell, width, _ROOF_SLOPE * bank)
    earth.drop(roofs)
    earth.grow(filled & ~roofs & ~pits)
    earth.prune(PLANTS)
    # The last of a trail of false echoes has nothing left to be judged by.
    alone = earth.ground & np.isinf(earth.planes.values[..., DISTANCE])
    if alone.any():
        pits |= alone & (lowest_within(-1.0 * pits, _TRAIL_STEP) < 0)
        earth.drop(pits)
    return earth
