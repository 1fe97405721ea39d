"""Reading and creating attribute tables."""

import ctypes
import math
import re
import sqlite3
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from pathlib import Path, PurePath
from typing import Any

import grass.lib.dbmi as dbmi
import grass.lib.vector as libvector
import grass.script as gs
import numpy as np

from terrainfit.errors import InputError, TerrainfitError
from terrainfit.formats.number_text import decimal_mark, parse_column
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.gis.session.library import run_tool
from terrainfit.gis.vector.sql_names import column_names
from terrainfit.translation import _

Columns = Mapping[str, Sequence[Any] | np.ndarray]

_NUMERIC_TYPES = ("INT", "REAL", "DOUBLE", "FLOAT", "NUMERIC", "DECIMAL", "SERIAL")
_FEATURE_NUMBER = "FID"
_ROWS_AT_ONCE = 50_000  # about 10 MB as Python's objects
_NO_TEXT = float, int, type(None)
_LOCK_WAIT_SECONDS = 60  # outlasts another module's write to the same database
_BETWEEN, _NULL = "\x1f", "\x1e"  # control characters, which no text holds


def read_only_uri(file: PurePath) -> str:
    """Return SQLite's address of a file. It takes a server only as part of the path."""
    return re.sub("^file://(?!/)", "file:////", file.as_uri()) + "?mode=ro"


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
        driver, database, name, key = (gs.decode(bytes(field)) for field in fields)
        # A Shapefile has no key column, but OGR's SQL knows each feature's number.
        return cls(map_name, layer, driver, database, name, key or _FEATURE_NUMBER)

    def column_types(self) -> dict[str, str]:
        """Return the SQL type of each column."""
        if self.driver == "sqlite":
            rows = self._query(f"PRAGMA table_info({_quoted(self.name)})")
            return {row[1]: row[2].upper() for row in rows}
        return _described(self.driver, self.database, self._in_sql)

    @property
    def _in_sql(self) -> str:
        """A file's layer may have any name; a server's table may name its schema."""
        is_file = self.driver == "ogr" and not self.database.startswith("PG:")
        return _quoted(self.name) if is_file else self.name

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
            return _("It has no numeric column")
        return _("Its numeric columns are: {names}").format(names=", ".join(names))

    def select(self, column: str, where: str = "") -> Iterator[Floats]:
        """Yield runs of the selected rows, each row as its category and its number.

        With no column the numbers are the categories.
        """
        name = self._spelling(column) if column else self.key
        self._require_key()
        try:
            for rows in self._numbers(name, where):
                yield rows[~np.isnan(rows[:, 0])]
        except InputError as error:
            raise InputError(
                _("Column <{name}> of vector map <{map_name}>: {error}").format(
                    name=name, map_name=self.map_name, error=error
                )
            ) from None
        except TerrainfitError as error:
            if not where:
                raise
            raise InputError(
                _(
                    'where="{where}" cannot be applied to vector map <{map_name}>. '
                    "{error}"
                ).format(where=where, map_name=self.map_name, error=error)
            ) from None

    def create(self, cats: Ints, columns: Columns) -> None:
        """Create the table. Each column's type follows its values."""
        names = column_names([self.key, *columns], self.driver)
        arrays = dict(
            zip(names, map(_storable, [cats, *columns.values()]), strict=True)
        )
        spelt = _quoted if self.driver == "sqlite" else str
        fields = ", ".join(
            f"{spelt(name)} {_sql_type(values, self.driver)}"
            for name, values in arrays.items()
        )
        create = f"CREATE TABLE {self.name} ({fields})"
        insert = f"INSERT INTO {self.name} VALUES"
        rows = zip(*(values.tolist() for values in arrays.values()), strict=True)
        if self.driver != "sqlite":
            inserts = [f"{insert} ({', '.join(map(_literal, row))})" for row in rows]
            self._tell_driver(create, *inserts)
            return
        Path(self.database).parent.mkdir(exist_ok=True)
        with self._transaction() as connection:
            connection.execute(create)
            connection.executemany(f"{insert} ({', '.join('?' * len(arrays))})", rows)
            connection.execute(self._index(self.name))

    def rename(self, old_map: str, new_map: str) -> None:
        """Follow a map that was renamed. The database may be in the map's own folder."""
        name = self.name.replace(old_map, new_map)
        moved = replace(self, database=self.database.replace(old_map, new_map))
        alter = f"ALTER TABLE {self.name} RENAME TO {name.rpartition('.')[2]}"
        if self.driver == "sqlite":
            with moved._transaction() as connection:
                connection.execute(alter)
                connection.execute(f"DROP INDEX {self.name}_key")
                connection.execute(self._index(name, uuid.uuid4().hex[:8]))
        elif self.driver == "dbf":
            file = Path(moved.database, f"{name}.dbf")
            if file.exists():
                raise TerrainfitError(_("<{file}> exists").format(file=file))
            file.with_stem(self.name).rename(file)
        else:
            moved._tell_driver(alter)

    def _index(self, table: str, mark: str = "key") -> str:
        return f"CREATE UNIQUE INDEX {table}_{mark} ON {table} ({self.key})"

    def _tell_driver(self, *statements: str) -> None:
        script = "".join(f"{statement};\n" for statement in statements)
        target = {"driver": self.driver, "database": self.database}
        run_tool("db.execute", script, input="-", **target)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            connection = sqlite3.connect(self.database, timeout=_LOCK_WAIT_SECONDS)
            with closing(connection), connection:
                connection.execute("BEGIN IMMEDIATE")
                yield connection
        except sqlite3.Error as error:
            raise TerrainfitError(
                _("The database <{database}> cannot be written: {error}").format(
                    database=self.database, error=error
                )
            ) from None

    def _numbers(self, column: str, where: str) -> Iterator[Floats]:
        selected, mark = iter(self.rows([self.key, column], where)), None
        while run := list(islice(selected, _ROWS_AT_ONCE)):
            texts = [n for n, row in enumerate(run) if not isinstance(row[1], _NO_TEXT)]
            if texts and mark is None:
                whole = (one for (one,) in self.rows([column]) if isinstance(one, str))
                mark = decimal_mark(whole)
            numbers = parse_column([str(run[row][1]) for row in texts], mark)
            for row, number in zip(texts, numbers, strict=True):
                run[row] = run[row][0], number
            yield np.array(run, float)  # NULL becomes NaN.

    def _require_key(self) -> None:
        """A column of that name would be read in place of the features' numbers."""
        if self.driver == "ogr" and self.key == _FEATURE_NUMBER:
            names = [name.upper() for name in self.column_types()]
            if self.key in names and not self.database.lower().endswith(".gpkg"):
                raise InputError(
                    _(
                        "The attributes of the linked map <{map_name}> cannot be matched to "
                        "its features, as a column is named fid. Import it with: v.in.ogr "
                        '-o input="{database}" layer="{name}" output=imported'
                    ).format(
                        map_name=self.map_name, database=self.database, name=self.name
                    )
                )

    def _spelling(self, column: str) -> str:
        names = list(self.column_types())
        for name in sorted(names, key=lambda name: name != column):
            if name.lower() == column.lower():
                return name
        raise InputError(
            _("Vector map <{map_name}> has no column <{column}>. ").format(
                map_name=self.map_name, column=column
            )
            + self.describe_numeric_columns()
        )

    def rows(self, columns: Sequence[str], where: str = "") -> Iterable[tuple]:
        """Return the values of some columns in each selected row."""
        if self.driver == "sqlite":
            names = ", ".join(map(_quoted, columns))
            query = f"SELECT {names} FROM {_quoted(self.name)}"
            return self._query(f"{query} WHERE {where}" if where else query)
        self._require_key()
        keys = self._ask_driver(self.key, where)
        values = [
            keys if name == self.key else self._ask_driver(name, where)
            for name in columns
        ]
        return (tuple(column.get(key) for column in values) for key in keys)

    def _ask_driver(self, column: str, where: str) -> dict[int, Any]:
        """Return a column's values by key, without the NULLs."""
        is_ogr = self.driver == "ogr"
        names = [
            _quoted(name) if is_ogr or not name.isidentifier() else name
            for name in dict.fromkeys([self.key, column])
        ]
        conditions = [f"({where})"] if where else []
        if is_ogr and column != self.key:  # GRASS's OGR driver turns NULL into 0.
            conditions.append(f"{names[-1]} IS NOT NULL")
        query = f"SELECT {', '.join(names)} FROM {self._in_sql}"
        answer = run_tool(
            "db.select",
            flags="c",
            sql=f"{query} WHERE {' AND '.join(conditions)}" if conditions else query,
            driver=self.driver,
            database=self.database,
            separator=_BETWEEN,
            null_value=_NULL,
        )
        if column == self.key:
            return {int(key): int(key) for key in answer.split() if key != _NULL}
        kind = self.column_types()[column]
        is_number = any(word in kind for word in _NUMERIC_TYPES)
        typed = int if "INT" in kind else float if is_number else str
        cells = re.split(rf"\n(-?\d+|{_NULL}){_BETWEEN}", "\n" + answer[:-1])
        return {
            int(key): typed(value)
            for key, value in zip(cells[1::2], cells[2::2], strict=True)
            if _NULL not in (key, value)
        }

    def _query(self, query: str) -> Iterator[Any]:
        """Ask SQLite directly: it is faster than the driver, and keeps every digit."""
        address = read_only_uri(Path(self.database).absolute())
        try:
            connection = sqlite3.connect(address, uri=True, timeout=_LOCK_WAIT_SECONDS)
            with closing(connection):
                connection.text_factory = lambda text: text.decode(errors="replace")
                yield from connection.execute(query)
        except (sqlite3.Error, sqlite3.Warning) as error:
            raise TerrainfitError(
                _("The table of <{map_name}> cannot be read: {error}").format(
                    map_name=self.map_name, error=error
                )
            ) from None


