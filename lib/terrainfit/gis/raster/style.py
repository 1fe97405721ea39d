"""A finished raster's title, labels, history and colours.

These call the C library, because starting r.colors costs more than most small jobs.
"""

import ctypes
import os
import tempfile
import textwrap
from collections.abc import Mapping
from pathlib import Path

import grass.lib.raster as libraster

from terrainfit.gis.session.library import libgis

_HISTORY_WIDTH = 70  # fits r.info's box


def write_categories(name: str, title: str, labels: Mapping[int, str]) -> None:
    """Write the title, and a label for each of some values."""
    categories = ctypes.byref(libraster.Categories())
    libraster.Rast_init_cats(title, categories)
    for value, label in labels.items():
        cell = ctypes.byref(ctypes.c_int(value))
        libraster.Rast_set_c_cat(cell, cell, label, categories)
    libraster.Rast_write_cats(name, categories)


def write_history(name: str, title: str) -> None:
    """Record the command that made the map."""
    history = ctypes.byref(libraster.History())
    libraster.Rast_read_history(name, libgis.G_mapset(), history)
    libraster.Rast_set_history(history, libraster.HIST_TITLE, title)
    libraster.Rast_clear_history(history)
    command = os.environ.get("CMDLINE", "")
    for line in textwrap.wrap(command, _HISTORY_WIDTH, break_on_hyphens=False):
        libraster.Rast_append_history(history, os.fsencode(line))
    libraster.Rast_write_history(name, history)


def write_colors(name: str, table: str, lowest: float, highest: float) -> None:
    """Stretch a named colour table, or rules of one a line, over a range."""
    colors = ctypes.byref(libgis.Colors())
    if "\n" in table:
        # On Windows, C cannot open a file that Python still holds.
        with tempfile.TemporaryDirectory() as folder:
            rules = Path(folder, "rules")
            rules.write_text(f"{table}\n")
            libraster.Rast_load_fp_colors(colors, str(rules), lowest, highest)
    else:
        libraster.Rast_make_fp_colors(colors, table, lowest, highest)
    libraster.Rast_write_colors(name, libgis.G_mapset(), colors)
