"""The units of a run's distances and heights, as its project and inputs name them."""

from terrainfit import gis
from terrainfit.commands.cad_input import landxml_of
from terrainfit.commands.lidar_input import cloud_of, lidar_unit
from terrainfit.errors import InputError
from terrainfit.formats.units import is_same_unit, metres_in, unit_name
from terrainfit.gis.raster.reader import units_of
from terrainfit.gis.session.library import MODULE_NAME
from terrainfit.gis.session.project import project_unit
from terrainfit.translation import _


def height_unit(options: dict[str, str]) -> float | None:
    """Return the metres in a unit of height, if the input names them."""
    if options.get("landxml"):
        return landxml_of(options).metres_per_height
    named = {}
    if options.get("lidar"):
        named[options["lidar"]] = cloud_of(options).metres_per_height
    if options.get("input") and not MODULE_NAME.startswith("v."):
        named |= {one: metres_in(units_of(one)) for one in options["input"].split(",")}
    units = [(name, unit) for name, unit in named.items() if unit]
    for name, unit in units[1:]:
        if not is_same_unit(unit, units[0][1]):
            raise InputError(
                _(
                    "The heights of <{first}> are in {own}, and those of <{name}> in "
                    "{other}. Convert one with r.mapcalc, and name its unit with r.support"
                ).format(
                    first=units[0][0],
                    own=unit_name(units[0][1]),
                    name=name,
                    other=unit_name(unit),
                )
            )
    return units[0][1] if units else None


def map_unit(options: dict[str, str]) -> float | None:
    """Return the metres in a map unit: the project's, units=, or else the input's."""
    own, given = project_unit(), metres_in(options.get("units", ""))
    if own and given and not is_same_unit(own, given):
        raise InputError(
            _(
                "The project is in {own}, so units={given} cannot apply. For heights "
                "in another unit, give zscale="
            ).format(own=unit_name(own), given=options["units"])
        )
    if own or given:
        return own or given
    if options.get("lidar"):
        return lidar_unit(cloud_of(options))
    if options.get("landxml"):
        return landxml_of(options).metres_per_unit
    return height_unit(options)


def height_scale(options: dict[str, str]) -> float:
    """Return ``zscale=``. Left at 1, it follows the height unit that the input names."""
    given = gis.number(options, "zscale", above=0) if "zscale" in options else 1.0
    own, unit = height_unit(options), map_unit(options)
    if given != 1 or not (own and unit) or is_same_unit(own, unit):
        return given
    gis.FEEDBACK.note(
        _("The heights have their own unit: zscale={scale:.6g}").format(
            scale=own / unit
        )
    )
    return own / unit
