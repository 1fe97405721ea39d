"""Trying the models on data that are held out, before they are trusted with the rest."""

import math

import numpy as np
from scipy import ndimage

from terrainfit.fusion.gaps.bins import Binned
from terrainfit.fusion.gaps.evidence import COARSENING, Evidence
from terrainfit.fusion.gaps.model import departure
from terrainfit.fusion.gaps.plate import FIRM, Pull, fit_plate
from terrainfit.fusion.layers import aligned, shared, strips
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.geometry.lattices import coarsened
from terrainfit.prior.relief import likelier_sense
from terrainfit.prior.unet import STRIDE
from terrainfit.tiling import lines_within

_SIDE = 200  # cells
_WIDEST_SPAN = 22  # cells: wider gaps are modelled on a coarser level
_FOLDS, _ENOUGH = 5, 150  # the latter in blocks
_HIDDEN_CELLS = 10  # the side of a block among a raster's cells
_STRENGTHS = 1.0, 0.5
_POOR = 0.01  # of the usual weight
_SLIGHT = 0.05  # of the error
_CLEAR = 2.0  # standard errors


def strength_and_sense(evidence: Evidence, lattice: Grid) -> tuple[float, int]:
    """Return how much of the model of gaps to use, and -1 if the heights are depths.

    Made ground and smooth formulas hold less relief between their points than the model
    expects, which held-out blocks of them show.
    """
    grid, side, is_finest = _window(evidence, lattice)
    bins = evidence.bins(grid, is_finest)
    lines = (
        lines_within(evidence.lines, grid.bounds)
        if evidence.lines and is_finest
        else None
    )
    is_free = bins.weight > 0
    is_free[grid.cells_under(evidence.along_lines(grid).xy)] = False
    if is_free.any():  # Poor points are no test, and would hide the harm to the others.
        is_free &= bins.weight >= _POOR * np.median(bins.weight[is_free]).clip(max=FIRM)
    row, col = np.indices(grid.shape) // side
    block, rows = row * grid.cols + col, []
    for fold in range(_FOLDS):
        hidden = is_free & ((row + 2 * col) % _FOLDS == fold)
        kept = bins._replace(weight=np.where(hidden, 0, bins.weight))
        if not hidden.any() or np.count_nonzero(kept.weight) < 3:
            continue
        at = np.nonzero(hidden)
        xy = grid.to_xy(at[0] + bins.down[at], at[1] + bins.right[at])
        plate, *both = (grid.sample(one, xy) for one in _fitted(kept, grid, lines))
        rows.append(np.array([block[at], bins.z[at] - plate, *both]))
        if sum(len(np.unique(one[0])) for one in rows) >= _ENOUGH:
            break
    if not rows:  # Breaklines alone are made ground.
        return float(is_free.any()), 1
    blocks, error, as_heights, as_depths = np.hstack(rows)
    blocks = np.unique(blocks, return_inverse=True)[1]
    sense = likelier_sense(blocks, error, as_heights, as_depths)
    correction = as_heights if sense > 0 else as_depths
    # The model stands as far as it does no clear harm.
    for strength in _STRENGTHS:
        harm = np.bincount(
            blocks, np.abs(error - strength * correction) - np.abs(error)
        )
        if harm.sum() <= max(
            _CLEAR * np.sqrt(harm @ harm), _SLIGHT * np.abs(error).sum()
        ):
            return strength, sense
    return 0.0, sense


def _window(evidence: Evidence, lattice: Grid) -> tuple[Grid, int, bool]:
    """Return cells amid the data, the side of a block, and whether they are the finest."""
    side, factor = _HIDDEN_CELLS, 1
    if evidence.clouds:
        cloud = max(evidence.clouds, key=lambda one: one.store.count)
        xy, span = cloud.sample.xy, cloud.character.span / lattice.cell_size
        factor = COARSENING ** max(
            math.ceil(math.log(span / _WIDEST_SPAN + 1e-9, COARSENING)), 0
        )
        side = max(round(0.7 * span / factor), 2)
    elif evidence.cells:
        xy = np.vstack(
            [_some_known(evidence, one) for one in strips(evidence.cells.grid)]
        )
    else:
        xy = evidence.along_lines(lattice).xy
    if not len(xy):
        xy = np.reshape(evidence.bounds, (2, 2))
    middle = xy[np.abs(xy - np.median(xy, axis=0)).sum(axis=1).argmin()]
    lattice = coarsened(evidence.lattice(lattice), factor)
    around = Bounds(*middle, *middle).grown(_SIDE / 2 * lattice.cell_size)
    return (
        aligned(lattice, shared(around, evidence.bounds.grown(lattice.cell_size))),
        side,
        factor == 1,
    )


def _some_known(evidence: Evidence, strip: Grid) -> Floats:
    assert evidence.cells is not None
    heights = evidence.cells.layer(strip)["heights"][::STRIDE, ::STRIDE]
    is_land = np.abs(np.diff(heights, append=np.nan)) > 0
    return strip.to_xy(*(STRIDE * one for one in np.nonzero(is_land)))


def _fitted(
    bins: Binned, grid: Grid, lines: Lines | None
) -> tuple[Floats, Floats, Floats]:
    """Return the plate, and the model's correction for heights and for depths."""
    plane = bins.plane(grid)
    apart = np.abs(bins.z - plane)[bins.weight > 0].mean() + 1e-9 * np.abs(plane).max()
    plate = fit_plate(bins, grid, Pull(1e-7, plane), 1e-4 * apart or 1.0, lines)[0]
    away = ndimage.distance_transform_edt(bins.weight == 0)
    upright, inverted = (
        departure(plate, bins, away, grid, sense)[0] for sense in (1, -1)
    )
    return plate, upright, inverted
