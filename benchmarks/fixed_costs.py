"""What a run costs before its work begins, now and in release 1.0.0.

It takes that release from the repository's history.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from harness import ROOT, Cost, Session, measure, print_table, run_parts
from r_contour_dem import TERRAINS, contoured
from terrainfit.geometry import Window

RELEASE = "ccb1cbf"
ROUNDS = 9


@contextmanager
def checkouts() -> Iterator[dict[str, Path]]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield {"1.0.0": Path(folder), "Now": ROOT}


def rebuild(session: Session, checkout: Path, **variables: str) -> Cost:
    script = checkout / "r.contour.dem" / "r.contour.dem.py"
    options = "contours=contours zcolumn=elev output=dem nprocs=2 --overwrite"
    return measure([sys.executable, script, *options.split()], session.env | variables)


def in_turns(session: Session, versions: dict[str, Path]) -> list[float]:
    rounds = [
        [rebuild(session, one).seconds for one in versions.values()]
        for _ in range(ROUNDS)
    ]
    return list(map(min, zip(*rounds, strict=True)))


def first_run(session: Session, checkout: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return rebuild(session, checkout, NUMBA_CACHE_DIR=cache).seconds


def speed_start() -> None:
    with checkouts() as versions, contoured(*TERRAINS["Sagehen"]) as session:
        times = {"Sagehen": in_turns(session, versions)}
        times["Sagehen, first run"] = [
            first_run(session, one) for one in versions.values()
        ]
        session.set_region(session.region().part(Window(100, 100, 40, 40)))
        levels = {"input": "truth", "output": "contours", "step": 40}
        session.run("r.contour", overwrite=True, **levels)
        session.run("v.db.renamecolumn", map="contours", column="level,elev")
        times["Start-up: 40 × 40 cells of it"] = in_turns(session, versions)
    rows = ([job, old, new, new / old] for job, (old, new) in times.items())
    print_table(
        "r.contour.dem, seconds",
        ["Job", *(f"{one} (s)" for one in versions), "Ratio"],
        rows,
    )


if __name__ == "__main__":
    run_parts(speed_start)
