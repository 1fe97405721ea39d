import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import map_coordinates

from terrainfit.errors import InputError, TooLargeError
from terrainfit.formats.number_text import parse_number
from terrainfit.geometry import Grid, LatLonFrame, Lines, Window
from terrainfit.quality.summary import Summary
from terrainfit.runtime import parallel
from terrainfit.runtime.memory import machine_memory, require_memory

GRID = Grid(5e6, 4e6, 0.5, 2, 7, 11)


def test_sampling_is_bilinear():
    random = np.random.default_rng(0)
    values = random.random(GRID.shape)
    row, col = random.uniform(0, 6, 50), random.uniform(0, 10, 50)
    expected = map_coordinates(values, [row, col], order=1)
    assert_allclose(GRID.sample(values, GRID.to_xy(row, col)), expected, atol=1e-8)


def test_window_of_a_part_is_the_window():
    window = Window(-2, 3, 5, 20)
    assert GRID.window_over(GRID.part(window).bounds) == window
    assert GRID.clip(window) == Window(0, 3, 3, 8)
    assert GRID.clip(Window(7, 0, 1, 1)) is None


def test_latlon_frame_wraps_longitudes_and_knows_true_lengths():
    frame = LatLonFrame(-1, 60, 6371000, 0)
    degree = math.radians(6371000)
    assert_allclose(frame.to_ground(np.array([[1, 61], [361, 61.0]])), degree)
    east, north = frame.stretch(np.array([-60 * degree]))
    assert_allclose([east[0], north[0]], [2, 1])


def test_selected_lines_keep_their_vertices():
    lines = Lines.of([[[0, 0], [1, 1]], [[2, 2]], [[3, 3], [4, 4], [5, 5]]], [7, 8, 9])
    picked = lines.select(np.array([2, 0]))
    assert picked.xy[:, 0].tolist() == [3, 4, 5, 0, 1]
    assert picked.z.tolist() == [9, 9, 9, 7, 7]
    assert picked.segment_starts().tolist() == [0, 1, 3]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (" 120 ", 120),
        ("120,5", 120.5),
        ("0,125", 0.125),
        ("1,200.5", 1200.5),
        ("1.200,5", 1200.5),
        ("1 200", 1200),
        ("−3e2", -300),
        ("1234,567", 1234.567),
    ],
)
def test_numbers_as_typed(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["1,200", "12 m", "1_0", "1 2"])
def test_doubtful_numbers_are_quoted(text):
    with pytest.raises(InputError, match=text):
        parse_number(text)


def test_chunks_cover_every_item_once_also_when_nested():
    def add_one(start, stop, values):
        values[start:stop] += 1

    rows = np.zeros((5, 101))
    parallel.for_chunks(add_one, 5, rows)
    list(parallel.map_threads(lambda row: parallel.for_chunks(add_one, 101, row), rows))
    assert (rows == 2).all()


@pytest.mark.parametrize("threads", [1, 0])
def test_begun_work_runs_once(threads):
    parallel.set_threads(threads)
    calls = []
    result = parallel.begin(lambda: calls.append(1) or 7)
    assert (result(), result(), calls) == (7, 7, [1])


def test_impossible_job_is_refused_with_its_size():
    with pytest.raises(TooLargeError, match=r"8,000,000\.0 GB"):
        require_memory(8e15, "This")


def test_summary_is_strict_json():
    summary = Summary("m", counts={"n": np.int64(2)}, statistics={"e": np.nan})
    assert json.loads(summary.as_json())["statistics"] == {"e": None}
    assert summary.as_plain() == "n=2\ne="


@pytest.mark.parametrize(
    ("own", "limit"),
    [
        ("0::/batch/job", "batch/memory.max"),
        ("0::/", "memory.max"),
        ("5:cpu:/\n4:memory:/batch/job", "memory/batch/job/memory.limit_in_bytes"),
    ],
)
def test_a_batch_jobs_memory_limit_counts(own, limit, tmp_path, monkeypatch):
    (tmp_path / "own").write_text(own)
    (tmp_path / limit).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / limit).write_text("12345\n")
    monkeypatch.setattr("terrainfit.runtime.memory._OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr("terrainfit.runtime.memory._GROUPS", tmp_path)
    assert machine_memory() == 12345
