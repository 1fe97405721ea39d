"""What r.tin.l1fit does between its options and its maps."""

from collections.abc import Iterable

from terrainfit import gis, tin
from terrainfit.commands import tin_options
from terrainfit.formats.mesh_file import mesh_format, write_mesh
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.survey import require_area
from terrainfit.gis.area_writer import write_areas
from terrainfit.gis.tin_writer import write_tin
from terrainfit.tiling import Block, collect
from terrainfit.tin import extent
from terrainfit.tin.artifacts import require_artifact_memory
from terrainfit.tin.bare_earth import NoDataError
from terrainfit.tin.ground import point_spacing

# Cells that points leave empty join a patch from up to this many spacings away.
PATCH_REACH = 1.5


def main(options: dict[str, str], flags: dict[str, bool]) -> None:

    for key in ("vertices", "passes"):  # A dialog cannot empty these again.
        options[key] = "" if options[key] == "0" else options[key]
    region = gis.current_region()
    vectors = ["tin", "artifacts", "ground", "objects"]
    with gis.Outputs(
        options,
        region,
        rasters=["output", "residuals"],
        vectors=vectors,
        files=["mesh"],
    ) as outputs:
        if "mesh" in outputs:
            mesh_format(options["mesh"])
        if "artifacts" in outputs:
            require_artifact_memory(region.grid)
        job = Job(options, flags, region, outputs)
        earth = job.find_bare_earth() if flags["r"] else None
        if earth is None or tin_options.wants_fit(options, flags):
            fit = job.fit(earth)
            residuals = job.write_fit(fit.tin)
            threshold = earth.settings.tolerance if earth else fit.artifact_threshold
        else:
            fit, threshold = None, earth.settings.tolerance
            residuals = job.write_bare_earth(earth)
        artifacts = None
        if residuals is not None:
            artifacts = job.write_artifacts(residuals, job.threshold or threshold)
        if flags["p"]:
            gis.print_summary(tin.summarise(fit, earth, artifacts), options["format"])


class Job:
    """Reads a run's inputs, hands them to the library and writes what comes back."""

    def __init__(
        self,
        options: dict[str, str],
        flags: dict[str, bool],
        region: gis.Region,
        outputs: gis.Outputs,
    ) -> None:

        self.options, self.flags = options, flags
        self.region, self.outputs = region, outputs
        self.name = options["input"] or options["points"]
        self.resources = gis.resources(options)
        self.threshold = gis.optional_number(options, "threshold", above=0)
        self.max_distance = gis.optional_number(options, "max_distance", above=0)
        self.method = tin_options.read_method(options)
        self.settings = tin_options.read_filter(options, region)
        self.layout = tin_options.read_layout(options, flags, region)
        tin_options.note_idle_options(options, flags, self.method, self.settings)
        self.data: Points | gis.RasterReader
        if options["input"]:
            self.data = gis.RasterReader(self.name, region)
        else:
            self.data = gis.read_points(
                gis.VectorSource.main(options, "points"), region
            )

    def find_bare_earth(self) -> tin.BareEarth:

        data = self.data
        common = self.region.grid, self.settings, self.resources, gis.FEEDBACK
        if isinstance(data, gis.RasterReader):
            try:
                return tin.BareEarth(data.read, *common, spacing=data.grid.cell_size)
            except NoDataError:
                raise data.empty_error() from None
        earth = tin.BareEarth(data, *common)
        for key, title, chosen in (
            ("ground", "Ground points", earth.classes == tin.GROUND),
            ("objects", "Objects and low noise", earth.classes > tin.GROUND),
        ):
            if key in self.outputs:
                self.outputs.points(key, data.select(chosen), f"{title} of {self.name}")
        return earth

    def fit(self, earth: tin.BareEarth | None) -> tin.TinFit:

        data = self.data.read if isinstance(self.data, gis.RasterReader) else self.data
        points, layout = extent.needed_for(
            self.region.grid, data, earth, self.layout, gis.FEEDBACK
        )
        if isinstance(self.data, gis.RasterReader) and not len(points):
            raise self.data.empty_error()
        require_area(points.xy, f"The data of <{self.name}> in the region")
        return tin.fit_tin(points, layout, self.method, gis.FEEDBACK)

    def write_fit(self, surface: tin.Tin) -> Floats | None:
        """Write the TIN and its rasters, and return the residuals for artifacts."""

        self.write_tin(surface)
        if not any(key in self.outputs for key in ("output", "residuals", "artifacts")):
            return None
        data, grid = self.data, self.region.grid
        block = tin.grid_tin(
            surface,
            data.read(grid) if isinstance(data, gis.RasterReader) else data,
            grid,
            fill=self.flags["e"],
            max_distance=self.max_distance,
        )
        return self.write_rasters([block], f"TIN fitted to {self.name}")

    def write_bare_earth(self, earth: tin.BareEarth) -> Floats | None:
        """Like :meth:`write_fit`, for the TIN through all of the ground."""
        if "tin" in self.outputs or "mesh" in self.outputs:
            self.write_tin(earth.tin())
        if not any(key in self.outputs for key in ("output", "residuals", "artifacts")):
            return None
        blocks = earth.blocks(self.flags["e"], self.max_distance)
        return self.write_rasters(blocks, f"Bare earth of {self.name}")

    def write_tin(self, surface: tin.Tin) -> None:

        if "tin" in self.outputs:
            arrays = surface.mesh.xy, surface.mesh.triangles, surface.heights
            write_tin(self.outputs, "tin", *arrays, f"TIN of {self.name}")
        if "mesh" in self.outputs:
            write_mesh(self.outputs.file("mesh"), surface, self.region.frame)

    def write_rasters(self, blocks: Iterable[Block], title: str) -> Floats | None:

        residuals = None
        if "artifacts" in self.outputs:
            whole = collect(blocks, self.region.grid)
            blocks, residuals = [whole], whole["residuals"]
        styles = {
            "output": ("heights", title, "elevation"),
            "residuals": ("residuals", f"Residuals of {self.name}", "differences"),
        }
        writers = {
            layer: self.outputs.raster_rows(key, *style)
            for key, (layer, *style) in styles.items()
            if key in self.outputs
        }
        gis.write_blocks(blocks, writers)
        return residuals

    def write_artifacts(self, residuals: Floats, threshold: float) -> tin.Artifacts:

        reach = 0.0
        if not isinstance(self.data, gis.RasterReader):
            reach = PATCH_REACH * point_spacing(self.data.xy)
        grid, frame = self.region.grid, self.region.frame
        found = tin.find_artifacts(residuals, grid, threshold, reach, frame)
        gis.FEEDBACK.note(f"Artifacts beyond {threshold:.6g}: {len(found):,}")
        title = f"Artifacts of {self.name}"
        shapes = found.outlines(), found.peaks
        write_areas(self.outputs, "artifacts", *shapes, title, found.columns())
        return found
