"""The one way in which modules read points, from vector maps or from lidar=.

::

    store = PointInput(options, flags, region).store(resources)
    near = store.read(tile.grid.bounds).points
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from terrainfit import gis
from terrainfit.clouds.store import PointStore
from terrainfit.clouds.strays import drop_far_strays
from terrainfit.commands.column_advice import warn_of_wrong_column
from terrainfit.commands.lidar_input import CountUsed, LidarInput
from terrainfit.commands.vector_input import JoinedMaps, main_source
from terrainfit.geometry.features import Lines, Points
from terrainfit.quality.screen import Screen
from terrainfit.tiling import Resources
from terrainfit.translation import _

_FEWEST_READ, _MOST_READ = 50_000, 300_000  # vertices of a map at a time
_BUDGET_PER_VERTEX = 900  # bytes, which keeps such a part a small share of the budget


class PointInput:
    """A module's main points: those of lidar= if it is given, and else of a vector option.

    :param key: that option
    :param with_attributes: read the maps whole, so that :attr:`maps` has their tables
    :param used: as for :class:`LidarInput`
    :ivar name: the input's name, for titles and messages
    :ivar lidar: the files, if they are the input
    :ivar has_lines: the maps that were stored have more than points
    """

    def __init__(
        self,
        options: dict[str, str],
        flags: dict[str, bool],
        region: gis.Region,
        key: str = "points",
        *,
        with_attributes: bool = False,
        used: CountUsed | None = None,
    ) -> None:
        self._options, self._key, self._region = options, key, region
        self._with_attributes, self.has_lines = with_attributes, False
        self.lidar = (
            LidarInput(options, flags, region, used) if options.get("lidar") else None
        )
        self.name = self.lidar.name if self.lidar else options[key]

    def store(
        self,
        resources: Resources,
        *,
        margin: float = 0.0,
        everywhere: bool = False,
        keep_strays: bool = False,
    ) -> PointStore:
        """Read the points once, so that tiles can take their parts within the budget.

        Maps are read in full, and lidar in the region and a margin around it.

        :param margin: widens that margin
        :param everywhere: read all lidar, and keep its records for writing them again
        :param keep_strays: leave far strays to the caller
        """
        label = _("Points <{name}>").format(name=self.name)
        screen = Screen(label, gis.FEEDBACK, self._region.frame)
        if self.lidar:
            bounds = None if everywhere else self.lidar.bounds.grown(margin)
            held = self.lidar.hold_records(resources) if everywhere else 0
            store = screen.store(PointStore(self.lidar.chunks(bounds), resources, held))
        elif self._with_attributes:
            store = PointStore([self.maps.features], resources)
        else:
            store = screen.store(PointStore(self._vector_parts(resources), resources))
        if not self.lidar and store.count:
            source = gis.VectorSource.main(self._options, self._key)
            warn_of_wrong_column(source, next(store.points()))
        return screened(store, self._region, keep_strays or everywhere)

    @cached_property
    def maps(self) -> JoinedMaps:
        """The vector maps, whose columns can be looked up by the points' categories."""
        source = main_source(self._options, self._key)
        return JoinedMaps(gis.read_points, source, self._region)

    def _vector_parts(self, resources: Resources) -> Iterator[Points]:
        source = main_source(self._options, self._key)
        for lines in map_parts(source, self._region, resources):
            self.has_lines |= bool((lines.sizes > 1).any())
            yield lines.vertices()


def map_parts(
    source: gis.VectorSource,
    region: gis.Region,
    resources: Resources,
    must_overlap: bool = True,
) -> Iterator[Lines]:
    """Yield the features whose vertices are to be points, a small part at a time."""
    size = int(np.clip(resources.budget / _BUDGET_PER_VERTEX, _FEWEST_READ, _MOST_READ))
    with_vertices = 0
    for lines in gis.read_line_parts(source, region, "required", size, must_overlap):
        with_vertices += int(np.count_nonzero(lines.sizes > 1))
        yield lines
    if with_vertices:
        gis.FEEDBACK.note(
            _("{label}: using the vertices of {with_vertices} lines").format(
                label=source.label, with_vertices=with_vertices
            )
        )


def screened(
    store: PointStore, region: gis.Region, keep_strays: bool = False
) -> PointStore:
    """Leave out what is plainly no terrain. The points of every module pass here."""
    if keep_strays:
        return store
    return drop_far_strays(store, region.grid.bounds, gis.FEEDBACK)
