"""Telling the user what was done to the stream lines, and where."""

from collections.abc import Mapping

import numpy as np

from terrainfit.drainage.streams.loops import LoopCuts
from terrainfit.drainage.streams.network import Network
from terrainfit.drainage.streams.segments import Segments
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Bools
from terrainfit.geometry.features import Lines
from terrainfit.geometry.findings import Finding, findings_at
from terrainfit.solvers.graphs import least_of_groups

# The least change of a height that is worth a finding, as a share of the relief.
# For one taken from the terrain it is three times the usual scatter, within limits.
_GIVEN_MOVED, _TERRAIN_MOVED = 0.001, (0.03, 0.25)

_NOTES = {
    "lines_unused": "Stream lines that are empty or repeated, or lie outside the terrain",
    "ends_snapped": "Gaps closed between streams",
    "ends_trimmed": "Stream ends trimmed where they ran past another line",
    "lines_flipped": "Stream lines that flow against their digitised direction",
    "loops_cut": "Loops cut in the streams",
    "lines_climbing": "Stream lines that climbed markedly and were made to descend",
}


def describe(counts: Mapping[str, int], feedback: Feedback) -> None:
    """Note each count that is not zero."""
    for key, text in _NOTES.items():
        if counts.get(key):
            feedback.note(f"{text}: {counts[key]}")


def network_findings(
    network: Network, streams: Lines, segments: Segments, cuts: LoopCuts, on_land: Bools
) -> list[Finding]:
    """Return the flipped lines, the cut loops and the heights that moved far."""
    found = _flips(streams, segments, cuts)
    for pairs, reason in (
        (cuts.forks, "A loop was cut: the stream parts here, and this branch starts"),
        (cuts.gaps, "A loop, or a link between basins, was cut at this divide"),
    ):
        edge = segments.edge_between(pairs[(pairs < len(on_land)).all(axis=1)])
        edge = edge[~segments.is_link[edge] & on_land[segments.edges[edge]].any(axis=1)]
        places = segments.xy[segments.edges[edge]].mean(axis=1)
        found += findings_at(places, streams.cats[segments.line[edge]], "loop", reason)
    return found + _climbs(network)


def _flips(streams: Lines, segments: Segments, cuts: LoopCuts) -> list[Finding]:
    start, end = segments.edges.T
    lengths = segments.lengths() * ~segments.is_link
    against = cuts.downstream[end] == start
    along = cuts.downstream[start] == end
    balance = np.bincount(segments.line, lengths * against - lengths * along)
    edge = np.flatnonzero(against & (balance[segments.line] > 0))
    middle = segments.xy[segments.edges[edge]].mean(axis=1)
    line = segments.line[edge]
    centre = [
        np.bincount(line, axis)[line] / np.bincount(line)[line] for axis in middle.T
    ]
    chosen = least_of_groups(line, np.hypot(*(middle.T - centre)))
    reason = "The line was flipped: its water runs against the digitised direction"
    return findings_at(middle[chosen], streams.cats[line[chosen]], "flipped", reason)


def _climbs(network: Network) -> list[Finding]:
    change, cats = network.z - network.raw_z, network.vertices().cats
    relief = np.ptp(network.raw_z) or np.inf
    scatter = np.median(np.abs(change)) / 0.675
    unusual = np.clip(3 * scatter, *np.multiply(_TERRAIN_MOVED, relief))
    least = np.where(network.is_given, _GIVEN_MOVED * relief, unusual)
    far = np.flatnonzero(np.abs(change) > least)
    worst = far[least_of_groups(cats[far], -np.abs(change[far]))]
    found = []
    for sign, verb in ((-1, "lowered"), (1, "raised")):
        vertex = worst[sign * change[worst] > 0]
        reason = (
            f"The stream climbs: its height was {verb} by {{size}} to make it descend"
        )
        sizes = np.abs(change[vertex])
        found += findings_at(network.xy[vertex], cats[vertex], "climbs", reason, sizes)
    return found
