import gzip
import json

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay

from support.cad import read_landxml, write_drawing
from support.data import data_file
from support.las import write_las
from support.session import Session
from terrainfit.geometry import Grid

MODULE = "v.surf.mnn"
GRID = Grid(0, 100, 2, 2.5, 40, 50)
CENTRES = GRID.to_xy(*np.indices(GRID.shape).reshape(2, -1))
XY = np.random.default_rng(0).uniform(5, 95, (120, 2))


def hills(xy):
    return 200 + 15 * np.sin(xy[:, 0] / 17) * np.cos(xy[:, 1] / 23) + xy[:, 0] / 4


@pytest.fixture
def survey(session):
    session.set_region(GRID)
    session.put_points("spots", np.column_stack((XY, hills(XY))))
    return session


def test_a_plane_gives_its_heights_slope_and_aspect_inside_the_hull(session):
    session.set_region(GRID)
    session.put_points("spots", XY, {"feet": XY @ (3, 4) - 50})
    names = {"output": "dem", "slope": "slope", "aspect": "aspect"}
    done = session.run(MODULE, input="spots", zcolumn="feet", zscale=0.2, **names)
    assert "WARNING" not in done.stderr
    inside = np.where(Delaunay(XY).find_simplex(CENTRES) >= 0, 1, np.nan)
    expected = CENTRES @ (3, 4) - 50, 45, 180 + np.degrees(np.arctan2(4, 3))
    for name, values in zip(names.values(), expected, strict=True):
        np.testing.assert_allclose(
            session.raster(name).ravel(), inside * values, atol=1e-8
        )


def test_slope_and_aspect_agree_with_r_slope_aspect(survey):
    survey.run("g.region", res=0.25)
    survey.run(MODULE, input="spots", output="dem", slope="slope", aspect="aspect")
    survey.run("r.slope.aspect", elevation="dem", slope="slope2", aspect="aspect2")
    turn = (survey.raster("aspect") - survey.raster("aspect2") + 180) % 360 - 180
    assert np.nanpercentile(np.abs(turn), 95) < 0.5
    assert (
        np.nanpercentile(np.abs(survey.raster("slope") - survey.raster("slope2")), 95)
        < 0.2
    )


def test_the_tin_and_the_network_suit_other_tools(survey, tmp_path):
    counts = survey.summary(MODULE, input="spots", tin="tin", network="arcs")["counts"]
    delaunay = Delaunay(XY)
    topology = survey.key_values("v.info", map="tin", flags="t")
    assert int(topology["areas"]) == counts["triangles"] == len(delaunay.simplices)
    assert topology["map3d"] == "1"
    survey.run("v.to.rast", input="tin", output="cats", use="cat", type="area")
    inside = delaunay.find_simplex(CENTRES) >= 0
    assert (~np.isnan(survey.raster("cats")).ravel() == inside).all()
    file = tmp_path / "tin.csv"
    survey.run(
        "v.out.ogr", input="tin", output=file, format="CSV", lco="GEOMETRY=AS_WKT"
    )
    assert file.read_text().count("POLYGON Z") == counts["triangles"]

    arcs = np.array([path for _, path, _ in survey.features("arcs")])
    assert len(arcs) == counts["edges"]
    errors = np.abs(arcs[..., 2] - hills(arcs.reshape(-1, 3)).reshape(len(arcs), -1))
    assert errors[:, [0, -1]].max() < 1e-9
    chords = np.abs(arcs[:, [0, -1], 2].mean(axis=1) - hills(arcs[:, 4]))
    assert errors[:, 4].mean() < 0.4 * chords.mean()


def test_full_tension_is_the_linear_tin(survey):
    survey.run(MODULE, input="spots", output="dem", tension=1)
    expected = LinearNDInterpolator(XY, hills(XY))(CENTRES)
    np.testing.assert_allclose(survey.raster("dem").ravel(), expected)


def test_extending_fills_the_region_and_tiles_change_nothing(survey):
    survey.run("g.region", res=0.4)
    survey.run(MODULE, input="spots", output="dem", nprocs=1)
    done = survey.run(MODULE, input="spots", output="wide", flags="e", memory=1)
    assert "tiles" in done.stderr
    plain, wide = survey.raster("dem"), survey.raster("wide")
    assert np.isnan(plain).any() and np.isfinite(wide).all()
    assert np.nanmax(np.abs(wide - plain)) < 1e-9


