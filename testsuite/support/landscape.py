"""One small landscape of about 1 km², as every kind of map that the modules take."""

from dataclasses import dataclass, field, replace

import numpy as np
from contourpy import contour_generator

from terrainfit.geometry import Grid

INTERVAL = 5.0
RELIEF = 80.0
# Prime counts and oblong cells, so that no test meets only the easy case.
REGION = Grid(0, 1007, 17, 19, 53, 59)
COARSE = Grid(0, 1007, 1003 / 29, 1007 / 23, 23, 29)


def _thalweg(northing):
    return 500 + 70 * np.sin(northing / 160)


def height(easting, northing):
    """A valley that falls to the south, between two hills."""

    def hill(east, north, width):
        return np.exp(-((easting - east) ** 2 + (northing - north) ** 2) / width**2)

    valley = 30 * np.exp(-(((easting - _thalweg(northing)) / 220) ** 2))
    hills = 33 * hill(230, 640, 170) + 24 * hill(800, 330, 150)
    return 131.3 + 0.03 * northing - valley + hills


def heights_on(grid):
    return height(grid.eastings(), grid.northings()[:, None])


def draped(xy):
    return np.column_stack((xy, height(*np.transpose(xy))))


def contour_lines():
    """Return (n, 3) paths."""
    across = np.linspace(0, 1005, 90)
    tracer = contour_generator(across, across, height(across, across[:, None]))
    return [
        np.column_stack((path, np.full(len(path), level)))
        for level in np.arange(100, 200, INTERVAL)
        for path in tracer.lines(level)
    ]


def stream_lines():
    northing = np.linspace(950, -10, 25)
    main = np.column_stack((_thalweg(northing), northing))
    return [main, np.array([(760, 720), (660, 640), (570, 560), main[11]])]


def scattered(count, seed=0):
    """Return (n, 3) points whose hull is the whole landscape."""
    inside = np.random.default_rng(seed).uniform(0, 1005, (count - 4, 2))
    return draped(np.vstack((inside, [(0, 0), (1003, 0), (0, 1007), (1003, 1007)])))


def _traced(grid):
    """Contours as cells: of two neighbours across a level, the nearer one gets it."""
    heights = heights_on(grid)
    level = INTERVAL * np.round(heights / INTERVAL)
    around = np.pad(heights, 1, mode="edge")
    crossed = np.zeros(grid.shape, bool)
    for other in (
        around[2:, 1:-1],
        around[:-2, 1:-1],
        around[1:-1, 2:],
        around[1:-1, :-2],
    ):
        opposite = (other - level) * (heights - level) < 0
        crossed |= opposite & (np.abs(heights - level) <= np.abs(other - level))
    return np.where(crossed, level, np.nan)


@dataclass(frozen=True)
class Landscape:
    """Rasters as (values, grid), and vectors as lists of paths, by map name."""

    region: Grid = REGION
    rasters: dict = field(
        default_factory=lambda: {
            "elevation": (heights_on(REGION), REGION),
            "coarse": (heights_on(COARSE), COARSE),
            "traced": (_traced(REGION), REGION),
        }
    )
    vectors: dict = field(
        default_factory=lambda: {
            "contours": contour_lines(),
            "spots": list(scattered(500)[:, None]),
            "cloud": list(scattered(2500, seed=1)[:, None]),
            "streams": stream_lines(),
        }
    )

    def moved(self, origin=(0, 0), scale=(1, 1), height=lambda z: z):
        """Return the landscape at ``origin + scale * xy``, with other heights."""

        def move_grid(grid):
            west, north = np.multiply((grid.west, grid.north), scale) + origin
            size = np.multiply((grid.cell_width, grid.cell_height), scale)
            return Grid(float(west), float(north), *size.tolist(), *grid.shape)

        def move_path(path):
            return np.hstack((path[:, :2] * scale + origin, height(path[:, 2:])))

        return replace(
            self,
            region=move_grid(self.region),
            rasters={
                name: (height(values), move_grid(grid))
                for name, (values, grid) in self.rasters.items()
            },
            vectors={
                name: list(map(move_path, paths))
                for name, paths in self.vectors.items()
            },
        )

    def put(self, session):
        """Write the maps. The cloud is 3D; other heights go in the column elev."""
        session.set_region(self.region)
        for name, (values, grid) in self.rasters.items():
            session.put_raster(name, values, grid)
        for name, paths in self.vectors.items():
            if name == "cloud":
                session.put_features(name, paths, "P")
            else:
                put_flat(session, name, paths)


def put_flat(session, name, paths, columns=None):
    """Write paths as 2D points or lines; their heights are the default column."""
    if columns is None and paths[0].shape[1] == 3:
        columns = {"elev": [path[0, 2] for path in paths]}
    kind = "P" if len(paths[0]) == 1 else "L"
    session.put_features(name, [path[:, :2] for path in paths], kind, columns)
