"""Preparing a sheet that outgrows the memory, as overlapping parts.

Each part is read like a sheet of its own, and answers for the lines in its core. Its
margin lets the lines near the core's edge see their neighbours.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from terrainfit.contours.clean.closings import without_closings
from terrainfit.contours.clean.labels import labelled
from terrainfit.contours.clean.outline import CutEdge
from terrainfit.contours.constraints.breaklines import with_breaklines
from terrainfit.contours.constraints.controls import Controls
from terrainfit.contours.constraints.preparation import (
    NothingToFitError,
    Prepared,
    prepare,
)
from terrainfit.contours.constraints.stored import (
    EVERYWHERE,
    StoredContours,
    is_in,
    overlapping_parts,
    sketch_of,
)
from terrainfit.contours.constraints.stored_spots import StoredSpots
from terrainfit.contours.orient.uphill import OrientedContours
from terrainfit.contours.sheet import ContourSettings, Sheet
from terrainfit.errors import InputError
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.polygons import joined_areas
from terrainfit.geometry.polylines import canonical, is_closed, lengths_of, steps_of
from terrainfit.tiling import Resources, lines_within, points_within
from terrainfit.tiling.line_store import LineStore
from terrainfit.tiling.nearby import runs_of

_BYTES_PER_VERTEX = 250  # while a sheet is prepared
_FEWEST_VERTICES = 20_000  # of a part: with fewer, it would be all edge
_SKETCH_SHARE = 1 / 8  # of a part's vertices
_LABELLED_BATCHES = 4  # to a part: few, since each is searched for every label
_SAMPLE_VERTICES = 200_000
_FEWEST_LEVELS = 8  # read together, to witness each other's closing stretches
_CLOSED = 0.99  # of the vertices: on any sheet most lines are rings, but small ones
_INNER = ("spots", "cliffs", "breaklines", "creases")


def most_vertices(resources: Resources) -> int:
    """Return how many vertices of contours are prepared in one piece."""
    return max(int(resources.budget / _BYTES_PER_VERTEX), _FEWEST_VERTICES)


def held_or_stored(parts: Iterable[Lines], resources: Resources) -> Lines | LineStore:
    """Join contours that come part by part: in memory while they fit, else on disk."""
    held, store, room = [], None, most_vertices(resources)
    for part in parts:
        held.append(part)
        room -= len(part.z)
        if room < 0:
            store = store or LineStore(resources.scratch)
            while held:
                store.add(held.pop(0))
    return store or (held[0] if len(held) == 1 else Lines.joined(held))


def prepare_in_parts(
    given: LineStore,
    sheet: Sheet,
    feedback: Feedback,
    settings: ContourSettings,
    cell_size: float,
    resources: Resources,
    spots: StoredSpots | None = None,
) -> Prepared:
    """Like :func:`prepare`, for stored contours and a sheet with the other layers."""
    most = most_vertices(resources)
    count = given.count
    if sheet.labels:
        batches = partial(given.batches, EVERYWHERE, most // _LABELLED_BATCHES, True)
        points = sheet.points or Points.of([])
        named, points = labelled(batches, points, sheet.labels, feedback)
        given, sheet = (
            LineStore(resources.scratch, named),
            replace(sheet, points=points),
        )
    closings: list[Finding] = []
    if settings.doubtful != "use":
        given, closings = _opened(given, resources)
    parts = list(overlapping_parts(given.runs, given.bounds, most))
    feedback.note(
        f"Reading {given.vertices:,} vertices in {len(parts)} parts to stay within "
        f"{resources.memory:g} MB"
    )
    store, kept, samples, length = LineStore(resources.scratch), [], [], 0.0
    weights, first_cat = [], 0
    for number, (core, window) in enumerate(parts, 1):
        feedback.progress(number - 1, len(parts))
        said = _PartFeedback(feedback, f"Part {number}")
        found = _prepared(given, sheet, window, said, settings, cell_size, spots)
        if found is None:
            continue
        contours = found.controls.contours
        lines = _owned(contours.lines, core)
        lines = replace(lines, cats=lines.cats + first_cat)
        first_cat += len(contours.below)
        store.add(lines)
        length += float(lengths_of(steps_of(lines)).sum())
        every = given.vertices // _SAMPLE_VERTICES + 1
        samples.append(lines.select(np.arange(0, len(lines), every)))
        weights.append(len(lines.z))
        kept.append(_without_lines(found, core))
        del found, contours, lines
    feedback.progress(1, 1)
    if not store.count:
        raise InputError("There are no contours with a height to fit")
    spacing = length / (_SKETCH_SHARE * most)
    stored = StoredContours(store, Lines.joined(samples), length, spacing)
    whole = _joined(kept, np.array(weights), sketch_of(store, spacing))
    # The parts' own ends would look like those that the sheet's edge cuts off.
    uncut = sketch_of(given, spacing)
    uncut = uncut.select(~np.isnan(uncut.z[uncut.offsets[:-1]]) & (uncut.sizes > 1))
    edge = CutEdge.of(uncut, 2 * cell_size) if len(uncut) else None
    counts = {"contours": count, "points": len(sheet.points or ())}
    controls = replace(whole.controls, edge=edge, stored=stored, stored_spots=spots)
    if sheet.breaklines:
        controls = with_breaklines(controls, sheet.breaklines, cell_size, feedback)
    findings = closings + whole.findings
    return whole._replace(controls=controls, counts=counts, findings=findings)


def _opened(given: LineStore, resources: Resources) -> tuple[LineStore, list[Finding]]:
    """Drop closing stretches, a few levels at a time, as a window would cut the rings."""
    whole_lines = partial(given.batches, EVERYWHERE, uncut=True)
    in_rings, found = 0, []
    for lines in whole_lines():
        in_rings += int(lines.sizes[is_closed(lines)].sum())
        found.append(np.unique(_levels(lines)))
    levels = np.unique(np.concatenate(found))
    if in_rings < _CLOSED * given.vertices:
        return given, []
    needed = given.vertices // most_vertices(resources) + 1
    groups = max(min(needed, len(levels) // _FEWEST_LEVELS), 1)
    store, findings = LineStore(resources.scratch), []
    for group in range(groups):
        own = levels[group::groups]
        own = own[np.isfinite(own)]
        lines = Lines.joined(
            [one.select(np.isin(_levels(one), own)) for one in whole_lines()]
        )
        if len(lines):
            lines, closings = without_closings(canonical(lines))
            store.add(lines)
            findings += closings
    if not findings:
        return given, []
    for lines in given.batches(EVERYWHERE):
        store.add(lines.select(~np.isfinite(_levels(lines))))
    return store, findings


def _levels(lines: Lines) -> Floats:
    """Return each line's height, or NaN if it has several."""
    first = lines.offsets[:-1]
    low, high = np.minimum.reduceat(lines.z, first), np.maximum.reduceat(lines.z, first)
    return np.where(low == high, low, np.nan)


