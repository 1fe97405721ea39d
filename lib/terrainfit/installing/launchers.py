"""The files by which GRASS starts a module in our Python."""

import os
import sys
from pathlib import Path

_MARK = "rem Written by: python -m terrainfit install"


def launcher_paths(base: Path, script: Path) -> list[Path]:
    """Return where a module's launchers go, given the add-ons folder."""
    if sys.platform != "win32":
        return [base / "scripts" / script.name]
    # No NAME.py goes into scripts, where the GUI would run it in GRASS's own Python.
    # The dialog of a module that is started without options looks beside the script.
    return [folder / f"{script.name}.bat" for folder in (base / "bin", script.parent)]


def write_launcher(launcher: Path, script: Path) -> None:
    launcher.parent.mkdir(parents=True, exist_ok=True)
    launcher.unlink(missing_ok=True)
    if launcher.suffix != ".bat":
        launcher.symlink_to(script)
        return
    home, python, file = (
        text.replace("%", "%%")
        for text in (os.environ.get("PYTHONHOME", ""), sys.executable, str(script))
    )
    lines = ["@echo off", _MARK, "setlocal", f'set "PYTHONHOME={home}"']
    lines += [f'"{python}" "{file}" %*', "exit /b %errorlevel%", ""]
    launcher.write_text("\n".join(lines), "oem")  # the code page of cmd.exe


def is_ours(launcher: Path) -> bool:
    """Tell a launcher from what g.extension may have put in its place."""
    if launcher.suffix != ".bat":
        return launcher.is_symlink()
    return launcher.is_file() and _MARK.encode() in launcher.read_bytes()
