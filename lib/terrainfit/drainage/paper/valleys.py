"""Shaping valleys in a grid of heights around a bed that is already cut."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from terrainfit.drainage.paper.erosion import valley_side
from terrainfit.drainage.pieces import in_pieces
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.grid import Grid

_BLUR = 0.6  # of the distance from the bed: how far along it a cell looks
_BAND_ROWS, _BAND_OF_MARGIN = 64, 6


class Surroundings:
    """Carries values from the cells of a bed to the cells around it."""

    def __init__(self, is_bed: Bools, grid: Grid) -> None:
        self._spacing = (grid.cell_height, grid.cell_width)
        sampling = np.divide(self._spacing, grid.cell_size)
        row, col = ndimage.distance_transform_edt(
            ~is_bed, sampling, return_distances=False, return_indices=True
        )
        down = (row - np.arange(grid.rows)[:, None]) * sampling[0]
        across = (col - np.arange(grid.cols)) * sampling[1]
        self.distance = np.sqrt(down**2 + across**2) * grid.cell_size
        self._nearest = row * grid.cols + col

    def eroded(
        self,
        heights: Floats,
        change: Floats,
        cells: Ints,
        along: Floats,
        erosion: Floats,
        knot: Floats,
    ) -> Floats:
        """Return the new heights of flat, ascending cells, after the bed had a change."""
        rows, cols = heights.shape
        distance, heights, change = map(np.ravel, (self.distance, heights, change))
        radii = [0.0]
        while radii[-1] < _BLUR * distance[cells].max(initial=0):
            radii.append(2 * radii[-1] or min(self._spacing))
        margin = sum(round(radius / self._spacing[0]) for radius in radii)
        shape = np.broadcast_arrays(along, erosion, knot)

        def work(top: int, bottom: int) -> tuple[Floats]:
            part = slice(*np.searchsorted(cells, (top * cols, bottom * cols)))
            own, first = cells[part], max(top - margin, 0)
            if not len(own):
                return (np.empty(0),)
            nearest = self._nearest[first : bottom + margin]
            moved, inside = change.take(nearest), own - first * cols
            fields = (
                heights.take(nearest) + moved,
                np.maximum(-moved, 0),
                np.maximum(moved, 0),
            )
            wanted = _BLUR * distance[own]
            bed, cut, lift = (
                self._spread(one, inside, wanted, radii) for one in fields
            )
            return (
                eroded(heights[own], bed, cut, lift, *(one[part] for one in shape)),
            )

        return in_pieces(work, rows, max(_BAND_ROWS, _BAND_OF_MARGIN * margin))[0]

    def _spread(
        self, field: Floats, cells: Ints, wanted: Floats, radii: list[float]
    ) -> Floats:
        """Return the nearest bed cell's value, the more blurred the farther it is.

        Unblurred, the valleys would show rays, and a step between any two of them.
        """
        result = field.take(cells)
        for reached, radius in pairwise(radii):
            size = [2 * round(radius / step) + 1 for step in self._spacing]
            field = ndimage.uniform_filter(field, size, mode="nearest")
            share = np.clip((wanted - reached) / (radius - reached), 0, 1)
            result += share * (field.take(cells) - result)
        return result


def eroded(
    heights: Floats,
    bed: Floats,
    cut: Floats,
    lift: Floats,
    along: Floats,
    erosion: Floats,
    knot: Floats,
) -> Floats:
    """Return the heights of valley sides, at a share ``along`` of the valley's width.

    The erosion spline of a level side carries the bed's cut or lift outwards, so the
    terrain keeps its own detail. No place moves past the height of the bed.
    """
    one = np.ones_like(along)
    spline = valley_side(knot, one, one, np.zeros_like(along), erosion)[0]
    no_overshoot = 3 * (1 - spline.height) / (1 - knot)
    spline = spline._replace(slope=np.clip(spline.slope, 0, no_overshoot))
    return heights - (1 - spline.at(along)) * np.clip(heights - bed, -lift, cut)
