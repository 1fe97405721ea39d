"""The commands of the tutorial on rivers, exactly as printed."""

import re

import numpy as np
import shapely

from support.las import write_las
from support.rivers import Meander
from support.session import GRASS, ROOT, Session


def test_rivers_tutorial(run, folder):
    session, river = Session(folder / "project"), Meander(swing=0.6, fall=0.003)
    cells = river.grid(1.5, margin=35)
    is_wet = river.located(cells)[2].ravel()
    is_hit = ~is_wet | (np.random.default_rng(0).random(cells.cells) < 0.2)
    xyz = np.c_[cells.centres(), river.lidar(cells).ravel()]
    classes = np.where(is_wet, 9, 2)[is_hit]
    write_las(folder / "valley.laz", xyz[is_hit], classification=classes)
    outline = shapely.Polygon(river.outline.rings.xy)
    (folder / "water.geojson").write_text(shapely.to_geojson(outline))
    points = river.sections()
    np.savetxt(folder / "sections.csv", np.c_[points.xy, points.z], "%.3f", ",")
    steps = re.findall(
        r"```sh\n(.*?)```", (ROOT / "docs/tutorial-rivers.md").read_text(), re.S
    )
    done = run(GRASS, session.path / "PERMANENT", "--exec", "sh", "-ec", "".join(steps))

    assert "disagrees" not in done.stderr
    grid, terrain = session.region(), session.raster("terrain")
    errors, (along, across, is_wet) = river.errors(terrain, grid), river.located(grid)
    assert np.sqrt(np.mean(errors**2)) < 0.2 and errors.max() < 0.5
    assert np.abs(terrain - river.lidar(grid, 0))[abs(across) > 1.6].mean() < 0.05
    assert np.abs(session.raster("flattened") - river.water(along))[is_wet].max() < 0.3
    depth = session.raster("depth")[is_wet & (abs(across) < 0.05)]
    assert np.abs(depth - 4).max() < 0.5
