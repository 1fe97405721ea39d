"""Terrain whose water runs down the mapped streams (Malva and Šalkauskas 2000)."""

from terrainfit.drainage.basins.water import Water
from terrainfit.drainage.breaches import Breaches, find_breaches
from terrainfit.drainage.cells.draining import Drained, drain
from terrainfit.drainage.cells.ground import Allowance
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
from terrainfit.drainage.streams.network import Network
from terrainfit.drainage.streams.noding import crossing_heights, points_on
from terrainfit.drainage.summary import summarise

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
