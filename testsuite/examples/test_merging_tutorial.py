"""The commands of the tutorial on merging, exactly as printed."""

import re

import numpy as np
from scipy import ndimage

from support.real_ground import jacksboro
from support.session import GRASS, ROOT, Session
from terrainfit.geometry import Grid


def test_merging_tutorial(run, folder):
    session, grid = Session(folder / "project"), Grid(0, 1600, 10, 10, 160, 160)
    truth = jacksboro(grid) / 10
    means = truth.reshape(40, 4, 40, 4).mean(axis=(1, 3))
    session.put_raster("srtm", means + 7, Grid(0, 1600, 40, 40, 40, 40))
    session.put_raster("lidar", truth[:, :80], Grid(0, 1600, 10, 10, 160, 80))
    xy = np.random.default_rng(0).uniform((200, 600), (500, 900), (400, 2))
    session.put_points("survey", np.c_[xy, 55 + xy[:, 0] / 200])
    steps = re.findall(
        r"```sh\n(.*?)```", (ROOT / "docs/tutorial-merging.md").read_text(), re.S
    )
    done = run(GRASS, session.path / "PERMANENT", "--exec", "sh", "-ec", "".join(steps))

    assert "WARNING" not in done.stderr
    dem, changed = session.raster("dem"), session.raster("changed")
    spline = ndimage.zoom(means, 4, mode="nearest", grid_mode=True)
    ours, plain = (np.mean((one - truth)[:, 80:] ** 2) for one in (dem, spline))
    assert ours < plain
    assert np.abs(changed[:55, :80]).max() < 1e-4
    assert abs(grid.sample(dem, np.array([[350, 750]]))[0] - 56.75) < 0.01
    assert 0.4 < np.isfinite(session.raster("trusted")).mean() < 0.9
