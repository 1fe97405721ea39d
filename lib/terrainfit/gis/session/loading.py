"""Loads GRASS's C libraries. It comes before every other import of the layer."""

import os
from pathlib import Path

from grass.lib.ctypes_loader import add_library_search_dirs

# Left to itself, the loader runs gcc and ld to find each library: half a second.
if "GISBASE" in os.environ:
    add_library_search_dirs([os.path.join(os.environ["GISBASE"], "lib")])

# Unless conda's environment is active, its PROJ finds no data, and queries of a
# linked Shapefile fail.
if not {"PROJ_DATA", "PROJ_LIB"} & set(os.environ):
    for _prefix in Path(os.environ.get("GISBASE", "")).parents:
        if (_prefix / "conda-meta").is_dir() and (_prefix / "share" / "proj").is_dir():
            os.environ["PROJ_DATA"] = str(_prefix / "share" / "proj")
            break

# GRASS's default, ZSTD, doubles the time of writing, and computed heights hardly compress.
os.environ.setdefault("GRASS_COMPRESSOR", "LZ4")

# Before NumPy, which would load the system's C++ runtime: conda's GRASS needs its own.
import grass.lib.vector  # noqa: F401
