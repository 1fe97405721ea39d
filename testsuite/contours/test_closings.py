"""Stretches that only close an open contour go, and true straight ones stay."""

from dataclasses import replace

import contourpy
import numpy as np
import pytest
import shapely

from support.hills import (
    CONTOURS,
    GRID,
    HILLS,
    Listener,
    box,
    contours_of,
    on_cells,
    ring,
)
from terrainfit.contours import Sheet, fit_contours
from terrainfit.contours.clean.clipped_edge import on_clipped_edge
from terrainfit.contours.clean.closings import without_closings
from terrainfit.contours.constraints import parts
from terrainfit.contours.constraints.parts import held_or_stored, prepare_in_parts
from terrainfit.contours.faults import without_faults
from terrainfit.contours.sheet import ContourSettings
from terrainfit.geometry import PLANAR, Lines
from terrainfit.geometry.polylines import is_closed, lengths_of, levels_of, steps_of
from terrainfit.tiling import Resources
from terrainfit.tiling.line_store import LineStore

LEVELS = np.arange(80, 230, 10)
TERRAINS = {
    "hills": HILLS,
    "gentle arcs": on_cells(lambda x, y: 0.1 * np.hypot(x + 4000, y - 300) - 313),
    "plane": on_cells(lambda x, y: 83 + 0.07 * x + 0.04 * y),
}


def by_chords(heights, levels=LEVELS):
    lines = contours_of(heights, levels)
    return Lines.of(
        [np.vstack((one, one[:1])) for one in lines.paths()], levels_of(lines)
    )


def along_frame(heights, traced=LEVELS):
    tracer = contourpy.contour_generator(GRID.eastings(), GRID.northings(), heights)
    paths, levels = [], []
    for level in traced:
        for xy, offsets in zip(*tracer.filled(level, 1e9), strict=True):
            paths += np.split(xy, offsets[1:-1])
            levels += [level] * (len(offsets) - 1)
    return Lines.of(paths, levels)


def simplified(lines, tolerance):
    shapes = shapely.simplify(
        [shapely.LineString(one) for one in lines.paths()], tolerance
    )
    return Lines.of([shapely.get_coordinates(one) for one in shapes], levels_of(lines))


def by_corners(heights):
    return simplified(along_frame(heights), 0.01)


@pytest.mark.parametrize("close", [by_chords, along_frame, by_corners])
@pytest.mark.parametrize("name", TERRAINS)
def test_closed_exports_give_the_surface_of_the_open_lines(name, close):
    lines, listener = contours_of(TERRAINS[name], LEVELS), Listener()
    fit = fit_contours(Sheet(close(TERRAINS[name])), GRID, feedback=listener)
    assert np.abs(fit.heights - fit_contours(Sheet(lines), GRID).heights).max() < 1
    assert {one.kind for one in fit.findings} == {"closing"}
    [warning] = listener.warnings
    assert f": {fit.counts['closings']} (category" in warning


ON_SHEET = on_cells(
    lambda x, y: (
        np.hypot(x - x.mean(), y - y.mean()) + 40 * np.sin(x / 50) * np.cos(y / 70)
    )
)
RAGGED = np.where(np.quantile(ON_SHEET, 0.6) > ON_SHEET, HILLS, np.nan)


@pytest.mark.parametrize("close", [by_chords, along_frame])
def test_a_ragged_sheet_gives_the_surface_of_the_open_lines(close):
    closed, lines = close(RAGGED), contours_of(RAGGED, LEVELS)
    found, true = (
        fit_contours(Sheet(one), GRID, feedback=Listener()).heights
        for one in (closed, lines)
    )
    assert np.abs(found - true)[np.isfinite(RAGGED)].max() < 5


def lobed(lobes, depth, corners=200):
    angle = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    west, south, east, north = GRID.bounds
    radius = (
        0.45
        * min(east - west, north - south)
        * (1 - depth * np.sin(lobes * angle) ** 2)
    )
    places = radius * np.exp(1j * angle) + complex(west + east, south + north) / 2
    return shapely.Polygon(np.column_stack((places.real, places.imag)))


def clipped_to(boundary, heights, levels=LEVELS):
    """Return the rings of the ground above each level, and the open lines, inside it."""
    tracer = contourpy.contour_generator(GRID.eastings(), GRID.northings(), heights)
    found = []
    for level in levels:
        parts = zip(*tracer.filled(level, 1e9), strict=True)
        rings = (np.split(xy, offsets[1:-1]) for xy, offsets in parts)
        above = shapely.union_all([shapely.Polygon(one[0], one[1:]) for one in rings])
        drawn = shapely.MultiLineString(tracer.lines(level))
        found.append(
            ((above & boundary).boundary or drawn & boundary, drawn & boundary)
        )
    return (Lines.from_geometries(one, levels) for one in zip(*found, strict=True))


@pytest.mark.parametrize(
    "boundary",
    [lobed(0, 0), lobed(2, 0.4), lobed(2, 0.5, 8)],
    ids=["circle", "lobes", "star"],
)
def test_rings_clipped_to_a_boundary_give_the_surface_of_the_open_lines(boundary):
    found, true = (
        fit_contours(Sheet(one), GRID, feedback=Listener()).heights
        for one in clipped_to(boundary, HILLS)
    )
    inside = shapely.contains_xy(boundary, GRID.centres()).reshape(GRID.shape)
    assert np.abs(found - true)[inside].max() < 1


