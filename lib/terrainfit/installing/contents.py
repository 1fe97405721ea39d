"""Where the modules' scripts, manuals and sample jobs are, in a wheel or a checkout."""

import sysconfig
from pathlib import Path

from terrainfit.errors import TerrainfitError

_PACKAGE = Path(__file__).resolve().parents[1]
_CHECKOUT = _PACKAGE.parents[1]
_JOBS = _PACKAGE / "commands" / "sample_jobs"

MODULES = sorted(file.stem for file in _JOBS.glob("*.txt"))


def sample_jobs(module: str) -> list[str]:
    """Return the arguments of runs that reach all kernels. {} is a free map name."""
    lines = (_JOBS / f"{module}.txt").read_text("utf-8").splitlines()
    return [line for line in lines if line.strip()]


def manual_folder(module: str) -> Path:
    """Return the folder with a module's manual and figures."""
    shipped = _PACKAGE / "manuals" / module
    return shipped if shipped.is_dir() else _CHECKOUT / module


def installed_script(module: str) -> Path:
    """Return the script that pip made, whose first line names this Python."""
    schemes = sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user")
    folders = [Path(sysconfig.get_path("scripts", scheme)) for scheme in schemes]
    for folder in [*folders, _PACKAGE.parent / "bin"]:  # The last is pip's --target.
        if (folder / module).is_file():
            return folder / module
    raise TerrainfitError(
        f"{module} is not in {folders[0]}. Install terrainfit with pip first"
    )


def current_script(module: str) -> Path:
    """Return a checkout's own script, which may be newer than pip's copy of it."""
    own = _CHECKOUT / module / f"{module}.py"
    return own if own.is_file() else installed_script(module)
