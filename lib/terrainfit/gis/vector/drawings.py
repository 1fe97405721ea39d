"""CAD drawings as v.in.dxf and v.in.ogr import them: their layers, and their text.

v.in.ogr and ``v.in.dxf -1`` give one table with a column "layer". Plain v.in.dxf splits a
drawing into a GRASS layer for each of its own, and each has such a table.
"""

from functools import cache
from typing import Any

import grass.lib.vector as libvector
import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.features import Lines
from terrainfit.geometry.polylines import is_closed
from terrainfit.gis.vector import geometry
from terrainfit.gis.vector.attributes import Table
from terrainfit.translation import _

_TEXT_COLUMNS = ("label", "text")  # of v.in.dxf and of v.in.ogr
_CONTOURS, _BLANK = _("level lines, like contours"), _("lines without heights")


def is_split(name: str) -> bool:
    return not geometry.is_file(name) and len(_tables(name)) > 1


def layers_selected(name: str, layer: str, where: str) -> list[str]:
    """Return the layers to read: of a split drawing, all in which ``where`` finds rows."""
    if not (where and layer == "1" and is_split(name)):
        return [layer]
    found = [
        str(table.layer)
        for table in _tables(name)
        if any(map(len, table.select("", where)))
    ]
    return found or [layer]


def texts(name: str, layer: str, column: str, where: str) -> dict[int, str]:
    """Return each category's text in a column, by default that of a drawing's text."""
    tables = _tables(name) if is_split(name) and layer == "1" and not where else ()
    if tables:
        raise InputError(
            _(
                "Choose the text of drawing <{name}> with labels_where=. {describe}"
            ).format(name=name, describe=describe(name))
        )
    key, records = _records(name, layer, where, column)
    spelling = {one.lower(): one for one in (records[0] if records else ())}
    wanted = [
        one
        for one in ([column.lower()] if column else _TEXT_COLUMNS)
        if one in spelling
    ]
    if records and not wanted:
        raise InputError(
            _(
                "Name the column with the text of <{name}> in labels_column=. Its "
                "columns are: {records}"
            ).format(name=name, records=", ".join(records[0]))
        )
    values = ((row[key], row[spelling[wanted[0]]]) for row in records)
    return {cat: str(text) for cat, text in values if text is not None}


def refuse_whole_drawing(name: str, layer: str, option: str) -> None:
    """Raise if a drawing holds more than one kind of thing, and none was chosen."""
    if layer != "1" or not _tables(name):
        return
    kinds = {kind for _layer, _count, kind in _contents(name)}
    if len(kinds) > 1 and not kinds <= {_CONTOURS, _BLANK}:
        chosen = [
            one for one, _count, kind in _contents(name) if kind == _CONTOURS
        ] or ["NAME"]
        listed = ", ".join("'" + one.replace("'", "''") + "'" for one in chosen)
        raise InputError(
            _(
                "Vector map <{name}> is a whole drawing. {describe}. Choose with "
                '{option}="layer IN ({listed})"'
            ).format(name=name, describe=describe(name), option=option, listed=listed)
        )


def describe(name: str) -> str:
    listing = "; ".join(
        f"{one}: {count} {kind}" for one, count, kind in _contents(name)
    )
    return _("Its layers are: {listing}").format(listing=listing)


@cache
def _tables(name: str) -> tuple[Table, ...]:
    """Return a drawing's tables, and none for any other map."""
    with geometry.opened(name, "1") as handle:
        count = libvector.Vect_get_num_dblinks(handle)
        numbers = [
            libvector.Vect_get_dblink(handle, n).contents.number for n in range(count)
        ]
        tables = [Table.linked_to(handle, name, number) for number in numbers]

    def is_drawn(table: Table) -> bool:
        columns = set(map(str.lower, table.column_types()))
        return "layer" in columns and bool(
            columns & {"entity", "entityhandle", "subclasses"}
        )

    found = tuple(table for table in tables if table and is_drawn(table))
    return found if len(found) == len(tables) else ()


def _records(
    name: str, layer: str, where: str = "", column: str = ""
) -> tuple[str, list[dict[str, Any]]]:
    with geometry.opened(name, layer) as handle:
        table = Table.linked_to(
            handle, name, max(geometry.layer_number(handle, layer), 1)
        )
    if table is None:
        raise InputError(
            _("Vector map <{name}> has no attribute table to hold text").format(
                name=name
            )
        )
    wanted = ("layer", column.lower(), *_TEXT_COLUMNS)
    others = [one for one in table.column_types() if one != table.key]
    read = [table.key, *(one for one in others if one.lower() in wanted)]
    unread = dict.fromkeys(others)
    rows = table.rows(read, where)
    return table.key, [unread | dict(zip(read, row, strict=True)) for row in rows]


@cache
def _contents(name: str) -> list[tuple[str, int, str]]:
    """Return the name, the number of features and the kind of each of a drawing's layers."""
    found = []
    for table in _tables(name):
        with geometry.opened(name, str(table.layer)) as handle:
            lines = geometry.read_geometry(handle, table.layer).lines
        key, records = _records(name, str(table.layer))
        rows = [{k.lower(): v for k, v in record.items()} for record in records]
        for layer in sorted({str(row["layer"]) for row in rows}):
            own = [row for row in rows if str(row["layer"]) == layer]
            features = lines.select(
                np.isin(lines.cats, [row[key.lower()] for row in own])
            )
            has_text = any(row.get(column) for row in own for column in _TEXT_COLUMNS)
            if len(features):
                found.append((layer, len(features), _kind(features, has_text)))
    return found


def _kind(lines: Lines, has_text: bool) -> str:
    if np.median(lines.sizes) == 1:
        points = (
            _("points with heights") if lines.z.any() else _("points without heights")
        )
        return _("texts, like labels") if has_text else points
    first = lines.offsets[:-1]
    is_level = np.maximum.reduceat(lines.z, first) == np.minimum.reduceat(
        lines.z, first
    )
    are_rings = is_closed(lines).all() and len(np.unique(lines.z)) == 1
    if not lines.z.any():
        return (
            _("closed lines without heights, like a boundary") if are_rings else _BLANK
        )
    if are_rings:
        return _("closed level lines, like a pad or a shore")
    return _CONTOURS if is_level.mean() > 0.8 else _("3D lines, like breaklines")
