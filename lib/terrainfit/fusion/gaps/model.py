"""The model of gaps: how real terrain departs from a thin plate through its samples."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from terrainfit.fusion.gaps.bins import Binned
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.filters import blurred, smoothstep
from terrainfit.geometry.grid import Grid
from terrainfit.prior.relief import predict, relief_channels

WEIGHTS = Path(__file__).with_name("weights.npz")
_REMOTE, _BLUR = (7, 16), 4.0  # cells
_SOFTEST = 0.01  # spring that it knows: the misfit of poorer points must not mislead it
_FARTHEST = 60  # cells: no gap that it was trained on is wider


def gap_channels(
    plate: Floats, bins: Binned, distance: Floats, grid: Grid
) -> tuple[list[Floats], Floats]:
    """Return the network's inputs, and the unit of its outputs.

    :param distance: from each cell to the nearest bin with data, in cells
    """
    channels, roughness = relief_channels(plate)
    weight = bins.weight.astype(np.float32).clip(_SOFTEST, 1000)
    firmness = (distance == 0) * (np.log10(weight) + 3) / 6
    misfit = np.zeros_like(roughness)
    at, xy = bins.springs(grid)
    misfit[at] = np.arcsinh((bins.z[at] - grid.sample(plate, xy)) / roughness[at])
    misfit[at] *= np.minimum(bins.weight[at] / _SOFTEST, 1)
    distance = np.minimum(distance, _FARTHEST, dtype=np.float32)
    channels += [firmness, misfit, np.log1p(distance) / 2]
    return channels, 6 * roughness * (blurred(distance, 1.5) + 0.5) ** 0.8


def departure(
    plate: Floats, bins: Binned, distance: Floats, grid: Grid, sense: int = 1
) -> tuple[Floats, Floats]:
    """Return the likely terrain less the plate, and its standard error.

    :param sense: -1 if the heights are depths, whose valleys are ridges
    """
    if sense < 0:
        plate, bins = -plate, bins._replace(z=-bins.z)
    channels, unit = gap_channels(plate, bins, distance, grid)
    correction, sigma = predict(WEIGHTS, channels, 2, 2)
    correction *= sense * unit
    # The network works on pairs of cells, which must leave no stripes.
    is_rim = ndimage.maximum_filter(bins.weight == np.inf, 3)
    correction = np.where(is_rim, correction, blurred(correction, 0.9))
    if distance.max() > _REMOTE[0]:  # There it can know a level, but no detail.
        correction += smoothstep(distance, *_REMOTE) * (
            blurred(correction, _BLUR) - correction
        )
    return correction, unit * sigma
