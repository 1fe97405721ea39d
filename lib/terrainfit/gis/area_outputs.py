"""Writing areas: 2D ones from their borders, and a TIN as 3D ones.

v.to.rast and v.out.ogr accept 3D areas, but not faces.
"""

from dataclasses import replace

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, offsets_of
from terrainfit.geometry.features import Lines, Points
from terrainfit.gis.outputs import Outputs
from terrainfit.gis.vector.attributes import Columns
from terrainfit.gis.vector.geometry import BOUNDARY, CENTROID
from terrainfit.mesh import Mesh


def write_areas(
    outputs: Outputs,
    key: str,
    borders: Lines,
    centres: Points,
    title: str,
    columns: Columns,
) -> None:
    """Write borders that meet only at their ends, and a centroid and row for each area."""
    centroids = Lines(centres.xy, centres.z, np.arange(len(centres) + 1), centres.cats)
    features = Lines.joined([borders, centroids])
    flat = replace(features, z=np.full(len(features.z), np.nan))
    types = np.repeat((BOUNDARY, CENTROID), (len(borders), len(centres)))
    outputs.features(key, flat, types, title, columns)


def write_tin(
    outputs: Outputs,
    key: str,
    xy: Floats,
    triangles: Ints,
    heights: Floats,
    title: str,
    columns: Columns | None = None,
) -> None:
    """Write each edge as a boundary, and a centroid at each triangle's mean height.

    Triangle ``i`` gets category ``i + 1`` and, if there are columns, row ``i`` of each.
    """
    xyz = np.column_stack((xy, heights))
    edges = Mesh.of(xy, triangles).edges.vertices
    vertices = np.vstack((xyz[edges.ravel()], xyz[triangles].mean(axis=1)))
    counts = len(edges), len(triangles)
    features = Lines(
        vertices[:, :2],
        vertices[:, 2],
        offsets_of(np.repeat((2, 1), counts)),
        np.concatenate((np.full(len(edges), -1), np.arange(len(triangles)) + 1)),
    )
    types = np.repeat((BOUNDARY, CENTROID), counts)
    outputs.features(key, features, types, title, columns)
