"""What v.surf.mnn does between its options and its maps."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from terrainfit import gis, mnn
from terrainfit.clouds.store import PointStore
from terrainfit.commands.cad_input import faces_on, read_terrain
from terrainfit.commands.job import CHECK_RESIDUALS, Job, RasterStyle, delivered
from terrainfit.commands.lidar_input import lidar_name
from terrainfit.commands.point_input import PointInput, screened
from terrainfit.commands.tin_outputs import TinOutputs
from terrainfit.commands.units import height_scale
from terrainfit.commands.vector_input import read_breaklines
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.polygons import area_of_points
from terrainfit.gis.vector.faces import Faces, read_faces
from terrainfit.mnn.faceted import edges_of, facets_of, keep_facets
from terrainfit.mnn.tiled.cloud import CloudSurface, fit_cloud, grid_cloud
from terrainfit.mnn.tiled.layout import points_in_one_piece
from terrainfit.translation import _


def main(options: dict[str, str], flags: dict[str, bool]) -> None:
    max_edge = gis.optional_number(options, "max_edge", above=0)
    name = options["input"] or Path(options["landxml"]).name
    name = lidar_name(options) if options["lidar"] else name or options["breaklines"]
    styles = {
        "output": RasterStyle("heights", f"Minimum norm network surface from {name}"),
        "slope": RasterStyle("slope", f"Slope from {name}", "slope", "degrees"),
        "aspect": RasterStyle("aspect", f"Aspect from {name}", "aspect", "degrees"),
    }
    vectors = ["tin", "network", CHECK_RESIDUALS]
    with delivered(
        options, flags, rasters=list(styles), vectors=vectors, files=["mesh"]
    ) as job:
        zscale, triangles = height_scale(options), TinOutputs(job)
        surface = fit(job, name)
        on_cells = job.wants_heights and not triangles.is_only_tin
        layers = {style.layer for key, style in styles.items() if key in job.outputs}
        if layers := layers | ({"heights"} if on_cells else set()):
            grid_with = (
                partial(grid_cloud, surface)
                if isinstance(surface, CloudSurface)
                else partial(mnn.grid_surface, surface)
            )
            blocks = grid_with(
                job.region.grid,
                sorted(layers),
                extended=flags["e"],
                max_edge=max_edge,
                zscale=zscale,
                frame=job.region.frame,
                resources=job.resources,
                feedback=gis.FEEDBACK,
            )
            job.write_rasters(
                job.masked(blocks), styles, None if triangles.is_only_tin else "heights"
            )
        elif options["scheduler"] or flags["e"]:
            gis.FEEDBACK.note(
                _("Without a raster output, -e and scheduler= have no effect")
            )
        if isinstance(surface, mnn.Surface):
            write_triangles(job, surface, max_edge, triangles, name)
        job.finish(
            lambda: mnn.summarise(
                surface,
                duplicates=options["duplicates"],
                max_edge=max_edge,
                zscale=zscale,
            )
        )


def fit(job: Job, name: str) -> mnn.Surface | CloudSurface:
    """Fit the points in tiles if they are many, unless an output needs one piece."""
    options, resources = job.options, job.resources
    fitting: dict[str, Any] = {
        "weighting": options["weighting"],
        "tension": gis.number(options, "tension", minimum=0, maximum=1),
        "dmin": gis.optional_number(options, "dmin", minimum=0),
        "duplicates": options["duplicates"],
        "label": _("The points of <{name}>").format(name=name),
        "feedback": gis.FEEDBACK,
    }
    store, own_lines, faces = read_data(job)
    lines = read_breaklines(options, job.region, (part.z for part in store.points()))
    parts = [one for one in (own_lines, lines) if one]
    if len(faces.corners):
        corners = faces_on(faces.corners, store.whole())
        facets = facets_of(corners, f"<{name}>", gis.FEEDBACK)
        if faces.are_all and not parts and not job.flags["e"]:
            job.take(Points.of(facets.mesh.xy, facets.heights), edges_of(facets))
            return keep_facets(facets)
        parts.append(edges_of(facets))
        if faces.are_all:
            store = PointStore()
    lines = Lines.joined(parts) if parts else None
    job.take(store, lines)
    whole_for = [f"{key}=" for key in ("tin", "mesh", "network") if key in job.outputs]
    if lines and np.isnan(lines.z).any():
        whole_for.append(_("a breakline without heights"))
    if store.count > points_in_one_piece(resources):
        if not whole_for:
            return fit_cloud(store, lines, **fitting)
        gis.FEEDBACK.warn(
            _(
                "With {whole_for} the points are fitted in one piece, which takes "
                "more than memory="
            ).format(whole_for=" and ".join(whole_for))
        )
    with store:
        points = store.whole()
    return mnn.fit_surface(points, lines, **fitting)


def read_data(job: Job) -> tuple[PointStore, Lines | None, Faces]:
    """Return the points of the main input, and any breaklines and faces that it has."""
    options, faces = job.options, Faces(np.empty((0, 3, 3)), False)
    if options["landxml"]:
        points, lines, corners = read_terrain(options, job.flags, job.region)
        store = PointStore([points], job.resources)
        if not len(corners):
            store = screened(store, job.region)
        return store, lines, Faces(corners, True)
    if not (options["input"] or options["lidar"]):
        return PointStore(), None, faces
    source = PointInput(options, job.flags, job.region, "input")
    store = source.store(job.resources)
    if source.has_lines and not options["zcolumn"]:
        faces = read_faces(gis.VectorSource.main(options, "input"), job.region)
    return store, None, faces


def write_triangles(
    job: Job,
    surface: mnn.Surface,
    max_edge: float | None,
    triangles: TinOutputs,
    name: str,
) -> None:
    """Write tin=, mesh= and network=, and inspect a TIN that stands alone."""
    outputs = triangles.outputs
    if "tin" in outputs:
        tin = triangles.clipped(*surface.tin.within(max_edge))
        triangles.write_tin(tin, f"TIN of {name}")
    if "mesh" in outputs:
        # A long breakline would otherwise take its triangles past max_edge.
        whole = surface.tin.within(max_edge) if max_edge else surface.surveyed_tin()
        tin = triangles.clipped(*whole)
        triangles.write_mesh(tin)
    if triangles.is_only_tin:
        job.inspect_tin(tin)
    if "network" in outputs:
        arcs = mnn.network_lines(surface, max_edge)
        if triangles.boundary is not None:
            middles = arcs.xy[arcs.offsets[:-1] + arcs.sizes // 2]
            arcs = arcs.select(area_of_points(triangles.boundary, middles) >= 0)
        outputs.lines("network", arcs, f"Minimum norm network of {name}")
