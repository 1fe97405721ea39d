"""The project's coordinate system: its name in a report, and its unit."""

from terrainfit.gis.session.library import libgis, run_tool
from terrainfit.gis.session.region import region_header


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


def project_unit() -> float | None:
    """Return the metres in a unit of ground coordinates, if the project has one."""
    kind = region_header().proj
    if kind in (libgis.PROJECTION_XY, libgis.PROJECTION_LL):
        return 1.0 if kind == libgis.PROJECTION_LL else None
    return max(libgis.G_database_units_to_meters_factor(), 0) or None
