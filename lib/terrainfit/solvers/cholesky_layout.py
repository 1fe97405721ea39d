"""The layout of a sparse Cholesky factor, which depends only on the matrix's pattern.

Columns of the factor with the same rows below the diagonal form a supernode, stored
as one dense panel, so that most of the arithmetic is matrix products.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from terrainfit.geometry.arrays import Ints, as_ints, offsets_of
from terrainfit.runtime.jit import kernel
from terrainfit.solvers.grouping import group_by
from terrainfit.solvers.minimum_degree import minimum_degree_order

WIDEST_PANEL = 32  # columns: wide enough for BLAS, and still in cache
_BATCHES = 16  # several for each thread, to even out the load
_STAGE_HEIGHT = 128  # columns of the trunk: few stages, and little work within each


class Panels(NamedTuple):
    """The layout of the factor. Each panel is a row-major block of the values."""

    first_column: Ints
    row_offsets: Ints
    rows: Ints
    value_offsets: Ints
    of_column: Ints


class Schedule(NamedTuple):
    """The order of the work: stages, each of tasks that are independent.

    The first stage holds the branches of the elimination tree, and the others its trunk.

    :param updates: rows of (panel, start, stop), where that range of the panel's rows
        are columns of a later one
    :param update_offsets: for panel p, entry 2 p starts its updates from earlier
        stages, and entry 2 p + 1 those from its own task
    :param order: the panels, task by task
    :param trunk: the columns of the trunk
    :param index_in_trunk: each column's position among those, or -1
    """

    update_offsets: Ints
    updates: Ints
    stage_offsets: Ints
    task_offsets: Ints
    order: Ints
    trunk: Ints
    index_in_trunk: Ints


def analyse(pattern: sparse.spmatrix) -> tuple[Ints, Panels, Schedule]:
    """Return an order of the unknowns that causes little fill, and its factor's plan."""
    pattern = sparse.csr_matrix(pattern)
    graph = as_ints(pattern.indptr), as_ints(pattern.indices)
    order = minimum_degree_order(*graph)
    parent = _elimination_tree(*_lower_triangle(*graph, order))
    order[_postorder(parent)] = order.copy()
    panels, panel_parent = _lay_out(*_lower_triangle(*graph, order))
    return order, panels, _schedule(panels, panel_parent)


def _schedule(panels: Panels, parent: Ints) -> Schedule:
    count = len(parent)
    sizes = np.ones(count + 1, np.int64)
    _add_up_subtrees(parent, sizes)
    is_branch = sizes[:-1] <= count // _BATCHES
    stage, root = np.zeros((2, count + 1), np.int64)
    _find_stages(parent, np.diff(panels.first_column) * ~is_branch, stage, root)
    stage, root = stage[:-1], root[:-1]
    # Branches are many and small, so neighbours make one task.
    root[is_branch] = root[is_branch] * _BATCHES // max(count, 1)
    task = stage * (count + _BATCHES) + root
    order = np.argsort(task, kind="stable")
    firsts = np.flatnonzero(np.diff(task[order], prepend=-1))
    stages = stage[order[firsts]].searchsorted(np.arange(stage.max(initial=0) + 2))
    trunk = np.flatnonzero(~is_branch[panels.of_column])
    index = np.full(len(panels.of_column), -1)
    index[trunk] = np.arange(len(trunk))
    updates, keys = _list_updates(panels, stage)
    offsets, sorting = group_by(keys, 2 * count)
    tasks = stages, np.append(firsts, count), order
    return Schedule(offsets, updates.take(sorting, axis=0), *tasks, trunk, index)


@kernel
def _find_stages(parent: Ints, widths: Ints, stage: Ints, root: Ints) -> None:
    """Find each panel's stage, and the top of its subtree within that stage.

    :param widths: 0 for the branches
    """
    for panel in range(len(parent)):
        height = stage[panel] + widths[panel]
        stage[parent[panel]] = max(stage[parent[panel]], height)
        stage[panel] = (height + _STAGE_HEIGHT - 1) // _STAGE_HEIGHT
    for panel in range(len(parent) - 1, -1, -1):
        above = parent[panel]
        root[panel] = (
            root[above] if above >= 0 and stage[above] == stage[panel] else panel
        )


@kernel
def _list_updates(panels: Panels, stage: Ints) -> tuple[Ints, Ints]:
    """Return the updates, and the entry of ``update_offsets`` that each belongs to."""
    updates = np.empty((len(panels.rows), 3), np.int32)
    keys, count = np.empty(len(panels.rows), np.int64), 0
    for panel in range(len(stage)):
        first, last = panels.row_offsets[panel], panel
        for index in range(panels.row_offsets[panel + 1] - first):
            target = panels.of_column[panels.rows[first + index]]
            if target != last:
                updates[count, 0], updates[count, 1] = panel, index
                keys[count] = 2 * target + (stage[target] == stage[panel])
                last, count = target, count + 1
            if target != panel:
                updates[count - 1, 2] = index + 1
    return updates[:count], keys[:count]


@kernel
def _lower_triangle(offsets: Ints, columns: Ints, order: Ints) -> tuple[Ints, Ints]:
    """Return a pattern in a new order, without the diagonal and what lies above it."""
    rank = np.empty(len(order), np.int64)
    for row in range(len(order)):
        rank[order[row]] = row
    new_offsets = np.empty(len(offsets), np.int64)
    new_columns, count = np.empty(len(columns), np.int64), 0
    for row in range(len(order)):
        new_offsets[row] = count
        for entry in range(offsets[order[row]], offsets[order[row] + 1]):
            new_columns[count] = rank[columns[entry]]
            count += new_columns[count] < row
    new_offsets[-1] = count
    return new_offsets, new_columns[:count]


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
