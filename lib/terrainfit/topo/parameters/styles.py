"""The title, colours and units of each raster."""

from typing import Any

from terrainfit.topo.parameters.formulas import FLAT_AZIMUTH, FORMS, Conventions

_TITLES = {
    "pcurvature": "Profile curvature",
    "tcurvature": "Tangential curvature",
    "plancurvature": "Plan curvature",
    "mcurvature": "Mean curvature",
    "gcurvature": "Gaussian curvature",
    "mincurvature": "Least principal curvature",
    "maxcurvature": "Greatest principal curvature",
    "dx": "Derivative towards the east",
    "dy": "Derivative towards the north",
    "dxx": "Second derivative towards the east",
    "dxy": "Mixed second derivative",
    "dyy": "Second derivative towards the north",
}
_PERCENT = "0 white,3 yellow,9 green,18 cyan,27 blue,58 magenta,120 red,1e9 black"
_AZIMUTH = f"{FLAT_AZIMUTH} grey,-1 grey,0 white,180 black,360 white"
_FORMS = (
    "0 235:235:235,1 44:123:182,2 171:217:233,3 253:174:97,4 215:25:28,"
    "5 110:170:210,6 240:110:65,7 150:200:150,8 225:190:215,9 255:255:191"
)
_COUNTS = (
    "-1 black,0 white,5 yellow,30 cyan,100 0:127:255,1000 blue,1e5 0:0:80,3e9 black"
)


def raster_styles(conventions: Conventions) -> dict[str, dict[str, Any]]:
    """Return, by the raster's name, the arguments for writing it."""
    percent, azimuth = conventions.percent, conventions.azimuth
    turning = "clockwise from north" if azimuth else "counter-clockwise from east"
    heading = f"Curvature towards {conventions.direction:g} degrees {turning}"
    styles = {
        name: _style(title, "curvature")
        for name, title in {**_TITLES, "dcurvature": heading}.items()
    }
    for name in ("gcurvature", "dx", "dy"):
        styles[name]["colors"] = "differences"
    slope = (_PERCENT, "percent") if percent else ("slope", "degrees")
    return styles | {
        "elevation": _style("Regularized spline with tension", "elevation"),
        "slope": _style("Slope", slope[0], units=slope[1]),
        "aspect": _style(
            f"Aspect, {turning}", _AZIMUTH if azimuth else "aspect", units="degrees"
        ),
        "forms": _style("Relief forms", _FORMS, whole_numbers=True, labels=FORMS),
        "flowlength": _style("Length of the flow line from each cell", "viridis"),
        "flowaccumulation": _style(
            "Flow lines that enter each cell", _COUNTS, whole_numbers=True
        ),
    }


def _style(title: str, colors: str, **more: Any) -> dict[str, Any]:
    return {"title": title, "colors": colors.replace(",", "\n"), **more}
