"""What GRASS 8.5 and grass-addons build from: Markdown manuals and CMake files."""

import runpy
import shutil
import subprocess
import sys

import pytest

from support.installing import MODULES, assert_library_is_whole
from support.session import ROOT

markdown = runpy.run_path(ROOT / "tools" / "manuals.py")["markdown"]

# Stands in for GRASS 8.5's file: the same two functions, which only install.
BUILD_ADDON = """
function(add_files_to_etc_dir folder)
  cmake_parse_arguments(PARSE_ARGV 1 GIVEN "" "" FILES)
  install(FILES ${GIVEN_FILES} DESTINATION etc/${folder})
endfunction()
function(build_addon name)
  cmake_parse_arguments(PARSE_ARGV 1 GIVEN NO_DOCS "" "SOURCES;DOCFILES;ADDONS")
  foreach(addon ${GIVEN_ADDONS})
    add_subdirectory(${addon})
  endforeach()
  install(FILES ${GIVEN_SOURCES} DESTINATION scripts)
  if(NOT GIVEN_NO_DOCS)
    install(FILES ${name}.html ${name}.md ${GIVEN_DOCFILES} DESTINATION docs)
  endif()
endfunction()
"""


@pytest.mark.parametrize("module", MODULES)
def test_the_markdown_manual_is_in_step(module):
    html, written = (
        (ROOT / module / f"{module}.{suffix}").read_text("utf-8")
        for suffix in ("html", "md")
    )
    assert written == markdown(html), "Run: make manuals"


def test_markdown_of_each_kind_of_element():
    html = """<h2>A</h2> <b>step</b>=<i>2</i> * <em><a href="r.x.html">r.x</a></em>
    <p><tt>a_b</tt> &lt; 3<ul><li>one<li>two</ul><div><pre>\nr.x a=1\n</pre></div>
    <table><tr><th>k</th></tr><tr><td>a|b</td></tr></table><img src="f.png" alt="F">"""
    assert markdown(html).split("\n\n") == [
        "## A",
        r"**step**=*2* \* *[r.x](r.x.md)*",
        r"`a_b` \< 3",
        "- one\n- two",
        "```sh\nr.x a=1\n```",
        "| k |\n| --- |\n| a\\|b |",
        "![F](f.png)\n",
    ]


@pytest.fixture
def toolset(tmp_path):
    subprocess.run(
        [sys.executable, ROOT / "tools" / "write_addon.py", tmp_path], check=True
    )
    return tmp_path / "src" / "raster" / "r.terrainfit"


@pytest.mark.skipif(not shutil.which("cmake"), reason="needs cmake")
@pytest.mark.parametrize("is_clone", [True, False])
def test_cmake_installs_every_file(tmp_path, toolset, is_clone):
    (tmp_path / "build_addon.cmake").write_text(BUILD_ADDON)
    build, addons = tmp_path / "build", tmp_path / "addons"
    source = ROOT if is_clone else toolset
    for step in (
        ["-S", source, "-B", build, f"-DCMAKE_MODULE_PATH={tmp_path}"],
        ["--install", build, "--prefix", addons],
    ):
        subprocess.run(["cmake", *step], check=True)
    assert_library_is_whole(addons / "etc" / "terrainfit" / "terrainfit")
    assert sorted(file.stem for file in addons.glob("scripts/*")) == MODULES
    assert all(
        (addons / "docs" / one.name).exists() for one in ROOT.glob("[rv].*/*.png")
    )


@pytest.mark.slow
def test_the_tests_beside_each_tool_pass(user, toolset):
    tools = user.pip_install(user.source) / "bin"
    user.env["PATH"] += f":{tools}"
    assert "6 passed" in user.run(sys.executable, "-m", "pytest", toolset).stdout
