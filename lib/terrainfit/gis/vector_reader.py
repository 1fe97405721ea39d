"""Reading points, lines and areas with their heights, in ground coordinates."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

import numpy as np

from terrainfit.errors import InputError
from terrainfit.formats.number_text import parse_labels
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_floats, as_ints
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.polygons import areas_within, joined_areas
from terrainfit.gis import drawings, geometry, topology
from terrainfit.gis.attributes import Table
from terrainfit.gis.geometry import BOUNDARY, CENTROID, LINE, POINT, Geometry
from terrainfit.gis.messages import FEEDBACK
from terrainfit.gis.nodata import no_data_codes, warn_of_no_data
from terrainfit.gis.region import Region
from terrainfit.gis.region_advice import region_command

Heights = Literal["required", "optional", "ignored", "listed", "labelled"]


class EmptyMapError(InputError):
    """A vector map has no features, which an optional input may allow."""


@dataclass(frozen=True)
class VectorSource:
    """A vector input as the user named it.

    ``name`` and ``column`` may be lists with commas. ``column_option`` is the option that names its height column, for messages.
    """

    name: str
    column: str = ""
    layer: str = "1"
    where: str = ""
    column_option: str = "zcolumn"

    @classmethod
    def main(cls, options: dict[str, str], key: str) -> "VectorSource":
        """Return the input that ``zcolumn=``, ``layer=`` and ``where=`` apply to."""
        return cls(options[key], options["zcolumn"], options["layer"], options["where"])

    @classmethod
    def secondary(cls, options: dict[str, str], key: str) -> "VectorSource":
        """Return an input whose column, if it can have one, is ``KEY_zcolumn=``."""
        option, where = f"{key}_zcolumn", options.get(f"{key}_where", "")
        if option not in options:
            return cls(options[key], where=where, column_option="")
        return cls(options[key], options[option], where=where, column_option=option)

    def each(self) -> list["VectorSource"]:
        """Return a source for each map, and for each layer of a drawing that is selected."""
        names, columns = self.name.split(","), self.column.split(",")
        if len(columns) not in (1, len(names)):
            raise InputError(
                f"Option {self.column_option}= names {len(columns)} columns for "
                f"{len(names)} map{'s' * (len(names) > 1)}. Name one for all, or one for each"
            )
        return [
            replace(self, name=name, column=columns[index % len(columns)], layer=layer)
            for index, name in enumerate(names)
            for layer in drawings.layers_selected(name, self.layer, self.where)
        ]

    @property
    def label(self) -> str:
        return f"Vector map <{self.name}>"


def read_points(
    source: VectorSource,
    region: Region,
    heights: Heights = "required",
    *,
    must_overlap: bool = True,
) -> Points:
    """Read the whole map's points, and the vertices of any lines.

    :param heights: "required" skips and counts features without a height,
        "optional" gives them NaN, and "ignored" gives NaN to all. "listed" is "required",
        but keeps lines without one, and "labelled" takes what there is, even none
    :param must_overlap: data outside the region is an error, not a warning
    """
    lines = _read(source, region, heights, True, must_overlap)
    with_vertices = np.count_nonzero(lines.sizes > 1)
    if with_vertices:
        FEEDBACK.note(f"{source.label}: using the vertices of {with_vertices} lines")
    return lines.vertices()


def read_lines(
    source: VectorSource,
    region: Region,
    heights: Heights = "required",
    *,
    with_points: bool = False,
    must_overlap: bool = True,
) -> Lines:
    """Read the whole map's lines and boundaries; see :func:`read_points`.

    :param with_points: also read points, as lines of one vertex
    """
    return _read(source, region, heights, with_points, must_overlap)


def read_areas(source: VectorSource, region: Region) -> Areas:
    """Read the whole map's areas, or else its closed lines.

    Their heights are NaN without a column, unless they are level 3D lines.
    """
    parts: list[Areas] = []
    for one in source.each():
        areas = _areas_of(one, region)
        if any(np.isin(areas.cats, part.cats).any() for part in parts):
            # A category names one feature, such as a lake in several parts.
            shift = 10 ** len(str(max(part.cats.max() for part in parts)))
            FEEDBACK.note(f"{one.label}: its categories count from {shift} in this run")
            areas = replace(areas, cats=areas.cats + shift)
        parts.append(areas)
    areas = joined_areas(parts)
    _check_overlap(source, areas.rings, region, must_overlap=False)
    return areas


def _areas_of(source: VectorSource, region: Region) -> Areas:
    with geometry.opened(source.name, source.layer, topology=True) as handle:
        layer = _Layer(source, handle)
        found = list(topology.polygons(handle, layer.number))
    cats = layer.choose([sorted(polygon.cats) or [-1] for polygon in found])
    if not layer.selects_any(cats):
        return _closed_lines_of(source, layer, region)
    selected, values = layer.lookup(cats)
    rings = [
        [region.frame.to_ground(ring[:, :2]) for ring in polygon.rings]
        for polygon, keep in zip(found, selected, strict=True)
        if keep
    ]
    return Areas.of(rings, values[selected], cats[selected])


def _closed_lines_of(source: VectorSource, layer: "_Layer", region: Region) -> Areas:
    with geometry.opened(source.name, source.layer) as handle:
        lines = geometry.read_geometry(handle, layer.number, layer.choose).lines
    selected, values = layer.lookup(lines.cats)
    z = (
        np.repeat(values, lines.sizes)
        if source.column
        else np.where(lines.z != 0, lines.z, np.nan)
    )
    lines = region.frame.ground_lines(
        replace(lines, z=z).select(selected & (lines.sizes > 1))
    )
    areas, unclosed = areas_within(lines)
    if not len(areas):
        raise InputError(
            f"{source.label} has no areas and no closed lines. Check it with v.info"
        )
    if unclosed:
        FEEDBACK.warn(f"{source.label}: skipped {unclosed} lines that do not close")
    return areas


def read_column(source: VectorSource, column: str, cats: Ints) -> Floats:
    """Return another column's number for each category, NaN where there is none."""
    with geometry.opened(source.name, source.layer) as handle:
        layer = _Layer(replace(source, column=column, where=""), handle)
    return layer.lookup(cats)[1]


