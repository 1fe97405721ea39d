"""Reading rasters, unmasked, on any grid; and reading the mask."""

import ctypes
import re
from collections.abc import Iterator
from ctypes import c_int, c_void_p
from typing import Any

import grass.lib.raster as libraster
import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.gis.session.c_functions import for_kernel
from terrainfit.gis.session.library import find_map, libgis, mapset_path
from terrainfit.gis.session.messages import FEEDBACK
from terrainfit.gis.session.region import Region, grid_of, header_of, region_header
from terrainfit.quality.no_data import LARGEST_GAP, false_zero_cells, no_data_codes
from terrainfit.quality.screen import Screen, chosen_cells
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.memory import require_memory
from terrainfit.translation import _

CELLS_PER_CALL = 250_000
"""Rows go through a kernel in runs, or each would wait for Python's lock."""

_CELLS_JUDGED = 4_000_000  # of a map at a time, for its patches of 0

_GET_ROW = for_kernel(
    libraster.Rast_get_d_row_nomask, c_int, c_void_p, c_int, result=None
)


class OutsideRegionError(InputError):
    """A raster has no cell in the region."""


class RasterReader:
    """An input raster that the region overlaps. Use it from the main thread only.

    ``grid`` is the map's own cells, in the region's ground coordinates.
    """

    def __init__(self, name: str, region: Region, *, heights: bool = True) -> None:
        """:param heights: the values are heights, so the missing ones become NaN"""
        self.label = _("Raster map <{name}>").format(name=name)
        self._name, self._mapset = find_map(name, "raster")
        self._region = region
        self._are_heights = heights
        self._missing = _MissingCells(Screen(self.label, FEEDBACK, region.frame))
        self._met_infinite = False
        header = libgis.Cell_head()
        libraster.Rast_get_cellhd(self._name, self._mapset, ctypes.byref(header))
        self.grid = region.frame.ground_grid(grid_of(header))
        if header.proj == libgis.PROJECTION_LL and _circles_the_globe(header):
            self.grid = _turned_over(self.grid, region.grid)
        if self.grid.clip(self.grid.window_over(region.grid.bounds)) is None:
            raise OutsideRegionError(
                _(
                    "{label} lies outside the current region. Set the region with: "
                    "g.region raster={name}"
                ).format(label=self.label, name=name)
            )

    def own_cells(self, margin: int = 0) -> Grid:
        """Return the map's own cells over the region, with ``margin`` more around."""
        wanted = self.grid.window_over(self._region.grid.bounds).grown(margin)
        window = self.grid.clip(wanted)
        assert window is not None
        return self.grid.part(window)

    def read(self, grid: Grid) -> Floats:
        """Return the nearest cell's value on a ground grid; NULL and outside are NaN."""
        values = self._read_raw(grid)
        if self._are_heights:
            if codes := no_data_codes(values):
                self._leave_out(values, grid, np.isin(values, codes))
            if (values == 0).any():
                self._leave_out(values, grid, self._false_zeros(values, grid))
        return values

    def _false_zeros(self, values: Floats, grid: Grid) -> Bools:
        """Judge patches of 0 whole and on the map's own cells, whatever part is read."""
        false, doubtful = np.zeros(grid.shape, bool), values == 0
        cell = self.grid.cell_width, self.grid.cell_height
        if np.allclose((grid.cell_width, grid.cell_height), cell, 1e-9, 0):
            doubtful = false_zero_cells(values, is_part=True)  # spares most a new read
        if not doubtful.any():
            return false
        rows, cols = np.nonzero(doubtful)
        xy = np.column_stack((grid.eastings()[cols], grid.northings()[rows]))
        step = int(
            _CELLS_JUDGED / self.grid.cols * self.grid.cell_height / grid.cell_height
        )
        strips = np.flatnonzero(np.diff(rows // (step + 1))) + 1
        for own in np.split(np.arange(len(rows)), strips):
            window = self.grid.window_over(Bounds.around(xy[own]))
            part = self.grid.part(window.grown(LARGEST_GAP + 1))
            around = self._read_raw(part)
            around[np.isin(around, no_data_codes(around))] = np.nan
            row, col, _inside = part.cells_at(xy[own])
            false[rows[own], cols[own]] = false_zero_cells(around)[row, col]
        return false

    def _leave_out(self, values: Floats, grid: Grid, missing: Bools) -> None:
        if missing.any():
            self._missing.add(chosen_cells(values, grid, missing), self.grid)
            values[missing] = np.nan

    def _read_raw(self, grid: Grid) -> Floats:
        require_memory(8 * grid.cells, f"Reading {grid.cells:,} cells")
        values = np.full(grid.shape, np.nan)
        # Only rows with centres on the map are asked for: none lies beyond a pole.
        northings = grid.northings()
        rows = np.flatnonzero(
            (northings <= self.grid.north) & (northings >= self.grid.south)
        )
        if rows.size:
            window = Window(int(rows[0]), 0, rows.size, grid.cols)
            self._read_into(values[window.slices], grid.part(window))
        infinite = np.isinf(values)
        if infinite.any():
            values[infinite] = np.nan
            self._note_infinite(int(infinite.sum()))
        return values

    def empty_error(self) -> InputError:
        """Return the error for a map that turned out to hold no data."""
        return InputError(
            _(
                "{label} has only NULL cells in the current region. Check the map, "
                "or move the region with g.region"
            ).format(label=self.label)
        )

    def nulling_command(self) -> str:
        """Return a command that makes the cells at 0 NULL, in a copy if it must."""
        name, folder = self._name, mapset_path()
        if (
            self._mapset == folder.name
            and not (folder / "cell_misc" / name / "gdal").exists()
            and not (folder / "cell_misc" / name / "vrt").exists()
            and not (folder / "cellhd" / name).read_bytes().startswith(b"reclas")
        ):
            return f"r.null map={name} setnull=0"
        copy, full = re.sub(r"\W", "_", name), f"'{name}@{self._mapset}'"
        return (
            f'r.mapcalc "{copy}_nulled = if({full} == 0, null(), {full})" region=union'
        )

    def _note_infinite(self, count: int) -> None:
        if not self._met_infinite:  # Once, although tiles come back for more.
            self._met_infinite = True
            FEEDBACK.note(
                _("{label}: skipped {count} infinite cells").format(
                    label=self.label, count=count
                )
            )

    def _read_into(self, values: Floats, grid: Grid) -> None:
        header = header_of(self._region.frame.map_grid(grid))
        libraster.Rast_set_input_window(ctypes.byref(header))
        file = libraster.Rast_open_old(self._name, self._mapset)
        step = CELLS_PER_CALL // grid.cols + 1
        try:
            for start in range(0, grid.rows, step):
                _get_rows(_GET_ROW, file, start, values[start : start + step])
        finally:
            libraster.Rast_close(file)


class _MissingCells:
    """Counts each of a map's cells once, although tiles overlap and come back."""

    def __init__(self, screen: Screen) -> None:
        self._screen = screen
        self._seen: dict[int, np.ndarray] = {}  # a row's cells, at one bit each
        self._some: list[Points] = []
        self._count = 0

    def add(self, cells: Points, own: Grid) -> None:
        rows, cols, _inside = own.cells_at(cells.xy)
        is_new = np.zeros(len(rows), bool)
        for run in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows)) + 1):
            row = int(rows[run[0]])
            bits = self._seen.get(row, np.zeros(own.cols // 8 + 1, np.uint8))
            seen = np.unpackbits(bits)
            first = run[np.unique(cols[run], return_index=True)[1]]
            is_new[first] = seen[cols[first]] == 0
            seen[cols[first]] = 1
            self._seen[row] = np.packbits(seen)
        if len(new := np.flatnonzero(is_new)):
            if not self._count:
                FEEDBACK.when_read.append(self._report)
            self._count += len(new)
            self._some.append(cells.select(new[:: len(new) // 1000 + 1]))

    def _report(self) -> None:
        self._screen.report(Points.joined(self._some), "cells", self._count)


@kernel
def _get_rows(get_row: Any, file: int, first: int, values: Floats) -> None:
    for row in range(len(values)):
        get_row(file, values[row].ctypes.data, first + row)


def _circles_the_globe(header: Any) -> bool:
    return bool(abs(header.east - header.west - 360) < 0.01 * header.ew_res)


def _turned_over(globe: Grid, region: Grid) -> Grid:
    """Move a global map's seam to the far side, if it runs through the region.

    The C library reads across the seam by itself.
    """
    slack = 0.01 * globe.cell_width
    if globe.west - slack <= region.west and region.east <= globe.east + slack:
        return globe
    offset = (region.west + region.east - globe.west - globe.east) / 2
    return globe.part(Window(0, round(offset / globe.cell_width), *globe.shape))


def units_of(name: str) -> str:
    """Return the unit that a raster names for its values, or nothing."""
    if not libgis.G_find_raster2(name, ""):  # Reading it will say so.
        return ""
    units = libraster.Rast_read_units(*find_map(name, "raster"))
    return bytes(units).decode(errors="replace") if units else ""


def read_raster(name: str, region: Region, grid: Grid | None = None) -> Floats:
    """Read heights on the region's cells, or on another ground grid, in one piece."""
    reader = RasterReader(name, region)
    values = reader.read(grid or region.grid)
    FEEDBACK.end_reading()
    if np.isnan(values).all():
        raise reader.empty_error()
    return values


class Mask:
    """The region's masked cells, at one bit each."""

    def __init__(self) -> None:
        header = region_header()
        self._cols = header.cols
        libraster.Rast_set_input_window(ctypes.byref(header))
        file = libraster.Rast_maskfd()
        self._packed = list(self._read(file, header.rows)) if file >= 0 else []

    def hide(self, rows: Floats, first: int) -> None:
        """Set the masked cells of some rows to NaN."""
        if packed := self._packed[first : first + len(rows)]:
            hidden = np.unpackbits(packed, axis=1, count=self._cols)
            rows[hidden.view(np.bool_)] = np.nan

    def _read(self, file: int, rows: int) -> Iterator[np.ndarray]:
        cells = np.empty(self._cols, np.int32)
        pointer = cells.ctypes.data_as(ctypes.POINTER(ctypes.c_int))
        for row in range(rows):
            libraster.Rast_get_c_row_nomask(file, pointer, row)
            yield np.packbits((cells == 0) | (cells == np.iinfo(np.int32).min))