def test_the_contours_of_a_sea_cliff_stay():
    angle = np.linspace(0, 2 * np.pi, 201) % (2 * np.pi)
    inland = np.maximum(np.sin(angle), 0) ** 2
    rings = [(500 - 60 * step * inland) * np.exp(1j * angle) for step in range(6)]
    lines = Lines.of([np.column_stack((one.real, one.imag)) for one in rings], range(6))
    assert not len(
        on_clipped_edge(lines, is_closed(lines), lengths_of(steps_of(lines)))
    )


@pytest.mark.parametrize("close", [by_chords, along_frame])
@pytest.mark.parametrize("heights", [HILLS, RAGGED], ids=["tile", "ragged"])
def test_a_sheet_in_parts_is_opened(close, heights, monkeypatch):
    levels = np.arange(80, 230, 5)  # Enough for two groups.
    closed, small = close(heights, levels), Resources(memory=0.001)
    lines = contours_of(heights, levels)
    most = len(lines.z) // 2
    monkeypatch.setattr("terrainfit.contours.constraints.parts._FEWEST_VERTICES", most)
    found, true = (
        prepare_in_parts(
            held_or_stored([one], small),
            Sheet(),
            Listener(),
            ContourSettings(),
            10,
            small,
        )
        for one in (closed, lines)
    )
    assert {one.kind for one in found.findings} == {"closing"}
    true_length = true.controls.stored.length
    assert found.controls.stored.length == pytest.approx(true_length, rel=0.02)


def test_a_stored_sheet_of_many_small_rings_is_not_read_whole(monkeypatch):
    knolls = [ring(x, y, 3)[::25] for x in range(0, 300, 20) for y in range(0, 400, 20)]
    lines = Lines.joined([CONTOURS, Lines.of(knolls, [500] * len(knolls))])
    assert is_closed(lines).mean() > 0.9
    monkeypatch.setattr(parts, "without_closings", None)
    store = LineStore(None, [lines])
    assert parts._opened(store, Resources(memory=0.001)) == (store, [])


def test_a_speck_on_the_frame_keeps_its_height():
    heights = HILLS.copy()
    heights[50, 0] = np.ceil(heights[49:52, :2].max() / 10) * 10 + 0.001
    opened = without_closings(along_frame(heights))[0]
    assert len(opened) == len(contours_of(heights, LEVELS))


def test_a_turned_and_rounded_frame_is_found():
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    lines = along_frame(HILLS)
    opened = without_closings(replace(lines, xy=(lines.xy @ turn).round(2)))[0]
    assert is_closed(opened).sum() == is_closed(CONTOURS).sum()
    assert len(opened.z) == pytest.approx(len(CONTOURS.z), rel=0.01)


def test_one_chord_across_other_contours_goes():
    paths = list(CONTOURS.paths())
    line = np.argmax(CONTOURS.sizes * ~is_closed(CONTOURS))
    paths[line] = np.vstack((paths[line], paths[line][:1]))
    opened, [finding] = without_closings(Lines.of(paths, levels_of(CONTOURS)))
    assert finding.cat == line + 1 and len(opened.z) == len(CONTOURS.z)


def test_the_outermost_contour_is_no_frame():
    """A hill cut on one side: its foot is the sheet's hull, and must stay."""
    arcs = [ring(0, 0, radius)[:101] for radius in (100, 200, 300, 400)]
    paths = [np.vstack((np.roll(arc, 50, 0), arc[51:52])) for arc in arcs]
    opened = without_closings(Lines.of(paths, [40, 30, 20, 10]))[0]
    assert opened.sizes.tolist() == [101] * 4 and not is_closed(opened).any()


def half_ring(radius, east=0.0):
    arc = ring(east, 0, radius)[:101] - (0, radius / 10)
    return np.vstack((arc, arc[:1]))


TRUE_LINES = {
    "benches": Lines.of([box(-r, -r, r, r) for r in (50, 51, 80, 81, 99)], range(5)),
    "a straight face": Lines.of([half_ring(r) for r in (20, 40, 60, 80)], range(4)),
    "pads in a row": Lines.of([half_ring(20, x) for x in (0, 50, 100, 150)], range(4)),
    "a sheer block": Lines.of([box(0, 0, 9, 30)] * 4, range(4)),
    "a pad over old contours": Lines.joined(
        [CONTOURS, Lines.of([box(200, 300, 700, 400)], [150])]
    ),
    "a wall in a hill": Lines.of(
        [box(-99, -99, 99, 99), *(box(0, -r, r, r) for r in (80, 60, 40, 20))], range(5)
    ),
    "coarse rings": simplified(CONTOURS, 25),
}


@pytest.mark.parametrize("name", TRUE_LINES)
def test_true_straight_contours_stay(name):
    kept, findings = without_closings(TRUE_LINES[name])
    assert not findings and kept is TRUE_LINES[name]


def test_other_modules_get_the_lines_without_their_chords():
    closed, lines = by_chords(HILLS), contours_of(HILLS, LEVELS)
    kept = without_faults(closed, PLANAR, Listener())
    found, drawn, true = (
        lengths_of(steps_of(one)).sum() for one in (kept, closed, lines)
    )
    assert found == pytest.approx(true, rel=1e-3) and drawn > 1.1 * true