@dataclass
class _PartFeedback(Feedback):
    whole: Feedback
    name: str

    def note(self, text: str) -> None:
        self.whole.note(f"{self.name}: {text}")

    def left_out(self, text: str) -> None:
        self.whole.left_out(f"{self.name}: {text}")

    def warn(self, text: str) -> None:
        self.whole.warn(f"{self.name}: {text}")


def _prepared(
    given: LineStore,
    sheet: Sheet,
    window: Bounds,
    feedback: Feedback,
    settings: ContourSettings,
    cell_size: float,
    spots: StoredSpots | None,
) -> Prepared | None:
    none = Lines.of([])
    part = replace(
        sheet,
        contours=Lines.joined(
            [none, *(lines_within(one, window) for one in given.batches(window))]
        ),
        points=sheet.points and points_within(sheet.points, window),
    )
    try:
        return prepare(part, feedback, settings, cell_size, window, spots)
    except NothingToFitError:
        return None


def _owned(lines: Lines, core: Bounds) -> Lines:
    """Return the lone vertices in a core, and the segments whose middle lies in it."""
    if not len(lines):
        return lines
    joined = np.zeros(len(lines.z) + 1, bool)  # to the vertex before
    joined[1:-1] = is_in(core, (lines.xy[1:] + lines.xy[:-1]) / 2)
    joined[lines.offsets] = False
    keep = joined[:-1] | joined[1:]
    lone = lines.offsets[:-1][lines.sizes == 1]
    keep[lone] = is_in(core, lines.xy[lone])
    return runs_of(lines, keep, joined)


def _without_lines(found: Prepared, core: Bounds) -> Prepared:
    """Return what a core keeps in memory."""
    controls = found.controls
    contours = replace(controls.contours, lines=Lines.of([]))
    inner: dict[str, Any] = {
        name: _owned(getattr(controls, name), core) for name in _INNER
    }
    places = np.reshape([one[:2] for one in found.findings], (-1, 2))
    return found._replace(
        controls=replace(controls, contours=contours, **inner),
        findings=list(compress(found.findings, is_in(core, places))),
    )


def _joined(parts: list[Prepared], weights: Floats, sketch: Lines) -> Prepared:
    each = [part.controls for part in parts]

    def facts(name: str) -> list[Any]:
        return [getattr(one.contours, name) for one in each]

    def known(name: str) -> tuple[Floats, Floats]:
        values = np.array(facts(name))
        return values[values * weights > 0], weights[values * weights > 0]

    def median(name: str) -> float:
        values, shares = known(name)
        order = np.argsort(values)
        middle = np.searchsorted(np.cumsum(shares[order]), shares.sum() / 2)
        return float(values[order[middle]]) if len(values) else 0.0

    def mean(name: str, power: int) -> float:
        values, shares = known(name)
        shares = shares * values**power
        return (
            float(np.exp(shares @ np.log(values) / shares.sum()))
            if len(values)
            else 0.0
        )

    by_line = ("is_oriented", "is_bridge", "below", "above")
    is_oriented, is_bridge, below, above = (
        np.concatenate(facts(one)) for one in by_line
    )
    contours = OrientedContours(
        sketch,
        is_oriented,
        is_bridge,
        below,
        above,
        median("interval"),
        mean("spacing", 0),
        mean("open_spacing", 1),  # It is by area, not by line.
    )
    inner: dict[str, Any] = {
        name: Lines.joined([getattr(one, name) for one in each]) for name in _INNER
    }
    pads = joined_areas([one.pads for one in each])
    controls = Controls(contours, pads=pads, limits=each[0].limits, **inner)
    findings = [one for part in parts for one in part.findings]
    agreement = np.average([part.agreement for part in parts], weights=weights)
    return Prepared(controls, findings, {}, float(agreement))
