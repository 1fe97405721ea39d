"""r.terrain.enforce -d beside WhiteboxTools' BreachDepressionsLeastCost.

WHITEBOX names the program whitebox_tools, unless it is on the PATH.
"""

import os
import re
import shutil
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness import (
    Cost,
    Session,
    dem_project,
    measure,
    measure_module,
    print_table,
    run_parts,
)
from support.stream_cases import stalls
from terrainfit.geometry import Grid

MODULE = "r.terrain.enforce"
LIDAR_TILE = "dem/slovenia_lidar_1m.tif"
BRIDGE = 564399, 146293
TERRAINS = {
    "Slovenia, lidar, 1 m": LIDAR_TILE,
    "Gabilan, lidar, 1 m": "training/gabilan_1m.tif",
    "Green River, lidar, 1 m": "training/greenriver_utah_1m.tif",
    "Canterbury, lidar, 1 m": "training/canterbury_plain_1m.tif",
    "Santa Cruz, lidar, 4 m": "training/santacruz_pozo_4m.tif",
    "Big Tujunga, 30 m": "dem/bigtujunga_30m.tif",
    "Phoenix, 30 m": "training/phoenix_inselbergs_30m.tif",
    "Wake County, 30 m": "streams/nc_wake_dem_30m.tif",
    "SU42, 50 m": "contours/os_su42_dem_50m.tif",
}
SEARCH_CELLS = 100, 1000
TILT = 0.05  # Mirroring closes the valleys into basins, and this opens most again.
JOB: dict[str, Any] = {"flags": "d", "input": "truth", "output": "result"}
SIZE_HEADER = ["Cells", "memory=", "Seconds", "CPU seconds", "Peak MB", "Undrained"]


def export(session: Session) -> Path:
    """Write <truth> as the uncompressed GeoTIFF that Whitebox reads fastest."""
    file = session.path / "truth.tif"
    options: dict[str, Any] = {"type": "Float32", "nodata": -9999, "overwrite": True}
    session.run("r.out.gdal", input="truth", output=file, flags="cf", **options)
    return file


def whitebox(file: Path, cells: int) -> Cost:
    """Breach a GeoTIFF, with filling of what is left, into peer.tif beside it."""
    program = os.environ.get("WHITEBOX") or shutil.which("whitebox_tools")
    if not program:
        sys.exit("Install whitebox_tools, and name it in WHITEBOX")
    files = f"--dem={file}", f"--output={file.with_name('peer.tif')}"
    tool = "--run=BreachDepressionsLeastCost"
    command = [program, tool, *files, f"--dist={cells}", "--fill"]
    for _ in range(3):  # Version 2.4.0 now and then panics on a busy machine.
        with suppress(SystemExit):
            return measure(command)
    return measure(command)


def whitebox_heights(session: Session, cells: int) -> np.ndarray:
    file = export(session)
    whitebox(file, cells)
    peer = file.with_name("peer.tif")
    session.run("r.in.gdal", input=peer, output="peer", flags="o", overwrite=True)
    return session.raster("peer")


def volume() -> None:
    rows: list[list[Any]] = []
    for name, file in TERRAINS.items():
        with dem_project(file) as session:
            truth, area = session.raster("truth"), session.region().cell_size ** 2
            session.run(MODULE, flags="d", input="truth", output="result")
            results = [session.raster("result")]
            results += [whitebox_heights(session, cells) for cells in SEARCH_CELLS]
        moved = [float(np.nansum(np.abs(one - truth)) * area) for one in results]
        best = 1 + int(np.argmin(moved[1:]))
        undrained = [int(stalls(results[index]).sum()) for index in (0, best)]
        rows.append([name, moved[0], moved[best], moved[0] / moved[best], *undrained])
    ratios = [row[3] for row in rows]
    rows.append(["Mean", "", "", float(np.mean(ratios)), "", ""])
    rows.append(["Median", "", "", float(np.median(ratios)), "", ""])
    header = ["Terrain", "Moved (m³)", "Whitebox (m³)", "Ratio"]
    print_table("Earth moved", [*header, "Undrained cells", "Whitebox's"], rows)


