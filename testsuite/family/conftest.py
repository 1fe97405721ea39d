import subprocess
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support.landscape import Landscape
from support.session import Session


@pytest.fixture(scope="session")
def project_of(tmp_path_factory):
    """Make a project, under a path with a space, that holds a landscape."""

    def make(landscape, crs="XY"):
        session = Session(tmp_path_factory.mktemp("family") / "grass data/project", crs)
        landscape.put(session)
        return session

    return make


@pytest.fixture(scope="session")
def landscape():
    return Landscape()


@pytest.fixture(scope="session")
def plain(project_of, landscape):
    """The clean data. Tests leave them and the region as they are."""
    return project_of(landscape)


@pytest.fixture(scope="session")
def reference(plain):
    """A job's result on the clean data, computed once."""
    results = {}

    def result_of(job):
        if str(job) not in results:
            results[str(job)] = job.run(plain)
        return results[str(job)]

    return result_of


@pytest.fixture(scope="session")
def interfaces(plain):
    """Each module's options and flags by name, as the parser describes them."""

    def read(module):
        command = [*plain.command(module), "--interface-description"]
        task = ElementTree.fromstring(subprocess.check_output(command, env=plain.env))
        flags = [flag for flag in task.iter("flag") if len(flag.get("name")) == 1]
        return {
            **{f"{item.get('name')}=": item for item in task.iter("parameter")},
            **{f"-{item.get('name')}": item for item in flags},
        }

    return cache(read)


@pytest.fixture
def documented():
    """Return the lines of a file in names/, by their first word."""

    def read(topic):
        file = Path(__file__).with_name("names") / f"{topic}.txt"
        return {
            key: rest for key, *rest in map(str.split, file.read_text().splitlines())
        }

    return read
