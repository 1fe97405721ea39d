import numpy as np
import pytest

from support.hills import Listener
from terrainfit.clouds.store import PointStore
from terrainfit.errors import InputError
from terrainfit.geometry import Grid, Lines, Points
from terrainfit.mnn import fit_surface, grid_surface, summarise
from terrainfit.mnn.tiled import cloud, layout
from terrainfit.mnn.tiled.cloud import fit_cloud, grid_cloud
from terrainfit.tiling import Resources, collect

COUNT = 30_000
GRID = Grid(-8, 107, 0.5, 0.5, 230, 232)
LAYERS = ["heights", "slope"]
SMALL = Resources(60)


@pytest.fixture(autouse=True)
def small_parcels(monkeypatch):
    monkeypatch.setattr(layout, "_OWN_SHARE", 0.06)


def places(kind, rng):
    xy = rng.random((COUNT, 2)) * 100
    if kind == "lake and bay":
        dry = np.hypot(*(xy - (40, 45)).T) > 27
        return xy[dry & (np.hypot(*(xy - (100, 90)).T) > 30)]
    if kind == "islands":
        return rng.normal(rng.uniform(10, 90, (5, 2)).repeat(COUNT // 5, axis=0), 2)
    if kind == "tracks":
        return np.column_stack((xy[:, 0], xy[:, 1] // 9 * 9 + np.sin(xy[:, 0] / 9)))
    if kind == "lattice":
        return np.indices((170, 170)).reshape(2, -1).T * 0.6
    if kind == "beyond the region":
        return 3 * xy - 120
    return xy.round(1) if kind == "duplicates" else xy


def survey(kind):
    rng = np.random.default_rng(0)
    xy = places(kind, rng)
    z = 20 * np.sin(xy[:, 0] / 9) * np.cos(xy[:, 1] / 13) + rng.normal(0, 0.2, len(xy))
    return Points.of(xy, z)


def stored(points):
    parts = map(points.select, np.array_split(np.arange(len(points)), 7))
    return PointStore(parts, Resources(8))


def in_tiles(points, lines=None, grid=GRID, fitting=(), gridding=()):
    said = Listener()
    surface = fit_cloud(stored(points), lines, feedback=said, **dict(fitting))
    blocks = grid_cloud(
        surface, grid, LAYERS, resources=SMALL, feedback=said, **dict(gridding)
    )
    return collect(blocks, grid), said


def check_agreement(points, lines=None, fitting=(), gridding=(), grid=GRID):
    fitting, gridding, expected = dict(fitting), dict(gridding), Listener()
    surface = fit_surface(points, lines, feedback=expected, **fitting)
    whole = collect(grid_surface(surface, grid, LAYERS, **gridding), grid)
    tiled, said = in_tiles(points, lines, grid, fitting, gridding)
    np.testing.assert_allclose(tiled["heights"], whole["heights"], atol=1e-9, rtol=0)
    np.testing.assert_allclose(tiled["slope"], whole["slope"], atol=1e-6, rtol=0)
    assert (said.notes[:-1], said.warnings) == (expected.notes, expected.warnings)
    assert "tiles" in said.notes[-1]


@pytest.mark.parametrize(
    "kind",
    [
        "even",
        "lake and bay",
        "islands",
        "tracks",
        "lattice",
        "duplicates",
        "beyond the region",
    ],
)
def test_tiles_agree_with_one_piece(kind):
    check_agreement(survey(kind))


@pytest.mark.parametrize(
    ("fitting", "gridding"),
    [
        ({"weighting": "none"}, {}),
        ({"tension": 0.4, "dmin": 0.05, "duplicates": "max"}, {"max_edge": 3}),
        ({}, {"extended": True}),
    ],
)
def test_they_agree_with_other_settings(fitting, gridding):
    check_agreement(survey("lake and bay"), None, fitting, gridding)


def test_they_agree_with_breaklines_that_cross_and_leave_the_hull():
    paths = [[(-6, 3, 5), (50, 50, 9), (105, 70, 0)], [(20, 104, 1), (20, 2, 3)]]
    check_agreement(survey("duplicates"), Lines.of(paths))


@pytest.mark.parametrize(
    ("kind", "paths"),
    [
        ("lattice", []),
        ("duplicates", [[(-6, 3, 5), (105, 70, 0)], [(20, 104, 1), (20, 2, 3)]]),
    ],
)
def test_the_summary_in_tiles_is_that_of_one_piece(kind, paths):
    points, lines = survey(kind), Lines.of(paths)
    whole = summarise(fit_surface(points, lines, feedback=Listener()))
    tiled = summarise(fit_cloud(stored(points), lines, feedback=Listener()))
    assert (tiled.parameters, tiled.counts) == (whole.parameters, whole.counts)
    assert tiled.statistics == pytest.approx(whole.statistics, abs=1e-8)


def test_they_agree_on_fewer_cells_than_parcels():
    check_agreement(survey("even"), grid=Grid(0, 100, 50, 50, 2, 2))


def test_rings_that_do_not_fit_are_cut_short_with_a_warning(monkeypatch):
    monkeypatch.setattr(layout, "_OWN_SHARE", 0.55)
    monkeypatch.setattr(cloud, "points_in_a_tile", lambda resources: 4000)
    points = survey("tracks")
    tiled, said = in_tiles(points)
    assert "rings" in said.warnings[0]
    whole = fit_surface(points).heights_on(GRID)
    np.testing.assert_allclose(tiled["heights"], whole, atol=1e-3)


def test_points_in_line_and_creases_are_refused():
    with pytest.raises(InputError, match="one line"):
        in_tiles(Points.of(np.outer(np.arange(9000), (0.01, 0.01)), 1.0))
    with pytest.raises(InputError, match="without heights"):
        in_tiles(survey("even"), Lines.of([[(0, 0), (9, 9)]]))
