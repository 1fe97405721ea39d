"""Each manual has the same sections, shows its figures, and its examples run."""

import html
import re
import shlex
import subprocess

import numpy as np
import pytest

from support.family import MODULES, script_of
from support.landscape import Landscape, draped, heights_on, scattered
from support.session import Session
from terrainfit.geometry import Grid

SECTIONS = ["DESCRIPTION", "NOTES", "EXAMPLES", "REFERENCES", "SEE ALSO", "AUTHORS"]
LARGEST_FIGURE = 250_000

pytestmark = pytest.mark.parametrize("module", MODULES)


def manual_of(module):
    return script_of(module).with_suffix(".html").read_text()


def sections_of(module):
    parts = re.split(r"<h2>(.*?)</h2>", manual_of(module))
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def test_sections_are_complete_and_in_order(module):
    sections = sections_of(module)
    assert [title for title in sections if title in SECTIONS] == SECTIONS
    assert all(text.strip() for text in sections.values())
    # What is tiled and what is global decides how large a job can be.
    assert re.search("memory|bytes", sections["NOTES"])


def test_every_figure_is_shown_and_small(module):
    shown = set(re.findall(r'<img[^>]*\ssrc="([^"]+)"', manual_of(module)))
    files = list(script_of(module).parent.glob("*.png"))
    assert shown and shown == {file.name for file in files}
    for file in files:
        assert file.name.startswith(module.replace(".", "_"))
        assert file.stat().st_size < LARGEST_FIGURE


def lidar_cloud():
    """Ground with three houses and some trees on it."""
    cloud, random = scattered(30_000), np.random.default_rng(2)
    for house in [(300, 200), (620, 820), (820, 560)]:
        roof = (np.abs(cloud[:, :2] - house) < (15, 10)).all(axis=1)
        cloud[roof, 2] = draped([house])[0, 2] + 8
    trees = random.random(len(cloud)) < 0.03
    cloud[trees, 2] += random.uniform(3, 20, trees.sum())
    return cloud


@pytest.fixture(scope="module")
def sample_project(tmp_path_factory):
    """The maps that the examples speak of, and our modules on the PATH."""
    folder = tmp_path_factory.mktemp("manuals")
    session = Session(folder / "project", "EPSG:32633")
    region = Grid(0, 1000, 10, 10, 100, 100)
    vectors = {**Landscape().vectors, "cloud": list(lidar_cloud()[:, None])}
    Landscape(region, {"elevation": (heights_on(region), region)}, vectors).put(session)
    lake = [(470, 480), (530, 480), (560, 420), (500, 400), (470, 480)]
    session.put_areas("lakes", [lake])
    session.put_lines("breaks", [draped([(120, 150), (230, 260), (330, 290)])])
    for module in MODULES:
        launcher = folder / module
        launcher.write_text(
            f'#!/bin/sh\nexec {shlex.join(session.command(module))} "$@"'
        )
        launcher.chmod(0o755)
    session.env["PATH"] = f"{folder}:{session.env['PATH']}"
    return session


def test_examples_run(module, sample_project, tmp_path):
    pattern = r'<div class="code">\s*<pre>(.*?)</pre>'
    examples = re.findall(pattern, sections_of(module)["EXAMPLES"], re.DOTALL)
    assert any(module in example for example in examples)
    sample_project.use_mapset("PERMANENT")
    sample_project.use_mapset(module.replace(".", "_"))
    for example in examples:
        done = subprocess.run(
            ["sh", "-e", "-c", html.unescape(example)],
            env=sample_project.env,
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, example + done.stderr
