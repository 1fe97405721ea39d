"""Reading one map's points and lines with their heights, whole or in parts."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Literal

import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import as_ints
from terrainfit.geometry.features import Lines
from terrainfit.gis.session.messages import FEEDBACK
from terrainfit.gis.vector import drawings, geometry, topology
from terrainfit.gis.vector.geometry import (
    BOUNDARY,
    CENTROID,
    FACE,
    LINE,
    POINT,
    Geometry,
)
from terrainfit.gis.vector.source import Layer, VectorSource
from terrainfit.translation import _

Heights = Literal["required", "optional", "ignored", "listed", "labelled"]


class EmptyMapError(InputError):
    """A vector map has no features, which an optional input may allow."""


class LineReader:
    """Judges a map as a whole: its errors and messages come after the last part."""

    def __init__(
        self, source: VectorSource, heights: Heights, with_points: bool
    ) -> None:
        self._source, self._heights, self._with_points = source, heights, with_points
        self._counts: Counter[str] = Counter()
        self._is_3d = self._is_off_zero = False

    def whole(self, parts: list[Lines]) -> Lines:
        """Return all that :meth:`parts` gave, as one."""
        lines = parts[0] if len(parts) == 1 else Lines.joined(parts)
        if self._is_flat and self._heights == "optional":
            return replace(lines, z=np.full(len(lines.z), np.nan))
        return lines

    def parts(self, vertices: int) -> Iterator[Lines]:
        """Yield the lines in map coordinates, about that many vertices at a time."""
        source = self._source
        of_areas: list[geometry.Geometry] = []
        with geometry.opened(source.name, source.layer) as handle:
            number = max(geometry.layer_number(handle, source.layer), 1)
            layer_of = cache(
                lambda: Layer(source, handle)
            )  # An empty map has no table.
            self._is_3d = geometry.is_3d(handle)
            layer = None
            for found in geometry.read_in_parts(
                handle, number, lambda cats: layer_of().choose(cats), vertices
            ):
                layer = layer_of()
                # A linked file may declare a 2D layer and hold heights all the same.
                self._is_3d = self._is_3d or bool(found.lines.z.any())
                if of_areas or _is_of_areas(found).any():
                    of_areas.append(found)  # Boundaries may take an area's category.
                elif len(lines := self._usable(found, layer)):
                    yield lines
        if layer is None:
            raise EmptyMapError(_("{label} is empty").format(label=source.label))
        if of_areas and len(lines := self._usable(geometry.joined(of_areas), layer)):
            yield lines
        self._conclude(layer)

    @property
    def _is_flat(self) -> bool:
        return not (self._source.column or self._is_off_zero)

    def _usable(self, found: Geometry, layer: Layer) -> Lines:
        source, heights = self._source, self._heights
        if heights in ("required", "listed") and not (source.column or self._is_3d):
            raise layer.no_heights_error()
        if source.where or drawings.is_split(source.name):
            # First, so that the rest of a drawing is not counted as skipped.
            is_own = layer.selection(found.lines.cats)[0] & (found.lines.cats >= 0)
            self._counts["own"] += int(is_own.sum())
            is_own |= _is_of_areas(found)
            found = Geometry(found.lines.select(is_own), found.types[is_own])
        lines = self._wanted_types(found, layer)
        if source.column or source.where:
            selected, values = layer.selection(lines.cats)
            if source.column:
                lines = replace(lines, z=np.repeat(values, lines.sizes))
            lines = lines if selected.all() else lines.select(selected)
        if heights == "ignored" or not (source.column or self._is_3d):
            lines = replace(lines, z=np.full(len(lines.z), np.nan))
        self._counts["selected"] += len(lines)
        return self._with_heights(lines) if len(lines) else lines

    def _wanted_types(self, found: Geometry, layer: Layer) -> Lines:
        source, (lines, types) = self._source, found
        is_boundary = types == BOUNDARY
        wanted = is_boundary | (types == LINE)
        # Beside boundaries, a centroid only carries its area's category.
        labels_area = (types == CENTROID) & is_boundary.any()
        if self._with_points:
            wanted |= types == FACE
            wanted |= ((types == POINT) | (types == CENTROID)) & ~labels_area
        self._counts["wanted"] += int(np.count_nonzero(wanted))
        self._counts["others"] += int(np.count_nonzero(~wanted & ~labels_area))
        unlabelled = is_boundary & (lines.cats < 0)
        if (source.column or source.where) and unlabelled.any() and labels_area.any():
            labelled = lines.select(wanted & ~unlabelled)
            return Lines.joined([labelled, _labelled_by_areas(source, layer)])
        return lines if wanted.all() else lines.select(wanted)

    def _with_heights(self, lines: Lines) -> Lines:
        usable = np.isfinite(lines.xy[:, 0] + lines.xy[:, 1])
        if not (has_height := np.isfinite(lines.z)).all():
            lines = replace(lines, z=np.where(has_height, lines.z, np.nan))
        if self._heights == "required":
            usable &= has_height
        whole = np.ones(len(lines), bool)
        if not usable.all():
            whole = np.logical_and.reduceat(usable, lines.offsets[:-1])
        if self._heights == "listed":
            is_blank = np.isnan(lines.z[lines.offsets[:-1]])
            self._counts["levelled"] += int(np.count_nonzero(~is_blank))
            whole &= ~(is_blank & ((lines.sizes == 1) | (lines.cats < 0)))
        lines = lines if whole.all() else lines.select(whole)
        self._counts["whole"] += len(lines)
        self._is_off_zero = self._is_off_zero or bool(lines.z.any())
        return lines

    def _conclude(self, layer: Layer) -> None:
        source, counts, heights = self._source, self._counts, self._heights
        if source.where and not counts["own"]:
            raise layer.nothing_selected_error()
        if not counts["wanted"]:
            raise InputError(
                _("{label} has no points or lines. Check it with v.info").format(
                    label=source.label
                )
                if self._with_points
                else _("{label} has no lines. Check it with v.info").format(
                    label=source.label
                )
            )
        if others := counts["others"]:
            FEEDBACK.note(
                _(
                    "{label}: skipped {others} features that are not points or lines"
                ).format(label=source.label, others=others)
                if self._with_points
                else _("{label}: skipped {others} features that are not lines").format(
                    label=source.label, others=others
                )
            )
        if source.where and not counts["selected"]:
            raise layer.nothing_selected_error()
        if not counts["whole"] or (heights == "listed" and not counts["levelled"]):
            raise InputError(
                _("{label} has no heights in column <{column}>: all are NULL").format(
                    label=source.label, column=source.column
                )
                if source.column
                else _("{label} has no heights in its geometry: all are NULL").format(
                    label=source.label
                )
            )
        if skipped := counts["selected"] - counts["whole"]:
            FEEDBACK.note(
                _("{label}: skipped {skipped} features without a height").format(
                    label=source.label, skipped=skipped
                )
            )
        if self._is_flat and heights != "labelled":
            self._warn_of_zeros()

    def _warn_of_zeros(self) -> None:
        label, option = self._source.label, self._source.column_option
        mend = (
            _(" If they are in a column, name it with {option}=").format(option=option)
            if option
            else ""
        )
        if self._heights in ("required", "listed"):
            FEEDBACK.warn(
                _("{label} is 3D, but all its heights are 0.{mend}").format(
                    label=label, mend=mend
                )
            )
        else:
            FEEDBACK.warn(
                _(
                    "{label} is 3D, but its heights are all 0 and so are not "
                    "used.{mend}"
                ).format(label=label, mend=mend)
            )


def _is_of_areas(found: Geometry) -> np.ndarray:
    return (found.types == BOUNDARY) | (found.types == CENTROID)


def _labelled_by_areas(source: VectorSource, layer: Layer) -> Lines:
    """Give each boundary the category of the polygon that it is the outline of.

    Between two areas of their own, as in a map of height bands, the higher counts.
    An open piece with an area on one side only is the sheet's frame and gets none.
    """
    with geometry.opened(source.name, source.layer, topology=True) as handle:
        found = list(topology.boundaries(handle, layer.number))
    every = as_ints(sorted({cat for one in found for cat in one.left | one.right}))
    selected, values = layer.lookup(every)
    ranks = zip(selected, np.nan_to_num(values, nan=-np.inf), strict=True)
    value = dict(zip(every, ranks, strict=True))
    cats = []
    for path, left, right in found:
        is_frame = not (left and right) and (path[0] != path[-1]).any()
        candidates = set() if is_frame else left ^ right
        cats.append(max(candidates, key=value.__getitem__, default=-1))
    return Lines.of([boundary.path for boundary in found], cats=cats)
