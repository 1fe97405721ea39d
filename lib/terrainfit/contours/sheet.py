"""What a map sheet offers for a DEM, and the choices about how to make one."""

from dataclasses import dataclass

import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Areas, Lines, Points, require_type
from terrainfit.geometry.grid import Grid

METHODS = ("auto", "bands", "plate", "paths", "intermediate", "combined")
DOUBTFUL = ("auto", "use", "drop", "mend")


@dataclass(frozen=True)
class Sheet:
    """The layers of a map. Contours or spot heights are needed; the rest may be None.

    :param contours: lines; those of one vertex are points along contours
    :param points: spot heights
    :param streams: lines in any direction; heights that they have are used
    :param lakes: level areas; those without a height get one from the terrain
    :param sea: areas at ``sea_level``, whose shore is a contour
    :param cliffs: lines across which the surface may jump
    :param boundary: the area to fill; cells outside it are NaN
    :param exclude: areas in which contours and spot heights are ignored
    :param sinks: depressions that draining must keep
    :param contour_grid: if the contours are a raster's cells, its grid. The default
        method then thins them, and lets each contour pass anywhere through its cells
    :param breaklines: lines along which the surface may crease, through their heights
        if they have any. A closed level one makes a level pad
    :param labels: a drawing's text as heights, for contours and spots at 0 or NaN
    """

    contours: Lines | None = None
    points: Points | None = None
    streams: Lines | None = None
    lakes: Areas | None = None
    sea: Areas | None = None
    sea_level: float = 0.0
    cliffs: Lines | None = None
    boundary: Areas | None = None
    exclude: Areas | None = None
    sinks: Points | None = None
    contour_grid: Grid | None = None
    breaklines: Lines | None = None
    labels: Points | None = None

    def __post_init__(self) -> None:
        for kind, names in (
            (Lines, ("contours", "streams", "cliffs", "breaklines")),
            (Points, ("points", "sinks", "labels")),
            (Areas, ("lakes", "sea", "boundary", "exclude")),
        ):
            for name in names:
                if getattr(self, name) is not None:
                    require_type(getattr(self, name), kind, name)


@dataclass(frozen=True)
class ContourSettings:
    """How to fit a sheet.

    :param method: "auto", "bands", or the paper's "plate", "paths", "intermediate" or
        "combined"
    :param smooth: Gousie and Franklin's β, in cells; 0 holds the surface to the data
    :param tension: from 0, a thin plate, towards 1, a membrane
    :param passes: how often intermediate contours are added
    :param drain: remove all depressions but the sinks
    :param keep_depressions: count hollows drawn as closed contours as sinks
    :param doubtful: what becomes of contours that do not fit. "auto" leaves out those
        that are plainly wrong, and uses those that may be right
    :param zmin: with ``zmax``, heights that the surface does not pass
    :param beds: model the ground under lakes and sea, with each shore as a contour
    """

    method: str = "auto"
    smooth: float = 0.0
    tension: float = 0.0
    passes: int = 2
    drain: bool = False
    keep_depressions: bool = False
    doubtful: str = "auto"
    zmin: float | None = None
    zmax: float | None = None
    beds: bool = False

    @property
    def limits(self) -> tuple[float, float]:
        return (
            -np.inf if self.zmin is None else self.zmin,
            np.inf if self.zmax is None else self.zmax,
        )

    @property
    def is_banded(self) -> bool:
        return self.method in ("auto", "bands")

    def __post_init__(self) -> None:
        for holds, rule in (
            (self.method in METHODS, f"method must be one of {', '.join(METHODS)}"),
            (0 <= self.smooth < np.inf, "smooth must be 0 or more"),
            (0 <= self.tension <= 1, "tension must lie between 0 and 1"),
            (
                self.doubtful in DOUBTFUL,
                f"choice for doubtful contours must be one of {', '.join(DOUBTFUL)}",
            ),
            (self.limits[0] < self.limits[1], "zmin must lie below zmax"),
            (self.passes >= 1, "passes must be 1 or more"),
        ):
            if not holds:
                raise InputError(f"The {rule}")


DEFAULTS = ContourSettings()


def contours_from_cells(values: Floats, grid: Grid) -> Lines:
    """Return the cells of rasterised contours, NaN elsewhere, as contour points.

    :param values: the contours' heights, with NaN between them
    :param grid: that of the values
    """
    values = grid.checked(values)
    row, col = np.nonzero(~np.isnan(values))
    return as_lone_vertices(Points.of(grid.to_xy(row, col), values[row, col], -1))


def as_lone_vertices(points: Points) -> Lines:
    """Return points as lines of one vertex."""
    return Lines(points.xy, points.z, np.arange(len(points) + 1), points.cats)
