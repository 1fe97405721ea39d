"""Stream lines as people have them."""

import numpy as np
import pytest

from support.hills import box
from support.stream_cases import (
    braided_plain,
    branching_valleys,
    centres,
    random_lines,
    rough,
    shuffled,
)
from terrainfit.drainage import Water, build_network, crossing_heights
from terrainfit.errors import InputError
from terrainfit.geometry import Areas, Grid, Lines

GRID = Grid(0, 500, 10, 10, 50, 50)
X, Y = centres(GRID)
VALLEY = 100 + 0.05 * Y + 0.1 * np.abs(X - 252)
MAIN = [(252, 480), (252, 0)]


def network_of(*paths, terrain=VALLEY, **options):
    return build_network(Lines.of(paths), GRID, terrain, **options)


def outlets(network):
    return sorted(network.xy[network.downstream < 0].round(3).tolist())


def found(network, kind):
    return [finding for finding in network.findings if finding.kind == kind]


def test_a_line_digitised_upstream_is_flipped_and_reported():
    network = network_of(MAIN, [(252, 200), (400, 300)])
    assert outlets(network) == [[252, 0]]
    (flip,) = found(network, "flipped")
    assert flip.cat == 2
    assert flip[:2] == pytest.approx((326, 250), abs=10)
    assert network.counts["lines_flipped"] == 1


def test_trusted_directions_are_kept_even_uphill():
    network = network_of(MAIN[::-1], trust_direction=True)
    assert outlets(network) == [[252, 480]]
    assert found(network, "climbs")
    assert not found(network, "flipped")


@pytest.mark.parametrize(
    ("end", "count"), [(258, "ends_snapped"), (246, "ends_trimmed"), (252, None)]
)
def test_a_tributary_joins_if_short_past_or_between_vertices(end, count):
    network = network_of(MAIN, [(400, 203), (end, 203)])
    assert outlets(network) == [[252, 0]]
    assert network.lengths().sum() == pytest.approx(480 + 148)
    assert len(network.lines()) == 3
    for key in ("ends_snapped", "ends_trimmed"):
        assert network.counts[key] == (key == count)


def test_a_gap_wider_than_snap_stays():
    paths = MAIN, [(400, 203), (280, 203)]
    assert len(outlets(network_of(*paths))) == 2
    assert len(outlets(network_of(*paths, snap=30))) == 1


def test_repeated_empty_and_overlapping_lines_change_nothing():
    messy = network_of(
        [(252, 480), (252, 480), (252, 0)],
        MAIN[::-1],
        [(90, 90), (90, 90)],
        [(7, 7)],
        [(252, 300), (252, 100)],
    )
    clean = network_of(MAIN)
    assert messy.xy == pytest.approx(clean.xy)
    assert messy.z == pytest.approx(clean.z)
    assert messy.counts["lines_unused"] == 4


def test_given_heights_move_by_the_least_squares_and_are_reported():
    path = [(252, 400, 30), (252, 300, 18), (252, 200, 22), (252, 100, 10)]
    network = network_of(path, terrain=None)
    assert network.z[network.is_given] == pytest.approx([10, 20, 20, 30], abs=1e-3)
    assert found(network, "climbs")[0].size == pytest.approx(2, abs=1e-3)


def test_level_reaches_descend_strictly():
    lines = Lines.of([[(252, 400), (252, 200)], [(252, 200), (252, 100)]], [20, 10])
    network = build_network(lines, GRID)
    assert outlets(network) == [[252, 100]]
    assert (np.diff(network.z[network.edges]) < 0).all()


def test_a_braid_flows_down_both_arms_and_is_reported_once():
    network = network_of(MAIN, [(252, 100), (272, 150), (272, 300), (252, 350)])
    assert (np.diff(network.xy[network.edges, 1]) < 0).all()
    assert network.lengths().sum() == pytest.approx(480 + 150 + 2 * np.hypot(20, 50))
    (loop,) = found(network, "loop")
    assert loop[:2] == pytest.approx((252, 350), abs=10)


@pytest.mark.parametrize("trust", [False, True])
def test_a_closed_ring_is_cut(trust):
    ring = [(252, 100), (350, 200), (252, 300), (150, 200), (252, 100)]
    network = network_of(ring, trust_direction=trust)
    assert outlets(network) == [[252, 100]]
    assert network.counts["loops_cut"] == 1


def test_a_delta_keeps_all_its_mouths():
    arms = [[(252, 150), (east, 0)] for east in (150, 260, 380)]
    network = network_of([(252, 480), (252, 150)], *arms, terrain=100 + 0.01 * Y)
    assert outlets(network) == [[150, 0], [260, 0], [380, 0]]
    assert not found(network, "flipped")


