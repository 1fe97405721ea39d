"""The modules follow GRASS's habits."""

import ast
import json
import re

import pytest

from support.family import MODULES
from support.session import ROOT


@pytest.mark.parametrize("module", MODULES)
def test_a_script_has_the_standard_header(module):
    text = (ROOT / module / f"{module}.py").read_text("utf-8")
    fields = dict(re.findall(r"^# ([A-Z()]+): +(.*)", text, re.MULTILINE))
    assert list(fields) == ["MODULE", "AUTHOR(S)", "PURPOSE", "COPYRIGHT"]
    assert fields["MODULE"] == module


@pytest.mark.parametrize("module", sorted(set(MODULES) - {"r.topo.params"}))
def test_the_papers_options_are_on_the_last_tab(module, interfaces):
    tabs = [
        item.findtext("guisection", "").strip() for item in interfaces(module).values()
    ]
    assert list(dict.fromkeys(filter(None, tabs)))[-1] == (
        "Resources" if module == "r.terrain.fit" else "Paper"
    )


def test_either_format_is_printed_without_the_flag_or_an_output(session):
    session.run("g.region", n=9, s=0, e=9, w=0, res=1)
    session.run("r.mapcalc", expression="dem = x() * y()")
    done = session.run("r.topo.params", input="dem", format="json")
    assert json.loads(done.stdout)["parameters"]
    done = session.run("r.topo.params", input="dem", format="plain")
    assert done.stdout == session.run("r.topo.params", input="dem", flags="p").stdout
    assert "cells=81" in done.stdout


@pytest.mark.parametrize("folder", ["gis", "commands"])
def test_messages_are_marked_for_translation(folder):
    speakers = {"InputError", "TerrainfitError", "note", "warn", "left_out", "detail"}
    bare = [
        f"{file.name}:{node.lineno}"
        for file in (ROOT / "lib" / "terrainfit" / folder).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).rpartition(".")[2] in speakers
        and isinstance(node.args[0], ast.JoinedStr | ast.Constant)
        and re.search(r"[a-z] [a-z]", ast.unparse(node.args[0]))
    ]
    assert not bare
