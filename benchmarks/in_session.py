"""Steps of benchmarks that need GRASS's C library: ``python in_session.py STEP ARGUMENT...``."""

import sys
import time
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "lib"))

from terrainfit import gis

# isort: split
import numpy as np

from terrainfit.geometry import Lines


def transfer(rasters: str, vectors: str, outputs: str) -> None:
    """Print the seconds to read some maps, and to write copies of others."""
    region = gis.current_region()
    names = {name: f"{name}_copy" for name in outputs.split()}
    results = {name: gis.RasterReader(name, region).read(region.grid) for name in names}
    start = time.perf_counter()
    for name in rasters.split():
        reader = gis.RasterReader(name, region)
        reader.read(reader.own_cells())
    for name in vectors.split():
        gis.read_lines(gis.VectorSource(name), region, "optional", with_points=True)
    read = time.perf_counter()
    with gis.Outputs(names, region, rasters=list(names)) as written:
        for name, values in results.items():
            written.raster(name, values, "A copy")
    print(read - start, time.perf_counter() - read)


def mirror(source: str, column: str, copies: str, output: str) -> None:
    """Repeat the region's lines east and south, as mirror images that join up."""
    region = gis.current_region()
    lines = gis.read_lines(gis.VectorSource(source, column), region)
    west, south, east, north = region.grid.bounds
    corner, size = np.array([west, north]), np.array([east - west, south - north])
    shares = (lines.xy - corner) / size
    parts = [
        replace(
            lines, xy=corner + size * (place + np.where(place % 2, 1 - shares, shares))
        )
        for place in map(np.array, np.ndindex(int(copies), int(copies)))
    ]
    whole = Lines.joined(parts)
    with gis.Outputs({"output": output}, region, vectors=["output"]) as written:
        written.lines(
            "output", replace(whole, cats=np.arange(len(whole)) + 1), "Copies"
        )
    print(len(whole.xy))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
