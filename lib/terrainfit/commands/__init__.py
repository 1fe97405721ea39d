"""One file a module: options in, read, call a method family, write."""

import os
import signal
from collections.abc import Callable
from importlib import import_module
from typing import Any

from terrainfit.errors import TerrainfitError
from terrainfit.runtime.startup import prepare_process


def _stop(*details: object) -> None:
    """Answer Ctrl-C without an exception, which a loading C library would mangle."""
    os.write(2, b"ERROR: Interrupted before the work was done\n")
    os._exit(1)


def launch(
    module: str,
    arguments: tuple[dict[str, str], dict[str, bool]],
    fatal: Callable[[str], Any],
) -> None:
    """Run a module, such as "r.contour.dem", on what ``gs.parser()`` returned."""
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, _stop)
    try:
        prepare_process()
    except TerrainfitError as error:
        fatal(str(error))
    # These need the packages that were just checked.
    from terrainfit.gis.session.runner import run

    def main(options: dict[str, str], flags: dict[str, bool]) -> None:
        import_module(f"{__name__}.{module.replace('.', '_')}").main(options, flags)

    run(main, *arguments)
