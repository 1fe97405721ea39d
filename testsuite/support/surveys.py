"""A site drawing and a lake survey, from formulas that also give the right answers."""

import numpy as np
import shapely

from support.cad import write_drawing
from terrainfit.geometry import Grid

SITE = Grid(0, 100, 0.5, 0.5, 200, 240)
PAD_LEVEL, _PAD_CENTRE, _PAD_TOP, _PAD_TOE = 104.7, (60, 50), 10, 13
_LABEL_ROWS = 20, 80


def _ground(xy):
    return 100 + 0.05 * xy[:, 0] + np.sin(xy[:, 1] / 20)


def site_heights(xy):
    """A wavy slope with a level pad, whose banks run straight down to the ground."""
    offset = np.asarray(xy, float) - _PAD_CENTRE
    reach = np.abs(offset).max(axis=1)
    toe = _ground(_PAD_CENTRE + offset * (_PAD_TOE / np.maximum(reach, 1))[:, None])
    share = np.clip((reach - _PAD_TOP) / (_PAD_TOE - _PAD_TOP), 0, 1)
    return np.where(share < 1, PAD_LEVEL + share * (toe - PAD_LEVEL), _ground(xy))


def _pad_edge(reach):
    ring = shapely.Point(_PAD_CENTRE).buffer(reach, cap_style="square").exterior
    xy = shapely.get_coordinates(ring.segmentize(2))
    return np.column_stack((xy, site_heights(xy)))


def write_site(path, heights_as_text):
    """Write 0.5 m contours with gaps for their labels, spots, breaklines and a boundary."""
    layers = {"C-MAJOR": [], "C-MINOR": []}
    texts = {"C-LABEL": [], "SPOT-TXT": []}
    frame, y = shapely.box(*SITE.bounds), np.arange(101.0)
    pad = shapely.Polygon(_pad_edge(_PAD_TOE)[:, :2])
    for level in np.arange(99.5, 107, 0.5):
        xy = np.column_stack(((level - 100 - np.sin(y / 20)) / 0.05, y))
        labels = [xy[row] for row in _LABEL_ROWS if 3 < xy[row, 0] < 117]
        if not labels:
            continue
        texts["C-LABEL"] += [(*one, f"{level:.1f}") for one in labels]
        gaps = shapely.union_all(
            [pad, *(shapely.Point(one).buffer(2) for one in labels)]
        )
        for part in shapely.get_parts((shapely.LineString(xy) & frame) - gaps):
            z = 0 if heights_as_text else level
            path_xyz = shapely.get_coordinates(
                shapely.force_3d(part, z), include_z=True
            )
            layers["C-MINOR" if level % 2.5 else "C-MAJOR"].append(path_xyz)
    spots = np.array([(x, y) for x in (13, 33, 93, 113) for y in (5, 50, 95)], float)
    levels = site_heights(spots).round(2)
    texts["SPOT-TXT"] = [
        (x + 0.4, y + 0.4, f"{z:.2f}") for (x, y), z in zip(spots, levels, strict=True)
    ]
    layers["SPOT"] = np.column_stack((spots, levels * (not heights_as_text)))[:, None]
    layers["BRK-TOP"], layers["BRK-TOE"] = [_pad_edge(_PAD_TOP)], [_pad_edge(_PAD_TOE)]
    layers["BOUNDARY"] = [shapely.get_coordinates(frame.buffer(-2))]
    write_drawing(path, layers, texts)


LAKE = Grid(-1000, 600, 4, 4, 300, 500)
LAKE_LEVEL, _LAKE_DEPTH, _LAKE_AXES = 412.3, 29.0, np.array([900, 500])
LAKE_VOLUME = np.pi * _LAKE_AXES.prod() * _LAKE_DEPTH / 2


def lake_ring(depth):
    """Return a depth contour of an elliptic paraboloid; at 0, its shore."""
    angle = np.linspace(0, 2 * np.pi, 201)
    circle = np.column_stack((np.cos(angle), np.sin(angle))).round(12)
    return circle * _LAKE_AXES * np.sqrt(1 - depth / _LAKE_DEPTH)


def lake_soundings():
    """Return x, y and the bed's height, every 20 m on tracks 200 m apart."""
    xy = np.mgrid[-800:801:200, -480:481:20].reshape(2, -1).T
    depth = _LAKE_DEPTH * (1 - ((xy / _LAKE_AXES) ** 2).sum(axis=1))
    return np.column_stack((xy, LAKE_LEVEL - depth))[depth > 1]
