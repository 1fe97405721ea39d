"""Names that tables and their columns can have."""

import sqlite3
from collections.abc import Iterable
from contextlib import closing

_DBF_LENGTH = 10


def is_plain(name: str) -> bool:
    """Tell whether SQL takes a name without quotes, which is how GRASS passes it."""
    if not name.isidentifier():
        return False
    with closing(sqlite3.connect(":memory:")) as connection:
        try:
            connection.execute(f"CREATE TABLE {name} ({name} INTEGER)")
        except sqlite3.Error:
            return False
    return True


def column_names(wanted: Iterable[str], driver: str) -> list[str]:
    """Return names that differ in more than case. A later one gets a number."""
    length = _DBF_LENGTH if driver == "dbf" else None
    names: dict[str, str] = {}
    for given in wanted:
        stem = given if driver == "sqlite" or is_plain(given) else f"{given}_"
        name, number = stem[:length], 1
        while name.lower() in names:
            number += 1
            end = f"_{number}"
            name = stem[: length and length - len(end)] + end
        names[name.lower()] = name
    return list(names.values())
