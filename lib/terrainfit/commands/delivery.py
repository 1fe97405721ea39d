"""``boundary=``, ``mesh=`` and ``tin=``, alike in the modules that make a TIN."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from terrainfit import gis
from terrainfit.commands.lidar_input import cloud_of, height_scale, map_unit
from terrainfit.errors import InputError
from terrainfit.formats.cad_files import CadHeader
from terrainfit.formats.mesh_file import is_for_cad, write_mesh
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.grid import Window
from terrainfit.geometry.polygons import area_of_cells
from terrainfit.gis.area_outputs import write_tin
from terrainfit.gis.session.project import metres_per_unit
from terrainfit.mesh.clipping import Facets
from terrainfit.tiling import Block
from terrainfit.translation import _

_STRIP = 256  # rows that are masked at one time


class Delivery:
    """Checks its options on construction, and then cuts outputs to the boundary."""

    def __init__(
        self, options: dict[str, str], region: gis.Region, outputs: gis.Outputs
    ) -> None:
        self.region, self.outputs = region, outputs
        self.boundary, self._header, self._zscale = None, None, 1.0
        if options["boundary"]:
            source = gis.VectorSource.secondary(options, "boundary")
            self.boundary = gis.read_areas(source, region)
        if "mesh" in outputs and is_for_cad(options["mesh"], region.frame):
            crs = gis.describe_project()
            code = re.search(r"EPSG:(\d+)", crs["crs"])
            self._header = CadHeader(
                Path(options["mesh"]).stem,
                map_unit(cloud_of(options), region)
                if options["lidar"]
                else metres_per_unit(region),
                crs["crs"] if crs["unit"] else "",
                int(code[1]) if code else None,
            )
            self._zscale = height_scale(options, region)

    @property
    def is_only_tin(self) -> bool:
        """Tell whether the heights are delivered as a TIN, and not as a raster."""
        wanted = self.outputs
        return "output" not in wanted and ("mesh" in wanted or "tin" in wanted)

    def masked(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Pass on blocks of the region's rows, with NaN outside the boundary."""
        if self.boundary is None:
            yield from blocks
            return
        grid, done, any_inside = self.region.grid, 0, False
        for block in blocks:
            count = len(next(iter(block.values())))
            for row in range(0, count, _STRIP):
                strip = Window(done + row, 0, min(_STRIP, count - row), grid.cols)
                outside = area_of_cells(self.boundary, grid.part(strip)) < 0
                any_inside |= not outside.all()
                for values in block.values():
                    values[row : row + _STRIP][outside] = np.nan
            done += count
            yield block
        if not any_inside:
            raise InputError(
                _(
                    "No cell centre of the region lies within the boundary. Move the "
                    "region, or use smaller cells"
                )
            )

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
