"""Writing a TIN as 3D areas, which v.to.rast and v.out.ogr accept; faces they do not."""

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, offsets_of
from terrainfit.geometry.features import Lines
from terrainfit.gis.outputs import Outputs
from terrainfit.gis.vector.attributes import Columns
from terrainfit.gis.vector.geometry import BOUNDARY, CENTROID
from terrainfit.mesh import Mesh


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
