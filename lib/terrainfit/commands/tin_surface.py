"""The surface of r.tin.l1fit, fitted or through the ground, and what shows it."""

import math
from collections.abc import Iterable

from terrainfit import gis, tin
from terrainfit.clouds.merging import merge_cloud
from terrainfit.clouds.spacing import spacing_of
from terrainfit.commands import tin_options
from terrainfit.commands.job import Job, RasterStyle
from terrainfit.commands.tin_data import TinData
from terrainfit.commands.tin_outputs import TinOutputs
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.survey import require_area
from terrainfit.gis.area_outputs import write_areas
from terrainfit.ground import GroundModel, LevelLakes
from terrainfit.tiling import Block, collect
from terrainfit.tin import extent
from terrainfit.tin.outputs.artifacts import require_artifact_memory
from terrainfit.tin.outputs.rasters import fit_blocks
from terrainfit.translation import _

# Cells that points leave empty join a patch from up to this many spacings away.
PATCH_REACH = 1.5
# The library's layer that each option needs.
_LAYERS = {
    "output": "heights",
    "residuals": "residuals",
    "artifacts": "residuals",
    "height": "tops",
}


class SurfaceJob:
    """Checks its options on construction, and then makes and writes the surface."""

    def __init__(self, job: Job, data: TinData) -> None:
        options, flags, self.job = job.options, job.flags, job
        self.options, self.flags, self.data = options, flags, data
        self.region, self.outputs, self.name = data.region, data.outputs, data.name
        self.triangles = TinOutputs(job)
        if "artifacts" in self.outputs:
            require_artifact_memory(self.region.grid)
        self.threshold = gis.optional_number(options, "threshold", above=0)
        self.max_distance = gis.optional_number(options, "max_distance", above=0)
        self.layout = tin_options.read_layout(options, flags, self.region)
        self.layers = {layer for key, layer in _LAYERS.items() if key in self.outputs}
        if job.wants_heights and not self.triangles.is_only_tin:
            self.layers.add("heights")

    def write(
        self, earth: GroundModel | None
    ) -> tuple[tin.TinFit | None, tin.Artifacts | None]:
        """Write all outputs of the surface, and return what -p describes."""
        # Objects and outliers are not to be met, but the surface stays in their range.
        self.job.take(self.data.source, within=math.inf)
        self.job.audit.reach = earth.settings.object_width if earth else 0.0
        if earth is None or tin_options.wants_fit(self.options, self.flags):
            fit, lakes = self.fit(earth)
            residuals = self.write_fit(fit.tin, lakes)
            threshold = earth.settings.tolerance if earth else fit.artifact_threshold
        else:
            fit, threshold = None, earth.settings.tolerance
            residuals = self.write_bare_earth(earth)
        if residuals is None:
            return fit, None
        return fit, self.write_artifacts(residuals, self.threshold or threshold)

    def fit(self, earth: GroundModel | None) -> tuple[tin.TinFit, LevelLakes | None]:
        raster, lakes = self.data.raster, None
        grid = self.region.grid
        points, layout = extent.needed_for(
            grid, self.data.source, earth, self.layout, gis.FEEDBACK
        )
        if raster and not len(points):
            raise raster.empty_error()
        what = _("The data of <{name}> in the region").format(name=self.name)
        require_area(points.xy, what)
        if self.data.lakes is not None:
            spacing = spacing_of(points)
            lakes = LevelLakes.measured(
                self.data.lakes, [points], spacing, gis.FEEDBACK
            )
            points, layout = extent.on_land(points, layout, lakes)
            require_area(
                points.xy,
                _("The data of <{name}> in the region and on land").format(
                    name=self.name
                ),
            )
        points = merge_cloud(points, gis.FEEDBACK)  # here, so that the others are freed
        how = self.data.method, gis.FEEDBACK, self.data.resources
        return tin.fit_tin(points, layout, *how), lakes

    def write_fit(self, surface: tin.Tin, lakes: LevelLakes | None) -> Floats | None:
        """Write the TIN and its rasters, and return the residuals for artifacts."""
        self.write_tin(surface)
        if not self.layers:
            return None
        grid, title = self.region.grid, f"TIN fitted to {self.name}"
        choices = self.layers, self.data.resources, self.flags["e"], self.max_distance
        blocks = fit_blocks(surface, self.data.source, grid, *choices)
        return self.write_rasters(
            blocks if lakes is None else lakes.flooded(blocks, grid), title
        )

    def write_bare_earth(self, earth: GroundModel) -> Floats | None:
        """Like :meth:`write_fit`, for the TIN through all of the ground."""
        if "tin" in self.outputs or "mesh" in self.outputs:
            self.write_tin(earth.tin())
        if not self.layers:
            return None
        blocks = earth.blocks(self.flags["e"], self.max_distance, self.layers)
        return self.write_rasters(blocks, f"Bare earth of {self.name}")

    def write_tin(self, surface: tin.Tin) -> None:
        if "tin" not in self.outputs and "mesh" not in self.outputs:
            return
        mesh, triangles = surface.mesh, self.triangles
        facets = triangles.clipped(mesh.xy, mesh.triangles, surface.heights)
        if "tin" in self.outputs:
            triangles.write_tin(facets, f"TIN of {self.name}")
        if "mesh" in self.outputs:
            triangles.write_mesh(facets)
        if triangles.is_only_tin:
            self.job.inspect_tin(facets)

    def write_rasters(self, blocks: Iterable[Block], title: str) -> Floats | None:
        residuals, blocks = None, self.job.masked(blocks)
        if "artifacts" in self.outputs:
            whole = collect(blocks, self.region.grid)
            blocks, residuals = [whole], whole["residuals"]
        styles = {
            "output": RasterStyle("heights", title, "elevation"),
            "residuals": RasterStyle(
                "residuals", f"Residuals of {self.name}", "differences"
            ),
            "height": RasterStyle(
                "tops", f"Height above the ground of {self.name}", "viridis"
            ),
        }
        checked = None if self.triangles.is_only_tin else "heights"
        self.job.write_rasters(blocks, styles, checked)
        return residuals

    def write_artifacts(self, residuals: Floats, threshold: float) -> tin.Artifacts:
        reach = 0.0
        if not self.data.raster:
            reach = PATCH_REACH * spacing_of(self.data.points)
        grid, frame = self.region.grid, self.region.frame
        found = tin.find_artifacts(residuals, grid, threshold, reach, frame)
        gis.FEEDBACK.note(
            _("Artifacts beyond {threshold:.6g}: {count:,}").format(
                threshold=threshold, count=len(found)
            )
        )
        title = f"Artifacts of {self.name}"
        shapes = found.outlines(), found.peaks
        write_areas(self.outputs, "artifacts", *shapes, title, found.columns())
        return found
