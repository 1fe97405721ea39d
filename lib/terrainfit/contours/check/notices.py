"""Telling the user, in a line for each kind, what was found and what became of it."""

from collections.abc import Sequence

import numpy as np

from terrainfit.contours.check.faults import FATES
from terrainfit.feedback import Feedback
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.frame import Frame

_PLACES_NAMED = 5  # keeps a warning to a few lines
_AS_THEY_ARE = "They are used as they are"
_FATES = {
    FATES["left out"]: "They are left out",
    FATES["mended"]: "They get the height that fits",
    FATES["used"]: "They may be right, and are used as they are",
}
# By kind: the key of its count, what it is, and its fate unless the reason gives one.
_KINDS = {
    "wrong_height": ("wrong_heights", "Contours whose height does not fit", ""),
    "no_height": ("without_height", "Contours without a height", ""),
    "closing": (
        "closings",
        "Open contours that were closed by a chord or along the edge",
        "The closing stretches are left out",
    ),
    "crossing": ("crossings", "Places where contours cross", _AS_THEY_ARE),
    "spot_outside_band": (
        "spots_outside_band",
        "Spot heights outside their band",
        _AS_THEY_ARE,
    ),
    "wrong_level": (
        "wrong_levels",
        "Lake levels far outside their band",
        "They are not used",
    ),
}


def announce(findings: Sequence[Finding], frame: Frame, feedback: Feedback) -> None:
    for kind, (_, what, usual) in _KINDS.items():
        for ending, fate in ({"": usual} if usual else _FATES).items():
            own = [
                one
                for one in findings
                if one.kind == kind and one.reason.endswith(ending)
            ]
            if own:
                feedback.warn(f"{what}: {len(own)} ({_listing(own, frame)}). {fate}")


def counts_of(findings: Sequence[Finding]) -> dict[str, int]:
    counts = {
        key: sum(one.kind == kind for one in findings)
        for kind, (key, *_) in _KINDS.items()
    }
    for fate in ("left out", "mended"):
        key = "contours_" + fate.replace(" ", "_")
        counts[key] = sum(one.reason.endswith(FATES[fate]) for one in findings)
    return counts


def _listing(findings: Sequence[Finding], frame: Frame) -> str:
    findings = list({one[:2]: one for one in reversed(findings)}.values())[::-1]
    named = findings[:_PLACES_NAMED]
    places = frame.to_map(np.array([one[:2] for one in named]))
    items = [
        f"category {one.cat} at {east:.9g},{north:.9g}"
        for one, (east, north) in zip(named, places, strict=True)
    ]
    return "; ".join(items + ["..."] * (len(findings) > len(named)))