class _Layer:
    """The rows that a source selects from its layer's table."""

    def __init__(self, source: VectorSource, handle: Any) -> None:
        self.source = source
        self.number = geometry.layer_number(handle, source.layer)
        if self.number == 0:
            raise InputError(f"{source.label} has no layer <{source.layer}>")
        self.number = max(self.number, 1)
        self.table = Table.linked_to(handle, source.name, self.number)
        self._cats, self._values = as_ints([]), as_floats([])
        if not (source.column or source.where):
            return
        if self.table is None:
            needs = f"column <{source.column}>" if source.column else "where="
            raise InputError(
                f"{source.label} has no attribute table in layer {source.layer}, "
                f"which {needs} needs. List its layers with: "
                f"v.category input={source.name} option=layers"
            )
        self._cats, self._values = self.table.select(source.column, source.where)

    def selects_any(self, cats: Ints) -> bool:
        return bool(np.isin(cats, self._cats).any() if self.source.where else len(cats))

    def _find(self, cats: Ints) -> tuple[Bools, Floats]:
        values = np.full(len(cats), np.nan)
        listed = np.zeros(len(cats), bool)
        if len(self._cats):
            row = np.minimum(np.searchsorted(self._cats, cats), len(self._cats) - 1)
            listed = self._cats[row] == cats
            if self.source.column:
                values[listed] = self._values[row[listed]]
        return listed, values

    def choose(self, features: list[list[int]]) -> Ints:
        """Of each feature's categories, return the first that is selected and has a value."""
        chosen, conflicts = [cats[0] for cats in features], []
        for index, cats in enumerate(features):
            if len(cats) > 1:
                listed, values = self._find(as_ints(cats))
                known = np.isfinite(values)
                chosen[index] = cats[np.argmax(known if known.any() else listed)]
                if len(set(values[known])) > 1:
                    conflicts.append((chosen[index], values[known]))
        if conflicts:
            cat, values = conflicts[0]
            FEEDBACK.warn(
                f"{self.source.label}: {len(conflicts)} features have several categories "
                f"with conflicting heights in column <{self.source.column}>, such as "
                f"category {cat} ({', '.join(f'{value:.10g}' for value in values)}). "
                "The first is used"
            )
        return as_ints(chosen)

    def lookup(self, cats: Ints) -> tuple[Bools, Floats]:
        """Return which categories are selected, and their value in the column."""
        listed, values = self._find(cats)
        if self.source.where and not listed.any():
            raise InputError(
                f'where="{self.source.where}" selects nothing from vector map '
                f"<{self.source.name}>. Try the condition with v.db.select"
            )
        return listed | (not self.source.where), values

    def no_heights_error(self) -> InputError:
        """Return the error for a 2D map that was given without a column."""
        option = self.source.column_option
        if not option:
            return InputError(
                f"{self.source.label} is 2D. Give it heights with v.to.3d"
            )
        columns = "It has no attribute table"
        if self.table:
            columns = self.table.describe_numeric_columns()
        return InputError(
            f"{self.source.label} is 2D, so {option}= must name the column with its "
            f"heights. {columns}"
        )


