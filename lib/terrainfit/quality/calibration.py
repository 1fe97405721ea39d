"""Fitting a predicted uncertainty to the errors found at check points."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.grid import Grid
from terrainfit.quality.checkpoints import CheckPoints
from terrainfit.tiling import Block, Resources
from terrainfit.tiling.layer_store import LayerStore

Write = Callable[[Block], None]
"""Takes the next rows of some layers. Each layer's rows come north first."""

FEWEST_TO_RESCALE = 20  # check points: their RMSE is then good to about a sixth

_REPRESENTATIVE = 0.5  # of the usual error: points with less do not speak for the sheet


def rescaling(errors: Floats, sigma: Floats, usual: float) -> float:
    """Return the factor that makes standard errors fit those found at check points.

    It is 1 with too few, and else gives the points their RMSE. But points that all lie
    where little error was expected, such as on summits, cannot inflate the whole sheet.

    :param usual: the mean standard error on the sheet
    """
    used = ~np.isnan(errors) & (sigma > 0)
    if used.sum() < FEWEST_TO_RESCALE:
        return 1.0
    found, expected = (float(np.mean(one[used] ** 2)) for one in (errors, sigma))
    added = max(found - expected, 0) / (_REPRESENTATIVE * usual) ** 2
    return float(np.sqrt(min(found / expected, 1 + added)))


def write_calibrated(
    blocks: Iterable[Block],
    grid: Grid,
    checks: CheckPoints | None,
    write: Write,
    resources: Resources,
    feedback: Feedback,
) -> dict[str, float]:
    """Write blocks that have an "uncertainty", and return its statistics.

    With check points it is written last, since its scale is known only then. A layer
    "sigma" may hold the uncertainty without its growth beyond the data.
    """
    sums = np.zeros(3)  # cells, usual errors, variances

    def add(block: Block) -> None:
        errors = block["uncertainty"]
        known = errors > 0
        usual = block.get("sigma", errors)
        sums[:] += known.sum(), usual.sum(where=known), np.sum(errors**2, where=known)

    def held_back(watched: Iterable[Block]) -> Iterator[Block]:
        for block in watched:
            add(block)
            write({key: block[key] for key in block.keys() - {"uncertainty"}})
            yield {"uncertainty": block["uncertainty"]}

    if checks is None:
        for block in blocks:
            add(block)
            write(block)
        return {"expected_rmse": (sums[2] / sums[0]) ** 0.5 if sums[0] else np.nan}
    watched = checks.watch(blocks, grid, ("heights", "uncertainty"))
    store = LayerStore(held_back(watched), grid, resources)
    usual, variance = sums[1:] / (sums[0] or np.nan)
    statistics = _rescale(checks, usual, feedback)
    factor = statistics.get("uncertainty_scale", 1.0)
    for block in store.blocks():
        write({"uncertainty": factor * block["uncertainty"]})
    return {"expected_rmse": factor * variance**0.5, **statistics}


def _rescale(checks: CheckPoints, usual: float, feedback: Feedback) -> dict[str, float]:
    sound, sigma = checks.is_used & ~checks.is_blunder, checks.found["uncertainty"]
    if sound.sum() < FEWEST_TO_RESCALE:
        feedback.note(
            f"The uncertainty is not rescaled: that needs {FEWEST_TO_RESCALE} check points"
        )
        return {}
    factor = rescaling(checks.errors[sound], sigma[sound], usual)
    sigma *= factor
    feedback.note(
        f"The uncertainty is rescaled by {factor:.3g} to fit the check points. "
        f"Within 1.96 times it lie {checks.coverage():.0%} of them"
    )
    return {"uncertainty_scale": factor}
