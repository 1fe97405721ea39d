"""Telling heights that stand for "unknown": no-data codes, and a 0 that no ground reaches."""

import re
from collections.abc import Callable, Iterable

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Points

LARGEST_GAP = 40
"""Points or cells at 0 in one group. More are a shore, or the sea below a cliff."""

# One digit over and over, the limits of 16 bits, or a large power of ten.
_CODE = re.compile(
    r"-999(\.9+)?|-?((\d)\3{3,}(\.\3+)?|9{3,}8|3276[78]|6553[56]|10{5,})"
)
_BEYOND_ANY_TERRAIN = 1e7  # even in millimetres
_MOST_CODES = 8  # at each end; a mosaic of several suppliers has two or three
_REACH = 3  # times the relief nearby: ground that is farther from 0 does not reach it
_LEAST_STEP = 0.5
_SHALLOW = 2.0  # a single step of a track may rise this much to a rock or a bank
_NEIGHBOURS, _FEWEST_NEIGHBOURS = 12, 4
_STRAY = 10  # times the extent of its neighbours
_MOST_ZEROS = 200_000  # more are a surface of their own
_OPEN_SIDE = np.radians(200)  # a track has data ahead and behind, and so has less


def no_data_codes(heights: Floats) -> list[float]:
    """Return the extreme heights that look like codes and lie far from the rest."""
    suspects, rest = [], heights
    for extreme_of in (np.fmin, np.fmax):
        for _code in range(_MOST_CODES):
            extreme = float(extreme_of.reduce(rest, axis=None, initial=np.nan))
            if not looks_like_a_code(extreme):
                break
            suspects.append(extreme)
            rest = rest[(rest != extreme) & ~np.isnan(rest)]
    return sorted(code for code in suspects if _stands_apart(code, rest))


def looks_like_a_code(height: float) -> bool:
    # Seven digits undo the rounding of single precision.
    return abs(height) >= _BEYOND_ANY_TERRAIN or bool(_CODE.fullmatch(f"{height:.7g}"))


def _stands_apart(code: float, rest: Floats) -> bool:
    # A lake at 1111 m, or a hill of 100,000 mm.
    could_be_ground = 1000 < abs(code) < 9000 or code in (1e5, 1e6)
    if not rest.size:
        return not could_be_ground
    least = max(
        abs(code) / (10 if -1e4 < code < -9998 else 4),
        _REACH * np.ptp(rest) * could_be_ground,
    )
    return bool(np.abs(rest - code).min() > least)


def is_far_from_zero(near: Floats, relief: float | None = None) -> bool:
    """Tell whether ground with these heights cannot reach 0 within its own relief."""
    levels = np.unique(near)
    if not len(levels):
        return False
    # Rounded heights and contours hide a relief of one step.
    step = np.diff(levels).min() if len(levels) > 1 else float(levels[0] % 1 == 0)
    relief = max(float(np.ptp(levels)) if relief is None else relief, float(step))
    return bool(max(levels[0], -levels[-1]) > _LEAST_STEP + _REACH * relief)


def nearest_ground(
    xy: Floats, parts: Iterable[Points], count: int
) -> tuple[Floats, Floats]:
    """Return the distance to each place's nearest points off 0, and their x, y and z."""
    distances, found = np.empty((len(xy), 0)), np.empty((len(xy), 0, 3))
    for part in parts:
        if not len(part := part.select(np.abs(part.z) > 0)):
            continue
        tree = cKDTree(part.xy, 64, compact_nodes=False, balanced_tree=False)
        apart, index = tree.query(xy, range(1, min(count, len(part)) + 1))
        distances = np.hstack((distances, apart))
        found = np.hstack((found, np.dstack((part.xy[index], part.z[index]))))
        best = np.argsort(distances, axis=1, kind="stable")[:, :count]
        distances = np.take_along_axis(distances, best, 1)
        found = np.take_along_axis(found, best[..., None], 1)
    return distances, found


def false_zero_points(zeros: Points, parts: Callable[[], Iterable[Points]]) -> Bools:
    """Tell which of the points at 0 are gaps in the ground that ``parts`` yields."""
    false = np.zeros(len(zeros), bool)
    if not 0 < len(zeros) <= _MOST_ZEROS:
        return false
    distances, near = nearest_ground(zeros.xy, parts(), _NEIGHBOURS)
    if distances.shape[1] < _FEWEST_NEIGHBOURS:
        return false
    group = _groups(zeros.xy, distances[:, 0])
    sizes, is_far = np.bincount(group), np.abs(near[..., 2]).min(axis=1) > _LEAST_STEP
    order, ends = np.argsort(group, kind="stable"), np.cumsum(sizes)
    at_edge = np.zeros_like(false)
    for one in np.flatnonzero(
        (sizes <= LARGEST_GAP) & (np.bincount(group, is_far) == sizes)
    ):
        own = order[ends[one] - sizes[one] : ends[one]]
        around = near[own].reshape(-1, 3)
        relief = np.median(np.ptp(near[own, :, 2], axis=1))
        # The ground may well reach 0 at a place that is far from all others.
        is_near = distances[own, 0].min() < _STRAY * np.ptp(around[:, :2], axis=0).max()
        if is_near and is_far_from_zero(around[:, 2], relief):
            east, north = (around[:, :2] - zeros.xy[own].mean(axis=0)).T
            angles = np.sort(np.arctan2(north, east))
            is_open = np.diff(angles, append=angles[0] + 2 * np.pi).max() > _OPEN_SIDE
            (at_edge if is_open else false)[own] = True
    # A shore lies on the edge of the data. Gaps do so only now and then.
    if at_edge.sum() <= max(false.sum(), 2 * (len(zeros) <= 2)):
        false |= at_edge
    small = np.flatnonzero(sizes[group] <= LARGEST_GAP)
    lost = np.zeros_like(false)
    lost[small] = _lost_on_tracks(zeros.select(small), 2 * distances[small, -1], parts)
    if 2 * (false | lost).sum() < len(zeros):
        # Here 0 is a true level, so groups are islands, or pieces of the shore.
        to_next = cKDTree(zeros.xy).query(zeros.xy, [2])[0][:, 0]
        false &= to_next > 2 * distances[:, -1]
        false &= ~np.isin(zeros.cats[:, None] + (-1, 1), zeros.cats).any(axis=1)
    return false | lost