def _read(
    source: VectorSource,
    region: Region,
    heights: Heights,
    with_points: bool,
    must_overlap: bool,
) -> Lines:
    parts = [_read_one(one, region, heights, with_points) for one in source.each()]
    lines = parts[0] if len(parts) == 1 else Lines.joined(parts)
    _check_overlap(source, lines, region, must_overlap)
    return lines


def _read_one(
    source: VectorSource, region: Region, heights: Heights, with_points: bool
) -> Lines:
    with geometry.opened(source.name, source.layer) as handle:
        number = geometry.layer_number(handle, source.layer)
        layer_of = cache(lambda: _Layer(source, handle))  # An empty map has no table.
        found = geometry.read_geometry(
            handle, max(number, 1), lambda cats: layer_of().choose(cats)
        )
        if not len(found.lines):
            raise EmptyMapError(f"{source.label} is empty")
        layer = layer_of()
        # A linked file may declare a 2D layer and hold heights all the same.
        is_3d = geometry.is_3d(handle) or found.lines.z.any()
    if heights in ("required", "listed") and not (source.column or is_3d):
        raise layer.no_heights_error()
    if source.where or drawings.is_split(source.name):
        # First, so that the rest of a drawing is not counted as skipped.
        is_own = layer.lookup(found.lines.cats)[0] & (found.lines.cats >= 0)
        is_own |= (found.types == BOUNDARY) | (found.types == CENTROID)
        found = Geometry(found.lines.select(is_own), found.types[is_own])
    lines = _wanted_types(source, found, layer, with_points)
    selected, values = layer.lookup(lines.cats)
    if source.column and heights != "ignored":
        lines = replace(lines, z=np.repeat(values, lines.sizes))
    elif heights == "ignored" or not is_3d:
        lines = replace(lines, z=np.full(len(lines.z), np.nan))
    if not selected.all():
        lines = lines.select(selected)
    lines = _checked_heights(source, lines, heights)
    return region.frame.ground_lines(lines)


def _wanted_types(
    source: VectorSource, found: Geometry, layer: _Layer, with_points: bool
) -> Lines:
    lines, types = found
    is_boundary = types == BOUNDARY
    wanted = is_boundary | (types == LINE)
    # Beside boundaries, a centroid only carries its area's category.
    labels_area = (types == CENTROID) & is_boundary.any()
    if with_points:
        wanted |= ((types == POINT) | (types == CENTROID)) & ~labels_area
    what = "points or lines" if with_points else "lines"
    if not wanted.any():
        raise InputError(f"{source.label} has no {what}. Check it with v.info")
    others = np.count_nonzero(~wanted & ~labels_area)
    if others:
        FEEDBACK.note(f"{source.label}: skipped {others} features that are not {what}")
    unlabelled = is_boundary & (lines.cats < 0)
    if (source.column or source.where) and unlabelled.any() and labels_area.any():
        labelled = lines.select(wanted & ~unlabelled)
        return Lines.joined([labelled, _labelled_by_areas(source, layer)])
    return lines if wanted.all() else lines.select(wanted)


