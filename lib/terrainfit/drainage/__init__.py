"""Terrain whose water runs down the mapped streams (Malva and Šalkauskas 2000)."""

from terrainfit.drainage.basins.cutout import Cutout as Cutout
from terrainfit.drainage.basins.lakes import pools_on as pools_on
from terrainfit.drainage.basins.terrain import Terrain as Terrain
from terrainfit.drainage.basins.terrain import plan_for as plan_for
from terrainfit.drainage.basins.water import Water
from terrainfit.drainage.breaches import Breaches, find_breaches
from terrainfit.drainage.cells.allowance import Allowance
from terrainfit.drainage.cells.channels import Channels as Channels
from terrainfit.drainage.cells.draining import Drained, drain
from terrainfit.drainage.cells.draining import drain_terrain as drain_terrain
from terrainfit.drainage.cells.measures import (
    following_share,
    pool_depths,
    pooled_share,
    stream_cells,
)
from terrainfit.drainage.from_dem import enforce_on_dem
from terrainfit.drainage.from_points import enforce_from_points, fit_eroded_surface
from terrainfit.drainage.paper.profiles import ProfileRule
from terrainfit.drainage.paper.shapes import Adjustment, ValleyShape
from terrainfit.drainage.results import DrainageSettings, Enforced, require_room
from terrainfit.drainage.streams.builder import build_network
from terrainfit.drainage.streams.builder import network_from as network_from
from terrainfit.drainage.streams.builder import tidied as tidied
from terrainfit.drainage.streams.network import Network
from terrainfit.drainage.streams.noding import crossing_heights, points_on
from terrainfit.drainage.summary import measure_change as measure_change
from terrainfit.drainage.summary import measure_drainage as measure_drainage
from terrainfit.drainage.summary import summarise

# Names imported as themselves are for the contours' use, and not in the reference.
__all__ = [
    "Adjustment",
    "Allowance",
    "Breaches",
    "DrainageSettings",
    "Drained",
    "Enforced",
    "Network",
    "ProfileRule",
    "ValleyShape",
    "Water",
    "build_network",
    "crossing_heights",
    "drain",
    "enforce_from_points",
    "enforce_on_dem",
    "find_breaches",
    "fit_eroded_surface",
    "following_share",
    "points_on",
    "pool_depths",
    "pooled_share",
    "require_room",
    "stream_cells",
    "summarise",
]
