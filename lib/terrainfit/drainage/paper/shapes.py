"""The erosion and knot of each valley side: for all, by stream, and by place."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from terrainfit.drainage.streams.network import Network
from terrainfit.drainage.streams.segments import cross, nearest_shares
from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats, Ints

LEAST_KNOT, MOST_KNOT = 0.01, 0.99  # the spline divides by both pieces' lengths


class Adjustment(NamedTuple):
    """New values for the valley side nearest to a place; NaN keeps a value.

    :ivar easting, northing: a point near the valley side
    :ivar erosion, knot: as in :class:`ValleyShape`
    """

    easting: float
    northing: float
    erosion: float = np.nan
    knot: float = np.nan


class Sides(NamedTuple):
    """Cross-sections: each runs between two ``ends``, from near a network ``vertex``."""

    vertex: Ints
    ends: Floats


@dataclass(frozen=True)
class ValleyShape:
    """How the valley sides are eroded.

    :ivar erosion: 1 - λ of the paper. 0 keeps the side's height at the knot, and 1
        lowers it to the stream's
    :ivar knot: t2 of the paper, as a share of the side's length from the stream
    :ivar stream_erosion: with ``stream_knot``, other values by a stream's category
    :ivar adjustments: other values for single valley sides
    """

    erosion: float = 0.3
    knot: float = 0.5
    stream_erosion: Mapping[int, float] = field(default_factory=dict)
    stream_knot: Mapping[int, float] = field(default_factory=dict)
    adjustments: tuple[Adjustment, ...] = ()

    def __post_init__(self) -> None:
        for name, low, high in (("erosion", 0, 1), ("knot", LEAST_KNOT, MOST_KNOT)):
            sources = {f"The {name}": getattr(self, name)}
            for cat, value in getattr(self, f"stream_{name}").items():
                sources[f"The {name} of the stream with category {cat}"] = value
            for number, adjustment in enumerate(self.adjustments, 1):
                if not np.isnan(value := getattr(adjustment, name)):
                    sources[f"The {name} of adjustment {number}"] = value
            for source, value in sources.items():
                if not low <= value <= high:
                    raise InputError(
                        f"{source} is {value:g}, but must lie between {low} and {high}"
                    )

    def of_sides(
        self, network: Network, sides: Sides, width: float | None = None
    ) -> tuple[Floats, Floats]:
        """Return the erosion and knot of each side.

        An adjustment holds for one bank of one reach. It fades out along the stream
        within the valley's ``width``, by default its side's length.
        """
        cats, which = np.unique(network.vertices().cats, return_inverse=True)
        table = [
            [self.stream_erosion.get(cat, self.erosion) for cat in cats.tolist()],
            [self.stream_knot.get(cat, self.knot) for cat in cats.tolist()],
        ]
        values = np.array(table, float)[:, which[sides.vertex]]
        if self.adjustments and len(sides.vertex):
            self._adjust(values, network, sides, width)
        return values[0], values[1]

    def _adjust(
        self, values: Floats, network: Network, sides: Sides, width: float | None
    ) -> None:
        bank, feet = _banks(network, sides), sides.ends[:, 0]
        tree, lengths = KDTree(feet), np.hypot(*(sides.ends[:, 1] - feet).T)
        longest = lengths.max()
        # Sorted, so that overlapping adjustments do not depend on their order.
        for adjustment in sorted(self.adjustments):
            place = np.array([adjustment[:2]])
            within = tree.query(place[0])[0] + 1.01 * longest
            near = np.array(tree.query_ball_point(place[0], within, return_sorted=True))
            nearest = near[np.argmin(nearest_shares(sides.ends[near], place)[1])]
            reach = width or lengths[nearest]
            near = np.array(tree.query_ball_point(feet[nearest], reach))
            away = np.hypot(*(feet[near] - feet[nearest]).T)
            fade = np.clip(2 - 2 * away / reach, 0, 1)
            weight = fade**2 * (3 - 2 * fade) * (bank[near] == bank[nearest])
            for row, value in zip(values, adjustment[2:], strict=True):
                if not np.isnan(value):
                    row[near] += weight * (value - row[near])


def _banks(network: Network, sides: Sides) -> Ints:
    """Number the left and right bank of each reach between junctions."""
    source, to = network.edges.T
    flow = np.zeros((len(network), 2))
    unit = (network.xy[to] - network.xy[source]) / network.lengths()[:, None]
    np.add.at(flow, network.edges, unit[:, None])
    vertex, offsets, _ = network.paths(by_category=False)
    reach = np.zeros(len(network), np.int64)
    reach[vertex] = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    outward = sides.ends[:, 1] - sides.ends[:, 0]
    return 2 * reach[sides.vertex] + (cross(flow[sides.vertex], outward) > 0)
