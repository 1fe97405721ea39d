"""The chosen points of one or many LAS files, read in chunks and by bounds."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from terrainfit.formats.las_file import LasFile
from terrainfit.geometry.arrays import Bools, Ints
from terrainfit.geometry.features import Points
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.geometry.grid import Bounds

_NOISE_CLASSES = (7, 18)  # low and high


@dataclass(frozen=True)
class LasSelection:
    """Which points to read. Withheld points never are, and noise only by its class.

    :param classes: the ASPRS classes; none for all
    :param returns: "first", "mid" or "last"; empty for all. A pulse's only return,
        and one without a number, is both first and last
    """

    classes: tuple[int, ...] = ()
    returns: str = ""

    def refusals(self, chunk: Any) -> Iterator[tuple[str, Bools]]:
        """Yield each reason to leave points out, and the points that it applies to."""
        classes = np.asarray(chunk.classification)
        yield "withheld", np.asarray(chunk.withheld) != 0
        noise = [one for one in _NOISE_CLASSES if one not in self.classes]
        yield "noise", np.isin(classes, noise, kind="table")
        if self.classes:
            yield "of other classes", ~np.isin(classes, self.classes, kind="table")
        if self.returns:
            first, last = np.asarray(chunk.return_number) <= 1, _is_last(chunk)
            wanted = {"first": first, "last": last, "mid": ~(first | last)}
            yield "of other returns", ~wanted[self.returns]


def _is_last(chunk: Any) -> Bools:
    number = np.asarray(chunk.return_number)
    return (number == 0) | (number >= np.asarray(chunk.number_of_returns))


@dataclass
class LasCloud:
    """Files as one cloud, in ground coordinates and the height unit of the first.

    A point's category is its number in the files, counted from 1.

    :param hold: keep the unpacked records in memory, for a second reading
    :param supplied: if given, reading fills it with the class of each point
    :ivar left_out: how many points the latest reading refused, by reason
    """

    files: Sequence[LasFile]
    selection: LasSelection = field(default_factory=LasSelection)
    frame: Frame = PLANAR
    hold: bool = False
    left_out: Counter[str] = field(default_factory=Counter)
    supplied: Ints | None = None
    _held: dict[Path, list[Any]] = field(default_factory=dict)

    def __len__(self) -> int:
        return sum(map(len, self.files))

    @property
    def metres_per_height(self) -> float | None:
        """The metres in a unit of height, if a file names them."""
        return next(filter(None, (f.crs.metres_per_height for f in self.files)), None)

    @property
    def bounds(self) -> Bounds:
        """The rectangle around all files, by their headers."""
        boxes = [self.bounds_of(file) for file in self.files if len(file)]
        return Bounds.around(np.reshape(boxes, (-1, 2)))

    def bounds_of(self, file: LasFile) -> Bounds:
        """Return the rectangle around a file, in ground coordinates."""
        return Bounds.around(self.frame.to_ground(np.reshape(file.bounds, (2, 2))))

    def count_within(self, bounds: Bounds) -> float:
        """Estimate from the headers how many points lie in a rectangle."""
        count = 0.0
        for file in self.files:
            own = self.bounds_of(file)
            if own.overlaps(bounds):
                size = np.subtract(own[2:], own[:2])
                shared = np.minimum(own, bounds)[2:] - np.maximum(own, bounds)[:2]
                count += len(file) * np.prod(shared[size > 0] / size[size > 0])
        return count

    def chunks(self, bounds: Bounds | None = None) -> Iterator[tuple[Points, Bools]]:
        """Yield the points in a rectangle, and which are the last of their pulse.

        Files that lie elsewhere are not opened.
        """
        self.left_out = Counter()
        first = 1
        for file in self.files:
            if bounds is None or self.bounds_of(file).overlaps(bounds):
                yield from self._chunks_of(file, first, bounds)
            first += len(file)

    def records(self) -> Iterator[tuple[Any, slice]]:
        """Yield laspy's records of all points in chunks, with their rows in the cloud."""
        first = 0
        for file in self.files:
            for chunk in self._records_of(file):
                yield chunk, slice(first, first + len(chunk))
                first += len(chunk)

    def fields(self, cats: Ints) -> dict[str, np.ndarray]:
        """Return the fields that all files have, for points of ascending categories."""
        first, *others = (file.header.point_format for file in self.files)
        parts: dict[str, list[np.ndarray]] = {
            one.name: []
            for one in first.dimensions[3:]
            if one.num_elements == 1
            and all(one.name in other.dimension_names for other in others)
        }
        for chunk, rows in self.records():
            start, stop = cats.searchsorted((rows.start + 1, rows.stop + 1))
            chosen = cats[start:stop] - 1 - rows.start
            for name, values in parts.items():
                values.append(np.asarray(chunk[name])[chosen])
        return {name: np.concatenate(values) for name, values in parts.items()}

    def _records_of(self, file: LasFile) -> Iterable[Any]:
        if self.hold and file.path not in self._held:
            self._held[file.path] = list(file.records())
        return self._held.get(file.path) or file.records()

    def _chunks_of(
        self, file: LasFile, first: int, bounds: Bounds | None
    ) -> Iterator[tuple[Points, Bools]]:
        unit = self.metres_per_height or 1.0
        factor = (file.crs.metres_per_height or unit) / unit
        for chunk in self._records_of(file):
            xy, z = file.coordinates(chunk)
            xy = self.frame.to_ground(xy)
            kept = bounds.contains(xy) if bounds else np.ones(len(z), bool)
            for reason, refused in self.selection.refusals(chunk):
                self.left_out[reason] += int(np.count_nonzero(kept & refused))
                kept &= ~refused
            points = Points(xy, z * factor, np.arange(first, first + len(z)))
            if self.supplied is not None:
                self.supplied[first - 1 : first - 1 + len(z)] = chunk.classification
            first += len(z)
            if kept.all():
                yield points, _is_last(chunk)
            elif kept.any():
                xy = xy.compress(kept, axis=0)  # several times as fast as a mask
                yield (
                    Points(xy, points.z[kept], points.cats[kept]),
                    _is_last(chunk)[kept],
                )