@cache
def _described(driver: str, database: str, table: str) -> dict[str, str]:
    """Ask the driver itself: db.describe fails on a table with a space in its name."""
    connection = dbmi.db_start_driver_open_database(driver, database)
    if not connection:
        raise TerrainfitError(
            _("The database <{database}> cannot be opened").format(database=database)
        )
    query, cursor = ctypes.byref(dbmi.dbString()), ctypes.byref(dbmi.dbCursor())
    dbmi.db_set_string(query, f"SELECT * FROM {table} WHERE 0 = 1")
    try:
        if dbmi.db_open_select_cursor(connection, query, cursor, dbmi.DB_SEQUENTIAL):
            raise TerrainfitError(
                _("The table {table} of <{database}> cannot be read").format(
                    table=table, database=database
                )
            )
        found, types = dbmi.db_get_cursor_table(cursor), {}
        for index in range(dbmi.db_get_table_number_of_columns(found)):
            column = dbmi.db_get_table_column(found, index)
            kind = dbmi.db_sqltype_name(dbmi.db_get_column_sqltype(column))
            types[gs.decode(dbmi.db_get_column_name(column))] = gs.decode(kind)
        dbmi.db_close_cursor(cursor)
        return types
    finally:
        dbmi.db_close_database_shutdown_driver(connection)


def _storable(column: Sequence[Any] | np.ndarray) -> np.ndarray:
    """GRASS reads whole numbers in 32 bits. Larger ones become doubles, or else text."""
    values = np.asarray(column)
    if values.dtype.kind not in "iu" or not len(values):
        return values
    largest = max(int(values.max()), -int(values.min()))
    if largest < 2**31:
        return values
    return values.astype(float if largest <= 2**53 else str)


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
