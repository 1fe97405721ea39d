"""A column of numbers by category, of which only one run of rows is held in memory."""

from collections.abc import Iterable

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.gis.session.library import mapset_path
from terrainfit.tiling.scratch import ScratchTable


class StoredColumn:
    """Takes runs of (category, number) rows. All but the first wait in the mapset."""

    def __init__(self, runs: Iterable[Floats] = ()) -> None:
        self._runs: list[tuple[float, float, Floats | range]] = []
        for rows in filter(len, runs):
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
            if len(self._runs) == 1:
                self._file = ScratchTable(str(mapset_path()), (float, 2))
            place = (
                range(self._file.append(rows), len(self._file)) if self._runs else rows
            )
            self._runs.append((rows[0, 0], rows[-1, 0], place))

    def find(self, cats: Ints) -> tuple[Bools, Floats]:
        """Return which categories have a row, and the number in the first such row."""
        listed, values = np.zeros(len(cats), bool), np.full(len(cats), np.nan)
        for least, greatest, rows in self._runs:
            asked = np.flatnonzero((cats >= least) & (cats <= greatest) & ~listed)
            if len(asked):
                if isinstance(rows, range):
                    rows = self._file.read([rows.start], [rows.stop])
                keys, numbers = rows[np.searchsorted(rows[:, 0], cats[asked])].T
                found = keys == cats[asked]
                listed[asked[found]], values[asked[found]] = True, numbers[found]
        return listed, values
