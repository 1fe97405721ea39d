import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.data import data_file
from support.hills import CONTOURS, GRID, HILLS, box, hills, ring, rms
from support.surveys import SITE, site_heights, write_site
from terrainfit.contours import Sheet, fit_contours
from terrainfit.geometry import Lines, Points
from terrainfit.geometry.polylines import subdivided

MODULE = "r.contour.dem"
LEVELS = CONTOURS.z[CONTOURS.offsets[:-1]]


@pytest.fixture
def sheet(session):
    session.set_region(GRID)
    session.put_lines("c", list(CONTOURS.paths()), {"elev": LEVELS})
    return session


def test_lines_boundaries_and_points_give_the_library_surface(sheet):
    expected = fit_contours(Sheet(CONTOURS), GRID).heights
    sheet.run("v.type", input="c", output="b", from_type="line", to_type="boundary")
    sheet.put_points("p", np.column_stack((CONTOURS.xy, CONTOURS.z)))
    for name, column in (("c", "elev"), ("b", "elev"), ("p", "")):
        done = sheet.run(MODULE, contours=name, zcolumn=column, output=f"from_{name}")
        assert "WARNING" not in done.stderr
        assert rms(sheet.raster(f"from_{name}") - expected) < (
            0.1 if name == "p" else 1e-3
        )


def test_contours_that_outgrow_the_memory_are_read_in_parts(sheet):
    dense = subdivided(CONTOURS, 0.5)
    sheet.put_lines("dense", list(dense.paths()), {"elev": LEVELS})
    done = sheet.run(MODULE, contours="dense", zcolumn="elev", output="dem", memory=5)
    assert f"Reading {len(dense.z):,} vertices in" in done.stderr
    assert rms(sheet.raster("dem") - fit_contours(Sheet(dense), GRID).heights) < 0.05


def test_spot_heights_that_outgrow_the_memory_stay_on_disk(sheet):
    dense = subdivided(CONTOURS, 0.5)
    sheet.put_lines("dense", list(dense.paths()), {"elev": LEVELS})
    xy = np.random.default_rng(0).uniform(0, 600, (6000, 2))
    spots = Points.of(xy, hills(*xy.T))
    sheet.put_points("spots", np.column_stack((xy, spots.z)))
    sheet.put_lines("crease", [[[700, 100], [1200, 900]]])
    layers = {"contours": "dense", "points": "spots", "breaklines": "crease"}
    done = sheet.run(MODULE, zcolumn="elev", output="dem", memory=5, **layers)
    assert "vertices in" in done.stderr and "6,000 spot heights" in done.stderr
    whole = Sheet(dense, spots, breaklines=Lines.of([[[700, 100], [1200, 900]]]))
    assert rms(sheet.raster("dem") - fit_contours(whole, GRID).heights) < 0.05


def test_rasterised_contours_beat_r_surf_contour(sheet):
    sheet.run(
        "v.to.rast", input="c", output="cells", use="attr", attribute_column="elev"
    )
    sheet.run("r.surf.contour", input="cells", output="peer")
    sheet.run(MODULE, input="cells", output="dem")
    assert rms(sheet.raster("dem") - HILLS) < 0.7 * rms(sheet.raster("peer") - HILLS)
    sheet.run("r.null", map="cells", null=0)
    assert "setnull=0" in sheet.error(MODULE, input="cells", output="other")


def test_paper_method_with_added_data_statistics_and_report(sheet, tmp_path):
    options = {
        "contours": "c",
        "zcolumn": "elev",
        "output": "a<b>",
        "augmented": "more",
    }
    assert "method=auto" in sheet.error(MODULE, **options)
    summary = sheet.summary(
        MODULE, method="combined", report=tmp_path / "r.html", **options
    )
    assert summary["statistics"]["interval"] == 10
    assert summary["statistics"]["contour_rmse_share"] < 0.05
    added = sheet.raster("more")
    assert np.isfinite(added).mean() > 0.4 and rms(added - HILLS) < 1.5
    page = (tmp_path / "r.html").read_text()
    assert page.count("data:image/png") == 1 and "was not tested" in page
    assert "a&lt;b&gt;" in page and "<b>" not in page


