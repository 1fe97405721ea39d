"""One file a module: options in, read, call a method family, write."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from terrainfit.errors import TerrainfitError
from terrainfit.runtime.startup import prepare_process


def launch(
    module: str,
    arguments: tuple[dict[str, str], dict[str, bool]],
    fatal: Callable[[str], Any],
) -> None:
    """Run a module, such as "r.contour.dem", on what ``gs.parser()`` returned."""
    try:
        prepare_process()
    except TerrainfitError as error:
        fatal(str(error))
    from terrainfit.gis.runner import run  # Needs the packages that were just checked.

    def main(options: dict[str, str], flags: dict[str, bool]) -> None:
        import_module(f"{__name__}.{module.replace('.', '_')}").main(options, flags)

    run(main, *arguments)
