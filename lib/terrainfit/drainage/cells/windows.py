"""Opening the depressions in one window of a terrain."""

from typing import Any, NamedTuple

import numpy as np

from terrainfit.drainage.basins.cutout import SEA, WAY_OUT, Cutout
from terrainfit.drainage.basins.terrain import BLOCK
from terrainfit.drainage.breaching import graph as kinds
from terrainfit.drainage.breaching.costs import BreachTerms
from terrainfit.drainage.breaching.graph import CellGraph, bottoms_of
from terrainfit.drainage.breaching.opening import Pits, breach_depressions
from terrainfit.drainage.breaching.settling import settle
from terrainfit.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    as_ints,
    distinct,
    offsets_of,
)
from terrainfit.geometry.grid import Window
from terrainfit.solvers.graphs import least_of_groups

BOUNDS = ("original", "lower", "upper", "weights")  # the layers of BreachTerms


class Rules(NamedTuple):
    """What holds in a window. Cells have the terrain's numbers.

    :ivar courses: the (from, to) pairs of cells that water must run between
    :ivar ends: the cells that keep their water
    :ivar uncut: the cells that may only be filled
    :ivar is_given, is_end: whether each lake has a given level, and keeps its water
    :ivar margin: a depression this near to where the window was cut is for another window
    """

    courses: Ints
    ends: Ints
    uncut: Ints
    lake_sizes: Ints
    is_given: Bools
    is_end: Bools
    margin: int


class Opened(NamedTuple):
    """A window's new heights, and what became of its lakes and depressions.

    :ivar is_stalled: which blocks have land that does not drain yet
    :ivar left: the bottoms of the depressions that the limits keep
    :ivar turned: the cells that could not keep to their course
    """

    heights: Floats
    is_stalled: Bools
    lakes: Ints
    levels: Floats
    pits: Pits
    left: Ints
    turned: Ints


