"""What a run says about itself."""

from collections import Counter

from terrainfit.quality.summary import Summary
from terrainfit.topo.parameters.analysis import Analysis
from terrainfit.topo.points.segmented import SegmentedSpline


def summarise(analysis: Analysis) -> Summary:
    """Return the figures of a finished analysis."""
    spline, settings = analysis.spline, analysis.spline.settings
    parameters = {**vars(settings), "min_slope": analysis.conventions.min_slope}
    parameters["tolerance"] = analysis.conventions.tolerance
    counts = {"cells": analysis.grid.cells}
    if isinstance(spline, SegmentedSpline):
        parameters["dmin"] = spline.dmin
        segments = spline.segments.reaching(analysis.grid.bounds)
        counts["points"], counts["merged_points"] = spline.count, spline.merged
        counts["segments"] = len(segments.centres)
    if analysis.singular_points is not None:
        kinds = Counter(analysis.singular_points.kind.tolist())
        counts |= {f"{kind}s": kinds[kind] for kind in ("peak", "pit", "saddle")}
    statistics = {
        "rms_deviation": analysis.rms_deviation,
        "max_deviation": analysis.max_deviation,
        "cross_validation_error": spline.cross_validation_error(),
    }
    return Summary("r.topo.params", parameters, counts, statistics)
