"""A fitted surface as rasters of height, slope and aspect, tile by tile.

Each tile gets the triangles that touch it, so tiles need no overlap and show no seam.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.geometry.surfaces import aspect_of
from terrainfit.mesh import triangle_of_cells
from terrainfit.mnn.evaluate.patches import Patches
from terrainfit.mnn.evaluate.sampling import sample_cells
from terrainfit.mnn.network.extension import extend
from terrainfit.mnn.surface import Surface, Triangles
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks, map_threads, thread_count
from terrainfit.tiling import LOCAL, Block, Resources, Tile, plan_tiles, run_blocks

LAYERS = ("heights", "slope", "aspect")

_BYTES_PER_CELL, _BYTES_PER_CELL_WITH_GRADIENT = 32, 72
_BYTES_PER_TRIANGLE = 300
_CELLS_PER_BAND, _MOST_BANDS = 200_000, 255
_BANDS_SHARE, _FEWEST_BANDS = 0.1, 4  # of the budget, and at one time
_GRAIN = 50_000  # items that repay starting a thread


class GridRequest(NamedTuple):
    """The layers to make, and what turns the gradient into a slope."""

    layers: tuple[str, ...]
    frame: Frame
    zscale: float

    @classmethod
    def of(
        cls,
        layers: Collection[str],
        frame: Frame,
        zscale: float,
        extended: bool,
        max_edge: float | None,
    ) -> "GridRequest":
        """Check the arguments of :func:`grid_surface`."""
        if not layers or not set(layers) <= set(LAYERS):
            raise InputError(f"The layers must be some of: {', '.join(LAYERS)}")
        if extended and max_edge is not None:
            raise InputError(
                "A surface cannot both be extended and have a longest edge"
            )
        return cls(tuple(layers), frame, zscale)

    @property
    def bytes_per_cell(self) -> int:
        only_heights = set(self.layers) == {"heights"}
        return _BYTES_PER_CELL if only_heights else _BYTES_PER_CELL_WITH_GRADIENT


def grid_surface(
    surface: Surface,
    grid: Grid,
    layers: Collection[str] = ("heights",),
    *,
    extended: bool = False,
    max_edge: float | None = None,
    zscale: float = 1.0,
    frame: Frame = PLANAR,
    resources: Resources = LOCAL,
    feedback: Feedback = SILENT,
) -> Iterator[Block]:
    """Yield blocks of whole rows, north first, with an array for each layer.

    :param surface: from :func:`fit_surface`
    :param grid: the cells to fill
    :param layers: of "heights", "slope" (degrees) and "aspect" (degrees downhill,
        counter-clockwise from east, in (0, 360]; 0 is flat)
    :param extended: also fill the cells outside the hull
    :param max_edge: leave cells NaN in Delaunay triangles with a longer side
    :param zscale: what turns heights into the unit of distance, for the slope
    """
    request = GridRequest.of(layers, frame, zscale, extended, max_edge)
    network = extend(surface.network, grid.bounds) if extended else surface.network
    patches = network.patches
    tin = None if max_edge is None else surface.tin.within(max_edge)
    reserved = _BYTES_PER_TRIANGLE * len(patches.triangles)
    plan = plan_tiles(
        grid, resources, bytes_per_cell=request.bytes_per_cell, reserved=reserved
    )
    bands = min(math.ceil(grid.cells / _CELLS_PER_BAND), _MOST_BANDS)
    rows = math.ceil(grid.rows / bands)
    room = int(
        _BANDS_SHARE * resources.budget / (rows * grid.cols * request.bytes_per_cell)
    )

    def allowed_on(part: Grid) -> Floats | None:
        if tin is None:
            return None
        return tin.xy[tin.triangles[touching(tin.xy, tin.triangles, part.bounds)]]

    def arguments_of(tile: Tile) -> tuple[Any, ...]:
        own = patches.select(touching(patches.xy, patches.triangles, tile.grid.bounds))
        return own, allowed_on(tile.grid), tile.grid, request

    if resources.scheduler or (len(plan) > 1 and room < _FEWEST_BANDS):
        blocks = run_blocks(plan, grid_layers, arguments_of, feedback)
    else:
        blocks = _in_bands(patches, tin, grid, request, rows, max(room, _FEWEST_BANDS))
    yield from refusing_blank(blocks)


def refusing_blank(blocks: Iterable[Block]) -> Iterator[Block]:
    """Pass blocks on, and raise :class:`InputError` if none of them had a value."""
    filled = False
    for block in blocks:
        filled = filled or not np.isnan(next(iter(block.values()))).all()
        yield block
    if not filled:
        raise InputError(
            "No cell centre of the region lies within the points' triangles. Move the "
            "region, use smaller cells or extend the surface"
        )


def _in_bands(
    patches: Patches,
    tin: Triangles | None,
    grid: Grid,
    request: GridRequest,
    rows: int,
    room: int,
) -> Iterator[Block]:
    """Yield a few rows at a time, so that they are written while threads work on."""

    def finder(xy: Floats, triangles: Ints) -> Callable[[int], Ints]:
        top, bottom = np.empty((2, len(triangles)), np.uint8)
        north, height = float(grid.north), float(rows * grid.cell_height)
        for_chunks(
            _find_bands,
            len(top),
            xy,
            triangles,
            top,
            bottom,
            north,
            height,
            grain=_GRAIN,
        )
        return lambda band: np.flatnonzero((top <= band) & (bottom >= band))

    patches_in = finder(patches.xy, patches.triangles)
    allowed_in = tin and finder(tin.xy, tin.triangles)

    def fill(band: int) -> Block:
        part = grid.part(
            Window(band * rows, 0, min(rows, grid.rows - band * rows), grid.cols)
        )
        allowed = None
        if tin and allowed_in:
            allowed = tin.xy[tin.triangles[allowed_in(band)]]
        return grid_layers(patches, allowed, part, request, patches_in(band))

    bands = range(math.ceil(grid.rows / rows))
    return map_threads(fill, bands, at_once=min(len(bands), room, 4 * thread_count()))


@lean
def _find_bands(
    first: int,
    stop: int,
    xy: Floats,
    triangles: Ints,
    top: Ints,
    bottom: Ints,
    north: float,
    height: float,
) -> None:
    """Write the first and last band of each triangle; an empty range north of them all."""
    for row in range(first, stop):
        a, b, c = (
            xy[triangles[row, 0], 1],
            xy[triangles[row, 1], 1],
            xy[triangles[row, 2], 1],
        )
        upper, lower = (north - max(a, b, c)) / height, (north - min(a, b, c)) / height
        top[row] = int(min(max(upper, 0.0), _MOST_BANDS)) if lower >= 0 else 1
        bottom[row] = int(min(max(lower, 0.0), _MOST_BANDS))


def touching(xy: Floats, triangles: Ints, bounds: Bounds) -> Ints:
    """Return the triangles that do not lie wholly beyond one side of the bounds."""
    west, south, east, north = bounds
    beyond = xy[:, 0] < west, xy[:, 0] > east, xy[:, 1] < south, xy[:, 1] > north
    bits = sum(side.view(np.uint8) << bit for bit, side in enumerate(beyond))
    corners = np.take(bits, triangles)
    return np.flatnonzero((corners[:, 0] & corners[:, 1] & corners[:, 2]) == 0)


def grid_layers(
    patches: Patches,
    allowed: Floats | None,
    grid: Grid,
    request: GridRequest,
    among: Ints | None = None,
) -> Block:
    """Return a tile's layers, within the (k, 3, 2) triangles ``allowed`` if given."""
    values = sample_cells(patches, grid, request.layers != ("heights",), among)
    if allowed is not None:
        corners = np.arange(3 * len(allowed)).reshape(-1, 3)
        values[:, triangle_of_cells(allowed.reshape(-1, 2), corners, grid) < 0] = np.nan
    layers = {"heights": values[0]}
    if len(values) > 1:
        east, north = values[1:]
        stretch = request.frame.stretch(grid.northings()[:, None])
        east *= request.zscale / stretch[0]
        north *= request.zscale / stretch[1]
        aspect = aspect_of(east, north)
        # In place, as these are the largest arrays of a run.
        slope = np.hypot(east, north, out=east)
        np.degrees(np.arctan(slope, out=slope), out=slope)
        layers |= {"slope": slope, "aspect": aspect}
    return {name: layers[name] for name in request.layers}
