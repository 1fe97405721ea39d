"""A fitted surface as rasters of height, slope and aspect, tile by tile.

Each tile gets the triangles that touch it, so tiles need no overlap and show no seam.
"""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.surfaces import aspect_of
from terrainfit.mesh import triangle_of_cells
from terrainfit.mnn.extension import extend
from terrainfit.mnn.patches import Patches
from terrainfit.mnn.sampling import sample_cells
from terrainfit.mnn.surface import Surface
from terrainfit.tiling import LOCAL, Block, Resources, Tile, plan_tiles, run_blocks

LAYERS = ("heights", "slope", "aspect")

_BYTES_PER_CELL, _BYTES_PER_CELL_WITH_GRADIENT = 32, 72
_BYTES_PER_TRIANGLE = 300


class _Request(NamedTuple):
    layers: tuple[str, ...]
    frame: Frame
    zscale: float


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

    :param layers: of "heights", "slope" (degrees) and "aspect" (degrees downhill,
        counter-clockwise from east, in (0, 360]; 0 is flat)
    :param extended: also fill the cells outside the hull
    :param max_edge: leave cells NaN in Delaunay triangles with a longer side
    :param zscale: what turns heights into the unit of distance, for the slope
    """
    if not layers or not set(layers) <= set(LAYERS):
        raise InputError(f"The layers must be some of: {', '.join(LAYERS)}")
    if extended and max_edge is not None:
        raise InputError("A surface cannot both be extended and have a longest edge")
    network = extend(surface.network, grid.bounds) if extended else surface.network
    patches, request = network.patches, _Request(tuple(layers), frame, zscale)
    tin = None if max_edge is None else surface.tin.within(max_edge)
    only_heights = set(layers) == {"heights"}
    plan = plan_tiles(
        grid,
        resources,
        bytes_per_cell=_BYTES_PER_CELL
        if only_heights
        else _BYTES_PER_CELL_WITH_GRADIENT,
        reserved=_BYTES_PER_TRIANGLE * len(patches.triangles),
    )

    def arguments_of(tile: Tile) -> tuple[Any, ...]:
        part, allowed = patches, None
        if len(plan) > 1 or resources.scheduler:
            part = patches.select(_touching(patches.xy, patches.triangles, tile.grid))
        if tin is not None:
            allowed = tin.xy[tin.triangles[_touching(tin.xy, tin.triangles, tile.grid)]]
        return part, allowed, tile.grid, request

    filled = False
    for block in run_blocks(plan, _grid_tile, arguments_of, feedback):
        filled = filled or not np.isnan(block[request.layers[0]]).all()
        yield block
    if not filled:
        raise InputError(
            "No cell centre of the region lies within the points' triangles. Move the "
            "region, use smaller cells or extend the surface"
        )


def _touching(xy: Floats, triangles: Ints, grid: Grid) -> Ints:
    """Return the triangles that do not lie wholly beyond one side of a grid."""
    west, south, east, north = grid.bounds
    beyond = xy[:, 0] < west, xy[:, 0] > east, xy[:, 1] < south, xy[:, 1] > north
    bits = sum(side.view(np.uint8) << bit for bit, side in enumerate(beyond))
    corners = np.take(bits, triangles)
    return np.flatnonzero((corners[:, 0] & corners[:, 1] & corners[:, 2]) == 0)


def _grid_tile(
    patches: Patches, allowed: Floats | None, grid: Grid, request: _Request
) -> Block:
    """Return a tile's layers, within the (k, 3, 2) triangles ``allowed`` if given."""
    values = sample_cells(patches, grid, gradient=request.layers != ("heights",))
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
