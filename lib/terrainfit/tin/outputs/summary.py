"""The figures of a fit, as ``-p`` prints them."""

from typing import Any

from terrainfit.ground import GroundModel
from terrainfit.quality.summary import Summary
from terrainfit.tin.fit import TinFit
from terrainfit.tin.heights.method import Pass
from terrainfit.tin.outputs.artifacts import Artifacts


def summarise(
    fit: TinFit | None = None,
    earth: GroundModel | None = None,
    artifacts: Artifacts | None = None,
) -> Summary:
    """Return the settings and figures of whichever steps were run.

    :param fit: from :func:`fit_tin`
    :param earth: the bare earth
    :param artifacts: from :func:`find_artifacts`
    """
    parameters: dict[str, Any] = {}
    counts: dict[str, int] = {}
    statistics: dict[str, Any] = {}
    tables = {}
    if earth is not None:
        parameters |= {
            "max_object": earth.settings.object_width,
            "max_slope": earth.settings.max_slope,
            "threshold": earth.settings.tolerance,
            "zscale": earth.settings.zscale,
        }
        names = "ground", "objects", "low_noise"
        counts |= dict(zip(names, earth.counts.tolist(), strict=True))
        statistics["point_spacing"] = earth.spacing
    if fit is not None:
        parameters |= _fit_parameters(fit)
        counts |= _fit_counts(fit)
        statistics |= _figures(fit.passes[-1])
        statistics |= {"duality_gap": fit.passes[-1].gap, "converged": fit.converged}
        tables["passes"] = [_row(one) for one in fit.passes]
    if artifacts is not None:
        parameters["threshold"] = artifacts.threshold
        counts["artifacts"] = len(artifacts)
    return Summary("r.tin.l1fit", parameters, counts, statistics, tables)


def _fit_parameters(fit: TinFit) -> dict[str, Any]:
    method = fit.method
    return {
        "method": method.name,
        "above": method.above,
        "below": method.below,
        "max_error": fit.layout.max_error,
        "tolerance": None if method.name in ("exact", "none") else fit.tolerance,
        "wscl": method.wscl if method.name in ("irls", "alternate") else None,
    }


def _fit_counts(fit: TinFit) -> dict[str, int]:
    return {
        "points": fit.points,
        "vertices": len(fit.tin.heights),
        "triangles": len(fit.tin.mesh.triangles),
        "fixed_vertices": fit.fixed_vertices,
        "empty_vertices": fit.empty_vertices,
        "outliers": fit.outliers,
        "sharp_points": fit.passes[-1].sharp_points,
        "passes": len(fit.passes) - 1,
    }


def _figures(one: Pass) -> dict[str, float]:
    return {
        "objective": one.objective,
        "mad": one.mad,
        "rms": one.rms,
        "max": one.maximum,
    }


def _row(one: Pass) -> dict[str, Any]:
    return {
        "procedure": one.procedure,
        "pass": one.number,
        **_figures(one),
        "sharp_points": one.sharp_points,
        "residual_tolerance": one.residual_tolerance,
        "duality_gap": one.gap,
    }
