"""Runs a test's snippet as a module's main(), with the gis layer at hand."""

import json
import sys

from terrainfit import gis

# isort: split
import numpy as np

from terrainfit.geometry import Lines, Points
from terrainfit.gis.session.runner import run


def main(options, flags):
    def show(value):
        print(json.dumps(value, default=lambda array: array.tolist()))

    names = {"gis": gis, "np": np, "Lines": Lines, "Points": Points, "show": show}
    exec(sys.argv[1], {**names, "region": gis.current_region()})


run(main, {"nprocs": "1"}, {})
