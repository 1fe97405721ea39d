"""Vertical accuracy at independent points, in the terms of the ASPRS Positional Accuracy
Standards (edition 2): an error is the surface's height less the check point's."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Points, require_type
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.surfaces import HeightField
from terrainfit.quality.summary import Summary
from terrainfit.tiling import Block

ASPRS_FEWEST = 30  # check points that the standard asks for

_SAME_PLACE, _SAME_HEIGHT = 1e-3, 1e-5  # of a cell, and of the height: rounding
# A blunder lies this many times as far from the median error as three quarters of all,
# which is fourteen standard deviations of a normal distribution.
_BLUNDER = 12.0
_LEAST_BLUNDER = 0.01  # of the relief at the points, for surfaces that are nearly exact
_LISTED = 5


class CheckPoints:
    """Points that never enter a fit, and what a surface gives at them.

    :ivar found: by layer, the value at each point; NaN off the surface
    :ivar in_fit: how many were set aside, as they are data of the fit too
    """

    def __init__(self, points: Points) -> None:
        require_type(points, Points, "points")
        self.points = points.select(np.isfinite(points.z))
        self.found: dict[str, Floats] = {"heights": np.full(len(self.points), np.nan)}
        self.in_fit = 0

    def set_aside(self, data: Points, cell_size: float) -> None:
        """Drop the points that are among the fit's data, which cannot test it."""
        if not (len(self.points) and len(data)):
            return
        away, check = KDTree(self.points.xy).query(
            data.xy, 2, distance_upper_bound=_SAME_PLACE * cell_size
        )
        datum, rank = np.nonzero(np.isfinite(away))
        check = check[datum, rank]
        is_same = np.isclose(self.points.z[check], data.z[datum], _SAME_HEIGHT, 0)
        kept = ~np.isin(np.arange(len(self.points)), check[is_same])
        self.points = self.points.select(kept)
        self.found = {name: values[kept] for name, values in self.found.items()}
        self.in_fit += int(np.count_nonzero(~kept))

    def measure(self, surface: HeightField) -> None:
        """Take the heights from a surface."""
        self.found["heights"] = surface.heights_at(self.points.xy)

    def watch(
        self,
        blocks: Iterable[Block],
        grid: Grid,
        layers: tuple[str, ...] = ("heights",),
    ) -> Iterator[Block]:
        """Pass on blocks of a grid's rows, sampling ``layers`` bilinearly as they go by.

        The first layer holds the heights.
        """
        xy, names = self.points.xy, ("heights", *layers[1:])
        self.found = {name: np.full(len(xy), np.nan) for name in names}
        row, col, inside = grid.cells_at(xy)
        below = np.minimum(np.ceil(grid.to_cells(xy)[0]), grid.rows - 1).clip(0)
        done = 0
        last: dict[str, Floats] = {layer: np.empty((0, grid.cols)) for layer in layers}
        for block in blocks:
            count, top = len(block[layers[0]]), max(done - 1, 0)
            due = np.flatnonzero(inside & (below >= done) & (below < done + count))
            for name, layer in zip(names, layers, strict=True):
                if len(due):
                    values = np.vstack((last[layer], block[layer]))
                    sampled = grid.part(Window(top, 0, *values.shape)).sample(
                        values, xy[due]
                    )
                    own = values[np.minimum(row[due] - top, len(values) - 1), col[due]]
                    self.found[name][due] = np.where(np.isnan(own), np.nan, sampled)
                last[layer] = block[layer][-1:].copy()
            done += count
            yield block

    @property
    def errors(self) -> Floats:
        """The surface less each point."""
        return self.found["heights"] - self.points.z

    @property
    def is_used(self) -> Bools:
        return ~np.isnan(self.errors)

    @property
    def is_blunder(self) -> Bools:
        """Which errors are far beyond the others, and beyond their own uncertainty."""
        used, found = self.is_used, np.zeros(len(self.points), bool)
        if not used.any():
            return found
        size = np.abs(self.errors[used] - np.median(self.errors[used]))
        is_far = size > _LEAST_BLUNDER * np.ptp(self.found["heights"][used])
        is_far &= size > _BLUNDER * np.percentile(size, 75)
        if "uncertainty" in self.found:
            is_far &= size > 3 * self.found["uncertainty"][used]
        found[used] = is_far
        return found

    def coverage(self) -> float:
        """Return the share of the errors within 1.96 standard errors, but for blunders."""
        sound = self.is_used & ~self.is_blunder
        within = np.abs(self.errors) <= 1.96 * self.found["uncertainty"]
        return float(within[sound].mean()) if sound.any() else np.nan

    def statistics(self) -> dict[str, float]:
        """Return the mean error, RMSEv and the 95th percentile of the errors' sizes."""
        errors = self.errors[self.is_used]
        if self.in_fit and not len(errors):
            unknown = dict.fromkeys(("check_bias", "check_rmse", "check_p95"), np.nan)
            return {"check_count": 0} | unknown
        if not len(errors):
            raise InputError(
                "No check point lies on the surface. Move the region, or check that "
                "the points are in the project's coordinates"
            )
        return {
            "check_count": len(errors),
            "check_bias": float(errors.mean()),
            "check_rmse": float(np.sqrt(np.mean(errors**2))),
            "check_p95": float(np.percentile(np.abs(errors), 95)),
        }

    def added_to(self, summary: Summary) -> Summary:
        """Return a module's summary with these statistics."""
        statistics = {**summary.statistics, **self.statistics()}
        statistics["check_blunders"] = int(self.is_blunder.sum())
        statistics["check_in_fit"] = self.in_fit
        if "uncertainty" in self.found:
            statistics["check_coverage"] = self.coverage()
        return replace(summary, statistics=statistics)

    def announce(self, feedback: Feedback = SILENT) -> None:
        """Say what the points show, and how many could not be used."""
        count, bias, rmse, p95 = self.statistics().values()
        if self.in_fit:
            feedback.warn(
                f"Check points that are also data of the fit, and do not count: {self.in_fit:,}"
            )
        if not count:
            return
        text = (
            f"At {count:,} check points: RMSEv {rmse:.4g}, mean error {bias:+.3g}, "
            f"95th percentile {p95:.4g}"
        )
        if skipped := len(self.points) - count:
            text += f". Off the surface: {skipped:,}"
        if count < ASPRS_FEWEST:
            text += f". The ASPRS standard asks for at least {ASPRS_FEWEST}"
        feedback.note(f"{text}. RMSEv leaves out the check survey's own error")
        if (is_blunder := self.is_blunder).any():
            feedback.warn(self._describe_blunders(is_blunder))

    def _describe_blunders(self, is_blunder: Bools) -> str:
        worst = np.flatnonzero(is_blunder)
        worst = worst[np.argsort(-np.abs(self.errors[worst]))]
        listed = ", ".join(
            f"category {self.points.cats[n]} ({self.errors[n]:+.4g})"
            for n in worst[:_LISTED]
        )
        others = self.errors[self.is_used & ~is_blunder]
        return (
            f"Check points whose errors look like blunders: {len(worst):,}, such as "
            f"{listed}. Without them, RMSEv is {np.sqrt(np.mean(others**2)):.4g}"
        )

    def as_table(self) -> tuple[Points, dict[str, np.ndarray]]:
        """Return the points on the surface, numbered anew, and their attribute table."""
        used = self.is_used
        points = self.points.select(used)
        columns = {
            "feature_cat": points.cats,
            "check_z": points.z,
            "surface_z": self.found["heights"][used],
            "residual": self.errors[used],
            "blunder": self.is_blunder[used].astype(np.int64),
        }
        others = {
            name: values[used]
            for name, values in self.found.items()
            if name != "heights"
        }
        return Points.of(points.xy, points.z), columns | others
