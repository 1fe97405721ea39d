"""Joining the results of tiles into blocks of whole rows."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.grid import Grid, Window
from terrainfit.tiling.plan import Plan, Tile
from terrainfit.tiling.scratch import ScratchTable

Block = Mapping[str, Floats]
"""Arrays of one shape, by name."""

_BLOCK_BYTES = 8e6


def stitch(
    plan: Plan, results: Iterable[Block], *, cropped: Collection[str] = ()
) -> Iterator[Block]:
    """Yield blocks of whole rows, north first, from one result for each tile.

    A result's arrays cover ``tile.window``, or just ``tile.kept``. Where tiles are
    feathered, a cell is NaN only if all of them leave it NaN.

    :param plan: from :func:`plan_tiles`
    :param results: each tile's arrays by name, in the plan's order
    :param cropped: the arrays that are never blended, such as classes
    """
    pairs = zip(plan.tiles, results, strict=True)
    if len(plan) == 1:
        yield from [result for _, result in pairs]
        return
    done = 0
    shelves: list[_Shelf] = []
    try:
        for tile, result in pairs:
            if tile.core.col == 0:
                shelves.append(_Shelf(plan, tile, len(result)))
            shelves[-1].add(tile, result, cropped)
            if tile.core.col_end == plan.grid.cols:
                end = tile.core.row_end
                ready = end if end == plan.grid.rows else max(end - plan.feather, done)
                yield from _blocks(plan, shelves, done, ready)
                done = ready
                while shelves and shelves[0].row_end <= done:
                    shelves.pop(0).close()
    finally:
        for shelf in shelves:
            shelf.close()


def collect(blocks: Iterable[Block], grid: Grid) -> dict[str, Floats]:
    """Return the whole arrays that blocks of rows add up to.

    :param blocks: of whole rows, north first
    :param grid: the cells that they cover
    """
    whole: dict[str, Floats] = {}
    row = 0
    for block in blocks:
        rows = 0
        for name, values in block.items():
            rows = len(values)
            if rows == grid.rows:
                whole[name] = values
                continue
            if name not in whole:
                whole[name] = np.empty(grid.shape)
            whole[name][row : row + rows] = values
        row += rows
    return whole


def cropped_to(blocks: Iterable[Block], wanted: Window) -> Iterator[Block]:
    """Pass on the part of some blocks of rows that lies in a window."""
    top = 0
    for block in blocks:
        rows = len(next(iter(block.values())))
        first, last = max(wanted.row - top, 0), min(wanted.row_end - top, rows)
        top += rows
        if first < last:
            part = slice(first, last), wanted.slices[1]
            yield {name: layer[part] for name, layer in block.items()}


@dataclass(frozen=True)
class _Piece:
    """One array of one tile: in memory, or at an offset in the shelf's file."""

    name: str
    window: Window
    blended_around: Window | None
    stored: Floats | int


class _Shelf:
    """The results of one row of tiles. They wait in a file if they are large."""

    def __init__(self, plan: Plan, first: Tile, arrays: int) -> None:
        self.row_end = first.kept.row_end
        self.pieces: list[_Piece] = []
        self._file: ScratchTable | None = None
        # A feathered row of tiles waits for the next one, so two shelves are in use.
        size = 8 * arrays * first.kept.rows * plan.grid.cols
        if size * (2 if plan.feather else 1) > plan.stitching_bytes:
            self._file = ScratchTable(plan.resources.scratch)

    def add(self, tile: Tile, result: Block, cropped: Collection[str]) -> None:
        for name, values in result.items():
            covered = tile.window if values.shape == tile.grid.shape else tile.kept
            if values.shape != covered.shape:
                raise ValueError(
                    f"{name} has the shape {values.shape} on {tile.window}"
                )
            blended = name not in cropped and tile.kept != tile.core
            window = tile.kept if blended else tile.core
            part = np.array(values[window.within(covered).slices], float, order="C")
            stored = part if self._file is None else self._file.append(part)
            around = tile.core if blended else None
            self.pieces.append(_Piece(name, window, around, stored))

    def read(self, piece: _Piece, part: Window) -> Floats:
        first = part.row - piece.window.row
        if not isinstance(piece.stored, int):
            return piece.stored[first : first + part.rows]
        assert self._file is not None
        start = piece.stored + first * part.cols
        return self._file.read(start, start + part.rows * part.cols).reshape(part.shape)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


def _blocks(
    plan: Plan, shelves: list[_Shelf], start: int, stop: int
) -> Iterator[Block]:
    names = dict.fromkeys(piece.name for piece in shelves[-1].pieces)
    room = min(_BLOCK_BYTES, plan.stitching_bytes / 4)
    step = max(int(room / (8 * (len(names) + 1) * plan.grid.cols)), 1)
    for row in range(start, stop, step):
        rows = Window(row, 0, min(step, stop - row), plan.grid.cols)
        yield {name: _assemble(plan, shelves, name, rows) for name in names}


def _assemble(plan: Plan, shelves: list[_Shelf], name: str, rows: Window) -> Floats:
    block, weights = np.full(rows.shape, np.nan), np.zeros(rows.shape)
    for shelf in shelves:
        for piece in shelf.pieces:
            part = rows.clip(piece.window) if piece.name == name else None
            if part is None:
                continue
            cells, values = part.within(rows).slices, shelf.read(piece, part)
            if piece.blended_around is None:
                block[cells] = values
            else:
                weight = _weights(plan, piece.blended_around, part)
                _blend(block[cells], weights[cells], values, weight)
    return block


def _blend(mean: Floats, total: Floats, values: Floats, weight: Floats) -> None:
    """Update a running weighted mean, which is exact where the tiles agree."""
    known = ~np.isnan(values)
    shared = known & (total > 0)
    np.copyto(mean, values, where=total == 0)
    np.add(total, weight, out=total, where=known)
    mean[shared] += (values[shared] - mean[shared]) * (weight[shared] / total[shared])


def _weights(plan: Plan, core: Window, part: Window) -> Floats:
    rows, cols = np.arange(part.row, part.row_end), np.arange(part.col, part.col_end)
    down = _fade(rows, core.row, core.row_end, plan.grid.rows, plan.feather)
    across = _fade(cols, core.col, core.col_end, plan.grid.cols, plan.feather)
    return np.outer(down, across)


def _fade(index: np.ndarray, start: int, stop: int, size: int, feather: int) -> Floats:
    """Return weights that are C2, so that no seam shows even in curvature."""
    weight = np.ones(len(index))
    for inner_edge, depth in (
        (start > 0, index + 0.5 - start),
        (stop < size, stop - index - 0.5),
    ):
        if inner_edge:
            share = np.clip(0.5 + depth / (2 * feather), 0, 1)
            weight *= share**3 * (10 - 15 * share + 6 * share**2)
    return weight
