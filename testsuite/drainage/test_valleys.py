"""Valleys on a DEM."""

import numpy as np
import pytest
import shapely

from support.stream_cases import (
    braided_plain,
    branching_valleys,
    centres,
    heights_along,
    shuffled,
    stalls,
)
from terrainfit.drainage import (
    Adjustment,
    DrainageSettings,
    ValleyShape,
    enforce_on_dem,
    following_share,
    pool_depths,
    stream_cells,
)
from terrainfit.errors import InputError
from terrainfit.geometry import Grid, Lines

GRID = Grid(0, 600, 10, 10, 60, 61)
X, Y = centres(GRID)
PLANE = 100 + 0.02 * Y
SUNKEN = Lines.of([[(305, 600, 102), (305, 0, 90)]])


def cut_by(shape, streams=SUNKEN, width=200):
    return (
        PLANE
        - enforce_on_dem(
            PLANE, GRID, streams, DrainageSettings(shape), width=width
        ).heights
    )


def test_a_sunken_stream_gets_a_smooth_valley_and_not_a_trench():
    section = cut_by(ValleyShape())[30]
    assert section[30] == pytest.approx(10)
    assert section == pytest.approx(section[::-1])
    assert (np.diff(section[10:31]) >= 0).all()
    assert np.abs(np.diff(section)).max() < 1.5
    assert np.abs(np.diff(section, 2)).max() < 0.6
    assert (section[:11] == 0).all()


def test_more_erosion_and_a_farther_knot_take_more():
    volumes = [cut_by(ValleyShape(erosion)).sum() for erosion in (0, 0.3, 0.7, 1)]
    assert (np.diff(volumes) > 0).all()
    volumes = [cut_by(ValleyShape(knot=knot)).sum() for knot in (0.2, 0.5, 0.8)]
    assert (np.diff(volumes) > 0).all()
    assert cut_by(ValleyShape(1))[30, 20:41] == pytest.approx(10, abs=1e-3)


def test_each_stream_may_have_its_own_shape():
    two = Lines.of([[(east, 600, 102), (east, 0, 90)] for east in (155, 455)])
    mixed = cut_by(ValleyShape(stream_erosion={2: 0.9}, stream_knot={2: 0.7}), two, 100)
    assert mixed[:, :30] == pytest.approx(cut_by(ValleyShape(), two, 100)[:, :30])
    assert mixed[:, 30:] == pytest.approx(
        cut_by(ValleyShape(0.9, 0.7), two, 100)[:, 30:]
    )


def test_an_adjustment_reshapes_one_side_near_it():
    adjusted = cut_by(ValleyShape(adjustments=(Adjustment(380, 305, erosion=1),)))
    changed = np.abs(adjusted - cut_by(ValleyShape())) > 1e-3
    assert (X[changed] > 305).all()
    assert (np.abs(Y[changed] - 305) < 200).all()
    assert adjusted[29, 31:] == pytest.approx(cut_by(ValleyShape(1))[29, 31:], abs=1e-3)


def test_given_heights_are_joined_by_a_smooth_monotone_profile():
    stream = Lines.of([[(305, 595, 101), (305, 305, 92), (305, 5, 90)]])
    bed = enforce_on_dem(PLANE, GRID, stream).heights[:, 30]
    assert bed[[0, 29, 59]] == pytest.approx([101, 92, 90], abs=1e-3)
    assert (np.diff(bed) < 0).all()
    assert np.abs(np.diff(bed, 2)).max() < 0.05  # Straight pieces would kink by 0.24.


@pytest.mark.parametrize("width", [4, 12, 45])
@pytest.mark.parametrize("seed", range(3))
def test_streams_descend_and_cells_beyond_the_width_keep_their_values(seed, width):
    heights, grid, streams = branching_valleys(seed, noise=3)
    result = enforce_on_dem(heights, grid, streams, width=width).heights
    lines = shapely.MultiLineString(list(streams.paths()))
    beyond = shapely.distance(lines, shapely.points(*centres(grid))) > width
    beyond &= ~stream_cells(streams, grid)
    assert (result[beyond] == heights[beyond]).all()
    for path in streams.paths():
        assert (np.diff(heights_along(result, grid, path)) < 0).all()


def test_max_cut_also_limits_the_valley():
    result = enforce_on_dem(
        PLANE, GRID, SUNKEN, DrainageSettings(max_cut=2, remove_pools=True)
    )
    assert (PLANE - result.heights).max() == pytest.approx(2)


def test_result_scales_with_the_units():
    heights, grid, streams = branching_valleys(noise=3)
    settings = DrainageSettings(remove_pools=True)
    metres = enforce_on_dem(heights, grid, streams, settings).heights
    small = Grid(0, grid.north / 1000, 0.01, 0.01, *grid.shape)
    lines = Lines(streams.xy / 1000, streams.z, streams.offsets, streams.cats)
    other = enforce_on_dem(heights / 0.3048, small, shuffled(lines), settings).heights
    assert other * 0.3048 == pytest.approx(metres, abs=1e-6)


@pytest.mark.parametrize(
    "plain", [{}, {"depth": 1.5}, {"seed": 2, "fall": 2e-4, "depth": 0}]
)
def test_a_nearly_flat_braid_drains_for_little_more_than_filling_costs(plain):
    heights, grid, streams = braided_plain(**plain)
    result = enforce_on_dem(
        heights, grid, shuffled(streams), DrainageSettings(remove_pools=True)
    ).heights
    assert not stalls(result).any()
    assert following_share(result, grid, stream_cells(streams, grid)) >= 0.95
    assert np.linalg.norm(result - heights) <= 1.5 * np.linalg.norm(
        pool_depths(heights, grid)
    )


def test_bad_settings_are_named():
    with pytest.raises(
        InputError, match=r"erosion of the stream with category 4 is 1\.5"
    ):
        ValleyShape(stream_erosion={4: 1.5})
    with pytest.raises(InputError, match="knot of adjustment 1 is 0"):
        ValleyShape(adjustments=(Adjustment(0, 0, knot=0),))
    with pytest.raises(InputError, match="width"):
        enforce_on_dem(PLANE, GRID, SUNKEN, width=0)
    with pytest.raises(InputError, match="No stream"):
        enforce_on_dem(np.where(X > 100, np.nan, PLANE), GRID, SUNKEN)