def test_a_canal_between_basins_is_cut_at_the_divide():
    ridge = 100 + 0.02 * Y - 0.1 * np.abs(X - 250)
    rivers = [[(east, 480), (east, 0)] for east in (50, 450)]
    network = network_of(*rivers, [(50, 300), (450, 300)], terrain=ridge)
    assert outlets(network) == [[50, 0], [450, 0]]
    assert found(network, "loop")[0][:2] == pytest.approx((250, 300), abs=10)
    assert network.z == pytest.approx(network.raw_z, abs=0.01)


def test_a_dam_higher_than_the_inflow_does_not_turn_the_stream():
    dammed = VALLEY + 40 * np.exp(-(((Y - 300) / 20) ** 2))
    assert outlets(network_of([(252, 600), (252, -50)], terrain=dammed)) == [[252, 0]]


def test_streams_in_a_closed_basin_run_to_its_bottom():
    bowl = 0.1 * np.hypot(X - 250, Y - 250)
    network = network_of(
        [(100, 250), (250, 250)], [(250, 250), (300, 400)], terrain=bowl
    )
    assert outlets(network) == [[250, 250]]


def test_a_stream_may_leave_the_region_and_come_back():
    network = network_of(
        [(400, 450), (600, 350), (600, 250), (400, 150)], terrain=Y / 10
    )
    assert outlets(network) == [[400, 150], [500, 400]]


def test_null_and_sea_are_outlets():
    holed = np.where(np.abs(Y - 250) < 30, np.nan, VALLEY)
    network = network_of(MAIN, terrain=holed, water=Water.on(GRID, sea=Y < 50))
    assert np.array(outlets(network))[:, 1] == pytest.approx([50, 280], abs=10)
    assert not found(network, "flipped")


def test_a_lake_joins_the_streams_that_end_on_its_shore():
    water = Water.on(GRID, Areas.of([[box(200, 200, 300, 300)]], z=113))
    level = np.full(GRID.shape, 113.0) - (Y < 100)
    network = network_of(
        [(252, 304), (252, 480)], [(252, 0), (252, 196)], terrain=level, water=water
    )
    assert (np.diff(network.xy[network.edges, 1]) < 0).all()
    assert network.counts["outlets"] == 1


def test_contours_alone_orient_streams_and_give_their_heights():
    contours = Lines.of([[(0, north), (500, north)] for north in (105, 305)], [50, 10])
    streams = Lines.of([MAIN])
    network = build_network(streams, GRID, known=crossing_heights(streams, contours))
    assert outlets(network) == [[252, 480]]
    expected = np.interp(network.xy[:, 1], (105, 305), (50, 10))
    assert network.z == pytest.approx(expected, abs=1e-3)


def test_no_stream_on_the_grid_gives_an_empty_network():
    assert len(network_of([(900, 900), (950, 950)])) == 0
    with pytest.raises(InputError, match="snapping distance"):
        network_of(MAIN, snap=-1)


@pytest.mark.parametrize("seed", range(4))
def test_noisy_trees_are_oriented_whatever_the_digitising(seed):
    heights, grid, streams = branching_valleys(seed, noise=2)
    network = build_network(streams, grid, heights)
    mixed = build_network(shuffled(streams), grid, heights)
    assert network.counts["lines_flipped"] == 0
    assert mixed.counts["lines_flipped"] > 0
    assert mixed.xy == pytest.approx(network.xy)
    assert mixed.z == pytest.approx(network.z)


def test_a_nearly_flat_braid_mostly_flows_down_its_plain():
    heights, grid, streams = braided_plain()
    network = build_network(shuffled(streams), grid, heights)
    eastward = np.diff(network.xy[network.edges, 0])[:, 0] > 0
    assert np.average(eastward, weights=network.lengths()) > 0.9


@pytest.mark.parametrize("trust", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_any_tangle_becomes_a_network_that_descends(seed, trust):
    rng = np.random.default_rng(seed)
    lines, terrain = random_lines(rng, GRID, 15), rough(rng, GRID.shape, 4)
    network = build_network(lines, GRID, terrain, trust_direction=trust)
    source, to = network.edges.T
    assert (to < source).all()
    assert (network.z[to] < network.z[source]).all()
    assert network.lengths().max() <= 10 + 1e-4
    assert GRID.bounds.grown(1e-6).contains(network.xy).all()
    assert len(network.lines().segment_starts()) == len(source)
