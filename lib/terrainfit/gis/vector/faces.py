"""Reading a 3D map's faces: those of a drawing, or areas that are all triangles."""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines
from terrainfit.gis.session.region import Region
from terrainfit.gis.vector import geometry, topology
from terrainfit.gis.vector.geometry import BOUNDARY, FACE, LINE, POINT, Geometry
from terrainfit.gis.vector.source import Layer, VectorSource

_VERTICES_PER_READ = 100_000


class Faces(NamedTuple):
    """(m, 3, 3) corners of triangles, and whether the map has no other data."""

    corners: Floats
    are_all: bool


def read_faces(source: VectorSource, region: Region) -> Faces:
    """Read the selected faces. Those of four corners are split at their first."""
    rings: list[Floats] = []
    are_all = True
    for one in source.each():
        with geometry.opened(one.name, one.layer) as handle:
            layer = Layer(one, handle)
            parts = []
            for lines, types in geometry.read_in_parts(
                handle, layer.number, layer.choose, _VERTICES_PER_READ
            ):
                is_other = np.isin(types, (POINT, LINE))
                are_all &= not (is_other & layer.selection(lines.cats)[0]).any()
                parts.append(Geometry(lines.select(~is_other), types[~is_other]))
        lines, types = geometry.joined(parts)
        selected = layer.selection(lines.cats)[0]
        is_face, is_boundary = types == FACE, types == BOUNDARY
        if geometry.is_file(one.name):  # Its polygons come whole.
            is_face |= is_boundary & (lines.sizes <= 5)
            are_all &= not (selected & is_boundary & ~is_face).any()
        elif is_boundary.any():
            areas = _triangular_areas(one, layer)
            rings += areas or []
            are_all &= areas is not None
        rings += _paths(lines.select(selected & is_face))
    corners = np.reshape([one for ring in rings for one in _split(ring)], (-1, 3, 3))
    corners[..., :2] = region.frame.to_ground(corners[..., :2].reshape(-1, 2)).reshape(
        -1, 3, 2
    )
    return Faces(corners, are_all)


def _triangular_areas(source: VectorSource, layer: Layer) -> list[Floats] | None:
    """Return the rings of the selected areas, unless one has over four corners."""
    rings = []
    with geometry.opened(source.name, source.layer, topology=True) as handle:
        for polygon in topology.polygons(handle, layer.number):
            if layer.selection(np.array(polygon.cats or [-1]))[0].any():
                if len(polygon.rings) > 1 or len(_corners(polygon.rings[0])) > 4:
                    return None
                rings.append(polygon.rings[0])
    return rings


def _paths(lines: Lines) -> list[Floats]:
    xyz = np.column_stack((lines.xy, lines.z))
    return np.split(xyz, lines.offsets[1:-1]) if len(lines) else []


def _corners(ring: Floats) -> Floats:
    return ring[(ring != np.roll(ring, -1, axis=0)).any(axis=1)]


def _split(ring: Floats) -> list[Floats]:
    corners = _corners(ring)
    if len(corners) == 4:  # A dart must be split at its notch.
        sides = np.diff(corners[[0, 1, 2, 3, 0], :2] @ (1, 1j))
        turns = (sides[[0, 2]].conjugate() * sides[[1, 3]]).imag
        corners = np.roll(corners, int(turns.prod() < 0), axis=0)
    return [corners[[0, n, n + 1]] for n in range(1, len(corners) - 1)]
