"""A new user, with an empty home and a copy of the source, who installs the toolset."""

import os
import pwd
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from support.session import GRASS, ROOT

MODULES = sorted(file.parent.name for file in ROOT.glob("[rv].*/Makefile"))
SITE_PACKAGES = Path("lib/python{}.{}/site-packages".format(*sys.version_info))

MAIN_JOB = """
g.region n=400 s=0 e=400 w=0 res=10
r.mapcalc "hill = 99 * exp(-((x() - 200)^2 + (y() - 200)^2) / 50000)"
r.contour hill output=contours step=10
"$@" contours=contours zcolumn=level output=dem
r.mapcalc "error = abs(dem - hill)"
r.univar -g error
"""


class User:
    """Runs commands with ``home`` as HOME, as ``account`` if one is named."""

    def __init__(self, home, account=None):
        self.home, self.account = Path(home), account
        self.grass = shutil.which(GRASS)
        self.addons = self.home / ".grass8" / "addons"
        unwanted = ("PYTHON", "XDG_", "GRASS_", "GIS", "MAKE", "NUMBA_", "VIRTUAL_ENV")
        self.env = {k: v for k, v in os.environ.items() if not k.startswith(unwanted)}
        self.env |= {
            "HOME": str(home),
            "GRASSBIN": self.grass,
            "PATH": f"{Path(self.grass).parent}:{os.defpath}",
            "PIP_COMPILE": "0",  # Byte-compiling SciPy would take most of the time.
        }
        self.source = self.home / "terrainfit"
        caches = shutil.ignore_patterns("__pycache__")
        for name in [*MODULES, "lib", "tools"]:
            shutil.copytree(ROOT / name, self.source / name, ignore=caches)
        for name in [
            "Makefile",
            "CMakeLists.txt",
            "pyproject.toml",
            "README.md",
            "LICENSE",
        ]:
            shutil.copy(ROOT / name, self.source)

    def attempt(self, *command):
        identity = {}
        if self.account:
            subprocess.run(["chown", "-hR", self.account, self.home], check=True)
            group = pwd.getpwnam(self.account).pw_gid
            identity = {"user": self.account, "group": group, "extra_groups": []}
        return subprocess.run(
            list(map(str, command)),
            cwd=self.home,
            env=self.env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            **identity,
        )

    def run(self, *command):
        done = self.attempt(*command)
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    def in_grass(self, *command):
        """Return a command line that runs another in a temporary project."""
        return [self.grass, "--tmp-location", "XY", "--exec", *command]

    def main_job_command(self, *module):
        return self.in_grass("sh", "-ec", MAIN_JOB, "job", *module)

    def main_job(self, *module):
        """Rebuild a hill from its contours, check it, and return the process."""
        done = self.run(*self.main_job_command(*module))
        figures = dict(re.findall(r"^(\w+)=(.*)", done.stdout, re.MULTILINE))
        assert figures["n"] == "1600"
        assert float(figures["mean"]) < 1
        return done

    def pip_install(self, *arguments):
        """Install into a new environment that borrows our packages, and return it."""
        venv = self.home / "venv"
        self.run(sys.executable, "-m", "venv", "--without-pip", venv)
        (venv / SITE_PACKAGES / "borrowed.pth").write_text(
            sysconfig.get_path("purelib")
        )
        pip = [venv / "bin" / "python", "-m", "pip", "install"]
        self.run(*pip, "--no-index", "--no-build-isolation", *arguments)
        return venv


def share_kernels(package):
    """Copy the checkout's compiled kernels, but for a small one that the main job needs.

    That saves most of the time, and still shows whether compiling takes place.
    """
    source = ROOT / "lib" / "terrainfit"
    for file in source.rglob("*.nbc"):
        if not file.name.startswith("writer._put_rows"):
            copy = package / file.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, copy)


def assert_library_is_whole(package):
    """Every file is there, the model's weights and the sample jobs included."""
    source = ROOT / "lib" / "terrainfit"
    files = [file.relative_to(source) for file in source.rglob("*") if file.is_file()]
    wanted = [file for file in files if "__pycache__" not in file.parts]
    assert {".npz", ".txt"} <= {file.suffix for file in wanted}
    assert not [file for file in wanted if not (package / file).is_file()]


def assert_manuals_are_whole(folder):
    """Each page has its options and text, and each figure that it shows is there."""
    for name in MODULES:
        page = (folder / f"{name}.html").read_text()
        assert "<h2>SYNOPSIS</h2>" in page
        assert "REFERENCES" in page
        figures = set(re.findall(r'<img [^>]*src="([\w.-]+)"', page)) - {
            "grass_logo.png"
        }
        assert figures, f"{name} shows no figure"
        assert all((folder / figure).is_file() for figure in figures)
