"""The layout of a sparse Cholesky factor, which depends only on the matrix's pattern.

Columns of the factor with the same rows below the diagonal form a supernode, stored
as one dense panel, so that most of the arithmetic is matrix products.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from terrainfit.geometry.arrays import Ints, as_ints, offsets_of
from terrainfit.runtime.jit import kernel

WIDEST_PANEL = 32  # columns: wide enough for BLAS, and still in cache
_BATCHES = 16  # several for each thread, to even out the load


class Panels(NamedTuple):
    """The layout of the factor. Each panel is a row-major block of the values."""

    first_column: Ints
    row_offsets: Ints
    rows: Ints
    value_offsets: Ints
    of_column: Ints


class Schedule(NamedTuple):
    """The order of the work.

    :param updates: rows of (panel, start, stop), where that range of the panel's rows
        are columns of a later one; sorted by that one, as ``update_offsets`` says
    :param order: the panels, in batches. All but the last are independent
    """

    update_offsets: Ints
    updates: Ints
    batch_offsets: Ints
    order: Ints


def analyse(pattern: sparse.spmatrix) -> tuple[Ints, Panels, Schedule]:
    """Return an order of the unknowns that causes little fill, and its factor's plan."""
    order = _minimum_degree_order(pattern)
    parent = _elimination_tree(*_lower_triangle(pattern, order))
    order = order[np.argsort(_postorder(parent))]
    panels, panel_parent = _lay_out(*_lower_triangle(pattern, order))
    return order, panels, Schedule(*_updates(panels), *_batches(panel_parent))


def _updates(panels: Panels) -> tuple[Ints, Ints]:
    count = len(panels.first_column) - 1
    source = np.repeat(np.arange(count), np.diff(panels.row_offsets))
    target = panels.of_column[panels.rows]
    starts = np.flatnonzero(np.diff(source, prepend=-1) | np.diff(target, prepend=-1))
    source, target = source[starts], target[starts]
    ranges = np.array((starts, starts + np.diff(starts, append=len(panels.rows))))
    updates = np.column_stack((source, *(ranges - panels.row_offsets[source])))
    later = np.flatnonzero(target != source)
    later = later[np.argsort(target[later], kind="stable")]
    return offsets_of(np.bincount(target[later], minlength=count)), updates[later]


def _batches(parent: Ints) -> tuple[Ints, Ints]:
    """Group small subtrees into batches of about equal size. The trunk comes last."""
    count = len(parent)
    sizes = np.ones(count + 1, np.int64)
    _add_up_subtrees(parent, sizes)
    sizes[-1] = count + 1
    small = sizes <= count // _BATCHES
    branches = np.flatnonzero(small)
    ends = np.flatnonzero(~small[parent[branches]]) + 1
    share = ends * _BATCHES // max(count, 1)
    cuts = ends[np.diff(share, append=-1) != 0]
    order = np.concatenate((branches, np.flatnonzero(~small[:-1])))
    return np.concatenate(([0], cuts, [count])), order


def _minimum_degree_order(pattern: sparse.spmatrix) -> Ints:
    # SciPy offers the ordering only with a factorisation. This one drops everything.
    size = pattern.shape[0]
    if size == 0:
        return np.zeros(0, np.int64)
    dominant = sparse.csc_matrix(pattern, dtype=np.float64, copy=True)
    dominant.data[:] = 1e-9
    factor = spilu(
        dominant + sparse.identity(size, format="csc"),
        drop_tol=1.0,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )
    return np.argsort(factor.perm_c)


def _lower_triangle(pattern: sparse.spmatrix, order: Ints) -> tuple[Ints, Ints]:
    lower = sparse.tril(sparse.csr_matrix(pattern)[order][:, order], -1, format="csr")
    return as_ints(lower.indptr), as_ints(lower.indices)


def _lay_out(offsets: Ints, columns: Ints) -> tuple[Panels, Ints]:
    """Return the panels, and the parent of each."""
    parent = _elimination_tree(offsets, columns)
    size = len(parent)
    every, nothing = np.arange(size), np.zeros(0, np.int64)
    heights = np.zeros(size, np.int64)
    _trace_rows(offsets, columns, parent, every, heights, nothing)

    starts_run = np.ones(size, bool)
    starts_run[1:] = (parent[:-1] != every[1:]) | (heights[:-1] != heights[1:] + 1)
    run_start = np.maximum.accumulate(np.where(starts_run, every, 0))
    starts_panel = (every - run_start) % WIDEST_PANEL == 0
    first_column = np.append(np.flatnonzero(starts_panel), size)
    of_column = as_ints(np.cumsum(starts_panel) - 1)

    heights = heights[starts_panel]
    row_offsets = offsets_of(heights)
    rows = np.empty(row_offsets[-1], np.int64)
    above = parent[first_column[1:] - 1]
    panel_parent = np.where(above < 0, -1, of_column[above])
    _trace_rows(offsets, columns, panel_parent, of_column, row_offsets.copy(), rows)
    value_offsets = offsets_of(heights * np.diff(first_column))
    return Panels(
        first_column, row_offsets, rows, value_offsets, of_column
    ), panel_parent


@kernel
def _elimination_tree(offsets: Ints, columns: Ints) -> Ints:
    """Return each column's parent, or -1 (Liu 1990)."""
    size = len(offsets) - 1
    parent = np.empty(size, np.int64)
    ancestor = np.empty(size, np.int64)
    for row in range(size):
        parent[row] = ancestor[row] = -1
        for entry in range(offsets[row], offsets[row + 1]):
            column = columns[entry]
            while column != -1 and column != row:
                following = ancestor[column]
                ancestor[column] = row
                if following == -1:
                    parent[column] = row
                column = following
    return parent


def _postorder(parent: Ints) -> Ints:
    """Return each column's rank in an order that keeps subtrees together."""
    rank, sizes = np.empty_like(parent), np.ones(len(parent) + 1, np.int64)
    _add_up_subtrees(parent, sizes)
    _rank_subtrees(parent, sizes, rank)
    return rank


@kernel
def _add_up_subtrees(parent: Ints, sizes: Ints) -> None:
    for column in range(len(parent)):
        sizes[parent[column]] += sizes[column]


@kernel
def _rank_subtrees(parent: Ints, sizes: Ints, rank: Ints) -> None:
    # A visited column's size is the end of its children's free ranks.
    sizes[-1] = len(parent)
    for column in range(len(parent) - 1, -1, -1):
        rank[column] = sizes[parent[column]] - 1
        sizes[parent[column]] -= sizes[column]
        sizes[column] = rank[column]


@kernel
def _trace_rows(
    offsets: Ints, columns: Ints, parent: Ints, node_of: Ints, cursor: Ints, rows: Ints
) -> None:
    """Advance the cursor of each tree node that a row fills, and list it in rows."""
    last_row = np.empty(len(parent), np.int64)
    for row in range(len(offsets) - 1):
        for entry in range(offsets[row] - 1, offsets[row + 1]):
            is_diagonal = entry < offsets[row]
            node = node_of[row if is_diagonal else columns[entry]]
            while is_diagonal or last_row[node] != row:
                last_row[node] = row
                if len(rows):
                    rows[cursor[node]] = row
                cursor[node] += 1
                if is_diagonal:
                    break
                node = parent[node]
