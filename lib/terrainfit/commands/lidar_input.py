"""The options lidar=, class_filter= and return_filter= and the flag -o, for any module."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

from terrainfit import gis
from terrainfit.clouds.gaps import far_shores, thinned
from terrainfit.clouds.store import Chunk
from terrainfit.errors import InputError
from terrainfit.formats.las_cloud import LasCloud, LasSelection
from terrainfit.formats.las_file import LasFile
from terrainfit.formats.las_units import with_height_units
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds
from terrainfit.gis.session.project import project_unit
from terrainfit.gis.session.projection import crs_conflict, project_has_crs
from terrainfit.gis.session.region_advice import region_command_for_cloud
from terrainfit.tiling import Resources
from terrainfit.translation import _

_MARGIN = 50.0  # metres: ground beyond a building on the region's edge
_MARGIN_SPACINGS = 32  # the same for sparse clouds
_FEW_POINTS = 2_000_000
_HELD_SHARE = 0.15  # of the budget, for records that are needed again

CountUsed = Callable[[LasCloud, Points, Bools], int]


def lidar_name(options: dict[str, str]) -> str:
    """Return a short name of the files, for titles and messages."""
    first, *others = _paths(options)
    return f"{first.name} and {len(others)} more" if others else first.name


def cloud_of(options: dict[str, str]) -> LasCloud:
    """Return the files of ``lidar=``, of which mostly just the headers are read."""
    return LasCloud(_files(tuple(_paths(options))))


@cache
def _files(paths: tuple[Path, ...]) -> list[LasFile]:
    files = [LasFile.at(path) for path in paths]
    unit = project_unit() or files[0].crs.metres_per_unit
    return with_height_units(files, unit)


def lidar_unit(cloud: LasCloud) -> float | None:
    """Return the metres in a map unit, as the files name it."""
    return cloud.files[0].crs.metres_per_unit or cloud.metres_per_height


class LidarInput:
    """The files of lidar=, whose headers are checked on construction.

    :param used: counts the points of a chunk that the surface will rest on
    :ivar cloud: reads any rectangle in chunks, without messages
    :ivar bounds: the region, its margin, and the far shores of any gaps once those are read
    """

    def __init__(
        self,
        options: dict[str, str],
        flags: dict[str, bool],
        region: gis.Region,
        used: CountUsed | None = None,
    ) -> None:
        self.name, self._region, self._used = lidar_name(options), region, used
        files = _files(tuple(_paths(options)))
        self.cloud = LasCloud(files, _selection(options), region.frame)
        if not len(self.cloud):
            raise InputError(_("Lidar <{name}> holds no points").format(name=self.name))
        if not flags["o"]:
            _check_systems(files)
        inner = region.grid.bounds
        count = self.cloud.count_within(inner)
        if not any(self.cloud.bounds_of(one).overlaps(inner) for one in files):
            raise self._outside_error()
        spacing = math.sqrt(region.grid.cells / max(count, 1)) * region.grid.cell_size
        margin = _MARGIN / (project_unit() or lidar_unit(self.cloud) or 1.0)
        self._margin = max(margin, _MARGIN_SPACINGS * spacing)
        self.bounds = inner.grown(self._margin)

    def chunks(self, bounds: Bounds | None) -> Iterator[tuple[Points, Bools]]:
        """Like :meth:`LasCloud.chunks`, but report the counts, and fail on an empty region.

        Where a lake or another gap reaches beyond the bounds, its shores follow.
        """
        count, in_region, places = 0, False, []
        is_part = (
            bounds and not bounds.contains(np.reshape(self.cloud.bounds, (2, 2))).all()
        )
        for points, is_last in self.cloud.chunks(bounds):
            count += len(points)
            in_region = in_region or bool(
                self._region.grid.bounds.contains(points.xy).any()
            )
            if is_part:
                places.append(thinned(points.xy, self._margin))
            yield points, is_last
        left_out = ", ".join(
            f"{number:,} {reason}" for reason, number in (+self.cloud.left_out).items()
        )
        if not in_region and left_out:
            raise InputError(
                _(
                    "No point of lidar <{name}> is left in the current region (left "
                    "out: {left_out}). Check class_filter= and return_filter="
                ).format(name=self.name, left_out=left_out)
            )
        if not in_region:
            raise self._outside_error()
        if bounds and is_part:
            for chunk in self._far_shores(bounds, places):
                count += len(chunk.points)
                yield chunk
        text = _("Lidar <{name}>: using {count:,} of {other_count:,} points").format(
            name=self.name, count=count, other_count=len(self.cloud)
        )
        gis.FEEDBACK.note(
            _("{text}; left out: {left_out}").format(text=text, left_out=left_out)
            if left_out
            else text
        )

    def _far_shores(self, read: Bounds, places: list[Floats]) -> Iterator[Chunk]:
        """Yield the points around the gaps, given the places that were ``read``."""
        cloud, unseen = self.cloud, list(self.cloud.files)

        def places_in(bounds: Bounds) -> list[Floats]:
            if not read.contains(np.reshape(bounds, (2, 2))).all():
                for file in [
                    one for one in unseen if cloud.bounds_of(one).overlaps(bounds)
                ]:
                    unseen[:] = [one for one in unseen if one is not file]
                    for points, _is_last in replace(cloud, files=[file]).chunks():
                        places.append(thinned(points.xy, self._margin))
            return places

        region = self._region.grid.bounds
        if shores := far_shores(places_in, region, self._margin, cloud.bounds):
            # The range of all heights bounds the surface in a gap, so take all if cheap.
            is_whole = len(cloud) <= _FEW_POINTS
            wanted = cloud.bounds if is_whole else shores.grid.bounds
            self.bounds = Bounds.around(np.reshape([self.bounds, wanted], (4, 2)))
            for points, is_last in cloud.chunks(None if is_whole else wanted):
                is_new = (shores.contains(points.xy) | is_whole) & ~read.contains(
                    points.xy
                )
                yield Chunk(points, is_last).select(is_new)

    def hold_records(self, resources: Resources) -> int:
        """Keep the records for a second reading if they are few, and return their bytes."""
        files = self.cloud.files
        size = sum(len(file) * file.header.point_format.size for file in files)
        self.cloud.hold = size < _HELD_SHARE * resources.budget
        return size * self.cloud.hold

    def _outside_error(self) -> InputError:
        box, count = LasCloud(self.cloud.files).bounds, len(self.cloud)
        sample = LasCloud(self.cloud.files, self.cloud.selection, self.cloud.frame)
        sample.supplied = np.zeros(count, np.uint8)
        for points, is_last in islice(sample.chunks(), 1):
            used = self._used(sample, points, is_last) if self._used else len(points)
            count = count * used // (len(points) + sample.left_out.total())
        return InputError(
            _(
                "Lidar <{name}> has no points in the current region. Set the region "
                "with: {region_command_for_cloud}"
            ).format(
                name=self.name,
                region_command_for_cloud=region_command_for_cloud(box, count),
            )
        )


def _paths(options: dict[str, str]) -> list[Path]:
    given = options["lidar"]
    names = [given] if os.path.isfile(given) else given.split(",")
    paths = [Path(name).expanduser() for name in names if name]
    if not paths:
        raise InputError(_("Option lidar= names no file"))
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(_("Option lidar= names a file twice. Give each file once"))
    return paths


def _selection(options: dict[str, str]) -> LasSelection:
    key = "class_filter"
    classes = [
        gis.integer({key: word}, key, minimum=0, maximum=255)
        for word in options[key].split(",")
        if word
    ]
    return LasSelection(tuple(classes), options["return_filter"])


def _check_systems(files: list[LasFile]) -> None:
    if not project_has_crs():
        if len({file.crs.epsg for file in files} - {None}) > 1:
            raise InputError(
                _(
                    "The lidar files have different coordinate systems. Reproject them, "
                    "or use -o if their coordinates do fit together"
                )
            )
        return
    for crs, file in {file.crs: file for file in files}.items():
        if not crs.is_known:
            gis.FEEDBACK.note(
                _("<{name}> names no coordinate system: assuming the project's").format(
                    name=file.path.name
                )
            )
        elif names := crs_conflict(crs):
            raise InputError(
                _(
                    "The coordinate system (CRS) of <{path}> is {own}, and the "
                    "project's is {project}. Work in a project with the file's "
                    "system, or use -o if the coordinates are the project's after all"
                ).format(path=file.path, own=names[0], project=names[1])
            )
