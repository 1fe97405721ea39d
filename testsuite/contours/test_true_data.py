"""Terrain with nothing but true data: all of it is kept, and the surface is no worse."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist

from support.hills import GRID, Listener, contours_of, on_cells, ring, rms
from terrainfit.contours import Sheet, fit_contours
from terrainfit.contours.screening import screen_sheet
from terrainfit.feedback import Feedback
from terrainfit.geometry import Grid, Lines, Points
from terrainfit.geometry.polylines import is_closed

X, Y = on_cells(lambda x, y: np.array([x, y]))
LEVELS = np.arange(0, 400, 10)


def terrain(random):
    noise = gaussian_filter(random.normal(size=GRID.shape), random.uniform(6, 10))
    return 150 + noise * random.uniform(12, 22) / noise.std() + 0.03 * X


def some(lines, count, random):
    return lines.select(random.permutation(len(lines))[:count])


def odd_levels(truth, random):
    levels = np.unique(random.uniform(truth.min(), truth.max(), 14).round())
    return {"contours": some(contours_of(truth, levels[levels % 10 > 0]), 13, random)}


def half_intervals(truth, random):
    slope = np.hypot(*np.gradient(truth))
    gentle = np.where(
        slope < np.quantile(slope, random.uniform(0.3, 0.8)), truth, np.nan
    )
    return {"contours": contours_of(gentle, LEVELS + 5)}


def shorelines(truth, random):
    lines = contours_of(truth, np.quantile(truth, [0.02, 0.1, 0.3, 0.5]).round(1))
    return {"contours": lines.select(is_closed(lines))}


def spots_at(truth, where):
    return {"points": Points.of(np.column_stack((X[where], Y[where])), truth[where])}


def lattice_of_spots(truth, random):
    where, every = np.zeros(GRID.shape, bool), random.integers(2, 5)
    where[:60:every, :60:every] = True
    return spots_at(truth, where)


def rows_of_spots(truth, random):
    where = np.zeros(GRID.shape, bool)
    where[5 :: random.integers(8, 25), ::2] = True
    return spots_at(truth, where)


def streams(truth, random):
    """Ways of steepest descent, in either direction."""
    paths, ways, falls = [], [], np.gradient(truth)
    for _ in range(8):
        way = [random.uniform(10, np.subtract(GRID.shape, 10))]
        while ((way[-1] > 1) & (way[-1] < np.subtract(GRID.shape, 2))).all():
            fall = np.array([one[tuple(np.rint(way[-1]).astype(int))] for one in falls])
            turns_back = len(way) > 1 and fall @ (way[-1] - way[-2]) > 0
            if np.hypot(*fall) < 0.3 or turns_back:
                break
            way.append(way[-1] - fall / np.hypot(*fall))
        if any(cdist(way, other).min() < 3 for other in ways):
            continue  # Two that run side by side would braid.
        ways.append(way)
        if len(way) > 5:
            paths.append(GRID.to_xy(*np.transpose(way))[:: random.choice([1, -1])])
    return {"streams": Lines.of(paths)}


def with_quarry(truth, random):
    """A pit with straight benches, five intervals deep."""
    east, north = random.uniform(300, 700, 2)
    inside = 200 - np.maximum(np.abs(X - east), np.abs(Y - north))
    return truth - np.interp(inside, [0, 30, 60, 90, 120, 150], [0, 20, 20, 40, 40, 55])


def fitted(contours, more):
    layers = more | {
        "contours": Lines.joined([contours, more.get("contours", Lines.of([]))])
    }
    listener = Listener()
    return fit_contours(Sheet(**layers), GRID, feedback=listener), listener


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "extra",
    [odd_levels, half_intervals, shorelines, lattice_of_spots, rows_of_spots, streams],
)
def test_true_data_are_kept_and_do_no_harm(extra, seed):
    random = np.random.default_rng(seed)
    truth = with_quarry(terrain(random), random) if seed % 2 else terrain(random)
    contours = contours_of(truth, LEVELS)
    plain = fitted(contours, {})[0]
    fit, heard = fitted(contours, extra(truth, random))
    assert not plain.findings
    assert {one.kind for one in fit.findings} <= {"flipped"}
    assert not heard.warnings
    assert not any("breaklines" in note for note in heard.notes)
    before, after = plain.heights - truth, fit.heights - truth
    # Summits and pits, which no contour holds, may move a little either way.
    assert rms(after) < 1.05 * rms(before)
    assert np.abs(after).max() < np.abs(before).max() + 2.5


def test_odd_levels_hide_no_blunder_and_accuse_no_neighbour():
    """Narrow gaps between levels once made the next ordinary one look like a break."""
    cone = Grid(-500, 500, 10, 10, 100, 100)
    levels = np.sort(np.r_[np.arange(1400, 1900, 20), 1582, 1593, 1594, 1603, 1618])
    typed = np.where(levels == 1780, 1700, levels)
    x, _ = np.meshgrid(cone.eastings(), cone.northings())
    valley = contours_of(1730 + 0.3 * np.abs(x), levels, cone)
    rings = [ring(1200, 0, 1900 - level) for level in levels]
    lines = Lines.joined([Lines.of(rings, typed), valley])
    findings = screen_sheet(Sheet(lines), cone, feedback=Feedback()).findings
    assert [(one.kind, one.size) for one in findings] == [("wrong_height", -80)]


def test_an_odd_level_far_from_all_its_neighbours_is_a_blunder():
    levels = np.arange(100, 300, 10)
    rings = [ring(0, 0, 310 - level) for level in levels]
    lines = Lines.of(rings, np.where(levels == 210, 121, levels))
    [finding] = screen_sheet(Sheet(lines), GRID, feedback=Feedback()).findings
    assert finding.suggested == 210 and finding.reason.endswith("left out")


def test_rings_that_shrank_to_dots_are_not_joined():
    dots = [[(300 + 20 * n, 300)] * 3 for n in range(10)]
    lines = Lines.of(
        [ring(400, 300, 200), ring(400, 300, 250), *dots], [20, 10, *[30] * 10]
    )
    controls = screen_sheet(Sheet(lines), GRID).controls
    assert len(controls.contours.lines) == 2 and len(controls.spots) == 10
