"""Vertical accuracy at independent points, in the terms of the ASPRS Positional Accuracy
Standards (edition 2): an error is the surface's height less the check point's."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Points, require_type
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.surfaces import HeightField
from terrainfit.quality.summary import Summary
from terrainfit.tiling import Block

ASPRS_FEWEST = 30  # check points that the standard asks for


class CheckPoints:
    """Points that never enter a fit, and what a surface gives at them.

    :ivar found: by layer, the value at each point; NaN off the surface
    """

    def __init__(self, points: Points) -> None:
        require_type(points, Points, "points")
        self.points = points.select(np.isfinite(points.z))
        self.found: dict[str, Floats] = {"heights": np.full(len(self.points), np.nan)}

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

    def statistics(self) -> dict[str, float]:
        """Return the mean error, RMSEv and the 95th percentile of the errors' sizes."""
        errors = self.errors[self.is_used]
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
        return replace(summary, statistics={**summary.statistics, **self.statistics()})

    def announce(self, feedback: Feedback = SILENT) -> None:
        """Say what the points show, and how many could not be used."""
        count, bias, rmse, p95 = self.statistics().values()
        text = (
            f"At {count:,} check points: RMSEv {rmse:.4g}, mean error {bias:+.3g}, "
            f"95th percentile {p95:.4g}"
        )
        if skipped := len(self.points) - count:
            text += f". Off the surface: {skipped:,}"
        if count < ASPRS_FEWEST:
            text += f". The ASPRS standard asks for at least {ASPRS_FEWEST}"
        feedback.note(text)

    def as_table(self) -> tuple[Points, dict[str, np.ndarray]]:
        """Return the points on the surface, numbered anew, and their attribute table."""
        used = self.is_used
        points = self.points.select(used)
        columns = {
            "feature_cat": points.cats,
            "check_z": points.z,
            "surface_z": self.found["heights"][used],
            "residual": self.errors[used],
        }
        others = {
            name: values[used]
            for name, values in self.found.items()
            if name != "heights"
        }
        return Points.of(points.xy, points.z), columns | others