def opened_window(cutout: Cutout, terms: BreachTerms, rules: Rules) -> Opened:
    """Open each depression that can be judged without seeing beyond the window.

    Its outermost cells stay as they are, so windows that do not overlap can be opened at
    the same time.
    """
    z, lake, terms = cutout.flat("heights"), cutout.flat("lake"), bounded(terms, cutout)
    courses, ends = cutout.from_whole(rules.courses), cutout.from_whole(rules.ends)
    fringe = np.r_[cutout.ring(-1), cutout.ring()]
    graph, is_partial = graph_of(cutout, rules, ends, fringe[~np.isnan(z[fringe])])
    forced = courses[graph.kind[courses[:, 0]] != kinds.FRINGE, 0]
    nodes = np.where(graph.kind[forced] & kinds.IN_LAKE, graph.receiver[forced], forced)
    forced, nodes = (
        one[graph.kind[nodes] & kinds.FORCED > 0] for one in (forced, nodes)
    )
    mapped, partial = graph.receiver[nodes], graph.lakes[is_partial]
    partial_levels, idle = z[partial], np.r_[inside := cutout.ring(1), partial]
    # The slope that a filled depression gets must not dam the ground beyond the window.
    graph.kind[inside[graph.kind[inside] != kinds.FRINGE]] |= kinds.NO_FILL
    pits, left = breach_depressions(graph, terms, idle, _inner(cutout, rules.margin))
    settle(graph, terms, z)
    whole, lakes = graph.lakes[~is_partial], lake[graph.lakes[~is_partial]]
    if len(graph.lakes):
        wet = np.flatnonzero(graph.kind & kinds.IN_LAKE)
        z[partial] = partial_levels
        z[wet] = z[graph.receiver[wet]]
    turned = forced[graph.receiver[nodes] != mapped]
    is_stalled = np.zeros(-(-np.array(cutout.window.shape) // BLOCK), bool)
    if not cutout.is_whole:
        courses = courses[~np.isin(courses[:, 0], turned)]
        cells = distinct(bottoms_of(graph), cutout.ring(), without=np.r_[ends, left])
        cells = _stalled(cutout, cells, courses)
        row, col = np.divmod(cells, cutout.lattice.stride)
        is_stalled[(row - 1) // BLOCK, (col - 1) // BLOCK] = True
    pits = pits._replace(bottoms=cutout.to_whole(pits.bottoms))
    left, turned = cutout.to_whole(left), cutout.to_whole(turned)
    return Opened(cutout["heights"], is_stalled, lakes, z[whole], pits, left, turned)


def bounded(terms: BreachTerms, cutout: Cutout) -> BreachTerms:
    """Return the terms with the cutout's layers of bounds."""
    bounds: dict[str, Any] = {n: cutout.flat(n) for n in BOUNDS if n in cutout.layers}
    return terms._replace(**bounds)


def _inner(cutout: Cutout, margin: int) -> Window:
    """Return the lattice's rows and columns without a margin at the cut sides."""
    window, (rows, cols) = cutout.window, cutout.whole.grid.shape
    top, left = margin * (window.row > 0), margin * (window.col > 0)
    bottom, right = margin * (window.row_end < rows), margin * (window.col_end < cols)
    return Window(
        top + 1, left + 1, window.rows - top - bottom, window.cols - left - right
    )


def _stalled(cutout: Cutout, cells: Ints, courses: Ints) -> Ints:
    """Return the land among some cells, and the courses, that do not fall as 32-bit floats."""
    z = cutout.flat("heights")
    is_out = cutout.flat("marks")[cells] & (WAY_OUT | SEA) > 0
    cells = cells[~(is_out | np.isnan(z[cells])) & (cutout.flat("lake")[cells] < 0)]
    for step in cutout.lattice.steps:
        cells = cells[
            ~(z[cells + step].astype(np.float32) < z[cells].astype(np.float32))
        ]
    upper, lower = z[courses].astype(np.float32).T
    return np.r_[cells, courses[upper <= lower, 0]]


def graph_of(
    cutout: Cutout, rules: Rules, ends: Ints, fringe: Ints
) -> tuple[CellGraph, Bools]:
    """Return the graph of steepest descent, and which of its lakes reach beyond the window.

    :param ends: the cells that take water, besides the ways out and the sea
    :param fringe: the cells that no search may reach
    """
    lattice, lake = cutout.lattice, cutout.flat("lake")
    level, courses = cutout.flat("heights").copy(), cutout.from_whole(rules.courses)
    level[fringe] = np.nan
    is_void, receiver = np.isnan(level), lattice.receivers(level)
    kind = is_void * np.uint8(kinds.VOID)
    wet = np.flatnonzero((lake >= 0) & ~is_void if "lake" in cutout.layers else [])
    held, first, sizes = np.unique(lake[wet], return_index=True, return_counts=True)
    node_of = np.zeros(len(rules.lake_sizes) + 1, np.int64)
    node_of[held] = wet[first]

    def node(cells: Ints) -> Ints:
        return np.where((lake[cells] < 0) | is_void[cells], cells, node_of[lake[cells]])

    order = np.argsort(first)
    held, sizes, lakes = held[order], sizes[order], as_ints(wet[first[order]])
    is_partial = sizes < rules.lake_sizes[held]
    pairs = [np.empty(0, np.int64)]
    for step in lattice.steps:
        shore = wet[(lake[wet + step] != lake[wet]) | is_void[wet + step]]
        pairs.append(np.searchsorted(lakes, node(shore)) * len(kind) + shore + step)
    which, shores = np.divmod(distinct(*pairs), len(kind))
    draining = shores[receiver[shores] >= 0]
    receiver[draining] = node(receiver[draining])
    kind[wet], receiver[wet] = kinds.IN_LAKE, node(wet)
    exits = shores[least_of_groups(which, level[shores])]
    kind[lakes] = kinds.LAKE | kinds.NO_CUT
    receiver[lakes] = np.where(level[exits] < level[lakes], node(exits), -1)
    kind[lakes[rules.is_given[held] | is_partial]] |= kinds.NO_FILL
    kind[cutout.from_whole(rules.uncut)] |= kinds.NO_CUT
    outlets = np.flatnonzero(cutout.has(WAY_OUT | SEA))
    sea = outlets[cutout.flat("marks")[outlets] & SEA > 0]
    ends = np.r_[sea, node(ends), lakes[rules.is_end[held]]]
    kind[ends] |= kinds.NO_CUT
    outlets = np.r_[node(outlets), ends]
    kind[outlets], receiver[outlets] = kind[outlets] | kinds.OUTLET, -1
    source, to = node(courses[~is_void[courses].any(axis=1)]).T
    kind[source] = kind[source] & ~np.uint8(kinds.OUTLET) | kinds.FORCED
    receiver[source], kind[fringe] = to, kinds.FRINGE
    return CellGraph(
        level,
        receiver,
        kind,
        np.empty(len(kind), np.int32),
        lattice.steps,
        lattice.distances,
        lakes,
        rules.lake_sizes[held],
        offsets_of(np.bincount(which, minlength=len(lakes))),
        as_ints(shores),
    ), is_partial
