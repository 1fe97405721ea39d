"""Reading points, lines and areas with their heights, in ground coordinates."""

import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from terrainfit.errors import InputError
from terrainfit.formats.number_text import parse_labels
from terrainfit.geometry.arrays import Floats, Ints, as_floats
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.polygons import areas_within, joined_areas
from terrainfit.gis.session.messages import FEEDBACK
from terrainfit.gis.session.region import Region
from terrainfit.gis.session.region_advice import region_command
from terrainfit.gis.vector import drawings, geometry, topology
from terrainfit.gis.vector.attributes import Table
from terrainfit.gis.vector.line_reader import Heights, LineReader
from terrainfit.gis.vector.source import Layer, VectorSource
from terrainfit.quality.screen import Screen
from terrainfit.translation import _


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
        FEEDBACK.note(
            _("{label}: using the vertices of {with_vertices} lines").format(
                label=source.label, with_vertices=with_vertices
            )
        )
    screen = screen_of(source, region)
    if heights == "ignored":
        return lines.vertices()
    return screen.points(lines.vertices())


def screen_of(source: VectorSource, region: Region) -> Screen:
    """Return the screen for a map's missing heights."""
    return Screen(source.label, FEEDBACK, region.frame)


def _screened(
    lines: Lines, source: VectorSource, region: Region, heights: Heights
) -> Lines:
    lines = screen_of(source, region).lines(lines)
    is_blank = np.isnan(lines.z[lines.offsets[:-1]])
    if heights == "listed":
        is_blank &= (lines.sizes == 1) | (lines.cats < 0)
    if heights not in ("listed", "required") or not is_blank.any():
        return lines
    return lines.select(~is_blank)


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
    lines = _read(source, region, heights, with_points, must_overlap)
    return _screened(lines, source, region, heights)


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
            FEEDBACK.note(
                _("{label}: its categories count from {shift} in this run").format(
                    label=one.label, shift=shift
                )
            )
            areas = replace(areas, cats=areas.cats + shift)
        parts.append(areas)
    areas = joined_areas(parts)
    _check_overlap(source, areas.rings, region, must_overlap=False)
    return screen_of(source, region).levels(areas)


def read_outline(source: VectorSource, region: Region) -> Areas | Lines:
    """Read the areas, or else all lines, without heights."""
    for one in source.each():
        with geometry.opened(one.name, one.layer, topology=True) as handle:
            layer = Layer(one, handle)
            found = topology.polygons(handle, layer.number)
            cats = layer.choose([sorted(polygon.cats) or [-1] for polygon in found])
        if layer.selects_any(cats):
            return read_areas(source, region)
    return read_lines(source, region, "ignored")


def _areas_of(source: VectorSource, region: Region) -> Areas:
    with geometry.opened(source.name, source.layer, topology=True) as handle:
        layer = Layer(source, handle)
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


def _closed_lines_of(source: VectorSource, layer: Layer, region: Region) -> Areas:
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
            _("{label} has no areas and no closed lines. Check it with v.info").format(
                label=source.label
            )
        )
    if unclosed:
        FEEDBACK.warn(
            _("{label}: skipped {unclosed} lines that do not close").format(
                label=source.label, unclosed=unclosed
            )
        )
    return areas


def read_column(source: VectorSource, column: str, cats: Ints) -> Floats:
    """Return another column's number for each category, NaN where there is none."""
    with geometry.opened(source.name, source.layer) as handle:
        layer = Layer(replace(source, column=column, where=""), handle)
    return layer.lookup(cats)[1]


def _read(
    source: VectorSource,
    region: Region,
    heights: Heights,
    with_points: bool,
    must_overlap: bool,
) -> Lines:
    readers = [LineReader(one, heights, with_points) for one in source.each()]
    parts = [reader.whole(list(reader.parts(sys.maxsize))) for reader in readers]
    lines = region.frame.ground_lines(
        parts[0] if len(parts) == 1 else Lines.joined(parts)
    )
    _check_overlap(source, lines, region, must_overlap)
    return lines


def read_line_parts(
    source: VectorSource,
    region: Region,
    heights: Heights,
    vertices: int,
    must_overlap: bool = True,
) -> Iterator[Lines]:
    """Yield a main input's points and lines, about that many vertices at a time.

    A map of areas comes in one part. Errors about the whole map follow the last part.
    """
    corners = []
    for one in source.each():
        for part in LineReader(one, heights, with_points=True).parts(vertices):
            lines = region.frame.ground_lines(part)
            corners += list(np.reshape(Bounds.around(lines.xy), (2, 1, 2)))
            if heights == "required":  # as points, which their store screens
                yield lines
            elif len(kept := _screened(lines, one, region, heights)):
                yield kept
    if len(corners) > 2:  # The last part stands for the spacing of all.
        lines = Lines.joined([lines, Lines.of(corners)])
    _check_overlap(source, lines, region, must_overlap)


def _check_overlap(
    source: VectorSource, lines: Lines, region: Region, must_overlap: bool
) -> None:
    if Bounds.around(lines.xy).overlaps(region.grid.bounds):
        return
    text = _("{label} lies outside the current region").format(label=source.label)
    if must_overlap:
        in_map = replace(lines, xy=region.frame.to_map(lines.xy))
        is_part = source.where or "@OGR" in source.name.upper()
        command = region_command(in_map, "" if is_part else source.name)
        raise InputError(
            _("{text}. Set the region with: {command}").format(
                text=text, command=command
            )
        )
    FEEDBACK.warn(text)


def has_column(name: str, column: str) -> bool:
    """Tell whether a map's first layer has a column, in any letter case."""
    with geometry.opened(name, "1") as handle:
        table = Table.linked_to(handle, name, 1)
    return column.lower() in map(str.lower, table.column_types() if table else ())


def other_numeric_columns(source: VectorSource) -> list[str]:
    """Return the columns of one map, but its own, that could hold heights."""
    with geometry.opened(source.name, source.layer) as handle:
        table = Layer(replace(source, column="", where=""), handle).table
    names = table.numeric_columns() if table else []
    return [name for name in names if name.lower() != source.column.lower()]


def read_labels(source: VectorSource, region: Region) -> Points:
    """Read the points whose text in the source's column is a height."""
    places, heights = [], []
    for one in source.each():
        texts = drawings.texts(one.name, one.layer, one.column, one.where)
        numbers = dict(zip(texts, parse_labels(list(texts.values())), strict=True))
        with geometry.opened(one.name, one.layer) as handle:
            layer = Layer(replace(one, column=""), handle)
            lines = geometry.read_geometry(handle, layer.number, layer.choose).lines
        points = lines.select(lines.sizes == 1).vertices()
        z = as_floats([numbers.get(cat, np.nan) for cat in points.cats.tolist()])
        places.append(points.xy[~np.isnan(z)])
        heights.append(z[~np.isnan(z)])
    if not sum(map(len, heights)):
        raise InputError(
            _(
                "{label} has no points whose text is a height. Check labels_column="
            ).format(label=source.label)
        )
    return Points.of(region.frame.to_ground(np.vstack(places)), np.concatenate(heights))
