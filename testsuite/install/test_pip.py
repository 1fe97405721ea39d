"""Installing with pip, from a wheel and from git."""

import shutil
import sys

import pytest

from support.installing import (
    MODULES,
    SITE_PACKAGES,
    assert_library_is_whole,
    assert_manuals_are_whole,
    share_kernels,
)


def test_wheel_runs_the_main_job_and_says_when_it_compiles(user):
    user.run("sh", "-c", 'cd terrainfit && "$0" -m hatchling build', sys.executable)
    venv = user.pip_install(*user.source.glob("dist/*.whl"))
    assert sorted(file.name for file in venv.glob("bin/[rv].*")) == MODULES
    package = venv / SITE_PACKAGES / "terrainfit"
    assert_library_is_whole(package)
    shutil.rmtree(user.source)
    share_kernels(package)
    terrainfit = [venv / "bin" / "python", "-m", "terrainfit"]
    user.run(
        *user.in_grass("env", "-u", "GRASSBIN", *terrainfit, "install", "--compile")
    )
    assert_manuals_are_whole(user.addons / "docs" / "html")
    assert "Compiling" in user.main_job("r.contour.dem").stderr
    assert "Compiling" not in user.main_job(venv / "bin" / "r.contour.dem").stderr
    user.run(*terrainfit, "uninstall")
    assert [path.name for path in user.addons.rglob("*.*")] == ["modules.xml"]


def test_git_url_runs_the_main_job(user):
    git = ["git", "-C", user.source, "-c", "user.name=test", "-c", "user.email=test@"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Add the source"]):
        user.run(*git, *step)
    venv = user.pip_install(f"git+{user.source.as_uri()}")
    share_kernels(venv / SITE_PACKAGES / "terrainfit")
    user.main_job(venv / "bin" / "r.contour.dem")


def test_a_script_without_its_library_says_how_to_get_it(user):
    shutil.rmtree(user.source / "lib")
    script = user.source / "r.contour.dem" / "r.contour.dem.py"
    done = user.attempt(*user.main_job_command(sys.executable, "-S", script))
    assert "Traceback" not in done.stderr
    assert "Install the whole toolset" in " ".join(done.stderr.split())


@pytest.mark.parametrize("form", ["standard", "gui"])
def test_missing_packages_give_the_environments_pip_command(user, form):
    venv = user.home / "bare env"
    user.run(sys.executable, "-m", "venv", "--without-pip", venv)
    user.env["GRASS_MESSAGE_FORMAT"] = form
    module = [venv / "bin" / "python", user.source / "r.contour.dem/r.contour.dem.py"]
    done = user.attempt(*user.main_job_command(*module))
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert ("GRASS_INFO_ERROR" in done.stderr) == (form == "gui")
    packages = "numpy scipy numba pythoncdt shapely"
    assert f"'{venv}/bin/python' -m pip install {packages}\n" in done.stderr
