"""A fit that exceeds its memory agrees with the fit in one piece."""

import numpy as np
import pytest

from terrainfit.clouds.store import PointStore
from terrainfit.feedback import Feedback
from terrainfit.geometry import Grid, Points
from terrainfit.mesh import Mesh
from terrainfit.runtime import set_threads
from terrainfit.tiling import Resources, collect
from terrainfit.tin import Layout, Method, fit_tin, grid_tin
from terrainfit.tin.outputs.rasters import fit_blocks

SMALL = Resources(memory=6)


class Notes(Feedback):
    text = ""

    def note(self, text):
        self.text += text


def cloud(count, seed=0):
    """Noisy hills with trees, around a round gap."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 200, (count, 2))
    xy = xy[np.hypot(*(xy - 100).T) > 15]
    z = 10 * np.sin(xy[:, 0] / 15) * np.cos(xy[:, 1] / 20) + rng.normal(0, 0.1, len(xy))
    return Points.of(xy, z + 8 * rng.random(len(xy)) * (rng.random(len(xy)) < 0.02))


def stored(points, chunks=5):
    parts = map(points.select, np.array_split(np.arange(len(points)), chunks))
    return PointStore([(one, np.ones(len(one), bool)) for one in parts], Resources(0.1))


NODES = np.random.default_rng(1).uniform(5, 195, (4200, 2))


@pytest.mark.parametrize(
    ("layout", "name"),
    [
        (Layout(4200), "exact"),
        (Layout(4200), "l2"),
        (Layout(4200), "none"),
        (Layout(nodes=NODES, features=Points.of([[100, 60]], 3.0)), "exact"),
    ],
)
def test_tiles_give_the_heights_of_one_piece(layout, name):
    data, notes = cloud(40_000), Notes()
    whole = fit_tin(data, layout, Method(name))
    tiled = fit_tin(data, layout, Method(name), notes, SMALL)
    assert "in 4 tiles" in notes.text
    np.testing.assert_array_equal(tiled.tin.mesh.triangles, whole.tin.mesh.triangles)
    np.testing.assert_allclose(tiled.tin.heights, whole.tin.heights, atol=1e-3)
    assert tiled.passes[-1].objective == pytest.approx(whole.passes[-1].objective, 1e-7)
    assert tiled.passes[-1].gap is None
    assert (tiled.converged, tiled.empty_vertices) == (True, whole.empty_vertices)


@pytest.mark.parametrize("resources", [Resources(), SMALL])
def test_threads_do_not_change_a_fit(resources):
    heights = []
    for threads in (1, 2):
        set_threads(threads)
        heights.append(fit_tin(cloud(60_000), resources=resources).tin.heights)
    set_threads(0)
    np.testing.assert_array_equal(*heights)


def test_refining_keeps_track_of_neighbours():
    mesh = fit_tin(cloud(3000), Layout(500), Method("none")).tin.mesh
    found_anew = Mesh.of(mesh.xy, mesh.triangles)
    np.testing.assert_array_equal(mesh.neighbours, found_anew.neighbours)


def test_strips_of_rows_equal_the_whole_grid():
    data, grid = cloud(5000), Grid(20, 180, 4, 4, 40, 40)
    data = Points.of(data.xy.round(), data.z)  # Many lie on the strips' edges.
    tin = fit_tin(data, Layout(200)).tin
    how = ["residuals"], Resources(0.5), False, 3.3
    blocks = list(fit_blocks(tin, stored(data), grid, *how))
    assert len(blocks) > 5
    for name, values in grid_tin(tin, data, grid, max_distance=3.3).items():
        np.testing.assert_allclose(collect(blocks, grid)[name], values, atol=1e-9)
