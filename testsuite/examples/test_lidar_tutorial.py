"""The lidar tutorial's commands, exactly as printed."""

import re
import shlex

from support.las import write_las
from support.lidar_scenes import steep_forest
from support.session import GRASS, ROOT


def test_lidar_tutorial(run, folder):
    xyz, is_ground, is_last, _ = steep_forest(density=2, through=0.2, seed=5)
    fields = {"classification": 1 + is_ground, "number_of_returns": 2 - is_last}
    placed = xyz + [500_000, 5_100_000, 900]  # noqa: RUF005
    write_las(folder / "tile.laz", placed, 32633, return_number=1, **fields)
    page = (ROOT / "docs" / "tutorial-lidar.md").read_text()
    start, *steps = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    done = run(GRASS, *shlex.split(start)[1:], "--exec", "sh", "-ec", "".join(steps))

    figures = dict(re.findall(r"^(\w+)=(.*)", done.stdout, re.MULTILINE))
    assert float(figures["mean_of_abs"]) < 0.15
    assert "WARNING" not in done.stderr
    for name in ("classified.laz", "dtm.tif", "dtm.ply"):
        assert (folder / name).stat().st_size > 50_000
