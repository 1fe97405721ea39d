"""A throw-away project in the user's GRASS."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from terrainfit.errors import TerrainfitError

_START_SCRIPTS = ["grass", *(f"grass8{minor}" for minor in range(9, 1, -1))]
_MAC_START_SCRIPTS = "GRASS*.app/Contents/Resources/bin/grass"
_SAVE_VARIABLES = """import json, os, sys
with open(sys.argv[1], "w") as file:
    json.dump(dict(os.environ), file)
"""
_REGION = (
    "proj: 0\nzone: 0\nnorth: 1\nsouth: 0\neast: 1\nwest: 0\n"
    "cols: 1\nrows: 1\ne-w resol: 1\nn-s resol: 1\n"
)


@dataclass(frozen=True)
class ScratchSession:
    """The variables under which GRASS's modules work in ``folder``."""

    folder: Path
    env: dict[str, str]

    def run(self, words: Sequence[str | Path], stdin: str = "", **more: str) -> str:
        """Run a program with some more variables, and return what it prints."""
        program = shutil.which(words[0], path=self.env["PATH"]) or words[0]
        done = subprocess.run(
            [program, *words[1:]],
            input=stdin,
            cwd=self.folder,
            env=self.env | more,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if done.returncode:
            raise TerrainfitError(f"{' '.join(map(str, words))} failed:\n{done.stderr}")
        return done.stdout


@contextmanager
def scratch_session() -> Iterator[ScratchSession]:
    """Use the GRASS that GRASSBIN names, else the running one, else one on PATH."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        is_running = {"GISRC", "GISBASE", "GRASS_ADDON_BASE"} <= set(os.environ)
        if is_running and not os.environ.get("GRASSBIN"):
            env = dict(os.environ)
        else:
            env = _variables_of(_start_script(), folder)
        mapset = folder / "project" / "PERMANENT"
        mapset.mkdir(parents=True)
        for file in ("DEFAULT_WIND", "WIND"):
            (mapset / file).write_text(_REGION)
        (folder / "gisrc").write_text(
            f"GISDBASE: {folder}\nLOCATION_NAME: project\nMAPSET: PERMANENT\n"
        )
        # GRASS on Windows sets PYTHONHOME for its own Python, which may not be ours.
        for variable in ("PYTHONHOME", "GRASS_REGION", "WIND_OVERRIDE"):
            env.pop(variable, None)
        if home := os.environ.get("PYTHONHOME"):
            env["PYTHONHOME"] = home
        env |= dict.fromkeys(("TMPDIR", "TMP", "TEMP"), name)
        env |= {"GISRC": str(folder / "gisrc"), "GRASS_MESSAGE_FORMAT": "plain"}
        yield ScratchSession(folder, env)


def _start_script() -> str:
    named = os.environ.get("GRASSBIN")
    on_mac = sorted(Path("/Applications").glob(_MAC_START_SCRIPTS), reverse=True)
    for candidate in [named] if named else [*_START_SCRIPTS, *map(str, on_mac)]:
        if found := shutil.which(candidate):
            return found
    raise TerrainfitError(
        f"GRASS was not found{f' as {named}' if named else ''}. Run this in GRASS's "
        "terminal, or set GRASSBIN to its start script"
    )


def _variables_of(start_script: str, folder: Path) -> dict[str, str]:
    saver, saved = folder / "save.py", folder / "variables.json"
    saver.write_text(_SAVE_VARIABLES)
    python = [sys.executable] if "PYTHONHOME" in os.environ else [sys.executable, "-E"]
    start = [start_script, "-c", "XY", str(folder / "start"), "--exec"]
    ScratchSession(Path.cwd(), dict(os.environ)).run([*start, *python, saver, saved])
    return dict(json.loads(saved.read_text()))
