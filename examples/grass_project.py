"""Throw-away GRASS projects and mapsets, opened with grass-session.

Import this before any ``grass`` module.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_LOCALE = {name: os.environ.get(name, "") for name in ("LANG", "LC_ALL")}

import grass_session  # noqa: E402


class StepError(Exception):
    """A step failed. The message is meant for the user."""


class Mapset:
    """An open mapset. Each has its own environment, so several can work at once."""

    def __init__(self, env: dict[str, str]) -> None:
        self.env = env

    def run(
        self, module: str, flags: str = "", quiet: bool = True, **options: Any
    ) -> str:
        """Run a module and return what it prints. Options set to None are left out."""
        # Windows would search our own PATH, and add no suffix to a name with a dot.
        program = shutil.which(module, path=self.env["PATH"]) or module
        command = [program, "--overwrite", *(f"-{flag}" for flag in flags)]
        command += ["--quiet"] if quiet else []
        command += [f"{k}={value}" for k, value in options.items() if value is not None]
        try:
            return subprocess.check_output(command, env=self.env, text=True)
        except FileNotFoundError:
            raise StepError(f"{module} was not found. Run: make install") from None
        except subprocess.CalledProcessError:
            raise StepError(f"Stopped, because {module} failed.") from None

    def values(self, module: str, flags: str = "g", **options: Any) -> dict[str, str]:
        """Run a module that prints key=value lines, and return them."""
        lines = self.run(module, flags, **options).splitlines()
        return dict(line.split("=", 1) for line in lines if "=" in line)

    def import_vector(self, file: Path, layer: str | None, name: str) -> None:
        """Import one layer of a file. Its name may be left out if there is no other."""
        layers = self.run("v.in.ogr", "l", input=file).splitlines()
        if layer is None and len(layers) > 1:
            raise StepError(f"{file} holds {', '.join(layers)}. Choose with --layer.")
        self.run("v.in.ogr", input=file, layer=layer, output=name)

    def export(self, raster: str, file: Path) -> None:
        """Write a raster as a compressed GeoTIFF."""
        file.parent.mkdir(parents=True, exist_ok=True)
        self.run(
            "r.out.gdal", "cm", input=raster, output=file, createopt="COMPRESS=DEFLATE"
        )
        print(f"Wrote {file}")


@contextmanager
def temporary_project(crs: str | Path) -> Iterator[Path]:
    """Yield a new project for "XY", "EPSG:n" or a georeferenced file."""
    if isinstance(crs, Path) and not crs.exists():
        raise StepError(f"{crs} does not exist.")
    with tempfile.TemporaryDirectory() as folder:
        project = Path(folder, "project")
        # Not through create_opts, which fails on a path with a space.
        create = [grass_session.GRASSBIN, "-c", str(crs), str(project), "-e"]
        start_env = grass_session.session.ORIGINAL_ENV
        done = subprocess.run(create, env=start_env, capture_output=True, text=True)
        if done.returncode or not (project / "PERMANENT" / "WIND").exists():
            raise StepError(f"GRASS cannot make a project from {crs}:\n{done.stderr}")
        yield project


@contextmanager
def open_mapset(project: Path, name: str = "PERMANENT") -> Iterator[Mapset]:
    """Open a mapset, creating it if it is new."""
    if not (project / name).exists():
        (project / name).mkdir()
        region = (project / "PERMANENT" / "DEFAULT_WIND").read_text()
        (project / name / "WIND").write_text(region)
    session = grass_session.Session(env=dict(os.environ))
    env = session.open(gisdb=str(project.parent), location=project.name, mapset=name)
    # grass-session looks for add-ons where GRASS 7 kept them, and forces a locale.
    addons = Path.home() / ".grass8" / "addons" / "scripts"
    if sys.platform == "win32":
        addons = Path(os.environ["APPDATA"], "GRASS8", "addons", "bin")
    folders = [Path(sys.executable).parent, env["PATH"], addons]
    path = os.pathsep.join(map(str, folders))
    try:
        yield Mapset({**env, **_LOCALE, "PATH": path})
    finally:
        session.close()
