"""r.topo.params from the command line, and beside GRASS's own tools."""

import numpy as np
import pytest

from support.data import data_file
from support.las import write_las
from terrainfit import topo
from terrainfit.geometry import Grid

MODULE = "r.topo.params"
GRID = Grid(0, 400, 10, 8, 50, 40)
X, Y = np.meshgrid(GRID.eastings(), GRID.northings())
DOME = 100 - ((X - 203) ** 2 + 2 * (Y - 197) ** 2) / 1000
SHARED = ("elevation", "slope", "aspect", "pcurvature", "tcurvature", "mcurvature")


def named(keys, prefix=""):
    return {key: prefix + key for key in keys}


@pytest.fixture
def dome(session):
    session.set_region(GRID)
    session.put_raster("dome", DOME)
    return session


@pytest.mark.parametrize(
    "settings",
    [
        {"tension": 40, "smooth": 0.1},
        {"tension": 25, "smooth": 0.5, "flags": "t", "zscale": 2},
    ],
)
def test_one_segment_matches_v_surf_rst(settings, session):
    session.set_region(GRID)
    xy = np.random.default_rng(0).uniform(5, 395, (38, 2))
    z = 50 + 20 * np.sin(xy[:, 0] / 70) * np.cos(xy[:, 1] / 90) + xy[:, 0] / 10
    session.put_points("spots", np.column_stack((xy, z)))
    settings = {**settings, "dmin": 0.1}
    session.run(
        "v.surf.rst",
        input="spots",
        deviations="theirs",
        **named(SHARED, "r_"),
        **settings,
    )
    session.run(MODULE, points="spots", deviations="ours", **named(SHARED), **settings)
    for name in SHARED:
        ours, theirs = session.raster(name), session.raster(f"r_{name}")
        if name == "aspect":  # v.surf.rst writes 360 for all under half a degree.
            ours[ours < 0.5] = 360
        assert np.abs(ours - theirs).max() < 1e-3 * theirs.std(), name
    ours = sorted(row["deviation"] for row in session.table("ours"))
    theirs = sorted(row["flt1"] for row in session.table("theirs"))
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_all_outputs_of_a_dome(dome):
    flow = named(["flowline", "flowlength", "flowaccumulation", "singular"])
    summary = dome.summary(
        MODULE,
        "u",
        input="dome",
        direction=90,
        skip=7,
        **named(topo.PARAMETERS),
        **flow,
    )
    dx, dy = (203 - X) / 500, (197 - Y) / 250
    np.testing.assert_allclose(dome.raster("dx"), dx, atol=1e-6)
    np.testing.assert_allclose(dome.raster("dy"), dy, atol=1e-6)
    northward = 0.004 / (1 + dy**2) / np.sqrt(1 + dx**2 + dy**2)
    np.testing.assert_allclose(dome.raster("dcurvature"), northward, 1e-4)
    assert (dome.raster("forms") == 4).all()
    assert "accelerating, diverging" in dome.run("r.category", map="forms").stdout

    dome.run("r.slope.aspect", elevation="dome", **named(SHARED[1:5], "r_"))
    for name in SHARED[1:5]:
        ours, theirs = (dome.raster(one)[1:-1, 1:-1] for one in (name, f"r_{name}"))
        np.testing.assert_allclose(ours, theirs, 1e-4, err_msg=name)

    assert (summary["counts"]["peaks"], summary["counts"]["pits"]) == (1, 0)
    assert summary["statistics"]["rms_deviation"] < 1e-6
    assert [row["kind"] for row in dome.table("singular")] == ["peak"]
    lines, lengths = dome.features("flowline"), dome.raster("flowlength")
    assert len(lines) == 8 * 6
    for _, path, _ in lines:
        np.testing.assert_allclose(path[-1], (203, 197, 100), atol=1e-3)
    listed = [row["length"] for row in dome.table("flowline")]
    np.testing.assert_allclose(listed, lengths[::7, ::7].ravel())
    assert dome.raster("flowaccumulation").max() == GRID.cells - 1


def test_azimuth_and_percent_match_r_slope_aspect(dome):
    keys = ("slope", "aspect")
    dome.run(MODULE, flags="n", input="dome", slope_units="percent", **named(keys))
    dome.run(
        "r.slope.aspect",
        flags="n",
        elevation="dome",
        format="percent",
        **named(keys, "r_"),
    )
    for name in keys:
        ours, theirs = (dome.raster(one)[1:-1, 1:-1] for one in (name, f"r_{name}"))
        np.testing.assert_allclose(ours, theirs, 1e-4)


def test_barriers_bound_and_3d_lengths_match_r_flow(session):
    session.set_region(GRID)
    session.put_raster("plane", 0.75 * Y)
    session.put_raster("wall", (np.abs(Y - 200) < 5) & (X < 150))
    keys = ("flowlength", "flowaccumulation")
    options = {"flags": "3", "barrier": "wall", "bound": 12}
    session.run(MODULE, input="plane", **named(keys), **options)
    session.run("r.flow", elevation="plane", **named(keys, "r_"), **options)
    for name in keys:
        ours, theirs = (session.raster(one)[:, 1:-1] for one in (name, f"r_{name}"))
        np.testing.assert_allclose(ours, theirs, atol=1e-3, err_msg=name)


