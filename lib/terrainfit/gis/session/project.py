"""The project's coordinate system: its name in a report, and its unit."""

from terrainfit.geometry.frame import LatLonFrame
from terrainfit.gis.session.library import libgis, run_tool
from terrainfit.gis.session.region import Region


def describe_project() -> dict[str, str]:
    """Return the "crs" in words, and the "unit" of its distances, which may be empty."""
    lines = run_tool("g.proj", flags="g").splitlines()
    found = dict(line.split("=", 1) for line in lines if "=" in line)
    if "proj" not in found:
        return {"crs": "None (local x and y)", "unit": ""}
    code = found.get("srid") or (f"EPSG:{found['epsg']}" if "epsg" in found else "")
    unit = "metre" if found["proj"] == "ll" else found.get("unit", "").lower()
    short = (
        "m"
        if unit in ("meter", "metre")
        else "ft"
        if "foot" in unit or "feet" in unit
        else unit
    )
    return {
        "crs": found.get("name", found["proj"]) + (f" ({code})" if code else ""),
        "unit": short,
    }


def metres_per_unit(region: Region) -> float:
    """Return the metres in a unit of ground coordinates; 1 if the project has none."""
    if isinstance(region.frame, LatLonFrame):
        return 1.0
    factor = libgis.G_database_units_to_meters_factor()
    return factor if factor > 0 else 1.0
