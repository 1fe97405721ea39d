"""Where a sheet's data end."""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Areas, Lines
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.hulls import hull_corners
from terrainfit.geometry.polylines import is_closed

_STRIPS = 160  # Their outermost places give the hull to a small part of a band.
_ON_THE_EDGE = 0.01  # of the sheet's size: the edge of a projected sheet is curved
_FEWEST_LEVELS = 3  # along a side; one or two may be a shore that wanders in and out


def outline_of(xy: Floats, margin: float) -> Areas:
    """Return the convex hull of places, with a margin, as one area."""
    outermost = []
    for along, across in (xy.T, xy.T[::-1]):
        strip = ((along - along.min()) * (_STRIPS / (np.ptp(along) or 1))).astype(
            np.int64
        )
        for signed in (across, -across):
            best = np.full(_STRIPS + 1, -np.inf)
            np.maximum.at(best, strip, signed)
            outermost.append(xy[signed == best[strip]])
    hull = np.vstack(outermost)
    square = margin * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    grown = (hull[hull_corners(hull), None] + square).reshape(-1, 2)
    return Areas.of([[grown[hull_corners(grown)]]])


class CutEdge(NamedTuple):
    """The sides of a sheet's hull that cut its contours off, and those contours' ends.

    :ivar sides: rows of a, b and c, with a x + b y > c beyond the side
    :ivar ends: lines of one vertex
    """

    sides: Floats
    ends: Lines

    @classmethod
    def of(cls, lines: Lines, margin: float) -> "CutEdge":
        """A side that only spans a bay or a plain has no contours ending along it."""
        end = np.append(lines.offsets[:-1], lines.offsets[1:] - 1)[
            np.tile(~is_closed(lines), 2)
        ]
        sides, is_cut = [], np.zeros(len(end), bool)
        ring = (
            outline_of(lines.xy, margin).rings.xy @ (1, 1j) if len(end) else np.zeros(1)
        )
        slack = margin + _ON_THE_EDGE * max(np.ptp(ring.real), np.ptp(ring.imag))
        places = lines.xy[end] @ (1, 1j)
        for corner, side in zip(ring, np.diff(ring), strict=False):
            along = side / abs(side)
            local = (places - corner) / along
            is_near = local.imag < slack
            run = local.real[is_near]
            if len(run) and np.ptp(run) > 10 * slack:
                is_inner = np.abs(run - (run.min() + run.max()) / 2) < 0.4 * np.ptp(run)
                if len(np.unique(lines.z[end[is_near][is_inner]])) >= _FEWEST_LEVELS:
                    sides.append((along.imag, -along.real, -(corner / along).imag))
                    is_cut |= is_near
        end = end[is_cut]
        ends = Lines(lines.xy[end], lines.z[end], np.arange(len(end) + 1), end)
        return cls(np.reshape(sides, (-1, 3)), ends)

    def cells_beyond(self, grid: Grid) -> Bools:
        beyond, (west, south, east, north) = np.zeros(grid.shape, bool), grid.bounds
        for a, b, c in self.sides:
            if max(a * west, a * east) + max(b * south, b * north) > c:
                beyond |= a * grid.eastings() > c - b * grid.northings()[:, None]
        return beyond
