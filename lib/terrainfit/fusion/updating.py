"""A survey on a raster: it replaces the ground that it shows, or else corrects it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from terrainfit.clouds.store import PointStore
from terrainfit.fusion.gaps.evidence import Cloud, Evidence
from terrainfit.fusion.gaps.pyramid import surface_blocks
from terrainfit.fusion.gaps.tile import Treatment
from terrainfit.fusion.layers import Layer, sampled, strips
from terrainfit.fusion.noise import Character, character_of
from terrainfit.fusion.rasters.merging import Mismatch, adjusted, laid_over
from terrainfit.geometry.arrays import Bools
from terrainfit.geometry.features import Points
from terrainfit.geometry.filters import blurred, resampled
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.hulls import HullCover
from terrainfit.geometry.survey import spans_area
from terrainfit.mesh import triangulate
from terrainfit.tiling import Block
from terrainfit.tiling.layer_store import LayerStore

_HELPS = 0.05  # of the logarithm of the error, that the raster's detail must save
_CHANGED = 0.7  # of the raster's detail, as when rough ground is graded
_CLOSED = 2  # blocks of half a span: gaps twice as wide still belong to a survey
_EDGE = 0.12  # of the blurred blocks, which keeps even a lone point inside
_RIM = 0.15  # of the points
_SAME_GROUND = 0.5  # of the points' relief, which the raster must explain


def survey_mismatch(sample: Points, layer: Layer, grid: Grid) -> tuple[Mismatch, bool]:
    """Return how a layer lies against some points, and whether it shows the same ground."""
    steps = np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)]) * grid.cell_size
    around = sampled(layer, grid, (sample.xy[:, None] + steps).reshape(-1, 2))
    on_layer = ~np.isnan(around[::5])
    around, sample = around.reshape(-1, 5)[on_layer], sample.select(on_layer)
    slopes = (around[:, 1:3] - around[:, 3:]) / (2 * grid.cell_size)
    is_rim = np.zeros(len(sample), bool)
    if spans_area(sample.xy):
        inward = np.hypot(*(HullCover(sample.xy).nearest(sample.xy) - sample.xy).T)
        is_rim = inward <= np.quantile(inward, _RIM)
    found = Mismatch.of(around[:, 0] - sample.z, slopes, np.zeros(len(sample)), is_rim)
    if len(sample) and found.scatter < _SAME_GROUND * sample.z.std():
        return found, True
    return found._replace(east=np.nan, north=np.nan), False


def updated(
    layer: Layer,
    grid: Grid,
    survey: Evidence,
    treatment: Callable[[], Treatment],
    reach: float,
) -> Layer:
    """Return a layer that meets the survey. Its voids stay as they are.

    :param reach: the least distance over which a change dies away
    """
    changes = [_less(layer, grid, cloud) for cloud in survey.clouds]
    lines = survey.along_lines(grid)
    lines = _residuals(layer, grid, lines)
    if not (lines or any(changes)):
        return layer
    replacing, correcting = [], []
    for cloud, change in zip(survey.clouds, changes, strict=True):
        if change is None:
            continue
        is_dense = 0 < change.character.span < reach / 2
        if is_dense or (
            _is_new_ground(change, layer, grid) and _shows_more(cloud, change)
        ):
            replacing.append(cloud)
        else:
            correcting.append(change)
    if lines:
        correcting.append(Cloud(PointStore([lines]), lines, Character()))
    if correcting:
        span = max(one.character.span for one in correcting)
        evidence = Evidence(correcting, resources=survey.resources)
        layer = adjusted(layer, evidence, grid, Treatment(reach=max(reach, 1.5 * span)))
    if not replacing:
        return layer

    def surveyed(part: Grid) -> Bools:
        return np.any([_footprint(cloud, part) for cloud in replacing], axis=0)

    store = LayerStore(
        surface_blocks(survey, grid, treatment(), surveyed), grid, survey.resources
    )

    def own(part: Grid) -> Block:
        inside = surveyed(part)
        return {
            name: np.where(inside, one, np.nan)
            for name, one in store.read(part).items()
        }

    kept = LayerStore(map(own, strips(grid)), grid, survey.resources)
    return laid_over(kept.read, layer, grid, reach, survey.resources)


def _residuals(layer: Layer, grid: Grid, points: Points) -> Points:
    z = points.z - sampled(layer, grid, points.xy)
    return replace(points, z=z).select(~np.isnan(z))


def _less(layer: Layer, grid: Grid, cloud: Cloud) -> Cloud | None:
    """Return the points on a layer with their heights above it, or None if there are none."""
    less = partial(_residuals, layer, grid)
    store = PointStore(
        map(less, cloud.store.points(grid.bounds)), cloud.store.resources
    )
    if not store.count:
        return None
    return Cloud.of(store, cloud.errors, cloud.given)


def _is_new_ground(change: Cloud, layer: Layer, grid: Grid) -> bool:
    """Tell whether points differ from a layer by more than the detail between them."""
    if not change.character.span:
        return False
    xy = change.sample.xy
    corners = xy[triangulate(xy).triangles]
    start, end = corners.reshape(-1, 2), np.roll(corners, 1, 1).reshape(-1, 2)
    is_gap = np.hypot(*(end - start).T) <= _CLOSED * change.character.span
    places = np.stack((start, (start + end) / 2, end), axis=1)[is_gap]
    heights = sampled(layer, grid, places.reshape(-1, 2)).reshape(-1, 3)
    detail = np.nan_to_num(heights @ (-0.5, 1, -0.5))
    return bool(np.mean(change.sample.z**2) > _CHANGED**2 * np.mean(detail**2))


def _shows_more(cloud: Cloud, change: Cloud) -> bool:
    """Tell whether the points predict each other as well without the raster's detail."""
    on_layer = np.isin(cloud.sample.xy @ (1, 1j), change.sample.xy @ (1, 1j))
    alone = cloud.character
    if 0.5 * len(change.sample) < on_layer.sum() < len(on_layer):
        alone = character_of(cloud.sample.select(on_layer), 0.0)
    return alone.surprise < change.character.surprise + _HELPS


def _footprint(cloud: Cloud, grid: Grid) -> Bools:
    """Tell which cells lie among a cloud's points, and not in its wide gaps."""
    side = max(cloud.character.span / 2, grid.cell_size)
    blocks = Grid.covering(grid.bounds.grown((2 * _CLOSED + 4) * side), side)
    is_held = np.zeros(blocks.shape, bool)
    for part in cloud.store.points(blocks.bounds):
        is_held[blocks.cells_under(part.xy)] = True
    closed = ndimage.grey_closing(is_held, 2 * _CLOSED + 1)
    return resampled(blurred(closed, 0.7), blocks, grid) > _EDGE