def test_whole_sheet_in_one_command(sheet):
    wrong = int(np.argmax(CONTOURS.sizes * (LEVELS == 170)))
    sheet.put_lines(
        "c2",
        list(CONTOURS.paths()),
        {"elev": LEVELS + 30 * (np.arange(len(LEVELS)) == wrong)},
    )
    sheet.put_points("spots", [[905, 705]], {"height": [188.0]})
    sheet.put_points("sink", [[950, 230]])
    sheet.put_lines("streams", [[[680, 0], [700, 450]]])
    sheet.put_lines("cliff", [[[1100, 500], [1150, 520]]])
    sheet.put_areas("lake", [ring(690, 100, 35, 12)])
    sheet.put_areas("sea", [box(-50, -50, 40, 60)])
    sheet.put_areas("inside", [box(0, 0, 1200, 1010)])
    sheet.put_areas("dam", [box(100, 900, 150, 950)])
    layers = {
        "points": "spots",
        "points_zcolumn": "height",
        "sinks": "sink",
        "streams": "streams",
        "cliffs": "cliff",
    }
    areas = {
        "lakes": "lake",
        "sea": "sea",
        "sea_level": 100,
        "boundary": "inside",
        "exclude": "dam",
    }
    done = sheet.run(
        MODULE,
        flags="d",
        contours="c2",
        zcolumn="elev",
        output="dem",
        errors="e",
        structure="s",
        **layers,
        **areas,
    )
    heights = sheet.raster("dem")
    assert heights[30, 90] == pytest.approx(188, abs=0.5)
    assert (heights[95:, :4] == 100).all() and np.isnan(heights[:, 120:]).all()
    assert np.ptp(heights[89:92, 67:71]) == 0
    reports = {row["kind"]: row for row in sheet.table("e")}
    assert reports["wrong_height"]["feature_cat"] == wrong + 1
    assert "170 would" in reports["wrong_height"]["reason"]
    assert f"category {wrong + 1} at" in " ".join(done.stderr.split())
    assert (
        {"valley"} <= {row["kind"] for row in sheet.table("s")} <= {"ridge", "valley"}
    )


def test_published_contours_give_the_agency_grid(new_session):
    source = data_file("contours/os_su42.gpkg")
    session = new_session(source)
    session.run(
        "r.in.gdal",
        input=data_file("contours/os_su42_dem_50m.tif"),
        output="grid",
        flags="o",
    )
    session.run("g.region", raster="grid")
    session.run("v.external", input=source, layer="contours", output="c")
    summary = session.summary(MODULE, contours="c", zcolumn="elev", output="dem")
    assert summary["counts"]["wrong_heights"] == 0
    assert rms(session.raster("dem") - session.raster("grid")) < 2.5


def test_map_sheet_drains(new_session):
    source = data_file("contours/ga_mallacoota_250k.gpkg")
    session = new_session(source)
    session.run("g.region", w=715000, e=755000, s=5825000, n=5860000, res=100)
    layers = {name: name for name in ("contours", "streams", "lakes", "sea")}
    for name in layers:
        session.run("v.in.ogr", input=source, layer=name, output=name, flags="r")
    statistics = session.summary(
        MODULE, flags="d", zcolumn="elev", output="dem", **layers
    )["statistics"]
    assert statistics["pooled_share"] == 0
    assert statistics["following_share"] >= 0.95
    assert statistics["contour_rmse_share"] <= 0.15
    session.run("r.fill.dir", input="dem", output="filled", direction="direction")
    assert_allclose(session.raster("filled"), session.raster("dem"), atol=1e-3)


def test_check_points_rescale_the_uncertainty_and_lead_the_report(sheet, tmp_path):
    random = np.random.default_rng(0)
    xy = random.uniform(100, 900, (60, 2))
    z = GRID.sample(HILLS, xy) + random.normal(0, 2, 60)
    sheet.put_points("checks", xy, {"h": z, "name": ["<i>"] * 60})
    given = {"contours": "c", "zcolumn": "elev", "overwrite": True}
    before = sheet.summary(MODULE, output="plain", uncertainty="raw", **given)[
        "statistics"
    ]
    checks = {
        "checkpoints": "checks",
        "checkpoints_zcolumn": "h",
        "checkpoints_where": "name = '<i>'",
    }
    outputs = {
        "uncertainty": "sigma",
        "check_residuals": "left",
        "report": tmp_path / "r.html",
    }
    after = sheet.summary(MODULE, output="dem", **given, **checks, **outputs)[
        "statistics"
    ]
    heights, scale = sheet.raster("dem"), after["uncertainty_scale"]
    assert_allclose(heights, sheet.raster("plain"))
    errors = GRID.sample(heights, xy) - z
    assert [row["residual"] for row in sheet.table("left")] == pytest.approx(
        errors, abs=1e-5
    )
    assert after["check_rmse"] == pytest.approx(rms(errors)) and scale > 2
    assert_allclose(sheet.raster("sigma"), scale * sheet.raster("raw"), rtol=1e-5)
    assert rms(sheet.raster("raw")) == pytest.approx(before["expected_rmse"], rel=1e-4)
    assert rms(GRID.sample(sheet.raster("sigma"), xy)) == pytest.approx(
        rms(errors), rel=1e-4
    )
    page = (tmp_path / "r.html").read_text()
    assert "Tested at 60 independent check points" in page and "<i>" not in page
    assert page.count("data:image/png") == 2 and "contour_rmse" not in page


