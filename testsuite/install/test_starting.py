"""What may go wrong before the work begins."""

import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

from support.session import ROOT
from terrainfit.installing import compiling
from terrainfit.installing.contents import MODULES

INTERRUPTED_AT_IMPORT = """
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
name = sys.argv[1]
del sys.argv[:2]
def interrupt(event, arguments):
    if event == "import" and arguments[0] == name:
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(interrupt)
runpy.run_path(sys.argv[0], run_name="__main__")
"""


@pytest.mark.parametrize(
    ("module", "loading"),
    [(module, "grass.script") for module in MODULES]
    + [("v.surf.mnn", "grass.lib.vector"), ("v.surf.mnn", "terrainfit.mnn")],
)
def test_ctrl_c_while_libraries_load_is_one_error(session, module, loading):
    words = session.command(module, input="a", output="b")[1:]
    command = [sys.executable, "-c", INTERRUPTED_AT_IMPORT, loading, *words]
    done = subprocess.run(command, env=session.env, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.strip() == "ERROR: Interrupted before the work was done"


def test_compiling_enters_sysconfig_from_one_thread(monkeypatch, tmp_path):
    threads = set()

    def script(module):
        threads.add(threading.current_thread())
        return tmp_path / module

    monkeypatch.setattr(compiling, "current_script", script)
    monkeypatch.setattr(compiling, "make_sample_maps", lambda session: None)
    session = SimpleNamespace(folder=tmp_path, run=lambda *words, **variables: None)
    compiling.compile_modules(session, MODULES)
    assert threads == {threading.current_thread()}


def test_make_install_brings_the_lidar_extra():
    plan = subprocess.check_output(["make", "-n", "install"], cwd=ROOT, text=True)
    assert "'.[report,lidar]'" in plan
