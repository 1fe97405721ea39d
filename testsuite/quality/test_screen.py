"""Missing heights are left out, and a true 0 stays."""

from dataclasses import replace

import numpy as np
import pytest

from terrainfit.clouds.store import PointStore
from terrainfit.feedback import Feedback
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.grid import Grid
from terrainfit.quality.no_data import no_data_codes
from terrainfit.quality.screen import Screen


class Heard(Feedback):
    def __init__(self):
        self.warnings, self.findings = [], []

    def warn(self, text):
        self.warnings.append(text)

    def found(self, findings):
        self.findings += findings


@pytest.fixture
def screen():
    return Screen("Survey", Heard())


def hillside(seed=0, base=100):
    xy = np.random.default_rng(seed).uniform(0, 200, (2000, 2))
    return Points.of(xy, base + 0.05 * xy[:, 0] + np.sin(xy[:, 1] / 20))


def tracks():
    x, y = np.meshgrid(np.arange(0, 400, 2.0), np.arange(0, 400, 25.0))
    return Points.of(np.c_[x.ravel(), y.ravel()], -12 + np.sin(x / 40 + y).ravel())


@pytest.mark.parametrize(
    ("heights", "codes"),
    [
        ([-9999.9, -88888, -1e10, 5, 32767, np.nan], [-1e10, -88888, -9999.9, 32767]),
        ([-32768, -32767, 0], [-32768, -32767]),
        ([-9999], [-9999]),
        ([-9999, -7700, -9], [-9999]),
        ([1e5, 1.4e5, 2e5], []),
        *[
            (true, [])
            for true in ([-9999, -9950], [-430, 8848], [], [1111], [200, 700, 1111])
        ],
    ],
)
def test_what_is_taken_for_a_code(heights, codes):
    assert no_data_codes(np.array(heights, float)) == codes


@pytest.mark.parametrize("missing", [0, -9999, 3.4e38])
@pytest.mark.parametrize("seed", range(5))
def test_scattered_gaps_go_whatever_the_chunks(screen, missing, seed):
    points = hillside(seed)
    points.z[:20] = missing
    chunks = [points.select(part) for part in np.array_split(np.arange(2000), 7)]
    assert screen.store(PointStore(chunks)).read().points.cats.min() == 21
    assert [one.cat for one in screen.feedback.findings] == list(range(1, 21))
    assert "at 20 of its points" in screen.feedback.warnings[0]


@pytest.mark.parametrize("run", [1, 2, 7, 15])
def test_lost_pings_go_and_the_shore_stays(screen, run):
    pings = tracks()
    pings.z[1050 : 1050 + run] = 0
    shore = Points.of(np.c_[np.arange(0, 400, 5.0), np.full(80, -10)], 0)
    kept = screen.points(Points.joined([pings, shore]))
    assert (kept.xy[kept.z == 0, 1] == -10).sum() == (kept.z == 0).sum() == 80


def test_a_shoal_a_beach_and_the_sea_below_a_cliff_stay(screen):
    bed, land = tracks(), hillside()
    shoal = np.minimum(0, 1 - np.hypot(*(bed.xy - 200).T) / 4).clip(-12)
    x = land.xy[:, 0]
    for points in (
        replace(bed, z=shoal),
        replace(land, z=np.round(0.05 * (x - 100))),
        replace(land, z=np.where(x < 60, 0, land.z)),
    ):
        assert (points.z == 0).any()
        assert len(screen.points(points)) == len(points)


def test_vertices_take_their_line_s_heights(screen):
    x = np.arange(12.0) * 10
    true = np.c_[x, x, 100 - x / 50]
    holed, to_sea = true.copy(), np.c_[x, x, 110 - x]
    holed[[4, 5, 11], 2], holed[8, 2] = 0, -9999
    lines = screen.lines(Lines.of([holed, to_sea]))
    assert np.allclose(lines.z, np.r_[true[:, 2], to_sea[:, 2]])
    assert len(screen.feedback.findings) == 4


@pytest.mark.parametrize(("base", "is_true"), [(100, False), (-2, True)])
def test_water_at_zero_is_judged_by_its_banks(screen, base, is_true):
    ground, ring = [hillside(base=base)], [[20, 20], [60, 20], [60, 60], [20, 60]]
    lakes = screen.levels(Areas.of([[ring], [ring]], [0, -9999]), ground)
    assert np.isnan(lakes.z).tolist() == [not is_true, True]
    streams = screen.streams(Lines.of([ring, ring], [0, 99]), ground)
    assert np.isnan(streams.z[[0, 4]]).tolist() == [not is_true, False]


def test_cells_in_a_small_patch_go_and_the_sea_stays(screen):
    values = 100 + np.random.default_rng(0).random((30, 30))
    values[:, :5] = values[10:12, 15:18] = 0
    values[20, 20] = -32768
    screened = screen.cells(values, Grid(0, 30, 1, 1, 30, 30))
    assert np.isnan(screened).sum() == 7
    assert (screened[:, :5] == 0).all()


def test_pings_are_lost_on_a_slope_and_an_island_stays(screen):
    x, y = np.meshgrid(np.arange(0, 400, 5.0), np.arange(0, 400, 8.0))
    pings = Points.of(np.c_[x.ravel(), y.ravel()], -4 - 1.5 * (y.ravel() % 24 / 8))
    pings.z[1050:1058] = 0
    turn = np.linspace(0, 6, 12)
    island = 300 + 2 * np.c_[np.cos(turn), np.sin(turn)]
    shore = np.vstack((np.c_[np.arange(0, 400, 5.0), np.full(80, -10)], island))
    kept = screen.points(Points.joined([pings, Points.of(shore, 0, [-1] * 92)]))
    assert kept.cats[kept.z == 0].tolist() == [-1] * 92


def test_sections_that_end_at_a_sea_wall_keep_their_foot(screen):
    x, y = np.meshgrid(np.arange(0, 100, 10.0), np.arange(0, 400, 20.0))
    x[1::2] = x[1::2, ::-1]
    points = Points.of(np.c_[x.ravel(), y.ravel()], np.where(x == 0, 0, 5.2).ravel())
    assert len(screen.points(points)) == len(points)
