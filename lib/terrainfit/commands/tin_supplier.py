"""What the classes that came with lidar files tell r.tin.l1fit -r."""

import numpy as np

from terrainfit import gis, ground
from terrainfit.formats.las_cloud import LasCloud
from terrainfit.geometry.arrays import Bools, Ints
from terrainfit.geometry.features import Points
from terrainfit.translation import _

_GROUND, _TREES, _BUILDINGS = 2, 5, 6
_FEWEST = 100  # points, for a share to mean anything
# Suppliers differ in how thick their ground is, so only gross shares count.
_MOST_LOST, _MOST_WRONG = 0.4, 0.15


def count_ground(
    settings: ground.GroundFilter, cloud: LasCloud, points: Points, is_last: Bools
) -> int:
    """Count the supplier's ground among some points or, without any, the filter's."""
    assert cloud.supplied is not None
    if (count := np.sum(cloud.supplied[points.cats - 1] == _GROUND)) < _FEWEST:
        found = ground.classify_ground(points, settings, is_last=is_last)
        count = np.sum(found == ground.GROUND)
    return int(count)


def warn_of_disagreement(cloud: LasCloud, classes: Ints) -> None:
    """Warn if the filter's ground is grossly unlike the supplier's."""
    assert cloud.supplied is not None
    supplied = cloud.supplied[: len(classes)]
    theirs = classes[(supplied == _GROUND) & (classes != ground.OUTSIDE)]
    ours = supplied[classes == ground.GROUND]
    if len(theirs) < _FEWEST:
        return
    lost = np.mean(theirs != ground.GROUND)
    wrong = np.sum((ours == _TREES) | (ours == _BUILDINGS)) / max(len(ours), 1)
    if lost > _MOST_LOST or wrong > _MOST_WRONG:
        gis.FEEDBACK.warn(
            _(
                "The ground found disagrees with the supplier's classes: it leaves out "
                "{lost:.0%} of their ground, and {wrong:.0%} of it are their trees and "
                "buildings. Look at the result. For the supplier's ground, use "
                "class_filter=2 without -r"
            ).format(lost=lost, wrong=wrong)
        )
