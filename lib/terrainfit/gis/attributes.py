"""Reading and creating attribute tables."""

import json
import math
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import grass.lib.vector as libvector
import grass.script as gs
import numpy as np

from terrainfit.errors import InputError, TerrainfitError
from terrainfit.formats.number_text import parse_number
from terrainfit.geometry.arrays import Floats, Ints, as_ints
from terrainfit.gis.library import run_tool

Columns = Mapping[str, Sequence[Any] | np.ndarray]

_NUMERIC_TYPES = ("INT", "REAL", "DOUBLE", "FLOAT", "NUMERIC", "DECIMAL", "SERIAL")
_LOCK_WAIT_SECONDS = 60  # outlasts another module's write to the same database


def _quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


@dataclass(frozen=True)
class Table:
    """The attribute table of one layer of a vector map."""

    map_name: str
    layer: int
    driver: str
    database: str
    name: str
    key: str

    @classmethod
    def linked_to(cls, handle: Any, map_name: str, layer: int) -> "Table | None":
        """Return an open map's table, if the layer has one."""
        link = libvector.Vect_get_field(handle, layer)
        if not link:
            return None
        info = link.contents
        fields = (info.driver, info.database, info.table, info.key)
        return cls(map_name, layer, *(gs.decode(bytes(field)) for field in fields))

    def column_types(self) -> dict[str, str]:
        """Return the SQL type of each column."""
        if self.driver == "sqlite":
            rows = self._query(f"PRAGMA table_info({_quoted(self.name)})")
            return {row[1]: row[2].upper() for row in rows}
        listing = run_tool("v.info", flags="c", map=self.map_name, layer=self.layer)
        pairs = (line.split("|", 1) for line in listing.splitlines() if "|" in line)
        return {name: kind for kind, name in pairs}

    def numeric_columns(self) -> list[str]:
        """Return the columns which could hold heights."""
        return [
            name
            for name, kind in self.column_types().items()
            if name != self.key and any(word in kind for word in _NUMERIC_TYPES)
        ]

    def describe_numeric_columns(self) -> str:
        """Return a sentence that lists them."""
        names = self.numeric_columns()
        if not names:
            return "It has no numeric column"
        return f"Its numeric columns are: {', '.join(names)}"

    def select(self, column: str, where: str = "") -> tuple[Ints, Floats]:
        """Return the ascending categories of the selected rows, and their numbers.

        With no column the numbers are the categories.
        """
        name = self._spelling(column) if column else self.key
        try:
            rows = _as_numbers(self.rows([self.key, name], where))
        except InputError as error:
            raise InputError(
                f"Column <{name}> of vector map <{self.map_name}>: {error}"
            ) from None
        except TerrainfitError as error:
            if not where:
                raise
            raise InputError(
                f'where="{where}" cannot be applied to vector map <{self.map_name}>. '
                f"{error}"
            ) from None
        cats, values = rows[~np.isnan(rows[:, 0])].T
        order = np.argsort(cats, kind="stable")
        return as_ints(cats[order]), values[order]

    def create(self, cats: Ints, columns: Columns) -> None:
        """Create the table. Each column's type follows its values."""
        arrays = {self.key: cats, **{k: np.asarray(v) for k, v in columns.items()}}
        spelt = _quoted if self.driver == "sqlite" else str
        fields = ", ".join(
            f"{spelt(name)} {_sql_type(values, self.driver)}"
            for name, values in arrays.items()
        )
        create = f"CREATE TABLE {self.name} ({fields})"
        index = f"CREATE UNIQUE INDEX {self.name}_key ON {self.name} ({self.key})"
        insert = f"INSERT INTO {self.name} VALUES"
        rows = zip(*(values.tolist() for values in arrays.values()), strict=True)
        if self.driver != "sqlite":
            inserts = [f"{insert} ({', '.join(map(_literal, row))})" for row in rows]
            script = "".join(f"{statement};\n" for statement in [create, *inserts])
            target = {"driver": self.driver, "database": self.database}
            run_tool("db.execute", script, input="-", **target)
            return
        Path(self.database).parent.mkdir(exist_ok=True)
        connection = sqlite3.connect(self.database, timeout=_LOCK_WAIT_SECONDS)
        with closing(connection), connection:
            connection.execute(create)
            connection.executemany(f"{insert} ({', '.join('?' * len(arrays))})", rows)
            connection.execute(index)

    def _spelling(self, column: str) -> str:
        names = list(self.column_types())
        for name in sorted(names, key=lambda name: name != column):
            if name.lower() == column.lower():
                return name
        raise InputError(
            f"Vector map <{self.map_name}> has no column <{column}>. "
            + self.describe_numeric_columns()
        )

    def rows(self, columns: Sequence[str], where: str = "") -> Iterable[tuple]:
        """Return the values of some columns in each selected row."""
        if self.driver == "sqlite":
            names = ", ".join(map(_quoted, columns))
            query = f"SELECT {names} FROM {_quoted(self.name)}"
            return self._query(f"{query} WHERE {where}" if where else query)
        answer = run_tool(
            "v.db.select",
            map=self.map_name,
            layer=self.layer,
            where=where or None,
            format="json",
        )
        records = json.loads(answer, strict=False)["records"]
        return (tuple(record[name] for name in columns) for record in records)

    def _query(self, query: str) -> Iterator[Any]:
        """Ask SQLite directly: it is faster than the driver, and keeps every digit."""
        address = Path(self.database).absolute().as_uri() + "?mode=ro"
        try:
            connection = sqlite3.connect(address, uri=True, timeout=_LOCK_WAIT_SECONDS)
            with closing(connection):
                connection.text_factory = lambda text: text.decode(errors="replace")
                yield from connection.execute(query)
        except (sqlite3.Error, sqlite3.Warning) as error:
            raise TerrainfitError(
                f"The table of <{self.map_name}> cannot be read: {error}"
            ) from None


def _as_numbers(pairs: Iterable[tuple[Any, Any]]) -> Floats:
    # One by one, since a list of a million rows would take over 100 MB.
    numbers = (
        value if type(value) in (float, int) else _parsed(value)
        for value in chain.from_iterable(pairs)
    )
    return np.fromiter(numbers, np.float64).reshape(-1, 2)


def _parsed(value: Any) -> float:
    return math.nan if value is None else parse_number(str(value))


def _sql_type(values: np.ndarray, driver: str) -> str:
    if values.dtype.kind == "O":  # None is NULL, and says nothing of the type.
        values = np.array(list({type(v): v for v in values if v is not None}.values()))
    if values.dtype.kind in "iub":
        return "INTEGER"
    if values.dtype.kind == "f":
        return "DOUBLE PRECISION"
    return "VARCHAR(254)" if driver == "dbf" else "TEXT"


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return "'" + " ".join(value.splitlines()).replace("'", "''") + "'"
    return repr(value + 0) if value is not None and math.isfinite(value) else "NULL"
