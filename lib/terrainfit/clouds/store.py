"""A cloud that arrives in chunks and is read back by bounds, however large it is."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds
from terrainfit.tiling.plan import LOCAL, Resources

Chunk = tuple[Points, Bools]
"""Points, and which of them are the last return of their pulse."""

_RECORD = np.dtype([("xy", "f8", 2), ("z", "f8"), ("cats", "i8"), ("is_last", "?")])
_MEMORY_SHARE = 0.2  # of the budget; later chunks go to a scratch file
_BLOCKS = 8  # a side, for each chunk on disk: a tile reads little beyond its bounds


class PointStore:
    """Keeps chunks of points in memory and, beyond a share of the budget, on disk.

    :param reserved: the bytes that the caller holds beside it
    :ivar held: those bytes, and the ones that the store holds
    """

    def __init__(
        self, chunks: Iterable[Chunk], resources: Resources = LOCAL, reserved: int = 0
    ) -> None:
        self.count = self.last_returns = self.largest_cat = 0
        self.held = reserved
        self._pieces: list[Chunk | tuple[int, int]] = []  # or a place and a length
        self._boxes: list[Bounds] = []
        self._scratch = resources.scratch
        self._file: BinaryIO | None = None
        for points, is_last in chunks:
            self.count += len(points)
            self.last_returns += int(np.count_nonzero(is_last))
            self.largest_cat = max(self.largest_cat, int(points.cats.max()))
            size = self.count * _RECORD.itemsize
            if self._pieces and size > _MEMORY_SHARE * resources.budget:
                self._spill(points, is_last)
            else:
                self.held = reserved + size
                self._pieces.append((points, is_last))
                self._boxes.append(Bounds.around(points.xy))

    def __enter__(self) -> "PointStore":
        return self

    def __exit__(self, *error: object) -> None:
        """Give up the points, and with them the memory and the file."""
        self._pieces, self._boxes = [], []
        if self._file is not None:
            self._file.close()

    @property
    def bounds(self) -> Bounds:
        """The rectangle around all points."""
        return Bounds.around(np.reshape(self._boxes, (-1, 2)))

    def read(self, bounds: Bounds) -> Chunk:
        """Return the points within a rectangle or on its border, in a fixed order."""
        parts = list(self._parts(bounds))
        if len(parts) == 1:
            return parts[0]
        empty = Points.of(np.empty((0, 2))), np.empty(0, bool)
        columns = ((one.xy, one.z, one.cats, last) for one, last in [empty, *parts])
        xy, z, cats, is_last = map(np.concatenate, zip(*columns, strict=True))
        return Points(xy, z, cats), is_last

    def points(self, bounds: Bounds | None = None) -> Iterator[Points]:
        """Yield all points, or those within a rectangle, a piece at a time."""
        for points, _ in self._parts(bounds or self.bounds):
            yield points

    def places(self) -> Iterator[Floats]:
        """Yield the places of the last returns, a piece at a time."""
        for points, is_last in self._parts(self.bounds):
            yield (
                points.xy.compress(is_last, axis=0) if self.last_returns else points.xy
            )

    def _parts(self, bounds: Bounds) -> Iterator[Chunk]:
        for box, piece in zip(self._boxes, self._pieces, strict=True):
            if not box.overlaps(bounds):
                continue
            points, is_last = self._loaded(piece)
            if not bounds.contains(np.reshape(box, (2, 2))).all():
                rows = np.flatnonzero(bounds.contains(points.xy))
                xy = points.xy.take(rows, axis=0)
                points = Points(xy, points.z[rows], points.cats[rows])
                is_last = is_last[rows]
            yield points, is_last

    def _loaded(self, piece: tuple) -> Chunk:
        if isinstance(piece[0], Points):
            return piece
        assert self._file is not None
        self._file.seek(piece[0])
        records = np.frombuffer(self._file.read(piece[1]), _RECORD)
        xy, z, cats = (records[name].copy() for name in ("xy", "z", "cats"))
        return Points(xy, z, cats), records["is_last"].copy()

    def _spill(self, points: Points, is_last: Bools) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile(dir=self._scratch)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        box = np.reshape(Bounds.around(points.xy), (2, 2))
        side = np.ptp(box, axis=0).max() / _BLOCKS or 1.0
        col, row = ((points.xy - box[0]) / side).astype(np.uint8).T
        block = row * np.uint8(_BLOCKS + 1) + col
        order = np.argsort(block, kind="stable")
        records = np.empty(len(order), _RECORD)
        records["xy"], records["z"] = points.xy.take(order, axis=0), points.z[order]
        records["cats"], records["is_last"] = points.cats[order], is_last[order]
        for part in np.split(records, np.flatnonzero(np.diff(block[order])) + 1):
            self._boxes.append(Bounds.around(part["xy"]))
            self._pieces.append((self._file.tell(), part.nbytes))
            self._file.write(part.view(np.uint8).data)
