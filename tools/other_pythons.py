"""Run the library's tests in other Pythons, installing each on first use.

    other_pythons.py windows|oldest|newest [PYTEST_ARGUMENT...]

Needs micromamba. Wine comes from apt if it is missing.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT

ROOT = Path(__file__).resolve().parents[1]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "terrainfit")
# Python 3.12 and later call a function that Wine 8 lacks.
VERSIONS = {"windows": "3.11", "oldest": "3.10", "newest": "3.13"}
FOR_TESTS = ["pytest", "hypothesis", "geopandas", "rasterio", "lazrs"]
NEED_GRASS = ["examples", "family", "gis", "install", "modules"]


def run(*command: str | Path, env: dict[str, str] | None = None) -> None:
    # Through a pipe, as Python under Wine cannot write to a redirected file.
    with subprocess.Popen(
        command, env=env, cwd=ROOT, stdin=DEVNULL, stdout=PIPE, stderr=STDOUT
    ) as process:
        while process.stdout and (printed := os.read(process.stdout.fileno(), 4096)):
            sys.stdout.buffer.write(printed)
            sys.stdout.flush()
    if status := process.returncode:
        sys.exit(status)


def declared_requirements() -> list[str]:
    """Return what the library needs, with its reports and lidar."""
    project = (ROOT / "pyproject.toml").read_text("utf-8")
    lists = re.findall(
        r"^(?:dependencies|report|lidar) = \[(.*?)\]$", project, re.M | re.S
    )
    return re.findall(r'"(.*?)"', "".join(lists))


def requirements(kind: str) -> list[str]:
    """Return what to install. "oldest" takes the first declared series of each."""
    declared = declared_requirements()
    if kind == "oldest":
        first_series = r"(\d+)(\.\d+)?.*"
        declared = [
            re.sub(f">={first_series}", lambda m: f"=={m[1]}{m[2] or '.0'}.*", one)
            for one in declared
        ]
    return declared + FOR_TESTS


def install(kind: str) -> Path:
    """Return an environment's folder, making it unless it has today's requirements."""
    prefix, wanted = CACHE / f"python-{kind}", requirements(kind)
    stamp = prefix / "requirements.txt"
    if stamp.exists() and stamp.read_text().split() == wanted:
        return prefix
    if not shutil.which("micromamba"):
        sys.exit("The other Pythons come from conda-forge. Install micromamba first.")
    shutil.rmtree(prefix, ignore_errors=True)
    create = ["micromamba", "create", "-qy", "--override-channels", "-c", "conda-forge"]
    create += ["-p", str(prefix), f"python={VERSIONS[kind]}"]
    pip = ["-m", "pip", "install", "-q", "--no-compile", "--only-binary=:all:"]
    if kind == "windows":
        run(*create, "--platform=win-64")
        abroad = ["--platform=win_amd64", f"--python-version={VERSIONS[kind]}"]
        # pip picks dependencies for the system that it runs on, and so misses these.
        packages = [*wanted, "colorama", "tzdata"]
        run(
            sys.executable,
            *pip,
            *abroad,
            f"--target={prefix}/Lib/site-packages",
            *packages,
        )
    else:
        run(*create, "pip")
        run(prefix / "bin" / "python", *pip, *wanted)
    stamp.write_text("\n".join(wanted))
    return prefix


def prepare_wine() -> dict[str, str]:
    """Return the variables under which Wine acts as Windows 10."""
    if not shutil.which("wine"):
        root = [] if os.geteuid() == 0 else ["sudo"]
        run(*root, "apt-get", "update", "-q")
        run(
            *root,
            "apt-get",
            "install",
            "-qy",
            "--no-install-recommends",
            "wine",
            "wine64",
        )
    variables = {
        "WINEPREFIX": str(CACHE / "wine"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "ucrtbase=n,b",  # Wine's own lacks functions that NumPy calls.
    }
    if not (CACHE / "wine").exists():
        run("wine", "winecfg", "-v", "win10", env={**os.environ, **variables})
    return variables


def main(kind: str, arguments: list[str]) -> None:
    prefix = install(kind)
    env = {**os.environ, "NUMBA_CACHE_DIR": str(prefix / "kernels")}
    python = [str(prefix / "bin" / "python")]
    if kind == "windows":
        env |= prepare_wine()
        python = ["wine", str(prefix / "python.exe")]
    ignored = [f"--ignore=testsuite/{folder}" for folder in NEED_GRASS]
    run(
        *python, "-m", "pytest", "-p", "no:cacheprovider", *ignored, *arguments, env=env
    )


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in VERSIONS:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2:])
