"""A cloud that arrives in chunks and is read back by bounds, however large it is."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints, offsets_of
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds
from terrainfit.runtime.memory import require_memory
from terrainfit.tiling.plan import LOCAL, Resources
from terrainfit.tiling.scratch import ScratchTable

_RECORD = np.dtype([("xy", "f8", 2), ("z", "f8"), ("cats", "i8"), ("is_last", "?")])
_MEMORY_SHARE = 0.05  # of the budget; later chunks go to a scratch file
_BINS = 32  # a side, for each chunk on disk: a tile reads little beyond its bounds


class Chunk(NamedTuple):
    """Points, and which of them are the last return of their pulse."""

    points: Points
    is_last: Bools

    def select(self, which: Bools) -> "Chunk":
        """Return the points that a mask picks."""
        if which.all():
            return self
        points, rows = self.points, np.flatnonzero(which)
        xy = points.xy.take(rows, axis=0)  # several times as fast as indexing
        return Chunk(Points(xy, points.z[rows], points.cats[rows]), self.is_last[rows])


class PointStore:
    """Keeps chunks of points in memory and, beyond a share of the budget, on disk.

    The first chunk is always held as it is, so ``PointStore([points])`` costs nothing.

    :param chunks: points, or pairs of points and which are last returns
    :param reserved: the bytes that the caller holds beside it
    :ivar held: those bytes, and the ones that the store holds
    """

    def __init__(
        self,
        chunks: Iterable[Points | tuple[Points, Bools]] = (),
        resources: Resources = LOCAL,
        reserved: int = 0,
    ) -> None:
        self.count = self.last_returns = self.largest_cat = 0
        self.resources, self.reserved, self.held = resources, reserved, reserved
        # A chunk on disk is the table's row at which each of its bins starts.
        self._chunks: list[Chunk | Ints] = []
        self._boxes: list[Bounds] = []
        self._table: ScratchTable | None = None
        for chunk in chunks:
            self.add(chunk)

    def __enter__(self) -> "PointStore":
        return self

    def __exit__(self, *error: object) -> None:
        """Give up the points, and with them the memory and the file."""
        self._chunks, self._boxes, self._table = [], [], None

    def add(self, chunk: Points | tuple[Points, Bools]) -> None:
        """Append points, or a pair of points and which are last returns."""
        if isinstance(chunk, Points):
            chunk = chunk, np.ones(len(chunk), bool)
        points, is_last = chunk
        if not len(points):
            return
        self.count += len(points)
        self.last_returns += int(np.count_nonzero(is_last))
        self.largest_cat = max(self.largest_cat, int(points.cats.max()))
        self._boxes.append(Bounds.around(points.xy))
        size = self.count * _RECORD.itemsize
        if self._chunks and size > _MEMORY_SHARE * self.resources.budget:
            self._chunks.append(self._spill(points, is_last))
        else:
            self.held = self.reserved + size
            self._chunks.append(Chunk(points, is_last))

    @property
    def bounds(self) -> Bounds:
        """The rectangle around all points."""
        return Bounds.around(np.reshape(self._boxes, (-1, 2)))

    def read(self, bounds: Bounds | None = None) -> Chunk:
        """Return the points within a rectangle or on its border, in a fixed order."""
        parts = list(self.chunks(bounds))
        if len(parts) == 1:
            return parts[0]
        is_last = np.concatenate([np.empty(0, bool), *(part.is_last for part in parts)])
        return Chunk(Points.joined([part.points for part in parts]), is_last)

    def whole(self) -> Points:
        """Return all points in one piece, or refuse if the machine has no room."""
        size = 2 * _RECORD.itemsize * self.count  # twice, while the chunks are joined
        require_memory(size, f"{self.count:,} points", "Use a smaller region")
        return self.read().points

    def points(self, bounds: Bounds | None = None) -> Iterator[Points]:
        """Yield all points, or those within a rectangle, a chunk at a time."""
        return (chunk.points for chunk in self.chunks(bounds))

    def chunks(self, bounds: Bounds | None = None) -> Iterator[Chunk]:
        """Like :meth:`points`, with the last returns."""
        for box, chunk in zip(self._boxes, self._chunks, strict=True):
            wanted = bounds or box
            if not box.overlaps(wanted):
                continue
            if not isinstance(chunk, Chunk):
                chunk = self._load(chunk, box, wanted)
            if not wanted.contains(np.reshape(box, (2, 2))).all():
                chunk = chunk.select(wanted.contains(chunk.points.xy))
            yield chunk

    def _spill(self, points: Points, is_last: Bools) -> Ints:
        if self._table is None:
            self._table = ScratchTable(self.resources.scratch, _RECORD)
        col, row = _bins_of(points.xy, self._boxes[-1])
        bins = row * np.int16(_BINS) + col
        order = np.argsort(bins, kind="stable")
        records = np.empty(len(order), _RECORD)
        records["xy"], records["z"] = points.xy.take(order, axis=0), points.z[order]
        records["cats"], records["is_last"] = points.cats[order], is_last[order]
        sizes = np.bincount(bins, minlength=_BINS**2)
        return self._table.append(records) + offsets_of(sizes)

    def _load(self, starts: Ints, box: Bounds, wanted: Bounds) -> Chunk:
        """Read the bins of a chunk that a rectangle touches."""
        assert self._table is not None
        corners = np.reshape(wanted, (2, 2)).clip(box[:2], box[2:])
        (left, right), (bottom, top) = _bins_of(corners, box)
        rows = _BINS * np.arange(bottom, top + 1)
        records = self._table.read(starts[rows + left], starts[rows + right + 1])
        xy, z, cats = (records[name].copy() for name in ("xy", "z", "cats"))
        return Chunk(Points(xy, z, cats), records["is_last"].copy())


def _bins_of(xy: Floats, box: Bounds) -> list[np.ndarray]:
    """Return the column and the row of each point's bin."""
    return [
        ((values - low) / (high - low or 1.0) * (_BINS - 0.001)).astype(np.int16)
        for values, low, high in zip(xy.T, box[:2], box[2:], strict=True)
    ]
