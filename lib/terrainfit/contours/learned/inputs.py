"""What the network sees of a surface. Training and use share this, and it has no units."""

from typing import NamedTuple

import numpy as np

from terrainfit.contours.bands.fitting import BandedFit
from terrainfit.contours.bands.nearest import find_nearest
from terrainfit.contours.bands.trace import CellSteps, Trace
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.filters import blurred
from terrainfit.prior.cuts import Cuts
from terrainfit.runtime.jit import kernel

CHANNELS, SHAPES = 12, 5
HINTS = [8, 10, 11]  # the channels of inner heights and of streams
FARTHEST = 40.0  # cells: within the bands' reach, so every tile sees the same

_LEVEL_SLOPE = 0.004  # steps a cell: on gentler ground the direction is noise
_STEP_BLUR = 3.0  # cells: about half a band, so uneven intervals leave no seam


class Scene(NamedTuple):
    """A surface as single-precision fields on its grid.

    :ivar relief: the heights, in intervals from their mean
    :ivar scale: the local step between contours, in intervals
    :ivar phase: the height above the nearest contour in steps, and NaN with no band
    :ivar is_tight: 1 where both limits of the band are sure
    :ivar to_contour: cells to the nearest contour, but not to a bridge over a gap
    :ivar to_inner: cells to the nearest other height: a spot or a breakline
    :ivar to_stream: cells to the nearest stream
    """

    relief: Floats
    scale: Floats
    phase: Floats
    is_tight: Floats
    to_contour: Floats
    to_inner: Floats
    to_stream: Floats

    @classmethod
    def of(cls, fit: BandedFit) -> "Scene":
        grid, heights, lower, upper = fit.surface
        controls, interval = fit.controls, fit.controls.height_scale

        def cells_to(lines: Lines, cuts: Cuts | None = None) -> Floats:
            if not len(lines):
                return np.full(grid.shape, FARTHEST, np.float32)
            trace, steps = Trace.of(lines, grid), CellSteps.of(grid, cuts)
            return find_nearest(trace, steps, FARTHEST).distance

        to_contour, drawn = fit.distance, controls.contours.drawn
        if len(drawn) < len(controls.contours.lines):
            to_contour = cells_to(drawn, controls.cuts(grid))
        fields = (
            (heights - heights.mean()) / interval,
            blurred(np.nan_to_num(fit.step / np.float32(interval), nan=1), _STEP_BLUR),
            (heights - fit.level) / fit.step,
            upper - lower < 1.5 * fit.step,
            np.minimum(to_contour, FARTHEST),
            cells_to(controls.inner),
            cells_to(controls.streams),
        )
        return cls._make(np.ascontiguousarray(one, np.float32) for one in fields)

    def channels(self) -> Floats:
        """Return the network's (CHANNELS, rows, cols) input."""
        found = np.empty((CHANNELS, *self.relief.shape), np.float32)
        sine, cosine, east, north, slope, bend, close, far, inner, tight = found[:10]
        _differences(self.relief, self.scale, east, north, slope, bend)
        np.log(slope, out=slope)
        slope += 2.5
        slope *= 0.7
        has_band = ~np.isnan(self.phase)
        angle = np.where(has_band, self.phase, 0) * np.float32(2 * np.pi)
        np.sin(angle, out=sine)
        np.multiply(np.cos(angle), has_band, out=cosine)
        for channel, distance, reach in (
            (close, self.to_contour, 2),
            (far, self.to_contour, 12),
            (inner, self.to_inner, 4),
            (found[10], self.to_stream, 1.2),
            (found[11], self.to_stream, 5),
        ):
            np.exp(distance * np.float32(-1 / reach), out=channel)
        tight[:] = self.is_tight
        return found

    def shapes(self, channels: Floats) -> Floats:
        """Return the (SHAPES, rows, cols) shapes whose mix is the correction, in steps.

        Each is 0 on the data and smooth across them, so no mix leaves a terrace.
        """
        sine, cosine, bend, notch = (channels[n] for n in (0, 1, 5, 10))
        away = 1 - np.exp(self.to_contour**2 * np.float32(-1 / 6))
        found = np.stack(
            (sine, (1 - cosine) / 2, away, away * bend, np.sqrt(away) * notch)
        )
        free = 1 - np.exp(self.to_inner**2 * np.float32(-1 / 8))
        found *= free * blurred(~np.isnan(self.phase), 2) ** 2
        return found


@kernel
def _differences(
    relief: Floats,
    scale: Floats,
    east: Floats,
    north: Floats,
    slope: Floats,
    bend: Floats,
) -> None:
    """Find the gradient's direction and size, and the compressed Laplacian."""
    rows, cols = relief.shape
    for row in range(rows):
        at = min(max(row, 1), rows - 2)
        above, here, below = relief[at - 1], relief[at], relief[at + 1]
        for col in range(1, cols - 1):
            unit = np.float32(0.5) / scale[row, col]
            x, y = (
                (here[col + 1] - here[col - 1]) * unit,
                (above[col] - below[col]) * unit,
            )
            size = np.sqrt(x * x + y * y + np.float32(_LEVEL_SLOPE**2))
            east[row, col], north[row, col], slope[row, col] = x / size, y / size, size
            total = here[col + 1] + here[col - 1] + above[col] + below[col]
            total = (total - np.float32(4) * here[col]) * unit * np.float32(40)
            bend[row, col] = total / np.sqrt(np.float32(1) + total * total)
        for field in (east, north, slope, bend):
            field[row, 0], field[row, cols - 1] = field[row, 1], field[row, cols - 2]
