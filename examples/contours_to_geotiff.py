"""Turn a file of contours into a GeoTIFF and a report.

    python examples/contours_to_geotiff.py contours.gpkg --zcolumn elev --resolution 10

With no file, it draws contours of a real DEM, rebuilds the DEM from them and prints
the error.
"""

import argparse
import math
import sys
from pathlib import Path

import jacksboro
from grass_project import Mapset, StepError, open_mapset, temporary_project

SAMPLE_INTERVAL = 40
CHECK_POINTS = 100
CELLS_ALONG_LONGER_SIDE = 1000


def convert(arguments: argparse.Namespace) -> None:
    """Build the DEM of a user's file, over the extent of its contours."""
    with temporary_project(arguments.file) as project, open_mapset(project) as mapset:
        mapset.import_vector(arguments.file, arguments.layer, "contours")
        resolution = arguments.resolution or default_resolution(mapset)
        mapset.run("g.region", "a", vector="contours", res=resolution)
        build_dem(mapset, arguments.zcolumn, arguments.output)


def default_resolution(mapset: Mapset) -> float:
    """Return a round cell size that gives about a million cells."""
    box = {k: float(v) for k, v in mapset.values("v.info", map="contours").items()}
    side = max(box["north"] - box["south"], box["east"] - box["west"])
    resolution = float(f"{side / CELLS_ALONG_LONGER_SIDE:.0e}")
    print(f"Using cells of {resolution:g} map units. Change that with --resolution.")
    return resolution


def demonstrate(folder: Path) -> None:
    """Rebuild the sample DEM from its contours, and compare the two."""
    original = folder / "original.tif"
    jacksboro.write_dem(original)
    with temporary_project(original) as project, open_mapset(project) as mapset:
        mapset.run("r.in.gdal", input=original, output="original")
        mapset.run("g.region", raster="original")
        mapset.run(
            "r.contour", input="original", output="contours", step=SAMPLE_INTERVAL
        )
        mapset.run(
            "r.random",
            "z",
            input="original",
            vector="checks",
            npoints=CHECK_POINTS,
            seed=1,
        )
        build_dem(mapset, "level", folder, checkpoints="checks")
        mapset.run("r.mapcalc", expression="squared_error = (dem - original)^2")
        rmse = math.sqrt(float(mapset.values("r.univar", map="squared_error")["mean"]))
    print(f"RMSE against the original: {rmse:.2f} m, from {SAMPLE_INTERVAL} m contours")


def build_dem(mapset: Mapset, zcolumn: str | None, folder: Path, **more: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    report = folder / "report.html"
    mapset.run(
        "r.contour.dem",
        quiet=False,
        contours="contours",
        zcolumn=zcolumn,
        output="dem",
        report=report,
        **more,
    )
    mapset.export("dem", folder / "dem.tif")
    print(f"Wrote {report}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("file", nargs="?", type=Path, help="contours in any format that GDAL reads")
    add("--layer", help="layer of the file, if it has several")
    add("--zcolumn", help="column with the heights; not needed for 3D lines")
    add("--resolution", type=float, help="cell size in map units")
    add("--output", type=Path, default=Path(), help="folder for dem.tif, report.html")
    arguments = parser.parse_args()
    describes_file = arguments.layer or arguments.zcolumn or arguments.resolution
    if describes_file and not arguments.file:
        parser.error("--layer, --zcolumn and --resolution need a file")
    return arguments


if __name__ == "__main__":
    given = parse_arguments()
    try:
        if given.file:
            convert(given)
        else:
            demonstrate(given.output)
    except (StepError, OSError) as error:
        sys.exit(str(error))
