"""The dialogs, as GRASS's GUI builds them from an installation on a virtual screen."""

import json
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support.installing import MODULES, SITE_PACKAGES, share_kernels
from support.session import Session

GRASS_OWN_FLAGS = {"help", "overwrite", "quiet", "verbose"}
# Characters of a label and its option's name that fit in the widest dialog.
LINE_LENGTH = 88


@pytest.fixture(scope="module", params=MODULES)
def options(request, tmp_path_factory):
    """A module's options and flags by name, as XML elements."""
    session = Session(tmp_path_factory.mktemp("dialog") / "project")
    command = [*session.command(request.param), "--interface-description"]
    interface = ElementTree.fromstring(
        subprocess.check_output(command, env=session.env)
    )
    items = [*interface.iter("parameter"), *interface.iter("flag")]
    return {
        item.get("name"): item
        for item in items
        if item.get("name") not in GRASS_OWN_FLAGS
    }


def text(item, tag):
    return item.findtext(tag, "").strip()


def test_every_option_has_a_tab_and_a_label_that_fits(options):
    for name, item in options.items():
        label = text(item, "label") or text(item, "description")
        assert text(item, "guisection"), name
        assert 0 < len(label) <= LINE_LENGTH - len(name), name
        assert text(item, "guisection") == "Main" or item.get("required") != "yes", name


def test_each_list_of_columns_follows_its_own_map(options):
    def prompting(kind):
        path = f"gisprompt[@prompt='{kind}']"
        return {name for name, item in options.items() if item.find(path) is not None}

    def dependents(name):
        return set(text(options[name], "guidependency").split(","))

    columns, maps = prompting("dbcolumn"), prompting("vector")
    for column in columns:
        assert any(column in dependents(name) for name in maps), column
    # The GUI otherwise ties every column to the layer, and clears them all with it.
    assert dependents("layer") & columns == {"zcolumn"}


def test_dialogs_open_with_their_manuals_and_run_a_job(user):
    gui_python = Path(user.grass).with_name("python3")
    gisbase = Path(user.run(user.grass, "--config", "path").stdout.strip())
    has_gui = (gisbase / "gui" / "wxpython" / "gui_core").is_dir()
    if not (has_gui and gui_python.exists() and shutil.which("xvfb-run")):
        pytest.skip("the dialogs need grass-gui and xvfb")
    venv = user.pip_install(user.source)
    share_kernels(venv / SITE_PACKAGES / "terrainfit")
    user.run(venv / "bin" / "python", "-m", "terrainfit", "install", "--compile")

    driver = [gui_python, Path(__file__).with_name("dialog_driver.py"), *MODULES]
    # Without -noreset, the server restarts when wx closes its trial connection.
    screen = ["xvfb-run", "-a", "-s", "-noreset -screen 0 1280x1024x24"]
    printed = user.main_job(*screen, *driver, "run", "r.contour.dem").stdout
    seen = json.loads(next(line for line in printed.splitlines() if line[:1] == "{"))
    assert seen["errors"] == []
    assert "Command finished" in seen["output"]
    for module in MODULES:
        dialog = seen["dialogs"][module]
        assert (dialog["tabs"][0], dialog["tabs"][-1]) == ("Main", "Manual"), module
        assert "REFERENCES" in dialog["manual"], module
