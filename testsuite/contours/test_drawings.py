"""Breaklines, labels and beds: what a site or a lake survey brings."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

from support.hills import (
    CONTOURS,
    GRID,
    Listener,
    box,
    contours_of,
    hills,
    on_cells,
    ring,
    rms,
)
from terrainfit.contours import (
    ContourSettings,
    Sheet,
    contours_from_bands,
    fit_contours,
)
from terrainfit.errors import InputError
from terrainfit.formats.number_text import parse_labels
from terrainfit.geometry import Areas, Grid, Lines, Points
from terrainfit.geometry.polygons import area_of_cells, areas_within
from terrainfit.geometry.polylines import levels_of
from terrainfit.tiling import Resources

SITE = Grid(0, 40, 0.25, 0.25, 160, 200)
LEVELS = np.arange(0, 30, 0.5)


def across(x, y):
    """The distance east of a slanted line."""
    return (x - 21.37 - 0.3 * y) / np.hypot(1, 0.3)


def along(offset, formula):
    y = np.array([-20.0, 60])
    x = 21.37 + 0.3 * y + offset * np.hypot(1, 0.3)
    return np.column_stack((x, y, formula(x, y)))


def site(formula, lines, grid=SITE, **options):
    wide = grid.padded(40)
    sheet = Sheet(
        contours_of(on_cells(formula, wide), LEVELS, wide), breaklines=Lines.of(lines)
    )
    return fit_contours(sheet, grid, **options).heights - on_cells(formula, grid)


def ditch(x, y):
    return 10 + 0.05 * y + 0.2 * np.abs(across(x, y))


def kerb(x, y):
    return 10 + 0.05 * y + 0.08 * x + 1.3 * np.clip(across(x, y) / 0.04, 0, 1)


def test_the_surface_creases_at_a_breaklines_true_place():
    assert np.abs(site(ditch, [along(0, ditch)])).max() < 0.02


def test_two_lines_within_one_cell_make_a_wall_and_win_over_the_contours():
    assert np.abs(site(kerb, [along(0, kerb), along(0.04, kerb)])).max() < 0.02


def test_a_line_without_heights_is_a_crease():
    near = np.abs(on_cells(across, SITE)) < 1
    far_away = np.array([[-9, -9], [-8, -9]])
    assert rms(site(ditch, [along(0, ditch)[:, :2]])[near]) < 0.6 * rms(
        site(ditch, [far_away])[near]
    )


def test_tiles_agree_along_breaklines():
    grid = Grid(0, 40, 0.1, 0.1, 400, 560)
    lines = [along(0, kerb), along(0.04, kerb)]
    assert_allclose(
        site(kerb, lines, grid, resources=Resources(60)),
        site(kerb, lines, grid),
        atol=0.005,
    )


def test_a_closed_level_line_is_a_pad_unless_it_holds_other_heights():
    outline = np.column_stack((box(100, 100, 260, 220), np.full(5, 111.0)))
    inside = area_of_cells(Areas.of([[outline[:, :2]]]), GRID) == 0
    contours = CONTOURS.select(levels_of(CONTOURS) > 125)
    sheet = Sheet(contours, breaklines=Lines.of([outline]))
    assert (fit_contours(sheet, GRID).heights[inside] == 111).all()
    pond = fit_contours(replace(sheet, points=Points.of([[185, 165]], 104)), GRID)
    assert pond.heights_at([[185, 165]]) == pytest.approx(104, abs=0.1)


def drawing(is_labelled, in_gaps):
    """Return contours, spots and their texts, as a drawing has them."""
    paths, levels, texts = [], [], []
    for path, level in zip(CONTOURS.paths(), levels_of(CONTOURS), strict=True):
        is_cut = is_labelled(level) and in_gaps and len(path) > 40
        paths += [path[:18], path[23:]] if is_cut else [path]
        levels += [level] * (1 + is_cut)
        if is_labelled(level):
            texts.append([*path[20] + 3 * (not in_gaps), level])
    xy = np.random.default_rng(0).uniform((10, 10), (1260, 1000), (150, 2))
    spots = Points.of(xy, hills(*xy.T).round(2))
    texts = np.vstack((texts, np.column_stack((xy + 4, spots.z))))
    return Lines.of(paths, levels), spots, Points.of(texts[:, :2], texts[:, 2])


@pytest.mark.parametrize("in_gaps", [True, False])
@pytest.mark.parametrize("every", [10, 30])
def test_labels_and_counting_give_the_surface_of_the_true_heights(in_gaps, every):
    contours, spots, texts = drawing(lambda level: (level - 110) % every == 0, in_gaps)
    blank = Sheet(
        replace(contours, z=0 * contours.z), replace(spots, z=0 * spots.z), labels=texts
    )
    fit = fit_contours(blank, GRID)
    assert_allclose(
        fit.heights, fit_contours(Sheet(contours, spots), GRID).heights, atol=0.02
    )


def test_a_ring_that_may_be_a_hill_or_a_hollow_is_reported_and_left_out():
    rings = Lines.of([ring(635, 505, radius) for radius in (400, 300, 200)], 0)
    texts = Points.of([[1036, 505], [936, 505]], [10, 20])
    fit = fit_contours(Sheet(rings, labels=texts), GRID)
    [finding] = fit.findings
    assert (finding.kind, finding.cat, finding.suggested) == ("no_height", 3, 30)
    assert "left out" in finding.reason


@pytest.mark.parametrize(
    ("text", "height"),
    [
        ("258.5", 258.5),
        ("RL 12,30 m", 12.3),
        (r"{\fArial|b0;-4.5}", -4.5),
        ("BH12", np.nan),
        ("1,200", np.nan),
    ],
)
def test_text_is_a_height_only_if_it_is_nothing_else(text, height):
    assert parse_labels([text])[0] == pytest.approx(height, nan_ok=True)


def test_closed_lines_make_areas_with_holes():
    lines = Lines.of(
        [box(0, 0, 9, 9), box(3, 3, 4, 4), [[20, 0], [21, 0], [22, 5], [29, 9]]],
        [7, 7, 7],
    )
    areas, unclosed = areas_within(lines)
    assert (areas.area_of_ring.tolist(), areas.z.tolist(), unclosed) == ([0, 0], [7], 1)


@pytest.mark.parametrize("water", ["lakes", "sea"])
@pytest.mark.parametrize("with_stream", [False, True])
def test_draining_leaves_the_basins_of_a_bed_alone(with_stream, water):
    """Water crosses a lake at its surface, so the bed under it need not drain."""
    rings = [ring(x, 505, 80) for x in (500, 770)] + [ring(635, 505, 400)]
    sheet = Sheet(
        Lines.of(rings, [95, 95, 105]),
        Points.of([[500, 505], [770, 505]], [91, 93]),
        sea_level=100,
        **{water: Areas.of([[ring(635, 505, 300)]], 100)},
    )
    bed = fit_contours(sheet, GRID, ContourSettings(beds=True)).heights
    stream = Lines.of([[[200, 505], [1100, 505]]]) if with_stream else None
    settings = ContourSettings(beds=True, drain=True)
    fit = fit_contours(
        replace(sheet, streams=stream), GRID, settings, feedback=Listener()
    )
    is_deep = bed < 98
    assert is_deep.sum() > 500
    assert np.abs(fit.heights - bed)[is_deep].max() < 0.3


@pytest.mark.parametrize("sense", [-1, 1])
def test_a_bowl_gets_its_volume_and_a_round_floor(sense):
    """As heights under a level of 0, and as depths."""
    radius = on_cells(lambda x, y: np.hypot(x - 635, y - 505))
    depths = np.array([2, 5, 10, 15])
    contours = Lines.of(
        [ring(635, 505, 450 * np.sqrt(1 - d / 19)) for d in depths], sense * depths
    )
    sheet = Sheet(
        contours,
        Points.of([[635, 505]], sense * 19),
        lakes=Areas.of([[ring(635, 505, 450)]], 0),
    )
    depth = sense * fit_contours(sheet, GRID, ContourSettings(beds=True)).heights
    assert 100 * depth.clip(0).sum() == pytest.approx(
        np.pi * 450**2 * 19 / 2, rel=0.005
    )
    assert_allclose(
        depth[radius < 250], 19 * (1 - (radius / 450) ** 2)[radius < 250], atol=0.35
    )
    assert (np.diff(depth[50, 63:105]) < 0).all()
    listener = Listener()
    fit_contours(sheet, GRID, feedback=listener)
    assert (
        "4 contours and 1 spot heights" in listener.warnings[0]
        and "-b" in listener.warnings[0]
    )
    with pytest.raises(InputError, match="lakes_zcolumn"):
        fit_contours(
            replace(sheet, lakes=Areas.of([[ring(635, 505, 450)]])),
            GRID,
            ContourSettings(beds=True),
        )


def test_band_polygons_give_their_borders_and_the_shore():
    discs = [shapely.Polygon(ring(0, 0, radius)) for radius in (30, 20, 10)]
    shapes = [discs[0] - discs[1], discs[1] - discs[2], discs[2]]
    for limits in ([0, 5, 10], [5, 10, 12]), ([5, 10, 12], [0, 5, 10]):
        lines = contours_from_bands(Areas.from_geometries(shapes, limits[0]), limits[1])
        assert_allclose(lines.z, 15 - np.hypot(*lines.xy.T) / 2, atol=1e-9)
        assert sorted(levels_of(lines)) == [0, 5, 10]
