"""Running a module's ``main``: threads, signals, and errors as one GRASS message."""

import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import grass.script as gs
from numba.core import event

from terrainfit.errors import TerrainfitError
from terrainfit.gis.session.library import STOP_SIGNALS
from terrainfit.gis.session.messages import FEEDBACK
from terrainfit.gis.session.options import integer, with_session_defaults
from terrainfit.runtime.parallel import set_threads
from terrainfit.translation import _

Main = Callable[[dict[str, str], dict[str, bool]], None]


class _CompilingNotice(event.Listener):
    """Says once why a first run is slow."""

    is_given = False

    def on_start(self, event: Any) -> None:
        module = event.data["dispatcher"].py_func.__module__
        if module.startswith("terrainfit") and not self.is_given:
            self.is_given = True
            FEEDBACK.note(_("Compiling numeric code for its first use. Please wait..."))

    def on_end(self, event: Any) -> None:
        pass


class _StopRequest:
    """Treats the GUI's Stop button and a closed terminal as Ctrl-C."""

    came = False

    def __init__(self) -> None:
        for number in STOP_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, self._interrupt)

    def _interrupt(self, *details: object) -> NoReturn:
        self.came = True
        raise KeyboardInterrupt


def run(main: Main, options: dict[str, str], flags: dict[str, bool]) -> NoReturn:
    """Run ``main`` and exit. An expected failure gives one error and exit code 1."""
    event.register("numba:compile", _CompilingNotice())
    stop = _StopRequest()
    try:
        options = with_session_defaults(options)
        if options.get("format"):  # grass.tools asks for statistics without -p.
            flags = flags | {"p": True}
        set_threads(integer(options, "nprocs"))
        main(options, flags)
        FEEDBACK.end_reading()
        sys.stdout.flush()
    except BaseException as error:
        # Compiled code wraps an interrupt in errors of other types.
        if stop.came or isinstance(error, KeyboardInterrupt):
            _fail(_("Interrupted before the work was done"))
        if isinstance(error, TerrainfitError | OSError):
            _fail(str(error))
        if isinstance(error, MemoryError):
            _fail(
                _("The machine ran out of memory. Use a smaller region or larger cells")
            )
        raise
    sys.stderr.flush()
    # All files are closed. Taking numba apart would only add a twentieth to a small job.
    os._exit(0)


def _fail(text: str) -> NoReturn:
    with suppress(OSError):
        sys.stdout.flush()
    FEEDBACK.end_reading()
    gs.error(text)
    # A normal exit would wait for kernels that other threads are still running.
    os._exit(1)
