"""Laying a better surface over a worse one, with no step where it ends."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from terrainfit.feedback import Feedback
from terrainfit.fusion.gaps.evidence import Evidence, KnownCells
from terrainfit.fusion.gaps.pyramid import surface_blocks
from terrainfit.fusion.gaps.tile import Treatment
from terrainfit.fusion.layers import Layer, patched, strips
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.filters import smoothstep
from terrainfit.geometry.grid import Grid
from terrainfit.tiling import Block, Resources
from terrainfit.tiling.layer_store import LayerStore

_SAMPLE = 200_000  # cells
_FEWEST = 20  # differences, for their median to count as an offset
_BLEND = 8  # cells from the worse surface's edge, over which its weight grows
_NMAD = 1.4826
_CLEAR = 4.0  # standard errors
_EXPLAINS = 0.95  # of the scatter: a shift that leaves more is none
_NOTABLE_SHIFT = 0.4  # of a cell
_SIDES = (0, 1), (1, 0), (0, -1), (-1, 0)


class Mismatch(NamedTuple):
    """How one source lies against a better one.

    :ivar offset: how far it lies above
    :ivar east, north: how far its features lie that way
    :ivar scatter: the robust standard deviation of what is left without the offset
    :ivar explained: the part of that which the two sources' known errors make
    """

    compared: int = 0
    offset: float = 0.0
    east: float = np.nan
    north: float = np.nan
    scatter: float = np.nan
    explained: float = 0.0

    @classmethod
    def of(
        cls, above: Floats, slopes: Floats, variances: Floats, is_rim: Bools
    ) -> "Mismatch":
        """Measure differences of height, with the (n, 2) gradients at their places.

        :param is_rim: those at the better source's edge. If they tell another story, the
            ground within has changed
        """
        if len(above) < _FEWEST:
            return cls(len(above))
        offset, scatter = _centre_and_spread(above)
        if is_rim.sum() >= _FEWEST:
            at_rim = _centre_and_spread(above[is_rim])
            if abs(offset - at_rim[0]) > 2 * at_rim[1]:
                (offset, scatter), above, slopes = at_rim, above[is_rim], slopes[is_rim]
        explained = float(np.sqrt(np.median(variances)))
        sloped = np.isfinite(slopes).all(axis=1)
        east, north = _shift(above[sloped] - offset, slopes[sloped], scatter)
        return cls(len(above), offset, east, north, scatter, explained)

    @property
    def is_measured(self) -> bool:
        return self.compared >= _FEWEST

    @property
    def is_clear(self) -> bool:
        """Tell whether the offset stands out, though neighbouring differences are alike."""
        return abs(self.offset) > _CLEAR * self.scatter / np.sqrt(
            min(self.compared, 1000)
        )

    def announce(
        self, label: str, other: str, removed: bool, cell: float, feedback: Feedback
    ) -> None:
        if not self.is_measured:
            return
        side = "above" if self.offset >= 0 else "below"
        fate = "which is removed" if removed and self.offset else "and is not moved"
        feedback.note(f"{label} lies {abs(self.offset):.3g} {side} {other}, {fate}")
        if np.hypot(self.east, self.north) > _NOTABLE_SHIFT * cell:
            feedback.warn(
                f"{label} is shifted by {self.east:.3g} east and {self.north:.3g} north "
                f"against {other}. That is not removed: check its georeferencing"
            )

    @property
    def unexplained(self) -> float:
        return float(np.sqrt(np.fmax(self.scatter**2 - self.explained**2, 0)))


def _centre_and_spread(values: Floats) -> tuple[float, float]:
    centre = float(np.median(values))
    return centre, _NMAD * float(np.median(np.abs(values - centre)))


def _shift(above: Floats, slopes: Floats, scatter: float) -> tuple[float, float]:
    """Fit differences to slopes, as in Nuth and Kääb (2011), with Tukey's weights."""
    if not scatter:
        return 0.0, 0.0
    # On ground of one aspect, a shift cannot be told from an offset.
    varied = (
        slopes - slopes.mean(axis=0) if len(slopes) >= _FEWEST else np.zeros((2, 2))
    )
    if np.linalg.svd(varied, compute_uv=False)[1] <= 1e-3 * np.sqrt(len(varied)):
        return np.nan, np.nan
    design, fitted = np.column_stack((np.ones(len(above)), -varied)), np.zeros(3)
    for _ in range(8):
        weights = np.maximum(
            1 - ((above - design @ fitted) / (4.685 * scatter)) ** 2, 0
        )
        weighted = design.T * weights**2
        fitted = np.linalg.lstsq(weighted @ design, weighted @ above, None)[0]
    if _centre_and_spread(above - design @ fitted)[1] > _EXPLAINS * scatter:
        return 0.0, 0.0
    return float(fitted[1]), float(fitted[2])


