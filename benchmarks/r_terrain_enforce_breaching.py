"""r.terrain.enforce -d beside WhiteboxTools' BreachDepressionsLeastCost.

WHITEBOX names the program whitebox_tools, unless it is on the PATH.
"""

import os
import shutil
import sys
from contextlib import suppress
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


def speed() -> None:
    rows = []
    with dem_project(LIDAR_TILE) as session:
        tile, grid = session.raster("truth"), session.region()
        for side in (1, 5):
            more = ((0, (side - 1) * grid.rows), (0, (side - 1) * grid.cols))
            heights = np.pad(tile, more, "symmetric")
            session.set_region(Grid(grid.west, grid.north, 1, 1, *heights.shape))
            session.put_raster("truth", heights)
            options = {"flags": "d", "input": "truth", "output": "result"}
            costs = {
                MODULE: measure_module(session, MODULE, 2, **options),
                "... nprocs=1": measure_module(session, MODULE, nprocs=1, **options),
                "Whitebox": min(whitebox(export(session), 100) for _ in range(2)),
            }
            for name, cost in costs.items():
                per_cell = cost.peak_mb * 2**20 / heights.size
                rows.append([name, f"{heights.size:,}", *cost[:3], per_cell])
    header = ["Run", "Cells", "Seconds", "CPU seconds", "Peak MB", "Bytes a cell"]
    print_table("The lidar tile, whole process", header, rows)


if __name__ == "__main__":
    run_parts(volume, bridge, speed)
