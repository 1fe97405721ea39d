"""The data of r.tin.l1fit: reading them, and writing them back with their classes."""

import re
from functools import cached_property, partial

import numpy as np

from terrainfit import gis, ground
from terrainfit.clouds.cells import ReadCells
from terrainfit.clouds.store import PointStore
from terrainfit.commands import tin_options
from terrainfit.commands.job import Job
from terrainfit.commands.point_input import PointInput
from terrainfit.commands.tin_supplier import count_ground, warn_of_disagreement
from terrainfit.commands.water_input import read_lakes
from terrainfit.formats.las_writer import KEEP, check_writable, write_classes
from terrainfit.geometry.features import Points
from terrainfit.gis.vector.attributes import Columns
from terrainfit.ground.filter.tiled import NoDataError
from terrainfit.runtime.memory import require_memory
from terrainfit.translation import _

_ASPRS = np.array([2, 1, 7, KEEP], np.int8)  # ground, object, low noise, and outside
_BYTES_PER_WRITTEN_POINT = 900  # with its row of the table


class TinData:
    """The raster, vector map or lidar files of a run, and the options that all need."""

    def __init__(self, job: Job) -> None:
        options, flags, region, outputs = (
            job.options,
            job.flags,
            job.region,
            job.outputs,
        )
        self.options, self.region, self.outputs = options, region, outputs
        self._audit = job.audit
        self.resources = gis.resources(options)
        self.settings = tin_options.read_filter(options, region)
        used = partial(count_ground, self.settings) if flags["r"] else None
        self._input = PointInput(
            options, flags, region, with_attributes=True, used=used
        )
        self.lidar, self.name = self._input.lidar, options["input"] or self._input.name
        if self.lidar and "lidar_output" in outputs:
            check_writable(self.lidar.cloud, options["lidar_output"])
        if self.lidar and flags["r"]:
            self.lidar.cloud.supplied = np.zeros(len(self.lidar.cloud), np.uint8)
        self._classifies = flags["r"]
        self._fits = tin_options.wants_fit(options, flags)
        self.method = tin_options.read_method(options)
        tin_options.note_idle_options(options, flags, self.method, self.settings)
        self.raster = gis.RasterReader(self.name, region) if options["input"] else None
        self.lakes = read_lakes(options, region, lambda: self.raster or self._store)

    @cached_property
    def _store(self) -> PointStore:
        return self._input.store(
            self.resources,
            margin=self.settings.reach if self._classifies else 0.0,
            # A file is not cut to the region, so all of its points need a class.
            everywhere="lidar_output" in self.outputs,
            keep_strays=not self._fits,  # They do not disturb the ground filter.
        )

    @cached_property
    def points(self) -> Points:
        """The points in one piece: all of a map, and lidar in and near the region."""
        return self._store.read(self.lidar.bounds if self.lidar else None).points

    @property
    def source(self) -> Points | PointStore | ReadCells:
        """The data, in a form from which a part can be read."""
        if self.raster:
            return self._audit.watching(self.raster, np.inf).read
        return self._store if self.lidar else self.points

    def find_bare_earth(self) -> ground.GroundModel:
        """Classify the data, and write the outputs that show the classes."""
        everywhere = "lidar_output" in self.outputs
        try:
            earth = ground.find_bare_earth(
                self.source,
                self.region.grid,
                self.settings,
                self.resources,
                gis.FEEDBACK,
                lakes=self.lakes,
                everywhere=everywhere,
            )
        except NoDataError:
            if self.raster:
                raise self.raster.empty_error() from None
            raise
        if self.lidar:
            warn_of_disagreement(self.lidar.cloud, earth.classes)
        if self.lidar and everywhere:
            classes = np.full(len(self.lidar.cloud), KEEP, np.int8)
            classes[: len(earth.classes)] = _ASPRS[earth.classes]
            write_classes(self.outputs.file("lidar_output"), self.lidar.cloud, classes)
        for key, title, kinds in (
            ("ground", "Ground points", [ground.GROUND]),
            ("objects", "Objects and low noise", [ground.OBJECT, ground.LOW_NOISE]),
        ):
            if key in self.outputs:
                points, columns = self._chosen(np.isin(earth.classes, kinds))
                self.outputs.points(key, points, f"{title} of {self.name}", columns)
        return earth

    def _chosen(self, chosen: np.ndarray) -> tuple[Points, Columns | None]:
        """Return some of the classified points in the region, with their attributes."""
        if self.lidar is None:
            points = self.points.select(chosen)
            return points, self._input.maps.table(points.cats[points.cats >= 0])
        count = int(np.count_nonzero(chosen))
        require_memory(
            count * _BYTES_PER_WRITTEN_POINT,
            _("A vector map of {count:,} points").format(count=count),
            _("Use a smaller region, or lidar_output="),
        )
        points = self.points.select(self.region.grid.cells_at(self.points.xy)[2])
        points = points.select(chosen[points.cats - 1])
        points = points.select(np.argsort(points.cats))
        fields = self.lidar.cloud.fields(points.cats)
        return points, {re.sub(r"\W", "_", name): fields[name] for name in fields}
