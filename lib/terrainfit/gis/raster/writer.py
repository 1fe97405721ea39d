"""Writing a raster on the region, row by row."""

import os
from collections.abc import Mapping
from contextlib import suppress
from ctypes import c_int, c_void_p
from pathlib import Path
from typing import Any

import grass.lib.raster as libraster
import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.gis.raster.reader import CELLS_PER_CALL, Mask
from terrainfit.gis.raster.style import write_categories, write_colors, write_history
from terrainfit.gis.session.c_functions import for_kernel
from terrainfit.gis.session.library import libgis
from terrainfit.gis.session.region import region_header
from terrainfit.runtime.jit import kernel

_PUT_ROW = for_kernel(libraster.Rast_put_d_row, c_int, c_void_p, result=None)


class RasterWriter:
    """A new map that takes its rows from north to south. NaN becomes NULL."""

    def __init__(
        self,
        name: str,
        mask: Mask,
        title: str,
        colors: str = "elevation",
        *,
        whole_numbers: bool = False,
        labels: Mapping[int, str] | None = None,
        units: str = "",
    ) -> None:
        """
        :param colors: the name of a colour table, or rules, one a line
        :param whole_numbers: write CELL instead of DCELL
        :param labels: category labels by value
        """
        self._name, self._mask, self._title = name, mask, title
        self._colors, self._labels, self._units = colors, labels, units
        header = region_header()
        self._shape = header.rows, header.cols
        self._next_row = 0
        self._lowest, self._highest = np.inf, -np.inf
        kind = libraster.CELL_TYPE if whole_numbers else libraster.DCELL_TYPE
        self._file = libraster.Rast_open_new(name, kind)

    def write(self, rows: Floats) -> None:
        """Append a block of whole rows."""
        height, width = self._shape
        if rows.shape[1:] != (width,) or self._next_row + len(rows) > height:
            raise ValueError(f"A block of shape {rows.shape} does not fit the region")
        step = CELLS_PER_CALL // width + 1
        for start in range(0, len(rows), step):
            cells = np.array(rows[start : start + step], float, order="C")
            self._mask.hide(cells, self._next_row)
            self._lowest = np.fmin.reduce(cells, None, initial=self._lowest)
            self._highest = np.fmax.reduce(cells, None, initial=self._highest)
            _put_rows(_PUT_ROW, self._file, cells)
            self._next_row += len(cells)

    def close(self) -> None:
        """Finish the map and give it its title, history, colours and labels."""
        if self._next_row != self._shape[0]:
            raise ValueError(f"Only {self._next_row} of {self._shape[0]} rows came")
        file, self._file = self._file, -1
        libraster.Rast_close(file)
        write_categories(self._name, self._title, self._labels or {})
        write_history(self._name, self._title)
        if self._units:
            libraster.Rast_write_units(self._name, self._units)
        if self._lowest <= self._highest:
            write_colors(self._name, self._colors, self._lowest, self._highest)

    def discard(self) -> None:
        """Drop the rows written so far."""
        if self._file >= 0:
            file, self._file = self._file, -1
            libraster.Rast_unopen(file)


@kernel
def _put_rows(put_row: Any, file: int, cells: Floats) -> None:
    for row in range(len(cells)):
        put_row(file, cells[row].ctypes.data)


def remove_partial_rows() -> None:
    """Remove the files that the C library leaves behind for discarded rasters."""
    next_file = Path(os.fsdecode(bytes(libgis.G_tempfile())))  # PID.NUMBER
    for file in list(next_file.parent.glob(f"{next_file.stem}.*")):
        with suppress(OSError):
            file.unlink()