def test_only_strays_far_from_the_region_are_left_out(survey):
    xyz = np.column_stack((XY, hills(XY)))
    survey.put_points("far", np.vstack((xyz, (-5000, -4000, 0))))
    survey.run(MODULE, input="spots", output="dem")
    said = survey.run(MODULE, input="far", output="same").stderr
    assert "Stray points left out" in said and "category 121" in said
    np.testing.assert_array_equal(survey.raster("same"), survey.raster("dem"))
    survey.run("g.region", w=-5000, s=-4000, res=100)
    assert "Stray" not in survey.run(MODULE, input="far", output="wide").stderr
    assert np.nanmin(survey.raster("wide")) < 100


@pytest.mark.parametrize("option", ["input", "lidar"])
def test_a_cloud_beyond_memory_agrees_with_one_piece(session, tmp_path, option):
    xy = np.random.default_rng(0).uniform(0, 100, (70_000, 2)).round(3)
    xyz = np.vstack((np.column_stack((xy, hills(xy))), (-5000, -4000, 0)))
    session.set_region(GRID)
    if option == "lidar":
        source = {"lidar": write_las(tmp_path / "cloud.las", xyz)}
    else:
        np.savetxt(file := tmp_path / "cloud.txt", xyz, "%.3f", "|")
        session.run("v.in.ascii", flags="ztb", input=file, output="cloud", z=3)
        source = {"input": "cloud"}
    source |= {"flags": "p", "format": "json"}
    whole = json.loads(session.run(MODULE, output="whole", **source).stdout)
    done = session.run(MODULE, output="tiled", memory=55, **source)
    tiled, said = json.loads(done.stdout), done.stderr
    assert "one piece" not in said and tiled["counts"] == whole["counts"]
    assert tiled["statistics"] == pytest.approx(whole["statistics"], abs=1e-9)
    assert "tiles" in said and "Stray" in said
    np.testing.assert_allclose(
        session.raster("tiled"), session.raster("whole"), atol=1e-9, rtol=0
    )


def test_max_edge_leaves_long_triangles_out_of_every_output(survey):
    survey.run(MODULE, input="spots", output="dem", tin="tin", max_edge=18)
    delaunay = Delaunay(XY)
    corners = XY[delaunay.simplices]
    short = np.linalg.norm(corners - np.roll(corners, 1, 1), axis=2).max(axis=1) <= 18
    filled = np.append(short, False)[delaunay.find_simplex(CENTRES)]
    assert (~np.isnan(survey.raster("dem")).ravel() == filled).all()
    assert (
        int(survey.key_values("v.info", map="tin", flags="t")["centroids"])
        == short.sum()
    )


def test_a_breakline_makes_a_sharp_ridge(session):
    session.set_region(GRID)
    session.put_points("spots", np.column_stack((XY, 80 - np.abs(XY[:, 0] - 50))))
    session.put_lines("ridge", [[(50, 0), (50, 100)]], {"level": [80]})
    options = {"breaklines": "ridge", "breaklines_zcolumn": "level"}
    session.run(MODULE, input="spots", output="dem", **options)
    errors = session.raster("dem").ravel() - (80 - np.abs(CENTRES[:, 0] - 50))
    assert np.nanmax(np.abs(errors)) < 1e-8


def test_duplicates_are_merged_and_counted(session):
    session.set_region(Grid(-0.5, 10.5, 1, 1, 11, 11))
    corners = [(0, 0, 1), (10, 0, 1), (0, 10, 1), (10, 10, 1)]
    session.put_points(
        "spots", [*corners, (5, 5, 9), (5, 5, 2), (5.2, 5, 4), (0, 0, 1)]
    )
    summary = session.summary(
        MODULE, input="spots", output="dem", dmin=0.5, duplicates="max"
    )
    counts = summary["counts"]
    assert (counts["points"], counts["points_used"], counts["conflicts"]) == (8, 5, 1)
    assert summary["statistics"]["largest_conflict"] == 7
    assert session.raster("dem")[5, 5] == pytest.approx(9)
    assert np.isfinite(session.raster("dem")).all()


def test_slope_is_true_far_from_a_lat_lon_regions_centre(latlon_session):
    grid = Grid(10, 70, 1, 1, 20, 10)
    latlon_session.set_region(grid)
    places = [(10, 50), (20, 50), (10, 70), (20, 70), (14, 61)]
    latlon_session.put_points("spots", [(x, y, 10_000 * x) for x, y in places])
    latlon_session.run(MODULE, input="spots", slope="slope")
    metres_per_degree = 111_500 * np.cos(np.radians(grid.northings()))
    gradient = np.tan(np.radians(latlon_session.raster("slope")[:, 3]))
    np.testing.assert_allclose(gradient, 10_000 / metres_per_degree, rtol=3e-3)


