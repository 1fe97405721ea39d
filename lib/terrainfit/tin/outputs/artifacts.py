"""Connected patches of cells whose residual is beyond a threshold."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.memory import require_memory

_BYTES_PER_CELL = 64


@dataclass(frozen=True)
class Artifacts:
    """Patches of cells that share a side and a sign, the tallest first.

    :param labels: each cell's patch, counted from 1, or 0
    :param peaks: the cell of each patch with the largest residual, and that residual
    :param areas, volumes: of each patch
    """

    grid: Grid
    threshold: float
    labels: Ints
    peaks: Points
    areas: Floats
    volumes: Floats

    def __len__(self) -> int:
        return len(self.peaks)

    def columns(self) -> dict[str, np.ndarray]:
        """Return the attributes of the patches. Only ``sign`` has a sign."""
        return {
            "area": self.areas,
            "height": np.abs(self.peaks.z),
            "mean_height": self.volumes / self.areas,
            "volume": self.volumes,
            "sign": np.sign(self.peaks.z).astype(np.int64),
        }

    def outlines(self) -> Lines:
        """Return the patches' borders as straight lines that meet only at their ends."""
        level = _borders(self.labels)
        upright = _borders(self.labels.T)[..., ::-1]
        row, col = np.vstack((level, upright)).reshape(-1, 2).T - 0.5
        count = len(row) // 2
        return Lines(
            self.grid.to_xy(row, col),
            np.full(len(row), np.nan),
            2 * np.arange(count + 1),
            np.full(count, -1),
        )


def require_artifact_memory(grid: Grid) -> None:
    """Refuse a search for artifacts that the machine cannot hold."""
    require_memory(grid.cells * _BYTES_PER_CELL, f"Artifacts on {grid.cells:,} cells")


def find_artifacts(
    residuals: Floats,
    grid: Grid,
    threshold: float,
    reach: float = 0.0,
    frame: Frame = PLANAR,
) -> Artifacts:
    """Find the patches above ``threshold`` and those below its negative.

    :param residuals: the data minus the surface
    :param grid: their cells
    :param reach: NaN cells this near to a residual take the nearest one, which joins
        up points that are sparser than the cells
    :param frame: gives true areas in lat/lon
    """
    residuals = grid.checked(residuals)
    if not threshold >= 0:
        raise InputError(f"The threshold must be 0 or more, not {threshold}")
    require_artifact_memory(grid)
    if reach > 0 and not np.isnan(residuals).all():
        away, nearest = ndimage.distance_transform_edt(
            np.isnan(residuals), (grid.cell_height, grid.cell_width), True, True
        )
        residuals = np.where(away <= reach, residuals[tuple(nearest)], np.nan)
    labels, raised = ndimage.label(residuals > threshold)
    sunken = residuals < -threshold
    labels[sunken] = ndimage.label(sunken)[0][sunken] + raised

    row, col = np.nonzero(labels)
    sizes = np.abs(residuals[row, col])
    order = np.argsort(-sizes, kind="stable")
    peak = order[np.sort(np.unique(labels[row, col][order], return_index=True)[1])]
    rank = np.zeros(len(peak) + 1, np.int64)
    rank[labels[row[peak], col[peak]]] = np.arange(len(peak)) + 1
    labels = rank[labels]
    cell_areas = (
        np.prod(frame.stretch(grid.northings()), axis=0)[row] * grid.cell_size**2
    )
    patch = labels[row, col] - 1
    return Artifacts(
        grid,
        threshold,
        labels,
        Points.of(grid.to_xy(row[peak], col[peak]), residuals[row[peak], col[peak]]),
        np.bincount(patch, cell_areas).astype(float),
        np.bincount(patch, cell_areas * sizes).astype(float),
    )


def _borders(labels: Ints) -> Ints:
    """Return the (row, column) corners at both ends of each border between rows."""
    padded = np.pad(labels, 1)
    upper, lower = padded[:-1], padded[1:]
    divides = upper != lower
    changes = (upper[:, 1:] != upper[:, :-1]) | (lower[:, 1:] != lower[:, :-1])
    starts = np.argwhere(changes & divides[:, 1:])
    return np.stack((starts, np.argwhere(changes & divides[:, :-1])), axis=1)
