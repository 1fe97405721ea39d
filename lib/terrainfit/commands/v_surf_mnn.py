"""What v.surf.mnn does between its options and its maps."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from terrainfit import gis, mnn
from terrainfit.clouds.store import PointStore
from terrainfit.commands import checking
from terrainfit.commands.delivery import Delivery
from terrainfit.commands.lidar_input import height_scale, lidar_name
from terrainfit.commands.point_input import PointInput
from terrainfit.commands.vector_input import zero_as_unknown
from terrainfit.geometry.features import Lines
from terrainfit.geometry.polygons import area_of_points
from terrainfit.mnn.tiled.cloud import CloudSurface, fit_cloud, grid_cloud
from terrainfit.mnn.tiled.layout import points_in_one_piece
from terrainfit.quality.checkpoints import CheckPoints
from terrainfit.tiling import Block
from terrainfit.translation import _

# By option: the library's layer, the title, the colour table and the units.
RASTERS = {
    "output": ("heights", "Minimum norm network surface", "elevation", ""),
    "slope": ("slope", "Slope", "slope", "degrees"),
    "aspect": ("aspect", "Aspect", "aspect", "degrees"),
}


def main(options: dict[str, str], flags: dict[str, bool]) -> None:

    tension = gis.number(options, "tension", minimum=0, maximum=1)
    dmin = gis.optional_number(options, "dmin", minimum=0)
    max_edge = gis.optional_number(options, "max_edge", above=0)
    region, resources = gis.current_region(), gis.resources(options)
    zscale = height_scale(options, region)
    name = options["input"] or lidar_name(options)
    with gis.Outputs(
        options,
        region,
        rasters=list(RASTERS),
        vectors=["tin", "network", checking.VECTOR],
        files=["mesh"],
    ) as outputs:
        whole_for = [f"{key}=" for key in ("tin", "mesh", "network") if key in outputs]
        needs_triangles = bool(whole_for)
        store = PointInput(options, flags, region, "input").store(resources)
        delivery = Delivery(options, region, outputs)
        checks = checking.read_checkpoints(options, region)
        lines = read_breaklines(options, region, store)
        checking.set_aside_data(checks, region, store, lines)
        if lines and np.isnan(lines.z).any():
            whole_for.append(_("a breakline without heights"))
        fitting: dict[str, Any] = {
            "weighting": options["weighting"],
            "tension": tension,
            "dmin": dmin,
            "duplicates": options["duplicates"],
            "label": _("The points of <{name}>").format(name=name),
        }
        grid_with: Callable[..., Iterable[Block]]
        surface: mnn.Surface | CloudSurface
        is_large = store.count > points_in_one_piece(resources)
        if is_large and not whole_for:
            surface = fit_cloud(store, lines, feedback=gis.FEEDBACK, **fitting)
            grid_with = partial(grid_cloud, surface)
        else:
            if is_large:
                gis.FEEDBACK.warn(
                    _(
                        "With {whole_for} the points are fitted in one piece, which takes "
                        "more than memory="
                    ).format(whole_for=" and ".join(whole_for))
                )
            with store:
                points = store.whole()
            surface = mnn.fit_surface(points, lines, feedback=gis.FEEDBACK, **fitting)
            grid_with = partial(mnn.grid_surface, surface)
        writers = {
            layer: outputs.raster_rows(key, f"{title} from {name}", colors, units=units)
            for key, (layer, title, colors, units) in RASTERS.items()
            if key in outputs
        }
        on_cells = None if delivery.is_only_tin else checks
        if layers := {*writers, *(["heights"] if on_cells else [])}:
            blocks = grid_with(
                region.grid,
                sorted(layers),
                extended=flags["e"],
                max_edge=max_edge,
                zscale=zscale,
                frame=region.frame,
                resources=resources,
                feedback=gis.FEEDBACK,
            )
            blocks = delivery.masked(blocks)
            if on_cells:
                blocks = on_cells.watch(blocks, region.grid)
            gis.write_blocks(blocks, writers)
        elif resources.scheduler or flags["e"]:
            gis.FEEDBACK.note(
                _("Without a raster output, -e and scheduler= have no effect")
            )
        if isinstance(surface, mnn.Surface) and needs_triangles:
            on_tin = None if on_cells else checks
            write_triangles(surface, max_edge, delivery, on_tin, name)
        checking.report_checkpoints(checks, outputs)
        if flags["p"]:
            summary = mnn.summarise(
                surface,
                duplicates=options["duplicates"],
                max_edge=max_edge,
                zscale=zscale,
            )
            summary = checks.added_to(summary) if checks else summary
            gis.print_summary(summary, options["format"])


def read_breaklines(
    options: dict[str, str], region: gis.Region, store: PointStore
) -> Lines | None:
    if not options["breaklines"]:
        return None
    source = gis.VectorSource.secondary(options, "breaklines")
    lines = gis.read_lines(source, region, "labelled", must_overlap=False)
    extremes = np.ravel([(part.z.min(), part.z.max()) for part in store.points()])
    lines = zero_as_unknown(lines, source, extremes)
    if blank := np.count_nonzero(np.isnan(lines.z[lines.offsets[:-1]])):
        gis.FEEDBACK.note(
            _(
                "{label}: {blank} lines are creases whose heights come from the "
                "fit. If a column has their heights, name it with "
                "breaklines_zcolumn="
            ).format(label=source.label, blank=blank)
        )
    return lines


def write_triangles(
    surface: mnn.Surface,
    max_edge: float | None,
    delivery: Delivery,
    checks: CheckPoints | None,
    name: str,
) -> None:
    """Write tin=, mesh= and network=, and measure any check points on the TIN."""
    outputs = delivery.outputs
    if "tin" in outputs:
        tin = delivery.clipped(*surface.tin.within(max_edge))
        delivery.write_tin(tin, f"TIN of {name}")
    if "mesh" in outputs:
        # A long breakline would otherwise take its triangles past max_edge.
        whole = surface.tin.within(max_edge) if max_edge else surface.surveyed_tin()
        tin = delivery.clipped(*whole)
        delivery.write_mesh(tin)
    if checks:
        checks.measure(tin)
    if "network" in outputs:
        arcs = mnn.network_lines(surface, max_edge)
        if delivery.boundary is not None:
            middles = arcs.xy[arcs.offsets[:-1] + arcs.sizes // 2]
            arcs = arcs.select(area_of_points(delivery.boundary, middles) >= 0)
        outputs.lines("network", arcs, f"Minimum norm network of {name}")
