"""What a run costs before its work begins."""

import sys
import tempfile

from harness import ROOT, Session, measure, print_table, run_parts
from r_contour_dem import TERRAINS, contoured
from terrainfit.geometry import Window

ROUNDS = 9


def seconds(session: Session, **variables: str) -> float:
    script = ROOT / "r.contour.dem" / "r.contour.dem.py"
    options = "contours=contours zcolumn=elev output=dem nprocs=2 --overwrite"
    command: list = [sys.executable, script, *options.split()]
    return measure(command, session.env | variables).seconds


def speed_start() -> None:
    with contoured(*TERRAINS["Sagehen"]) as session:
        times = {"Sagehen": min(seconds(session) for _ in range(ROUNDS))}
        with tempfile.TemporaryDirectory() as cache:
            times["Sagehen, first run"] = seconds(session, NUMBA_CACHE_DIR=cache)
        session.set_region(session.region().part(Window(100, 100, 40, 40)))
        levels = {"input": "truth", "output": "contours", "step": 40}
        session.run("r.contour", overwrite=True, **levels)
        session.run("v.db.renamecolumn", map="contours", column="level,elev")
        small = min(seconds(session) for _ in range(ROUNDS))
    warm = times["Sagehen"]
    rows = [
        [
            "Sagehen's first run, with nothing compiled",
            times["Sagehen, first run"] / warm,
        ],
        ["Start-up: 40 × 40 cells of it", small / warm],
    ]
    print_table("r.contour.dem", ["Job", "÷ the time for Sagehen"], rows)


if __name__ == "__main__":
    run_parts(speed_start)