@pytest.mark.parametrize(
    ("points", "options", "words"),
    [
        ([(1, 1, 1), (9, 9, 2), (9, 9, 3)], {}, "<spots> give only 2 distinct places"),
        ([(k, 2 * k, k) for k in range(9)], {}, "<spots> all lie on one line"),
        ([(0, 0, 1), (0.5, 0, 2), (0, 0.5, 3)], {}, "No cell centre"),
        ([(0, 0, 1), (50, 0, 2), (0, 50, 3)], {"max_edge": 9}, "more than 70.7"),
    ],
)
def test_points_that_give_no_surface_are_refused(session, points, options, words):
    session.set_region(GRID)
    session.put_points("spots", points)
    assert words in session.error(MODULE, input="spots", output="dem", **options)


def test_ship_tracks_stay_in_range_and_match_a_tin(latlon_session):
    text = gzip.decompress(data_file("points/baja_ship_bathymetry.xyz.gz").read_bytes())
    rows = [
        ",".join(line.split()) for line in text.decode().splitlines() if line[0] != "#"
    ]
    latlon_session.run(
        "v.in.ascii",
        stdin="\n".join(rows) + "\n",
        flags="ztb",
        input="-",
        output="ship",
        separator="comma",
        z=3,
    )
    latlon_session.run("g.region", w=245, e=255, s=20, n=30, res=0.02)
    summary = latlon_session.summary(MODULE, input="ship", output="dem")
    assert summary["counts"]["points_merged"] >= 1987
    assert (
        summary["statistics"]["cv_rmse"]
        <= 1.02 * summary["statistics"]["cv_linear_rmse"]
    )
    depths, dem = np.loadtxt(rows, delimiter=",")[:, 2], latlon_session.raster("dem")
    assert np.isfinite(dem).mean() > 0.6
    assert np.nanmin(dem) > depths.min() - 0.05 * np.ptp(depths)
    assert np.nanmax(dem) < depths.max() + 0.05 * np.ptp(depths)


def test_a_drawings_flat_line_is_a_crease_and_a_shore_is_not(session, tmp_path):
    session.set_region(GRID)
    ridge = 200 - np.abs(XY[:, 0] - 51) / 2
    layers = {
        "SPOT": np.column_stack((XY, ridge))[:, None],
        "SOUNDING": np.column_stack((XY, ridge - 201))[:, None],
        "LINE": [[(51, 0), (51, 100)]],
    }
    write_drawing(tmp_path / "a.dxf", layers)
    session.run("v.in.dxf", input=tmp_path / "a.dxf", output="a")
    options = {"input": "a", "breaklines": "a", "breaklines_where": "layer = 'LINE'"}
    for layer, crest in (("SPOT", 200), ("SOUNDING", 0)):
        done = session.run(MODULE, where=f"layer = '{layer}'", output=layer, **options)
        np.testing.assert_allclose(session.raster(layer)[:, 25], crest, atol=1e-4)
        assert ("used as their height" in done.stderr) == (crest == 0)
        assert ("no-data heights" in done.stderr) == (crest != 0)


def test_a_tin_alone_is_checked_itself_and_has_the_projects_unit(tmp_path):
    session = Session(tmp_path / "feet", "EPSG:2264")
    session.set_region(Grid(0, 100, 50, 50, 2, 2))
    session.put_points("spots", np.column_stack((XY, hills(XY))))
    places = np.random.default_rng(1).uniform(30, 70, (20, 2))
    linear = LinearNDInterpolator(XY, hills(XY))(places)
    session.put_points("checks", np.column_stack((places, linear - 1)))
    options = {"input": "spots", "checkpoints": "checks", "zscale": 3.25}
    found = session.summary(MODULE, mesh=tmp_path / "a.xml", **options)["statistics"]
    assert (found["check_bias"], found["check_rmse"]) == pytest.approx((1, 1))
    root, vertices, _ = read_landxml(tmp_path / "a.xml")
    assert root.find(".//{*}Imperial").get("linearUnit") == "USSurveyFoot"
    np.testing.assert_allclose(vertices[:, 2], 3.25 * hills(vertices))
