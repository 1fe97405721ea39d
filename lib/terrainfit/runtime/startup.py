"""What a module script does before NumPy may be imported."""

import gc
import os
import re
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path

from terrainfit.errors import TerrainfitError
from terrainfit.runtime.allocator import reuse_freed_memory

_ALLOCATIONS_PER_COLLECTION = 50_000
_REQUIRED = {name: name for name in ("numpy", "scipy", "numba", "pythoncdt", "shapely")}


def require_packages(packages: dict[str, str]) -> None:
    """Raise with the command that installs whichever packages are missing.

    :param packages: the name to install, by the name to import
    """
    missing = [name for module, name in packages.items() if find_spec(module) is None]
    if not missing:
        return
    # GRASS's usual format would break the command into lines that cannot be pasted.
    if os.environ.get("GRASS_MESSAGE_FORMAT") != "gui":
        os.environ["GRASS_MESSAGE_FORMAT"] = "plain"
    first = "" if find_spec("pip") else "Install pip (on Debian, python3-pip). "
    raise TerrainfitError(
        f"Python packages are missing ({', '.join(missing)}). {first}"
        f"Install them with: {shell_command(_install_command(missing))}"
    )


def shell_command(words: list[str]) -> str:
    """Return a command as the system's shell takes it. cmd.exe knows no single quotes."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(
        f'"{one}"' if re.search(r"[\s<>&|^(),;]", one) else one for one in words
    )


def data_folder() -> Path:
    """Return the folder for what terrainfit keeps for this user."""
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_DATA_HOME"
    data = os.environ.get(variable) or os.path.expanduser("~/.local/share")
    return Path(data, "terrainfit")


def _install_command(missing: list[str]) -> list[str]:
    pip = [sys.executable, "-m", "pip", "install"]
    folder = _private_packages()
    if folder is None:
        return pip + missing
    # With --target, pip ignores what is installed, so it must choose all at once.
    names = dict.fromkeys([*_REQUIRED.values(), "matplotlib", *missing])
    return [*pip, "--upgrade", "--target", str(folder), *names]


def _private_packages() -> Path | None:
    """Return the folder for our packages, unless Python is a virtual environment.

    Debian's Python refuses ``pip install``, and a newer NumPy in any shared place
    could break GRASS's GUI. Only the modules look in this folder.
    """
    if sys.prefix != sys.base_prefix:
        return None
    major, minor = sys.version_info[:2]
    return data_folder() / f"python{major}.{minor}"


def prepare_process() -> None:
    """Set up threads, memory and the search path, or raise if packages are missing."""
    # nprocs= alone decides the threads, and sums must not depend on their number.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[variable] = "1"
    reuse_freed_memory()
    # Searching the libraries' many objects for garbage while they load would take a
    # large share of a small job's time.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    if folder := _private_packages():
        sys.path.insert(0, str(folder))
    require_packages(_REQUIRED)
