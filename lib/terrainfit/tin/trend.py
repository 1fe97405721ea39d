"""A stiff regular TIN under the points, which tells how the terrain slopes."""

import numpy as np
from scipy import sparse

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.solvers.l1 import solve_l1

GAP = 1e-4  # a rough optimum gives the slope well enough
"""The duality gap of fits that only sort points into classes."""

_BENDING = 0.1  # this and the rules of walls.py were chosen on the ISPRS samples
# Keeps the cells' edges away from data on round coordinates.
_OFFSET = 0.2371


def lowest_in_cells(xy: Floats, z: Floats, size: float) -> Ints:
    """Return the lowest point of each square cell. Cells do not move with the data."""
    cell = np.floor(xy / size + _OFFSET).astype(np.int64)
    cell -= cell.min(axis=0)
    order = np.argsort(z, kind="stable")
    key = cell @ (cell[:, 1].max() + 1, 1)
    return np.sort(order[np.unique(key[order], return_index=True)[1]])


def fit_trend(xy: Floats, z: Floats, spacing: float, above: float) -> Floats:
    """Return, at the points, a sign-scaled L1 fit to the lowest of them.

    :param spacing: the distance between the TIN's vertices
    :param above: the cost of a point above the surface; one below it costs 1
    """
    matrix, shape = _interpolation(xy / spacing + _OFFSET)
    lowest = lowest_in_cells(xy, z, spacing / 2)
    bends = _second_differences(*shape)
    counts = len(lowest), bends.shape[0]
    level = np.median(z[lowest])
    solution = solve_l1(
        sparse.vstack((matrix[lowest], bends), format="csr"),
        np.concatenate((z[lowest] - level, np.zeros(counts[1]))),
        above=np.repeat((above, _BENDING), counts),
        below=np.repeat((1.0, _BENDING), counts),
        tolerance=10 * GAP,
    )
    return level + matrix @ solution.x


def _interpolation(places: Floats) -> tuple[sparse.csr_matrix, tuple[int, int]]:
    """Return the places' weights on a lattice of unit squares cut along a diagonal."""
    corner = np.floor(places).astype(np.int64)
    east, north = (places - corner).T
    corner -= corner.min(axis=0)
    across, up = np.maximum(corner.max(axis=0) + 2, 3).tolist()
    first = corner @ (up, 1)
    vertices = first, first + np.where(east > north, up, 1), first + up + 1
    weights = 1 - np.maximum(east, north), np.abs(east - north), np.minimum(east, north)
    entries = (
        np.column_stack(weights).ravel(),
        np.column_stack(vertices).ravel(),
        3 * np.arange(len(places) + 1),
    )
    return sparse.csr_matrix(entries, (len(places), across * up)), (across, up)


def _second_differences(across: int, up: int) -> sparse.csr_matrix:
    def difference(size: int, order: int) -> sparse.spmatrix:
        stencil = ([1.0], [1.0, -1.0], [1.0, -2.0, 1.0])[order]
        return sparse.diags(stencil, range(order + 1), (size - order, size))

    return sparse.vstack(
        [
            sparse.kron(difference(across, order), difference(up, 2 - order), "csr")
            for order in range(3)
        ],
        format="csr",
    )
