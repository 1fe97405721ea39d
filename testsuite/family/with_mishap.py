"""Runs a module's script, and lets something happen while its last tile is computed.

Usage: with_mishap.py MISHAP SCRIPT [OPTIONS]
"""

import os
import runpy
import signal
import sys
import time

from terrainfit import gis  # noqa: F401

# isort: split
from terrainfit.errors import TerrainfitError
from terrainfit.tiling import running

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.


def interrupt():
    os.killpg(0, signal.SIGINT)  # As a terminal does, to the test's own process group.
    time.sleep(60)


def fail():
    raise TerrainfitError("This tile failed")


def exhaust():
    raise MemoryError


def nothing():
    pass


def with_mishap(plan, work, arguments_of, *more):
    def work_or_mishap(is_last, *arguments):
        if is_last:
            mishap()
        return work(*arguments)

    def marked_arguments(tile):
        return (len(plan) > 1 and tile == plan.tiles[-1], *arguments_of(tile))

    return run_tiles(plan, work_or_mishap, marked_arguments, *more)


def report_networking(event, arguments):
    if event.startswith("socket.") or (
        event == "import" and arguments[0] == "distributed"
    ):
        print(f"Networking: {event}", file=sys.stderr)


mishap = globals()[sys.argv[1]]
run_tiles = running.run_tiles
running.run_tiles = sys.modules["terrainfit.tiling"].run_tiles = with_mishap
sys.addaudithook(report_networking)
del sys.argv[:2]
runpy.run_path(sys.argv[0], run_name="__main__")
