"""The dams of basins that fit in no window.

A cut is short, so some window on the basin's rim holds the best one. Each window offers
its own, and the one that moves the least earth, with the fill behind it, is made.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from terrainfit.drainage.basins.cutout import WAY_OUT, Cutout
from terrainfit.drainage.breaching.costs import BreachTerms
from terrainfit.drainage.breaching.graph import OUTLET, bottoms_of
from terrainfit.drainage.breaching.opening import LOW_GROUND, breach_depressions
from terrainfit.drainage.breaching.settling import settle
from terrainfit.drainage.cells.windows import Rules, bounded, graph_of
from terrainfit.geometry.arrays import Floats, Ints, as_ints
from terrainfit.geometry.grid import Window
from terrainfit.solvers.graphs import least_of_groups

_STAGES = 100
_LEAST_GAIN = 0.01  # of a basin's depth: lowering it by less is not worth another round


class Dam(NamedTuple):
    """What a window knows of the basin that spills at the height ``rim``.

    :ivar floor, bottom: its lowest height and cell
    :ivar level: its water's height once the cells ``cut`` are lowered to ``heights``
    :ivar stages: rising levels, and what filling the window's core to each takes
    """

    rim: float
    level: float
    volume: float
    floor: float
    bottom: int
    cut: Ints
    heights: Floats
    stages: tuple[Floats, Floats]


def dams_in(cutout: Cutout, terms: BreachTerms, rules: Rules) -> list[Dam]:
    """Offer a cut for each basin of the layer "filled", as if it ended with the window."""
    z, filled, ring = cutout.flat("heights"), cutout.flat("filled"), cutout.ring()
    if not cutout.cropped(filled > z).any():
        return []
    z[cutout.ring(-1)] = np.nan
    ends = np.r_[cutout.from_whole(rules.ends), ring[filled[ring] == z[ring]]]
    graph, _ = graph_of(cutout, rules, ends, ring[:0])
    bottoms = bottoms_of(graph)
    bottoms = bottoms[filled[bottoms] > z[bottoms]]
    bottoms = bottoms[np.argsort(z[bottoms], kind="stable")]
    rims, basin = np.unique(filled[bottoms], return_inverse=True)
    opened, terms = z.copy(), bounded(terms, cutout)
    if (filled < rims.max(initial=-np.inf)).any() or cutout.has(WAY_OUT).any():
        breach_depressions(graph, terms, ring[:0], Window(1, 1, *cutout.window.shape))
    deepest = bottoms[least_of_groups(basin, z[bottoms])]
    starts = bottoms[least_of_groups(basin, graph.level[bottoms])]
    levels, receiver, dams = graph.level[starts], graph.receiver, []
    settle(graph, terms, opened)
    for rim, level, bottom, cell in zip(rims, levels, deepest, starts, strict=True):
        way = [cell]
        while receiver[cell] >= 0 and (filled[cell] >= rim or opened[cell] < z[cell]):
            way.append(cell := receiver[cell])
        cut = as_ints(way)[(opened[way] < z[way]) & (cutout.flat("lake")[way] < 0)]
        is_out = filled[cell] < rim or graph.kind[cell] & OUTLET
        level = level if len(cut) and is_out else rim
        stages = _stages(cutout.cropped(z)[cutout.cropped(filled) == rim], rim)
        cells = cutout.to_whole(np.r_[bottom, cut])
        volume = (z[cut] - opened[cut]).sum()
        dams.append(
            Dam(rim, level, volume, z[bottom], cells[0], cells[1:], opened[cut], stages)
        )
    return dams


def _stages(heights: Floats, rim: float) -> tuple[Floats, Floats]:
    heights = np.r_[np.sort(heights), rim]
    ranks = np.geomspace(1, len(heights), _STAGES).round().astype(np.int64)
    return heights[ranks - 1], heights[ranks - 1] * ranks - heights.cumsum()[ranks - 1]


def chosen(offers: Iterable[Dam], terms: BreachTerms) -> Iterator[tuple[Dam, bool]]:
    """Yield each basin's best offer with False, or its deepest with True if it is a pit."""
    of_basins = defaultdict(list)
    for dam in offers:
        of_basins[dam.rim].append(dam)
    for rim, parts in of_basins.items():
        deepest = min(parts, key=lambda dam: dam.floor)
        depth = rim - deepest.floor
        dams = [dam for dam in parts if dam.level < rim - _LEAST_GAIN * depth]
        # Only a window that sees the bottom can tell a pit by itself.
        low = deepest.floor + LOW_GROUND * depth
        is_dammed = any(dam.level <= low or dam.floor == deepest.floor for dam in dams)
        if terms.pit_depth < depth <= terms.max_fill and not is_dammed:
            yield deepest, True
        elif dams:
            levels = [dam.level for dam in dams]
            fills = np.sum([np.interp(levels, *part.stages) for part in parts], axis=0)
            yield dams[np.argmin(fills + [dam.volume for dam in dams])], False