def mismatch(upper: Layer, lower: Layer, grid: Grid) -> Mismatch:
    """Compare two layers where they overlap, or else where they touch."""
    found = _compared(upper, lower, grid, False)
    if found.is_measured:
        return found
    found = _compared(upper, lower, grid, True)
    # Tiles of one survey must stay as they are.
    is_step = found.is_measured and abs(found.offset) > found.scatter
    return Mismatch(found.compared, found.offset if is_step else 0.0)


def _compared(upper: Layer, lower: Layer, grid: Grid, touching: bool) -> Mismatch:
    rows = []
    for strip in strips(grid):
        wide = strip.padded(2)
        better, worse = upper(wide), lower(wide)
        ground = _with_rim(worse["heights"]) if touching else worse["heights"]
        above = (ground - better["heights"])[2:-2, 2:-2]
        row, col = np.nonzero(~np.isnan(above))
        # An odd step does not keep to one place within a coarse raster's cells.
        kept = slice(None, None, len(row) * grid.rows // (strip.rows * _SAMPLE) * 2 + 1)
        row, col = row[kept] + 2, col[kept] + 2
        beside = sum(better["heights"][row + n, col + m] for n, m in _SIDES)
        east = (ground[row, col + 1] - ground[row, col - 1]) / (2 * grid.cell_width)
        north = (ground[row - 1, col] - ground[row + 1, col]) / (2 * grid.cell_height)
        variance = better["sigma"][row, col] ** 2 + worse["sigma"][row, col] ** 2
        rows.append(
            np.c_[
                above[row - 2, col - 2],
                east,
                north,
                np.nan_to_num(variance),
                np.isnan(beside),
            ]
        )
    found = np.vstack(rows)
    return Mismatch.of(found[:, 0], found[:, 1:3], found[:, 3], found[:, 4] > 0)


def _with_rim(heights: Floats) -> Floats:
    """Continue the heights straight by one cell, so that surfaces that touch overlap."""
    wide = np.pad(heights, 2, constant_values=np.nan)
    row, col = np.nonzero(
        np.isnan(heights) & ndimage.maximum_filter(~np.isnan(heights), 3)
    )
    row, col = row + 2, col + 2
    guesses = np.array(
        [
            2 * wide[row + down, col + right] - wide[row + 2 * down, col + 2 * right]
            for down, right in _SIDES
        ]
    )
    count = np.isfinite(guesses).sum(axis=0)
    wide[row, col] = np.nansum(guesses, axis=0) / np.where(count, count, np.nan)
    return wide[2:-2, 2:-2]


def shifted(layer: Layer, rise: float, error: float = 0.0) -> Layer:
    """Return a layer raised by a height, and with a further error."""

    def read(grid: Grid) -> Block:
        found = layer(grid)
        return {
            "heights": found["heights"] + rise,
            "sigma": np.hypot(found["sigma"], error),
        }

    return read


def weighed(upper: Layer, lower: Layer) -> Layer:
    """Return the upper layer, as the mean by their errors where the lower one is too."""

    def read(grid: Grid) -> Block:
        inner = (slice(_BLEND, -_BLEND),) * 2
        better, worse = upper(grid), lower(grid.padded(_BLEND))
        is_known = np.pad(~np.isnan(worse["heights"]), 1)
        inside = ndimage.distance_transform_edt(is_known)[1:-1, 1:-1][inner]
        own, other = better["sigma"] ** 2, np.nan_to_num(worse["sigma"][inner] ** 2)
        gain = smoothstep(inside, 0, _BLEND) * own / np.maximum(own + other, 1e-300)
        apart = np.nan_to_num(worse["heights"][inner] - better["heights"])
        sigma = np.sqrt((1 - gain) ** 2 * own + gain**2 * other)
        return {"heights": better["heights"] + gain * apart, "sigma": sigma}

    return read


def adjusted(
    lower: Layer, changes: Evidence, grid: Grid, treatment: Treatment
) -> Layer:
    """Return a layer plus a plate through some changes, which ends at the treatment's reach."""

    def is_known(part: Grid) -> np.ndarray:
        return ~np.isnan(lower(part)["heights"])

    blocks = surface_blocks(changes, grid, treatment, is_known)
    change = LayerStore(
        ({"heights": one["heights"]} for one in blocks), grid, changes.resources
    )

    def read(part: Grid) -> Block:
        found = lower(part)
        return {**found, "heights": found["heights"] + change.read(part)["heights"]}

    return read


def laid_over(
    upper: Layer, lower: Layer, grid: Grid, reach: float, resources: Resources
) -> Layer:
    """Return the upper layer, and beyond it the lower one, bent to meet it within a reach."""

    def apart(part: Grid) -> Block:
        return {"heights": upper(part)["heights"] - lower(part)["heights"]}

    differences = LayerStore(map(apart, strips(grid)), grid, resources)
    changes = Evidence(cells=KnownCells(differences.read, grid), resources=resources)
    bent = adjusted(lower, changes, grid, Treatment(reach=reach))

    blocks = (patched(upper(part), bent(part)) for part in strips(grid))
    return LayerStore(blocks, grid, resources).read