def _lost_on_tracks(
    zeros: Points, reach: Floats, parts: Callable[[], Iterable[Points]]
) -> Bools:
    """Tell which zeros interrupt a track whose records do not lead up to them.

    :param reach: how near to each zero a record must lie to be on its track
    """
    lost, order = np.zeros(len(zeros), bool), np.argsort(zeros.cats)
    if not len(zeros):
        return lost
    steps = np.abs(np.diff(zeros.xy[order] @ (1, 1j)))
    is_cut = (np.diff(zeros.cats[order]) != 1) | (steps > reach[order[1:]])
    runs = np.split(order, np.flatnonzero(is_cut) + 1)
    ends = np.array([run[[0, -1]] for run in runs])
    wanted = zeros.cats[ends, None] + np.array([[-1, -2, -3], [1, 2, 3]])
    beside = Points.joined([one.select(np.isin(one.cats, wanted)) for one in parts()])
    row_of = dict(zip(beside.cats.tolist(), range(len(beside)), strict=True))
    for run, own_ends, sides in zip(runs, ends, wanted.tolist(), strict=True):
        if not all(cat in row_of for cats in sides for cat in cats):
            continue
        before, after = (
            beside.select(np.array([row_of[cat] for cat in cats])) for cats in sides
        )
        # A section that ends at the shore turns back there.
        apart = np.hypot(*(before.xy - after.xy).T)
        lost[run] = apart[-1] > apart[0] and all(
            _drops_to_zero(side, zeros.xy[end], reach[end])
            for side, end in zip((before, after), own_ends, strict=True)
        )
    return lost


def _drops_to_zero(records: Points, zero: Floats, reach: float) -> bool:
    """Tell whether three records, the nearest first, are a track that stays off 0."""
    steps = np.abs(np.diff(np.vstack((zero, records.xy)) @ (1, 1j)))
    last, before, earlier = np.abs(records.z)
    approach = max(before - last, (earlier - last) / 2, 0)
    is_far = last > _SHALLOW and is_far_from_zero(records.z[:1], approach)
    return is_far and steps.max() <= reach


def _groups(zeros: Floats, to_ground: Floats) -> Ints:
    """Join the zeros that lie nearer to each other than to other data."""
    count = len(zeros)
    apart, other = cKDTree(zeros).query(zeros, range(1, min(5, count) + 1))
    one, rank = np.nonzero(apart <= 1.2 * to_ground[:, None])
    links = coo_array((np.ones(len(one)), (one, other[one, rank])), (count, count))
    return connected_components(links, directed=False)[1]


def false_zero_vertices(along: Floats, z: Floats) -> Bools:
    """Tell which vertices of a 3D line drop to 0 from heights that do not lead there."""
    false, known = np.zeros(len(z), bool), np.flatnonzero(np.abs(z) > 0)
    if len(known) < 2:
        return false
    for (run,) in ndimage.find_objects(ndimage.label(z == 0)[0]):
        after = int(np.searchsorted(known, run.start))
        sides = known[max(after - 3, 0) : after], known[after : after + 3]
        near = np.concatenate(sides)
        # On a long segment even a gentle slope gets there.
        grade = np.abs(np.diff(z[near])).sum() / (np.ptp(along[near]) or np.inf)
        way = np.abs(along[near, None] - along[run]).min()
        relief = grade * max(way, np.median(np.diff(along[near])))
        if not all(map(len, sides)):  # It may end at the sea.
            relief = max(relief, np.ptp(z[known]) / _REACH)
        false[run] = np.abs(z[near]).min() > _LEAST_STEP + _REACH * max(relief, 1)
    return false


def false_zero_cells(values: Floats, *, is_part: bool = False) -> Bools:
    """Tell which cells lie in a small patch of 0, within ground that is far from 0.

    :param is_part: the map goes on, so tell which cells may turn out to be such
    """
    is_zero = values == 0
    false = np.zeros_like(is_zero)
    if not is_zero.any():
        return false
    patches = ndimage.label(is_zero, np.ones((3, 3)))[0]
    sizes = np.bincount(patches[is_zero])
    for label, box in enumerate(ndimage.find_objects(patches), 1):
        if sizes[label] <= LARGEST_GAP:
            box = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in box)
            own = patches[box] == label
            rim = values[box][ndimage.binary_dilation(own, np.ones((3, 3))) & ~own]
            known = rim[~np.isnan(rim)]
            if is_part:  # More of the rim can only bring it nearer to 0.
                false[box] |= own & (len(set(known)) < 2 or is_far_from_zero(known))
            elif 2 * len(known) > len(rim) and is_far_from_zero(known):
                false[box] |= own
    return false
