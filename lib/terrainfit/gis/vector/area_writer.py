"""Writing 2D areas from their borders and a point within each."""

from dataclasses import replace

import numpy as np

from terrainfit.geometry.features import Lines, Points
from terrainfit.gis.outputs import Outputs
from terrainfit.gis.vector.attributes import Columns
from terrainfit.gis.vector.geometry import BOUNDARY, CENTROID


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
