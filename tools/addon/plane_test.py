"""The tool beside this folder rebuilds a plane. It must be on PATH."""

import os
import subprocess
from pathlib import Path

TOOL = Path(__file__).resolve().parents[1].name
ARGUMENTS = {
    "r.contour.dem": "contours=contours zcolumn=level output=result",
    "r.surf.l1spline": "points=spots output=result",
    "r.terrain.enforce": "-d input=plane output=result",
    "r.terrain.fit": "points=spots output=result",
    "r.tin.l1fit": "points=spots output=result",
    "r.topo.params": "points=spots elevation=result",
    "v.surf.mnn": "input=spots output=result",
}
JOB = """
g.region n=400 s=0 e=400 w=0 res=10
r.mapcalc "plane = x() / 10 + y() / 5"
r.contour input=plane output=contours step=10
r.random -z input=plane vector=spots npoints=300 seed=1
{tool} {arguments}
g.region n=300 s=100 e=300 w=100
r.mapcalc "error = abs(result - plane)"
r.univar -g map=error
"""


def test_a_plane_comes_back(tmp_path: Path) -> None:
    job = JOB.format(tool=TOOL, arguments=ARGUMENTS[TOOL])
    start = [os.environ.get("GRASSBIN", "grass"), "-c", "XY", tmp_path / "project"]
    printed = subprocess.check_output([*start, "--exec", "sh", "-ec", job], text=True)
    figures = dict(line.split("=", 1) for line in printed.splitlines() if "=" in line)
    assert figures["n"] == "400"
    assert float(figures["max"]) < 0.5
