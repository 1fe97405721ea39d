"""``mesh=`` and ``tin=``, alike in the modules that make a TIN."""

import re
from dataclasses import replace
from pathlib import Path

from terrainfit import gis
from terrainfit.commands.job import Job
from terrainfit.commands.units import height_scale, map_unit
from terrainfit.formats.cad_files import CadHeader
from terrainfit.formats.mesh_file import is_for_cad, write_mesh
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.gis.area_outputs import write_tin
from terrainfit.mesh.clipping import Facets
from terrainfit.translation import _


class TinOutputs:
    """Checks its options on construction, and then cuts outputs to the boundary."""

    def __init__(self, job: Job) -> None:
        options, region, outputs = job.options, job.region, job.outputs
        self.region, self.outputs, self.boundary = region, outputs, job.boundary
        self._header, self._zscale = None, 1.0
        if "mesh" in outputs and is_for_cad(options["mesh"], region.frame):
            crs = gis.describe_project()
            code = re.search(r"EPSG:(\d+)", crs["crs"])
            self._header = CadHeader(
                Path(options["mesh"]).stem,
                map_unit(options),
                crs["crs"] if crs["unit"] else "",
                int(code[1]) if code else None,
            )
            self._zscale = height_scale(options)
            if not self._header.metres_per_unit:
                gis.FEEDBACK.warn(
                    _(
                        "Neither the project nor the input names a unit, so <{name}> "
                        "has none. To state it, give units="
                    ).format(name=options["mesh"])
                )

    @property
    def is_only_tin(self) -> bool:
        """Tell whether the heights are delivered as a TIN, and not as a raster."""
        wanted = self.outputs
        return "output" not in wanted and ("mesh" in wanted or "tin" in wanted)

    def clipped(self, xy: Floats, triangles: Ints, heights: Floats) -> Facets:
        """Return the part of a TIN within the boundary."""
        whole = Facets.of(xy, triangles, heights)
        return whole if self.boundary is None else whole.clipped(self.boundary)

    def write_tin(self, tin: Facets, title: str) -> None:
        arrays = tin.mesh.xy, tin.mesh.triangles, tin.heights
        write_tin(self.outputs, "tin", *arrays, title)

    def write_mesh(self, tin: Facets) -> None:
        if self._zscale != 1:
            gis.FEEDBACK.note(
                _(
                    "A CAD file has one unit, so its heights are multiplied by "
                    "{zscale:.7g}"
                ).format(zscale=self._zscale)
            )
            tin = replace(tin, heights=tin.heights * self._zscale)
        write_mesh(self.outputs.file("mesh"), tin, self.region.frame, self._header)
