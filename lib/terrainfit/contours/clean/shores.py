"""Shores as contours, and the data that lie under water."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from terrainfit.contours.sheet import Sheet
from terrainfit.errors import InputError
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Ints
from terrainfit.geometry.features import Areas, Lines
from terrainfit.geometry.polygons import area_of_points
from terrainfit.geometry.polylines import canonical, levels_of, signed_areas


def shores_of(sheet: Sheet, beds: bool) -> tuple[Lines, Ints]:
    """Return the shores that count as contours, and the side of each that is higher.

    With ``beds``, lakes have them too, and no side is given: depths grow offshore.
    """
    waters = standing_waters(sheet, with_lakes=beds)
    if beds and any(np.isnan(one.z).any() for one in waters):
        raise InputError(
            "To model a bed, each lake needs the height of its shore. Name the column "
            "with lakes_zcolumn=; for depths it holds 0"
        )
    if not waters:
        return Lines.of([]), np.empty(0, np.int64)
    rings = canonical(Lines.joined([_marked_rings(one) for one in waters]))
    inside = np.sign(signed_areas(rings)).astype(np.int64)
    return rings, np.where(rings.cats == 1, inside, -inside) * (not beds)


def warn_of_drowned(
    sheet: Sheet, contours: Lines, spots: Iterable[Lines], feedback: Feedback
) -> None:
    """Warn of the contours and spot heights that level water will hide."""
    counts, waters = [0, 0], standing_waters(sheet, with_lakes=True)
    for lines in chain([contours], spots) if waters else ():
        which = int(lines is not contours)
        for water in waters:
            # Five vertices, so that a contour that only grazes the shore is not counted.
            shares = np.linspace(0.1, 0.9, 1 if which else 5)[:, None]
            probes = lines.offsets[:-1] + (shares * lines.sizes).astype(np.int64)
            area = area_of_points(water, lines.xy[probes.ravel()]).reshape(probes.shape)
            is_level = levels_of(lines) == water.z[area[0]]
            counts[which] += int(np.count_nonzero((area >= 0).all(axis=0) & ~is_level))
    if any(counts):
        feedback.warn(
            f"{counts[0]} contours and {counts[1]} spot heights lie in lakes or the sea, "
            "which are made level. To model the bed from them, use -b"
        )


def standing_waters(sheet: Sheet, with_lakes: bool) -> list[Areas]:
    """Return the sea at its level and, if asked, the lakes."""
    sea = (
        [replace(sheet.sea, z=np.full(len(sheet.sea), sheet.sea_level))]
        if sheet.sea
        else []
    )
    return sea + ([sheet.lakes] if sheet.lakes and with_lakes else [])


def _marked_rings(water: Areas) -> Lines:
    """Return the rings at their level, with the category 1 for islands."""
    is_island = np.diff(water.area_of_ring, prepend=-1) == 0
    z = np.repeat(water.z[water.area_of_ring], water.rings.sizes)
    return replace(water.rings, z=z, cats=is_island.astype(np.int64))
