"""Opening the depressions in one window of a terrain."""

from typing import Any, NamedTuple

import numpy as np

from terrainfit.drainage.basins.cutout import SEA, WAY_OUT, Cutout
from terrainfit.drainage.basins.terrain import BLOCK
from terrainfit.drainage.breaching import graph as kinds
from terrainfit.drainage.breaching.costs import BreachTerms
from terrainfit.drainage.breaching.graph import CellGraph
from terrainfit.drainage.breaching.opening import Pits, breach_depressions
from terrainfit.drainage.breaching.settling import settle
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints, offsets_of
from terrainfit.geometry.grid import Window
from terrainfit.runtime.jit import lean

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
    :ivar has_cut: the dam of a depression that fits in no window was cut
    """

    heights: Floats
    is_stalled: Bools
    lakes: Ints
    levels: Floats
    pits: Pits
    left: Ints
    turned: Ints
    has_cut: bool


def opened_window(cutout: Cutout, terms: BreachTerms, rules: Rules) -> Opened:
    """Open each depression that can be judged without seeing beyond the window.

    Its outermost cells stay as they are, so windows that do not overlap can be opened at
    the same time. If the cutout has the layer "filled", they are outlets at that height,
    and only the cuts are kept: that opens the dam of a depression that fits in no window.
    """
    z, lake = cutout.flat("heights"), cutout.flat("lake")
    bounds: dict[str, Any] = {n: cutout.flat(n) for n in BOUNDS if n in cutout.layers}
    terms = terms._replace(**bounds)
    courses, ends = cutout.from_whole(rules.courses), cutout.from_whole(rules.ends)
    graph, is_partial = _graph_of(cutout, courses, ends, rules)
    forced = courses[graph.kind[courses[:, 0]] != kinds.FRINGE, 0]
    nodes = np.where(graph.kind[forced] & kinds.IN_LAKE, graph.receiver[forced], forced)
    forced, nodes = (
        one[graph.kind[nodes] & kinds.FORCED > 0] for one in (forced, nodes)
    )
    mapped, partial = graph.receiver[nodes], graph.lakes[is_partial]
    partial_levels, has_cut = z[partial], False
    if "filled" in cutout.layers:
        stalled = _stalled(cutout, ends, courses[:0])
        stalled[graph.lakes] = True
        stalled &= cutout.flat("filled") > z
        before = z.astype(np.float32)
        pits, left = _cut_dams(cutout, graph, terms, stalled)
        has_cut = bool((before - z > terms.step).any())
        mapped = graph.receiver[nodes]
    else:
        idle = np.r_[cutout.ring(1), partial]
        pits, left = breach_depressions(
            graph, terms, idle, _inner(cutout, rules.margin)
        )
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
        cells = np.flatnonzero(_stalled(cutout, np.r_[ends, left], courses))
        row, col = np.divmod(cells, cutout.lattice.stride)
        is_stalled[(row - 1) // BLOCK, (col - 1) // BLOCK] = True
    pits = pits._replace(bottoms=cutout.to_whole(pits.bottoms))
    left, turned = cutout.to_whole(left), cutout.to_whole(turned)
    return Opened(
        cutout["heights"], is_stalled, lakes, z[whole], pits, left, turned, has_cut
    )


def _inner(cutout: Cutout, margin: int) -> Window:
    """Return the lattice's rows and columns without a margin at the cut sides."""
    window, (rows, cols) = cutout.window, cutout.whole.grid.shape
    top, left = margin * (window.row > 0), margin * (window.col > 0)
    bottom, right = margin * (window.row_end < rows), margin * (window.col_end < cols)
    return Window(
        top + 1, left + 1, window.rows - top - bottom, window.cols - left - right
    )


def _cut_dams(
    cutout: Cutout, graph: CellGraph, terms: BreachTerms, stalled: Bools
) -> tuple[Pits, Ints]:
    """Make the cuts that lead on from some cells, and return those that have no way on."""
    z, ring, none = cutout.flat("heights"), cutout.ring(), np.empty(0, np.int64)
    if not stalled.any():
        return Pits(none, np.empty(0), none), none
    ring = ring[~np.isnan(z[ring])]
    graph.level[ring] = cutout.flat("filled")[ring]
    graph.kind[ring] = kinds.OUTLET | kinds.NO_CUT
    graph.kind[graph.kind == kinds.FRINGE] = kinds.VOID
    opened = graph.level.copy()
    pits, left = breach_depressions(graph, terms, none, _inner(cutout, 0))
    settle(graph, terms, opened)
    np.fmin(z, opened, out=z, where=_with_ways_on(stalled, graph.receiver))
    # A cut may be barred by the window's edge alone, so what may be filled is not left.
    filled, is_left = cutout.flat("filled")[left], np.zeros(len(left), bool)
    for bound, more in ((terms.original, terms.max_fill), (terms.upper, terms.leeway)):
        is_left |= filled > bound[left] + more if len(bound) else False
    pits = Pits._make(one[stalled[pits.bottoms]] for one in pits)
    return pits, left[is_left & stalled[left]]


