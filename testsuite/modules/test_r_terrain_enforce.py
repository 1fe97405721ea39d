"""r.terrain.enforce, end to end."""

import numpy as np
import pytest
import shapely

from support.data import data_file
from support.session import Session
from support.stream_cases import (
    centres,
    heights_along,
    paper_case,
    road_across_a_ditch,
    spot_heights,
    stalls,
)
from terrainfit.drainage import (
    Adjustment,
    DrainageSettings,
    ProfileRule,
    ValleyShape,
    fit_eroded_surface,
)
from terrainfit.geometry import Grid

MODULE = "r.terrain.enforce"
GRID = Grid(0, 600, 10, 10, 60, 60)
X, Y = centres(GRID)
DAMMED = 100 + 0.03 * Y + 0.05 * np.abs(X - 305) + 6 * np.exp(-(((Y - 150) / 20) ** 2))
DAMMED[10, 5] -= 1.5
DAMMED[50, 55] -= 9
TRUNK, BRANCH = [(305, 580), (305, 0)], [(520, 520), (311, 440)]


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    """A dammed valley with two pits, a reversed trunk and a branch that stops short."""
    session = Session(tmp_path_factory.mktemp("valley") / "project")
    session.set_region(GRID)
    session.put_raster("dem", DAMMED)
    session.put_lines(
        "streams", [TRUNK[::-1], BRANCH], {"z": [95, 105], "wear": [2, None]}
    )
    return session


def on_dem(session, **options):
    options = {"input": "dem", "streams": "streams", "output": "result", **options}
    summary = session.summary(MODULE, overwrite=True, nprocs=1, **options)
    return session.raster("result"), summary


def test_a_dem_drains_and_all_outputs_tell_how(valley, tmp_path):
    report = tmp_path / "report.html"
    outputs = {"streams_output": "network", "errors": "errors", "report": report}
    heights, summary = on_dem(valley, flags="d", **outputs)
    assert not stalls(heights).any()
    assert (np.diff(heights_along(heights, GRID, TRUNK)) < 0).all()
    statistics = summary["statistics"]
    assert statistics["rms_change"] == pytest.approx(
        np.sqrt(np.mean((heights - DAMMED) ** 2))
    )
    assert statistics["following_share_before"] < statistics["following_share"] == 1
    assert statistics["pooled_share_before"] > statistics["pooled_share_all"] == 0
    assert summary["counts"]["ends_snapped"] == summary["counts"]["lines_flipped"] == 1

    paths = [path for _, path, _ in valley.features("network")]
    assert sorted(row["stream_cat"] for row in valley.table("network")) == [1, 1, 2]
    assert [row["strahler"] for row in valley.table("network")].count(2) == 1
    for path in paths:
        assert (np.diff(path[:, 2]) < 0).all()
        assert path[:, 2] == pytest.approx(GRID.sample(heights, path), abs=1)
    errors = {row["kind"]: row for row in valley.table("errors")}
    assert set(errors) == {"flipped", "climbs", "moved"}
    assert errors["moved"]["size"] == pytest.approx(heights[50, 55] - DAMMED[50, 55])
    assert errors["climbs"]["feature_cat"] == 1
    assert "lowered by" in errors["climbs"]["reason"]
    page = report.read_text()
    assert page.count("<img") == 3
    assert "Long profiles" in page


def test_without_d_far_cells_stay_and_f_trusts_the_lines(valley):
    heights, summary = on_dem(valley, flags="f", width=30, snap=0)
    far = (np.abs(X - 305) > 30) & ((Y < 400) | (X < 305))
    assert (heights[far] == DAMMED[far]).all()
    assert (np.diff(heights_along(heights, GRID, TRUNK)) > 0).all()
    assert summary["counts"]["ends_snapped"] == 0


def test_sinks_are_kept_and_lakes_are_level(valley):
    valley.put_points("sinks", [(55, 495)])
    ring = [(250, 180), (360, 180), (360, 280), (250, 280), (250, 180)]
    valley.put_areas("lakes", [ring], {"level": [106.25]})
    heights, _ = on_dem(
        valley, flags="d", sinks="sinks", lakes="lakes", lakes_zcolumn="level"
    )
    in_lake = (np.abs(X - 305) < 55) & (np.abs(Y - 230) < 50)
    assert (heights[in_lake] == 106.25).all()
    assert np.argwhere(stalls(heights) & ~in_lake).tolist() == [[10, 5]]