def bridge() -> None:
    rows = []
    with dem_project(LIDAR_TILE) as session:
        session.run(MODULE, flags="d", input="truth", output="result")
        whitebox_heights(session, SEARCH_CELLS[0])
        row, col = session.region().cells_under(np.array([BRIDGE]))
        deck = np.s_[row[0], col[0] - 2 : col[0] + 3]
        for name, dem in (
            ("The DEM", "truth"),
            (MODULE, "result"),
            ("Whitebox", "peer"),
        ):
            flow = {"elevation": dem, "accumulation": "cells"}
            session.run("r.watershed", flags="sa", overwrite=True, **flow)
            hectares = float(session.raster("cells")[deck].max() / 1e4)
            rows.append([name, f"{session.raster(dem)[deck].min():.2f}", hectares])
    print_table("The bridge", ["Surface", "Crest (m)", "Catchment (ha)"], rows)


def tiles() -> None:
    rows = []
    for name, file in TERRAINS.items():
        with dem_project(file) as session:
            truth, moved = session.raster("truth"), []
            for memory in (2000, max(round(truth.size * 15 / 2**20), 3)):
                options = {"input": "truth", "output": "result", "memory": memory}
                done = session.run(MODULE, flags="d", overwrite=True, **options)
                result = session.raster("result")
                moved.append(float(np.nansum(np.abs(result - truth))))
        count = re.search(r"(\d+) tiles", done.stderr)
        ratio = f"{moved[1] / moved[0]:.3f}"
        rows.append([name, count[1] if count else 1, ratio, int(stalls(result).sum())])
    header = ["Terrain", "Tiles", "Moved ÷ one piece", "Undrained cells"]
    print_table("In tiles", header, rows)


def put_copies(session: Session, side: int, tilt: float) -> None:
    """Replace the tile <truth> by side × side mirrored copies, on a slope to the south."""
    tile, grid = session.raster("truth"), session.region()
    band = np.pad(tile, ((0, 0), (0, (side - 1) * grid.cols)), "symmetric")
    grid = Grid(grid.west, grid.north, 1, 1, side * grid.rows, side * grid.cols)
    rises = np.split(tilt * np.arange(grid.rows)[::-1, None], side)
    file = session.path / "copies.bin"
    with file.open("wb") as stream:
        for index, rise in enumerate(rises):
            (band[:: -1 if index % 2 else 1] + rise).astype(np.float32).tofile(stream)
    extent: dict[str, Any] = {
        **grid.bounds._asdict(),
        "rows": grid.rows,
        "cols": grid.cols,
    }
    session.run(
        "r.in.bin", flags="f", input=file, output="truth", overwrite=True, **extent
    )
    file.unlink()
    session.set_region(grid)


def speed() -> None:
    rows = []
    for terrain, side, tilt in (("Tile", 1, 0), ("Tilted", 5, TILT), ("Level", 5, 0)):
        with dem_project(LIDAR_TILE) as session:
            put_copies(session, side, tilt)
            run = partial(measure_module, session, MODULE, 2, **JOB)
            costs = {MODULE: run()}
            if side > 1:
                costs["... memory=400"] = run(memory=400)
            file = export(session)
            costs["Whitebox"] = min(whitebox(file, SEARCH_CELLS[0]) for _ in range(2))
            rows += [[terrain, name, *cost[:3]] for name, cost in costs.items()]
    header = ["Terrain", "Run", "Seconds", "CPU seconds", "Peak MB"]
    print_table("The lidar tile, whole process", header, rows)


def at_size(side: int, memory: int) -> list[Any]:
    """Drain tilted copies, and count the undrained cells with GRASS's own tools."""
    with dem_project(LIDAR_TILE) as session:
        put_copies(session, side, TILT)
        cost = measure_module(session, MODULE, memory=memory, **JOB)
        around = [(row - 1, col - 1) for row, col in np.ndindex(3, 3)]
        lowest = ", ".join(f"result[{row},{col}]" for row, col in around if row or col)
        test = f"stalls = float(min({lowest})) >= float(result)"
        session.run("r.mapcalc", expression=test)
        sums = session.run("r.univar", flags="g", map="stalls").stdout.split()
        undrained = dict(pair.split("=") for pair in sums)["sum"]
        return [f"{session.region().cells:,}", memory, *cost[:3], undrained]


def growth() -> None:
    print_table("Growth", SIZE_HEADER, (at_size(side, 400) for side in (5, 10, 20)))


def county() -> None:
    """It needs 20 GB in the temporary folder."""
    print_table("A county", SIZE_HEADER, [at_size(32, 3000)])


if __name__ == "__main__":
    run_parts(volume, bridge, tiles, speed, growth, county)
