"""GRASS's C library, initialised once, and calls to GRASS's own modules."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import grass.lib.gis as libgis
import grass.script as gs

from terrainfit.errors import InputError, TerrainfitError
from terrainfit.translation import _

__all__ = ["MODULE_NAME", "libgis"]

MODULE_NAME = Path(sys.argv[0]).name.removesuffix(".py")

STOP_SIGNALS = [
    number
    for number in signal.Signals
    if number.name in ("SIGINT", "SIGTERM", "SIGHUP")
]

libgis.G_gisinit(MODULE_NAME)

_clean_ups: list[Callable[[], None]] = []


def on_fatal_error(clean_up: Callable[[], None]) -> None:
    """Call this when the C library fails, since it exits without running ``finally``."""
    if not _clean_ups:
        expected = libgis.G_add_error_handler.argtypes[0]
        libgis.G_add_error_handler(ctypes.cast(_end_run, expected), None)
    _clean_ups.append(clean_up)


@ctypes.CFUNCTYPE(None, ctypes.c_void_p)
def _end_run(_: Any) -> None:
    for clean_up in _clean_ups:
        clean_up()
    if threading.active_count() > 1:
        os._exit(1)  # C's exit would unload the libraries that other threads are in.


def run_tool(name: str, stdin: str = "", /, **options: Any) -> str:
    """Run a GRASS module quietly and return what it prints, or raise its error."""
    command = gs.make_command(name, quiet=True, **options)
    # Windows adds ".exe" only to a name without a dot.
    command[0] = shutil.which(name) or name
    done = subprocess.run(
        command,
        input=stdin,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        env={**os.environ, "GRASS_MESSAGE_FORMAT": "plain"},
        # Ctrl-C must reach this process alone, which may be renaming its outputs.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    if done.returncode:
        reason = " ".join(done.stderr.replace("ERROR:", "").split())
        raise TerrainfitError(
            _("{name} failed: {reason}").format(name=name, reason=reason)
        )
    return done.stdout


def mapset_path() -> Path:
    """Return the current mapset's folder."""
    return Path(os.fsdecode(bytes(libgis.G_mapset_path())))


def cannot_write() -> str:
    """Return the message for a map that the C library failed to write."""
    return _("Writing a map in <{mapset_path}> failed. Is the disk full?").format(
        mapset_path=mapset_path()
    )


def find_map(name: str, kind: str) -> tuple[str, str]:
    """Return the name and mapset of a "raster" or "vector" map."""
    finder = libgis.G_find_raster2 if kind == "raster" else libgis.G_find_vector2
    mapset = finder(name, "")
    if not mapset:
        raise InputError(
            _(
                "Raster map <{name}> not found. List the available ones with: "
                "g.list raster"
            ).format(name=name)
            if kind == "raster"
            else _(
                "Vector map <{name}> not found. List the available ones with: "
                "g.list vector"
            ).format(name=name)
        )
    return name.partition("@")[0], gs.decode(mapset)