def test_blunders_do_not_scale_and_the_report_gives_the_measured_coverage(
    sheet, tmp_path
):
    xy = np.random.default_rng(0).uniform(100, 900, (40, 2))
    z = GRID.sample(HILLS, xy) + 0.4
    sheet.put_points("sound", xy[1:], {"h": z[1:]})
    sheet.put_points("typed", xy, {"h": [0, *z[1:]]})
    given = {"contours": "c", "zcolumn": "elev", "checkpoints_zcolumn": "h"}
    given |= {"output": "dem", "uncertainty": "sigma", "overwrite": True}
    sound, typed = (
        sheet.summary(MODULE, checkpoints=name, report=tmp_path / "b.html", **given)[
            "statistics"
        ]
        for name in ("sound", "typed")
    )
    assert typed["uncertainty_scale"] == pytest.approx(sound["uncertainty_scale"])
    assert (sound["check_blunders"], typed["check_blunders"]) == (0, 1)
    errors, sigma = (
        GRID.sample(sheet.raster(name), xy[1:]) for name in ("dem", "sigma")
    )
    covered = np.mean(np.abs(errors - z[1:]) <= 1.96 * sigma)
    assert typed["check_coverage"] == pytest.approx(covered)
    page = (tmp_path / "b.html").read_text()
    assert (
        f"{100 * covered:.0f} % of the check points" in page and "about 95" not in page
    )


def test_missing_and_misnamed_heights_are_explained(sheet):
    order = np.random.default_rng(0).permutation(len(LEVELS)) * 1.0
    blank = np.where(np.arange(len(LEVELS)) == 5, np.nan, LEVELS)
    sheet.put_lines("c3", list(CONTOURS.paths()), {"id": order, "elev": blank})
    done = sheet.run(MODULE, contours="c3", zcolumn="id", output="dem")
    assert "do not behave" in done.stderr and "zcolumn=elev" in done.stderr
    sheet.run(
        MODULE, contours="c3", zcolumn="elev", output="dem", errors="e", overwrite=True
    )
    [row] = sheet.table("e")
    assert (row["kind"], row["feature_cat"], row["suggested"]) == (
        "no_height",
        6,
        LEVELS[5],
    )


def test_several_maps_each_with_its_column(sheet):
    is_index = LEVELS % 50 == 0
    for name, column, which in (("major", "a", is_index), ("minor", "b", ~is_index)):
        sheet.put_lines(
            name, list(CONTOURS.select(which).paths()), {column: LEVELS[which]}
        )
    sheet.run(MODULE, contours="major,minor", zcolumn="a,b", output="parts")
    sheet.run(MODULE, contours="c", zcolumn="elev", output="whole")
    assert_allclose(sheet.raster("parts"), sheet.raster("whole"))
    assert "3 columns for 2 maps" in sheet.error(
        MODULE, contours="major,minor", zcolumn="a,b,c", output="x"
    )


@pytest.mark.parametrize("flags", ["", "1"])
def test_one_drawing_serves_for_every_input(session, tmp_path, flags):
    write_site(tmp_path / "site.dxf", heights_as_text=True)
    session.set_region(SITE)
    session.run("v.in.dxf", input=tmp_path / "site.dxf", output="d", flags=flags)
    listing = session.error(MODULE, contours="d", output="dem")
    assert "BRK-TOE: 1 3D lines" in listing and "SPOT-TXT: 12 texts" in listing
    chosen = {
        "points": "= 'SPOT'",
        "labels": "IN ('SPOT-TXT', 'C-LABEL')",
        "breaklines": "LIKE 'BRK%'",
        "boundary": "= 'BOUNDARY'",
    }
    options = dict.fromkeys(chosen, "d") | {
        f"{key}_where": f"layer {test}" for key, test in chosen.items()
    }
    session.run(
        MODULE, contours="d", where="layer LIKE 'C-M%'", output="dem", **options
    )
    error = session.raster("dem") - site_heights(SITE.centres()).reshape(SITE.shape)
    assert np.isnan(error[0]).all() and rms(error[40:-40, 40:-40]) < 0.02
    assert np.abs(error[84:116, 104:136]).max() < 0.01  # on a pad