def _with_ways_on(is_start: Bools, receiver: Ints) -> Bools:
    extended, cells = is_start.copy(), np.flatnonzero(is_start)
    while len(cells):
        cells = np.unique(receiver[cells])
        cells = cells[(cells >= 0) & ~extended[cells]]
        extended[cells] = True
    return extended


def _stalled(cutout: Cutout, ends: Ints, courses: Ints) -> Bools:
    """Tell which land has no lower neighbour as a 32-bit float, or none on its course."""
    z = cutout.flat("heights").astype(np.float32)
    is_stalled = cutout.lattice.flat(cutout["lake"] < 0, False)
    is_stalled &= ~(cutout.has(WAY_OUT | SEA) | np.isnan(z))
    is_stalled[ends] = False
    _keep_stalled(z, cutout.lattice.steps, is_stalled)
    is_stalled[courses[z[courses[:, 0]] <= z[courses[:, 1]], 0]] = True
    return is_stalled


@lean
def _keep_stalled(z: Floats, steps: Ints, is_stalled: Bools) -> None:
    start, stop = steps[1] + 1, len(z) - steps[1] - 1
    own, kept = z[start:stop], is_stalled[start:stop]
    for step in steps:
        other = z[start + step : stop + step]
        for cell in range(len(own)):
            kept[cell] &= not other[cell] < own[cell]


def _graph_of(
    cutout: Cutout, courses: Ints, ends: Ints, rules: Rules
) -> tuple[CellGraph, Bools]:
    """Return the window's graph, and which of its lakes reach beyond it."""
    lattice, level, lake = (
        cutout.lattice,
        cutout.flat("heights").copy(),
        cutout.flat("lake"),
    )
    fringe = np.r_[cutout.ring(-1), cutout.ring()]
    fringe = fringe[~np.isnan(level[fringe])]
    level[fringe] = np.nan
    is_void = np.isnan(level)
    kind, receiver = np.zeros(len(level), np.uint8), np.full(len(level), -1, np.int32)
    wet = np.flatnonzero((lake >= 0) & ~is_void if "lake" in cutout.layers else [])
    held, first, sizes = np.unique(lake[wet], return_index=True, return_counts=True)
    node_of = np.zeros(len(rules.lake_sizes) + 1, np.int64)
    node_of[held] = wet[first]

    def node(cells: Ints) -> Ints:
        return np.where((lake[cells] < 0) | is_void[cells], cells, node_of[lake[cells]])

    order = np.argsort(first)
    held, sizes, lakes = held[order], sizes[order], as_ints(wet[first[order]])
    is_partial = sizes < rules.lake_sizes[held]
    kind[wet], receiver[wet] = kinds.IN_LAKE, node(wet)
    kind[lakes], receiver[lakes] = kinds.LAKE | kinds.NO_CUT, -1
    kind[lakes[rules.is_given[held] | is_partial]] |= kinds.NO_FILL
    kind[node(np.flatnonzero(cutout.has(WAY_OUT)))] |= kinds.OUTLET
    for cells in (cutout.has(SEA), node(ends), lakes[rules.is_end[held]]):
        kind[cells] |= kinds.OUTLET | kinds.NO_CUT
    kind[cutout.from_whole(rules.uncut)] |= kinds.NO_CUT
    source, to = node(courses[~is_void[courses].any(axis=1)]).T
    kind[source] = kind[source] & ~np.uint8(kinds.OUTLET) | kinds.FORCED
    receiver[source] = to
    kind[is_void], kind[fringe] = kinds.VOID, kinds.FRINGE
    inner, outer = [], []
    for step in lattice.steps:
        shore = wet[(lake[wet + step] != lake[wet]) | is_void[wet + step]]
        inner.append(np.searchsorted(lakes, node(shore)))
        outer.append(shore + step)
    which, shores = np.divmod(
        np.unique(np.concatenate(inner) * len(kind) + np.concatenate(outer)), len(kind)
    )
    return CellGraph(
        level,
        receiver,
        kind,
        np.zeros(len(kind), np.int32),
        lattice.steps,
        lattice.distances,
        lakes,
        rules.lake_sizes[held],
        offsets_of(np.bincount(which, minlength=len(lakes))),
        as_ints(shores),
    ), is_partial
