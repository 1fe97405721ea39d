"""Installing into the add-ons folder without root: make install and g.extension."""

import re
import shutil
import socket
from pathlib import Path

import pytest

from support.installing import (
    MODULES,
    SITE_PACKAGES,
    assert_library_is_whole,
    assert_manuals_are_whole,
    share_kernels,
)

pytestmark = pytest.mark.downloads

OTHER_ADDON = """<addons version="8"><task name="r.other">
<description>Another add-on</description><keywords>raster</keywords></task></addons>"""


def listed_addons(user):
    printed = user.run(*user.in_grass("g.extension", "-ag")).stdout
    return sorted(re.findall(r"^name=(.*)", printed, re.MULTILINE))


def test_make_install_and_uninstall(plain_user):
    user = plain_user
    user.env["XDG_DATA_HOME"] = str(user.home / "my data")
    venv = user.home / "my data" / "terrainfit" / "venv"
    share_kernels(venv / SITE_PACKAGES / "terrainfit")
    user.addons.mkdir(parents=True)
    (user.addons / "modules.xml").write_text(OTHER_ADDON)

    user.run("make", "-C", user.source, "install", "COMPILE=r.contour.dem")
    elsewhere = user.source.rename(user.home / "moved")
    assert "Compiling" not in user.main_job("r.contour.dem").stderr
    assert_manuals_are_whole(user.addons / "docs" / "html")
    assert listed_addons(user) == sorted([*MODULES, "r.other"])

    user.run("make", "-C", elsewhere, "uninstall")
    assert not venv.parent.exists()
    assert [path.name for path in user.addons.rglob("*.*")] == ["modules.xml"]
    assert listed_addons(user) == ["r.other"]


def g_extension_offline(user, *options):
    """Stand in for the official add-ons repository, which GRASS asks for history."""
    user.addons.mkdir(parents=True, exist_ok=True)
    (user.addons / "addons_paths.json").write_text('{"tree": []}')
    stand_in = user.home / "OSGeo" / "grass-addons"
    for step in (
        ["init", "--initial-branch=grass8", stand_in],
        ["config", "--global", "user.name", "test"],
        ["config", "--global", "user.email", "test@"],
        ["config", "--global", "uploadpack.allowFilter", "true"],
        [
            "config",
            "--global",
            f"url.{user.home.as_uri()}/.insteadOf",
            "https://github.com/",
        ],
        ["-C", stand_in, "commit", "--allow-empty", "-m", "Start"],
    ):
        user.run("git", *step)
    with socket.socket() as closed:  # Bound but not listening, so it refuses at once.
        closed.bind(("127.0.0.1", 0))
        proxy = f"https_proxy=http://127.0.0.1:{closed.getsockname()[1]}"
        user.run("env", proxy, *user.in_grass("g.extension", *options))


@pytest.mark.parametrize(
    "name", ["r.terrainfit", pytest.param("terrainfit", marks=pytest.mark.slow)]
)
def test_g_extension_and_the_pip_command_that_the_error_gives(plain_user, name):
    """From the tree for grass-addons, and from the clone itself."""
    user = plain_user
    gisbase = Path(user.run(user.grass, "--config", "path").stdout.strip())
    tools = [shutil.which(tool) for tool in ("gcc", "git", "svn")]
    if not ((gisbase / "include" / "Make").is_dir() and all(tools)):
        pytest.skip("g.extension needs grass-dev, gcc, git and subversion")

    folder = user.source
    if name == "r.terrainfit":
        user.run("make", "-C", user.source, "addon")
        folder = user.source / "build" / "grass-addons" / "src" / "raster" / name
    g_extension_offline(user, f"extension={name}", f"url={folder}")
    assert_library_is_whole(user.addons / "etc" / "terrainfit" / "terrainfit")
    shutil.rmtree(user.source)
    assert_manuals_are_whole(user.addons / "docs" / "html")
    assert listed_addons(user) == MODULES

    first = user.attempt(*user.main_job_command("r.contour.dem"))
    assert first.returncode == 1
    user.run("sh", "-c", re.findall(r"Install them with: (.*)", first.stderr)[0])
    share_kernels(user.addons / "etc" / "terrainfit" / "terrainfit")
    user.main_job("r.contour.dem")