def test_max_cut_holds_and_the_pool_that_is_left_is_reported(valley):
    heights, summary = on_dem(valley, flags="d", max_cut=2, errors="errors")
    assert (DAMMED - heights).max() == pytest.approx(2)
    assert summary["counts"]["pools_left"] == 1
    pools = [row["cat"] for row in valley.table("errors") if row["kind"] == "pool"]
    places = [
        path[0, :2].tolist()
        for _, path, cat in valley.features("errors")
        if cat in pools
    ]
    assert places == [[555, 95]]


def test_stream_heights_come_from_a_column(valley):
    heights, _ = on_dem(valley, streams_zcolumn="z")
    assert heights_along(heights, GRID, TRUNK) == pytest.approx(95, abs=0.01)
    assert heights_along(heights, GRID, BRANCH)[0] == pytest.approx(105, abs=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"erosion_column": "wear"}, "stream with category 1 is 2"),
        ({"knot_column": "bend"}, "<streams> has no column <bend>"),
        ({"adjustments": "streams"}, "no erosion or knot values"),
        ({"method": "fine"}, "is for points="),
    ],
)
def test_bad_options_are_explained(valley, options, words):
    assert words in valley.error(
        MODULE, input="dem", streams="streams", output="new", **options
    )


def test_the_papers_case_with_columns_and_adjustments_is_the_librarys(session):
    benchmarks, streams, grid = paper_case()
    session.set_region(grid)
    session.put_points("spots", benchmarks.xy, {"elev": benchmarks.z})
    paths = np.split(np.c_[streams.xy, streams.z], streams.offsets[1:-1])
    session.put_lines("streams", paths, {"wear": [0.8, None, None]})
    session.put_points("sides", [(850, 400)], {"Knot": [0.25]})
    inputs = {"points": "spots", "zcolumn": "elev", "streams": "streams"}
    done = session.run(
        MODULE, output="dem", erosion_column="wear", adjustments="sides", **inputs
    )
    assert "WARNING" not in done.stderr
    shape = ValleyShape(
        stream_erosion={1: 0.8}, adjustments=(Adjustment(850, 400, knot=0.25),)
    )
    surface = fit_eroded_surface(
        benchmarks, grid, streams, DrainageSettings(shape)
    ).surface
    assert session.raster("dem") == pytest.approx(surface.heights_on(grid), abs=0.3)


def test_wake_county_from_its_dem_and_from_spot_heights(new_session):
    dem = data_file("streams/nc_wake_dem_30m.tif")
    session = new_session(dem)
    session.run("r.in.gdal", input=dem, output="dem", flags="o")
    session.run("g.region", raster="dem")
    lines = data_file("streams/nc_wake_streams.gpkg")
    session.run("v.in.ogr", input=lines, output="streams", flags="ot")
    truth = session.raster("dem")
    spots = spot_heights(truth, session.region(), 2000)
    session.put_points("spots", np.c_[spots.xy, spots.z])
    # v.surf.rst's error from these points is 4.6 m.
    for source, most in (({"input": "dem"}, 2), ({"points": "spots"}, 4.4)):
        options = {"streams": "streams", "output": "result", "overwrite": True}
        summary = session.summary(MODULE, "d", **source, **options)
        heights = session.raster("result")
        assert not stalls(heights).any()
        assert summary["statistics"]["following_share"] >= 0.95
        assert np.sqrt(np.mean((heights - truth) ** 2)) < most


def test_the_published_method_behaves_as_in_figures_7_and_8(session):
    """The paper gives no numbers for its case, so this holds it to what its figures show."""
    benchmarks, streams, coarse = paper_case()
    grid = Grid.covering(coarse.bounds, 2)
    session.set_region(grid)
    session.put_points("marks", np.column_stack((benchmarks.xy, benchmarks.z)))
    xyz = np.column_stack((streams.xy, streams.z))
    session.put_lines("net", np.split(xyz, streams.offsets[1:-1]))

    def surface(**options):
        data = {"points": "marks", "streams": "net", "method": "published"}
        session.run(MODULE, output="dem", overwrite=True, **data | options)
        return session.raster("dem")

    first = streams.segment_starts()
    step = streams.xy[first + 1] - streams.xy[first]
    places = (
        streams.xy[first] + np.linspace(0.2, 0.8, 7)[:, None, None] * step
    ).reshape(-1, 2)
    aside = np.tile(4 * step[:, ::-1] * (1, -1) / np.hypot(*step.T)[:, None], (7, 1))

    def tilt(z):
        return np.linalg.norm(
            grid.sample(z, places + aside) - grid.sample(z, places - aside)
        )

    optimal, nielson = surface(), surface(beta="zero")
    assert tilt(optimal) < 0.9 * tilt(nielson)
    assert grid.sample(optimal, streams.xy) == pytest.approx(streams.z, abs=0.3)
    settings = DrainageSettings(profile=ProfileRule(first_slope=2.5, norm=2))
    fit = fit_eroded_surface(benchmarks, grid, streams, settings, method="published")
    # Only the continuation beyond the benchmarks, which the paper lacks, has tension.
    hull = shapely.MultiPoint(benchmarks.xy).convex_hull.buffer(-1)
    for network in fit.surface.networks:
        middles = network.mesh.xy[network.mesh.edges.vertices].mean(axis=1)
        inside = shapely.contains_xy(hull, *middles.T)
        assert inside.any()
        assert not network.tension[inside].any()
    other = surface(first_slope=2.5, curve="circle")
    assert np.median(np.abs(other - fit.heights_on(grid))) < 1e-6
    assert np.abs(other - optimal).max() > 0.1


