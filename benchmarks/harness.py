"""What every benchmark uses: projects, whole-process timing and Markdown tables."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT / "lib"), str(ROOT / "testsuite")]

from support.session import Session  # noqa: E402
from terrainfit.geometry import Grid  # noqa: E402

os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installation has its bytecode.

RUNS = 3  # The fastest counts: a first run may compile, and any may be disturbed.


class Cost(NamedTuple):
    """What a whole process took, and what it printed."""

    seconds: float
    cpu_seconds: float
    peak_mb: float
    stdout: str


def data_file(name: str) -> Path:
    """Return a file under TERRAINFIT_DATA."""
    folder = os.environ.get("TERRAINFIT_DATA")
    if not folder:
        sys.exit("Set TERRAINFIT_DATA to the folder of real data sets")
    return Path(folder, name).resolve()


@contextmanager
def project(crs: str | Path = "XY") -> Iterator[Session]:
    """Yield a temporary project for "XY", "EPSG:n" or a georeferenced file."""
    with tempfile.TemporaryDirectory() as folder:
        yield Session(Path(folder, "project"), crs)


@contextmanager
def dem_project(name: str) -> Iterator[Session]:
    """Yield a project that holds a data set's DEM as <truth>, with the region on it."""
    with project(data_file(name)) as session:
        session.run("r.in.gdal", input=data_file(name), output="truth", flags="o")
        session.run("g.region", raster="truth")
        yield session


def measure(command: Sequence[Any], env: dict[str, str] | None = None) -> Cost:
    """Run a command that must succeed.

    GNU time starts it, since a child of this process would inherit its peak memory.
    """
    with tempfile.NamedTemporaryFile("r") as usage:
        timer = ["/usr/bin/time", "-f", "%U %S %M", "-o", usage.name]
        start = time.perf_counter()
        done = subprocess.run(
            [*timer, *map(str, command)], env=env, capture_output=True, text=True
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            sys.exit(f"{command} failed:\n{done.stderr}")
        user, system, kilobytes = map(float, usage.read().split())
    return Cost(seconds, user + system, kilobytes / 1024, done.stdout)


def measure_module(
    session: Session, module: str, runs: int = 1, /, **options: Any
) -> Cost:
    """Run a GRASS module, ours or a peer, and return the fastest of its runs."""
    command = session.command(module, overwrite=True, **options)
    return min(measure(command, session.env) for _ in range(runs))


def in_session(session: Session, *words: Any) -> list[float]:
    """Run a step of in_session.py, and return the numbers that it prints."""
    script = Path(__file__).with_name("in_session.py")
    cost = measure([sys.executable, script, *words], session.env)
    return list(map(float, cost.stdout.split()))


def floor(session: Session, options: dict[str, Any], outputs: Sequence[str]) -> float:
    """Return the seconds that only reading a job's maps and writing its rasters take."""
    named = sorted(session.maps() & set(map(str, options.values())) - set(outputs))
    is_raster = {name: any(session.path.glob(f"*/cellhd/{name}")) for name in named}
    rasters = [name for name in named if is_raster[name]]
    vectors = [name for name in named if not is_raster[name]]
    lists = [" ".join(names) for names in (rasters, vectors, outputs)]
    return min(sum(in_session(session, "transfer", *lists)) for _ in range(RUNS))


def gmt_surface(
    xyz: np.ndarray, grid: Grid, tension: float = 0
) -> tuple[np.ndarray, Cost]:
    """Return GMT's blockmean and surface on a grid's cells, and what both took."""
    east, north = grid.eastings(), grid.northings()
    nodes = [
        f"-R{east[0]}/{east[-1]}/{north[-1]}/{north[0]}",
        f"-I{grid.cell_width}/{grid.cell_height}",
    ]
    with tempfile.TemporaryDirectory() as name:
        points, means, result = (Path(name, one) for one in ("all", "means", "gmt.nc"))

        def gmt(*words: Any) -> Cost:
            return measure(["gmt", *words], {**os.environ, "GMT_TMPDIR": name})

        np.ascontiguousarray(xyz, float).tofile(points)
        first = gmt("blockmean", points, *nodes, "-bi3d", "-bo3d", f"->{means}")
        last = gmt("surface", means, *nodes, "-bi3d", f"-T{tension}", f"-G{result}")
        gmt("grd2xyz", result, "-ZTLd", f"->{points}")
        heights = np.fromfile(points).reshape(grid.shape)
    seconds = first.seconds + last.seconds, first.cpu_seconds + last.cpu_seconds
    return heights, Cost(*seconds, last.peak_mb, "")


def rmse(values: np.ndarray, truth: np.ndarray) -> float:
    """Return the root mean square difference where both are defined."""
    return float(np.sqrt(np.nanmean((values - truth) ** 2)))


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Print a Markdown table, row by row as the figures arrive."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"


def run_parts(*parts: Callable[[], None]) -> None:
    """Run the parts named on the command line, or all of them."""
    by_name = {part.__name__: part for part in parts}
    if not set(sys.argv[1:]) <= set(by_name):
        sys.exit(f"The parts are: {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