def test_flow_in_lat_lon_at_another_resolution(latlon_session):
    session, cells = latlon_session, Grid(350, 60.01, 0.001, 0.001, 20, 30)
    session.put_raster("plane", np.tile(-5.58 * np.arange(30), (20, 1)), cells)
    session.set_region(Grid(350, 60.01, 0.0004, 0.0004, 50, 75))
    session.run(
        MODULE, input="plane", slope="slope", flowlength="length", slope_units="percent"
    )
    # A degree of longitude at 60° N is 55.80 km long.
    np.testing.assert_allclose(session.raster("slope"), 10, 1e-3)
    np.testing.assert_allclose(session.raster("length")[5:-5, 0], 74 * 22.32, 1e-3)


def test_level_ground_gives_empty_vector_maps(session):
    session.set_region(GRID)
    session.put_raster("level", 0 * X + 7)
    session.run(MODULE, input="level", **named(["flowline", "singular", "forms"]))
    assert session.features("flowline") == session.features("singular") == []
    assert not session.raster("forms").any()


def test_tiles_give_the_same_maps(dome):
    dome.put_raster("hills", 9 * np.sin(X / 30) * np.cos(Y / 40))
    keys = ("pcurvature", "forms", "flowlength")
    dome.run("g.region", res=2)
    dome.run(MODULE, input="hills", **named(keys))
    assert (
        "tiles" in dome.run(MODULE, input="hills", memory=2, **named(keys, "t_")).stderr
    )
    for name in keys:
        np.testing.assert_allclose(
            dome.raster(f"t_{name}"), dome.raster(name), atol=1e-6
        )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"slope": "s", "tension": 0}, "tension= must be greater than 0"),
        ({"slope": "s", "segmax": 400}, "Lower segmax or raise npmin"),
        ({"flowline": "f", "skip": 0}, "skip= must be at least 1"),
        ({"flowlength": "f", "barrier": "none"}, "<none>"),
    ],
)
def test_bad_options_get_one_clear_error(options, words, dome):
    assert words in dome.error(MODULE, input="dome", **options)


@pytest.mark.parametrize(
    "unused", [{"dmin": 1}, {"direction": 9}, {"bound": 9}, {"flags": "u"}]
)
def test_an_option_without_effect_is_refused(unused, dome):
    assert dome.attempt(MODULE, input="dome", slope="slope", **unused).returncode == 1


def test_points_from_real_terrain_beat_v_surf_rst(new_session):
    file = data_file("dem/sagehen_10m.tif")
    session = new_session(file)
    session.run("r.in.gdal", input=file, output="truth")
    session.set_region(Grid(216270, 4371510, 10, 10, 200, 200))
    session.run(
        "r.random", flags="z", input="truth", npoints=1600, vector="spots", seed=1
    )
    session.run("v.surf.rst", input="spots", elevation="theirs")
    done = session.run(MODULE, points="spots", elevation="ours")
    assert "Cross-validation chose tension=" in done.stderr
    assert "WARNING" not in done.stderr
    truth = session.raster("truth")
    assert np.std(session.raster("ours") - truth) < np.std(
        session.raster("theirs") - truth
    )


def test_a_migrated_job_matches_v_surf_rst(session):
    session.set_region(GRID)
    xy = np.random.default_rng(0).uniform(5, 395, (38, 2))
    z = 50 + 20 * np.sin(xy[:, 0] / 70) * np.cos(xy[:, 1] / 90)
    columns = {"z": z.tolist(), "doubt": (np.arange(38) % 4 / 4 + 0.1).tolist()}
    session.put_points("spots", xy, columns)
    both = {"zcolumn": "z", "tension": 60, "dmin": 0.1}
    own = {"smooth_column": "doubt", "theta": 30, "scalex": 0.4, **both}
    session.run("v.surf.rst", input="spots", elevation="theirs", **own)
    session.run(MODULE, points="spots", elevation="ours", **own)
    assert np.abs(session.raster("ours") - session.raster("theirs")).max() < 0.01
    session.run(
        "v.surf.rst", flags="c", input="spots", cvdev="theirs", smooth=0.2, **both
    )
    session.run(MODULE, points="spots", cvdev="ours", smooth=0.2, **both)
    ours = sorted(row["deviation"] for row in session.table("ours"))
    theirs = sorted(row["flt1"] for row in session.table("theirs"))
    np.testing.assert_allclose(ours, theirs, atol=0.01)


def test_several_scales_give_a_set_of_maps_each(dome):
    dome.put_raster("waves", np.sin(2 * np.pi * X / 80))
    job = {"input": "waves", "scale": "80,22.5", "elevation": "z", "singular": "tops"}
    rows = dome.summary(MODULE, **job)["tables"]["scales"]
    assert [row["scale"] for row in rows] == [80, 22.5]
    for name, kept in (("z_80", 0.5), ("z_22_5", 0.99)):
        error = dome.raster(name) - kept * np.sin(2 * np.pi * X / 80)
        assert np.abs(error[10:-10, 10:-10]).max() < 0.02
    assert "<z_80> exists" in dome.error(MODULE, **job)


@pytest.mark.parametrize(
    ("module", "key"), [(MODULE, "elevation"), ("r.surf.l1spline", "output")]
)
def test_the_splines_read_lidar(module, key, session, tmp_path):
    session.set_region(GRID)
    xy = np.random.default_rng(0).uniform(-30, 430, (900, 2))
    classes = 1 + (np.arange(900) % 3 > 0)
    xyz = np.column_stack((xy, xy[:, 0] / 10 + 25 * (classes == 1)))
    file = write_las(tmp_path / "cloud.laz", xyz, classification=classes)
    done = session.run(module, lidar=file, class_filter=2, flags="o", **{key: "z"})
    assert "using 600 of 900" in done.stderr
    assert np.nanmax(np.abs(session.raster("z") - X / 10)) < 0.1
