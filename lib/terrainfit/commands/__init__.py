"""One file a module: options in, read, call a method family, write."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from terrainfit.errors import TerrainfitError
from terrainfit.runtime.preloading import import_while_linking, lasting_objects
from terrainfit.runtime.shortcuts import stores_kernels
from terrainfit.runtime.startup import prepare_process

_JOBS = Path(__file__).with_name("sample_jobs")
_SHARED = ("numpy.ma", "terrainfit.formats.number_text", "terrainfit.quality.summary")
_FAMILIES = {
    "r.contour.dem": "contours",
    "v.surf.mnn": "mnn",
    "r.terrain.enforce": "drainage",
    "r.tin.l1fit": "tin",
    "r.surf.l1spline": "sibson",
    "r.topo.params": "topo",
}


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
    # These need the packages that were just checked.
    with lasting_objects():
        import_while_linking(*_SHARED, f"terrainfit.{_FAMILIES[module]}")
        from terrainfit.gis.messages import FEEDBACK
        from terrainfit.gis.runner import run

    def main(options: dict[str, str], flags: dict[str, bool]) -> None:
        if stores_kernels():
            from terrainfit.runtime.first_run import compile_ahead

            compile_ahead(_JOBS / f"{module}.kernels", FEEDBACK)
        import_module(f"{__name__}.{module.replace('.', '_')}").main(options, flags)

    run(main, *arguments)