@pytest.fixture(scope="module")
def road(tmp_path_factory):
    """A ditch under a road, and an empty vector map."""
    session = Session(tmp_path_factory.mktemp("road") / "project")
    heights, grid, _ = road_across_a_ditch()
    session.set_region(grid)
    session.put_raster("dem", heights)
    session.run("v.edit", map="nothing", tool="create")
    return session


def test_a_dem_without_streams_leads_on_to_catchments(road, tmp_path):
    outputs = {"breaches": "cuts", "direction": "ways", "report": tmp_path / "r.html"}
    summary = road.summary(MODULE, "d", input="dem", output="drained", **outputs)
    assert not stalls(road.raster("drained")).any()
    (cut,) = road.table("cuts")
    assert (cut["length"], cut["culvert"]) == (8, 0)
    assert cut["volume"] == pytest.approx(summary["statistics"]["cut_volume"], 1e-3)
    road.run("r.water.outlet", input="ways", output="basin", coordinates="30.5,36.5")
    assert np.nansum(road.raster("basin")) == cut["area"] > 3000


def test_empty_streams_culverts_and_max_fill_alone(road):
    road.put_lines("pipes", [[(30.5, 36), (30.5, 44)]])
    inputs = {"input": "dem", "streams": "nothing", "culverts": "pipes", "max_fill": 0}
    outputs = {"output": "piped", "errors": "none", "streams_output": "no_lines"}
    done = road.run(MODULE, flags="d", **inputs, **outputs)
    assert "<nothing> is empty" in done.stderr
    assert road.raster("piped")[:, 30] == pytest.approx(
        np.linspace(102.975, 98.025, 100)
    )
    assert not road.features("none")


def test_a_finer_region_is_interpolated(session):
    session.set_region(GRID)
    session.put_raster("dem", 100 + 0.03 * Y + 0.01 * X)
    session.set_region(fine := Grid(100, 500, 2, 2, 50, 60))
    done = session.run(MODULE, flags="d", input="dem", output="result")
    assert "interpolated" in done.stderr
    east, north = centres(fine)
    assert session.raster("result") == pytest.approx(100 + 0.03 * north + 0.01 * east)


def test_the_river_on_the_lidar_tile_goes_under_its_bridge(new_session):
    dem = data_file("dem/slovenia_lidar_1m.tif")
    session = new_session(dem)
    session.run("r.in.gdal", input=dem, output="dem", flags="o")
    session.run("g.region", raster="dem")
    session.run(MODULE, flags="d", input="dem", output="result", breaches="cuts")
    table = {row["cat"]: row for row in session.table("cuts")}
    (bridge,) = [
        table[cat]
        for _, path, cat in session.features("cuts")
        if np.hypot(*(path[:, :2] - (564399, 146293)).T).min() < 1.5
    ]
    assert bridge["depth"] == pytest.approx(2.5, abs=0.2)
    assert bridge["area"] > 200_000


def test_a_basin_is_r_watersheds_and_points_need_no_streams(session):
    session.set_region(GRID)
    session.put_points("spots", np.c_[GRID.centres(), DAMMED.ravel()][::7])
    session.put_points("mouth", [(305, 5)])
    options = {"outlets": "mouth", "neighbors": 4, "direction": "ours"}
    session.run(MODULE, flags="d", points="spots", output="dem", **options)
    assert not stalls(session.raster("dem"), 4).any()
    session.run("r.watershed", flags="s4", elevation="dem", drainage="theirs")
    sizes = []
    for name in ("ours", "theirs"):
        basin = {"output": f"{name}_basin", "coordinates": "305,255"}
        session.run("r.water.outlet", input=name, **basin)
        sizes.append(np.nansum(session.raster(basin["output"])))
    assert sizes[0] == pytest.approx(sizes[1], rel=0.03)
    assert sizes[0] > 1500