def _labelled_by_areas(source: VectorSource, layer: _Layer) -> Lines:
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


def _checked_heights(source: VectorSource, lines: Lines, heights: Heights) -> Lines:
    lines = replace(lines, z=np.where(np.isfinite(lines.z), lines.z, np.nan))
    usable = np.isfinite(lines.xy[:, 0] + lines.xy[:, 1])
    if heights == "required":
        usable &= ~np.isnan(lines.z)
    whole = np.logical_and.reduceat(usable, lines.offsets[:-1])
    if heights == "listed":
        is_blank = np.isnan(lines.z[lines.offsets[:-1]])
        whole &= ~(is_blank & ((lines.sizes == 1) | is_blank.all() | (lines.cats < 0)))
    if not whole.any():
        place = f"column <{source.column}>" if source.column else "its geometry"
        raise InputError(f"{source.label} has no heights in {place}: all are NULL")
    if not whole.all():
        skipped = np.count_nonzero(~whole)
        FEEDBACK.note(f"{source.label}: skipped {skipped} features without a height")
        lines = lines.select(whole)
    if not source.column and not lines.z.any() and heights != "labelled":
        option = source.column_option
        mend = f" If they are in a column, name it with {option}=" if option else ""
        if heights in ("required", "listed"):
            FEEDBACK.warn(f"{source.label} is 3D, but all its heights are 0.{mend}")
        else:
            FEEDBACK.warn(
                f"{source.label} is 3D, but its heights are all 0 and so are not used.{mend}"
            )
            lines = replace(lines, z=np.full(len(lines.z), np.nan))
    warn_of_no_data(no_data_codes(lines.z), source.label, "leave those features out")
    return lines


def _check_overlap(
    source: VectorSource, lines: Lines, region: Region, must_overlap: bool
) -> None:
    if Bounds.around(lines.xy).overlaps(region.grid.bounds):
        return
    text = f"{source.label} lies outside the current region"
    if must_overlap:
        in_map = replace(lines, xy=region.frame.to_map(lines.xy))
        is_part = source.where or "@OGR" in source.name.upper()
        command = region_command(in_map, "" if is_part else source.name)
        raise InputError(f"{text}. Set the region with: {command}")
    FEEDBACK.warn(text)


def has_column(name: str, column: str) -> bool:
    """Tell whether a map's first layer has a column, in any letter case."""
    with geometry.opened(name, "1") as handle:
        table = Table.linked_to(handle, name, 1)
    return column.lower() in map(str.lower, table.column_types() if table else ())


def other_numeric_columns(source: VectorSource) -> list[str]:
    """Return the columns of one map, but its own, that could hold heights."""
    with geometry.opened(source.name, source.layer) as handle:
        table = _Layer(replace(source, column="", where=""), handle).table
    names = table.numeric_columns() if table else []
    return [name for name in names if name.lower() != source.column.lower()]


def read_labels(source: VectorSource, region: Region) -> Points:
    """Read the points whose text in the source's column is a height."""
    places, heights = [], []
    for one in source.each():
        texts = drawings.texts(one.name, one.layer, one.column, one.where)
        numbers = dict(zip(texts, parse_labels(list(texts.values())), strict=True))
        with geometry.opened(one.name, one.layer) as handle:
            layer = _Layer(replace(one, column=""), handle)
            lines = geometry.read_geometry(handle, layer.number, layer.choose).lines
        points = lines.select(lines.sizes == 1).vertices()
        z = as_floats([numbers.get(cat, np.nan) for cat in points.cats.tolist()])
        places.append(points.xy[~np.isnan(z)])
        heights.append(z[~np.isnan(z)])
    if not sum(map(len, heights)):
        raise InputError(
            f"{source.label} has no points whose text is a height. Check labels_column="
        )
    return Points.of(region.frame.to_ground(np.vstack(places)), np.concatenate(heights))
