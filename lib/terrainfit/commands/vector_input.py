"""Vector inputs as they come: drawings, and several maps with tables of their own."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from terrainfit import gis
from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Bounds
from terrainfit.gis.vector.attributes import Columns
from terrainfit.gis.vector.drawings import refuse_whole_drawing
from terrainfit.gis.vector.line_reader import EmptyMapError
from terrainfit.gis.vector.table_copy import columns_of
from terrainfit.translation import _


def main_source(options: dict[str, str], key: str) -> gis.VectorSource:
    """Return the main input, unless it is a drawing of which no layer was chosen."""
    source = gis.VectorSource.main(options, key)
    if not source.where:
        for name in source.name.split(","):
            refuse_whole_drawing(name, source.layer, "where")
    return source


def zero_as_unknown(lines: Lines, source: gis.VectorSource, others: Floats) -> Lines:
    """Take the heights from a drawing's 2D lines, which lie at 0, far from all others."""
    if source.column and (np.append(others, lines.z) < 0).any():
        return lines  # a shore, around soundings
    lines = gis.screen_of(source, gis.current_region()).flat_lines(lines, others)
    count = np.sum(np.maximum.reduceat(np.abs(lines.z), lines.offsets[:-1]) == 0)
    if count and not source.column and (len(others) or count < len(lines)):
        gis.FEEDBACK.warn(
            _(
                "{label}: {count} lines lie at 0, which is used as their height. If "
                "they have none, make them 2D with v.to.3d -r"
            ).format(label=source.label, count=count)
        )
    return lines


def read_breaklines(
    options: dict[str, str], region: gis.Region, others: Iterable[Floats]
) -> Lines | None:
    """Read breaklines=. ``others`` are the heights of the other data, part by part."""
    if not options["breaklines"]:
        return None
    source = gis.VectorSource.secondary(options, "breaklines")
    extremes = np.ravel([(part.min(), part.max()) for part in others if part.size])
    lines = gis.read_lines(source, region, "labelled", must_overlap=not len(extremes))
    if not len(extremes) and np.isnan(lines.z).all():
        raise InputError(
            _(
                "{label} has no heights. Name their column with breaklines_zcolumn=, "
                "or give points too"
            ).format(label=source.label)
        )
    lines = zero_as_unknown(lines, source, extremes)
    if blank := np.count_nonzero(np.isnan(lines.z[lines.offsets[:-1]])):
        gis.FEEDBACK.note(
            _(
                "{label}: {blank} lines are creases whose heights come from the "
                "fit. If a column has their heights, name it with "
                "breaklines_zcolumn="
            ).format(label=source.label, blank=blank)
        )
    return lines


class JoinedMaps:
    """The features of an input's maps, with categories that tell the maps apart.

    :param read: ``gis.read_points`` or ``gis.read_lines``, whose arguments follow
    """

    def __init__(
        self,
        read: Callable[..., Any],
        source: gis.VectorSource,
        region: gis.Region,
        *arguments: Any,
        **named: Any,
    ) -> None:
        self.sources, self._step = source.each(), 2**62
        if len(self.sources) == 1:
            self.features = read(source, region, *arguments, **named)
            return
        found = {}
        for one in self.sources:
            try:
                found[one] = read(
                    one, region, *arguments, **named | {"must_overlap": False}
                )
            except EmptyMapError as error:
                gis.FEEDBACK.note(str(error))
        self.sources, parts = list(found), list(found.values())
        if not parts:
            raise EmptyMapError(_("{label} is empty").format(label=source.label))
        self._step = 10 ** len(str(max(part.cats.max() for part in parts)))
        for index, part in enumerate(parts):
            part.cats[part.cats >= 0] += index * self._step
        if len(parts) > 1:
            gis.FEEDBACK.note(
                _(
                    "{label}: the categories of each further map or layer are raised by "
                    "another {step} in this run"
                ).format(label=source.label, step=self._step)
            )
        self.features = type(parts[0]).joined(parts)
        if named.get("must_overlap", True) and not Bounds.around(
            self.features.xy
        ).overlaps(region.grid.bounds):
            raise InputError(
                _(
                    "{label} lies outside the current region. Set the region with: "
                    "g.region vector={name}"
                ).format(label=source.label, name=source.name)
            )

    def has_column(self, column: str) -> bool:
        return any(gis.has_column(one.name, column) for one in self.sources)

    def column(self, column: str, cats: Ints) -> Floats:
        """Return a column's number for each category. One of the maps must have it."""
        values = np.full(len(cats), np.nan)
        is_optional = len(self.sources) > 1 and self.has_column(column)
        for one, own, its in self._by_map(cats):
            if not is_optional or gis.has_column(one.name, column):
                values[own] = gis.read_column(one, column, its)
        return values

    def table(self, cats: Ints) -> Columns | None:
        """Return the columns of all maps for each category; None without any table."""
        if len(self.sources) == 1:
            return columns_of(self.sources[0], cats)
        joined: dict[str, np.ndarray] = {}
        spelling: dict[str, str] = {}
        for one, own, its in self._by_map(cats):
            for name, values in (columns_of(one, its) or {}).items():
                first = spelling.setdefault(name.lower(), name)
                joined.setdefault(first, np.full(len(cats), None))[own] = values
        return joined or None

    def _by_map(self, cats: Ints) -> list[tuple[gis.VectorSource, Bools, Ints]]:
        index, own = np.divmod(cats, self._step)
        return [
            (one, index == n, own[index == n]) for n, one in enumerate(self.sources)
        ]
