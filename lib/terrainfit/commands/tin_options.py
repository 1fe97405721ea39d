"""The options of r.tin.l1fit as the library's settings."""

import numpy as np

from terrainfit import gis, tin
from terrainfit.commands.units import height_scale, map_unit
from terrainfit.commands.vector_input import zero_as_unknown
from terrainfit.translation import _

# With -r, any of these asks for a TIN that is fitted to the ground.
_LAYOUT_OPTIONS = ("vertices", "max_error", "nodes", "features", "breaklines")


def wants_fit(options: dict[str, str], flags: dict[str, bool]) -> bool:
    return not flags["r"] or any(options[key] for key in _LAYOUT_OPTIONS)


def read_method(options: dict[str, str]) -> tin.Method:
    return tin.Method(
        options["method"],
        gis.number(options, "above", above=0),
        gis.number(options, "below", above=0),
        gis.optional_number(options, "tolerance", above=0),
        gis.integer(options, "passes", minimum=1) if options["passes"] else None,
        gis.number(options, "wscl", above=1),
    )


def read_filter(options: dict[str, str], region: gis.Region) -> tin.GroundFilter:
    middle = np.array((region.grid.north + region.grid.south) / 2)
    stretch = float(np.sqrt(np.prod(region.frame.stretch(middle))))
    return tin.GroundFilter(
        gis.optional_number(options, "max_object", above=0),
        gis.optional_number(options, "threshold", above=0),
        gis.number(options, "max_slope", above=0, maximum=89),
        height_scale(options) / stretch,
        (map_unit(options) or 1.0) * stretch,
    )


def read_layout(
    options: dict[str, str], flags: dict[str, bool], region: gis.Region
) -> tin.Layout:
    budget = nodes = features = lines = None
    if options["vertices"]:
        budget = gis.integer(options, "vertices", minimum=3)
    max_error = gis.optional_number(options, "max_error", minimum=0)
    if options["nodes"]:
        source = gis.VectorSource.secondary(options, "nodes")
        nodes = gis.read_points(source, region, "ignored").xy
    if options["features"]:
        source = gis.VectorSource.secondary(options, "features")
        features = gis.read_points(source, region, must_overlap=False)
    if options["breaklines"]:
        source = gis.VectorSource.secondary(options, "breaklines")
        lines = gis.read_lines(source, region, "optional", must_overlap=False)
        lines = zero_as_unknown(lines, source, np.empty(0))
    return tin.Layout(budget, max_error, flags["s"], nodes, features, lines)


def note_idle_options(
    options: dict[str, str],
    flags: dict[str, bool],
    method: tin.Method,
    settings: tin.GroundFilter,
) -> None:
    usual = tin.GroundFilter()
    fits = wants_fit(options, flags)
    note, name = gis.FEEDBACK.note, method.name
    if not fits and (method != tin.Method() or flags["s"]):
        note(_("With -r, the Method options need vertices=, max_error= or nodes="))
    if method.tolerance and name in ("exact", "none"):
        note(_("tolerance= has no effect on method={name}").format(name=name))
    if method.wscl != tin.Method().wscl and name not in ("irls", "alternate"):
        note(_("wscl= has no effect on method={name}").format(name=name))
    is_scaled = float(options["zscale"]) != 1 and not options["mesh"]
    changed = settings.max_slope != usual.max_slope or is_scaled
    if not flags["r"] and (changed or options["scheduler"]):
        note(_("Without -r, max_slope=, zscale= and scheduler= have no effect"))
