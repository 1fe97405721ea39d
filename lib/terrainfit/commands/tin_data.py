"""The data of r.tin.l1fit: reading them, and writing them back with their classes."""

import re
from functools import cached_property

import numpy as np

from terrainfit import gis, tin
from terrainfit.clouds.merging import beside_merged
from terrainfit.clouds.store import PointStore
from terrainfit.commands import tin_options
from terrainfit.commands.lidar_input import LidarInput
from terrainfit.commands.vector_input import JoinedMaps, main_source
from terrainfit.formats.las_writer import KEEP, check_writable, write_classes
from terrainfit.geometry.features import Points
from terrainfit.gis.vector.attributes import Columns
from terrainfit.runtime.memory import require_memory
from terrainfit.tin.bare_earth import NoDataError, ReadCells

_ASPRS = np.array([2, 1, 7, KEEP], np.int8)  # ground, object, low noise, and outside
_BYTES_PER_WRITTEN_POINT = 900  # with its row of the table


class TinData:
    """The raster, vector map or lidar files of a run, and the options that all need."""

    def __init__(
        self,
        options: dict[str, str],
        flags: dict[str, bool],
        region: gis.Region,
        outputs: gis.Outputs,
    ) -> None:
        self.options, self.region, self.outputs = options, region, outputs
        self.resources = gis.resources(options)
        self.lidar = LidarInput(options, flags, region) if options["lidar"] else None
        self.name = options["input"] or options["points"]
        if self.lidar:
            self.name = self.lidar.name
            if "lidar_output" in outputs:
                check_writable(self.lidar.cloud, options["lidar_output"])
        self.method = tin_options.read_method(options)
        self.settings = tin_options.read_filter(options, region, self.lidar)
        tin_options.note_idle_options(options, flags, self.method, self.settings)
        self.raster = gis.RasterReader(self.name, region) if options["input"] else None
        self.lakes = tin_options.read_lakes(options, region)
        self._store: PointStore | None = None

    @cached_property
    def _maps(self) -> JoinedMaps:
        source = main_source(self.options, "points")
        return JoinedMaps(gis.read_points, source, self.region)

    @cached_property
    def points(self) -> Points:
        """All points in one piece."""
        if self.lidar is None:
            return self._maps.features
        return self._stored(self.lidar).read(self.lidar.bounds)[0]

    @property
    def source(self) -> Points | PointStore | ReadCells:
        """The data, in a form from which a part can be read."""
        if self.raster:
            return self.raster.read
        return self._stored(self.lidar) if self.lidar else self.points

    def _stored(self, lidar: LidarInput) -> PointStore:
        if self._store is None:
            self._store = lidar.store(lidar.bounds, beside_merged(self.resources))
        return self._store

    def find_bare_earth(self) -> tin.BareEarth:
        """Classify the data, and write the outputs that show the classes."""
        grid = self.region.grid
        common = grid, self.settings, self.resources, gis.FEEDBACK
        if self.raster:
            try:
                return tin.BareEarth(
                    self.raster.read, *common, grid.cell_size, lakes=self.lakes
                )
            except NoDataError:
                raise self.raster.empty_error() from None
        # A file is not cut to the region, so all of its points need a class.
        everywhere = "lidar_output" in self.outputs
        if self.lidar:
            self.lidar.cloud.hold = everywhere
            bounds = (
                None if everywhere else self.lidar.bounds.grown(self.settings.reach)
            )
            self._store = self.lidar.store(bounds, self.resources)
        earth = tin.BareEarth(
            self._store or self.points, *common, lakes=self.lakes, everywhere=everywhere
        )
        if self.lidar and everywhere:
            classes = np.full(len(self.lidar.cloud), KEEP, np.int8)
            classes[: len(earth.classes)] = _ASPRS[earth.classes]
            write_classes(self.outputs.file("lidar_output"), self.lidar.cloud, classes)
        for key, title, kinds in (
            ("ground", "Ground points", [tin.GROUND]),
            ("objects", "Objects and low noise", [tin.OBJECT, tin.LOW_NOISE]),
        ):
            if key in self.outputs:
                points, columns = self._chosen(np.isin(earth.classes, kinds))
                self.outputs.points(key, points, f"{title} of {self.name}", columns)
        return earth

    def _chosen(self, chosen: np.ndarray) -> tuple[Points, Columns | None]:
        """Return some of the classified points in the region, with their attributes."""
        if self.lidar is None:
            points = self.points.select(chosen)
            return points, self._maps.table(points.cats[points.cats >= 0])
        count = int(np.count_nonzero(chosen))
        require_memory(
            count * _BYTES_PER_WRITTEN_POINT,
            f"A vector map of {count:,} points",
            "Use a smaller region, or lidar_output=",
        )
        points = self.points.select(self.region.grid.cells_at(self.points.xy)[2])
        points = points.select(chosen[points.cats - 1])
        points = points.select(np.argsort(points.cats))
        fields = self.lidar.cloud.fields(points.cats)
        return points, {re.sub(r"\W", "_", name): fields[name] for name in fields}
