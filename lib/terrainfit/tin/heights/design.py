"""The matrix of a fit."""

import numpy as np
from scipy import sparse

from terrainfit.geometry.arrays import Floats, Ints, as_floats, as_ints
from terrainfit.mesh import Mesh
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks

_ROWS_PER_THREAD = 30_000


def design_matrix(mesh: Mesh, triangles: Ints, weights: Floats) -> sparse.csr_matrix:
    """Return the matrix that turns vertex heights into heights at located points."""
    count = len(triangles)
    entries, columns = np.empty((count, 3)), np.empty((count, 3), np.int32)
    triangles, weights = as_ints(triangles), as_floats(weights)
    for_chunks(
        _sorted_rows,
        count,
        mesh.triangles,
        triangles,
        weights,
        entries,
        columns,
        grain=_ROWS_PER_THREAD,
    )
    offsets = np.arange(0, entries.size + 1, 3, dtype=np.int32)
    matrix = sparse.csr_matrix(
        (entries.ravel(), columns.ravel(), offsets), (count, len(mesh.xy))
    )
    matrix.has_canonical_format = True
    return matrix


@lean
def _sorted_rows(
    start: int,
    stop: int,
    corners: Ints,
    triangles: Ints,
    weights: Floats,
    entries: Floats,
    columns: Ints,
) -> None:
    for row in range(start, stop):
        own = corners[triangles[row]]
        for corner in range(3):
            vertex = own[corner]
            rank = (own[0] < vertex) + (own[1] < vertex) + (own[2] < vertex)
            entries[row, rank], columns[row, rank] = weights[row, corner], vertex
