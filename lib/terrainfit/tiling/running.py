"""Running a function on each tile of a plan."""

from collections.abc import Callable, Collection, Iterator
from typing import Any, TypeVar

from terrainfit.feedback import SILENT, Feedback
from terrainfit.runtime.parallel import map_threads
from terrainfit.tiling.cluster import map_cluster
from terrainfit.tiling.plan import Plan, Tile
from terrainfit.tiling.stitching import Block, stitch

Result = TypeVar("Result")
Arguments = Callable[[Tile], tuple[Any, ...]]


def run_tiles(
    plan: Plan,
    work: Callable[..., Result],
    arguments_of: Arguments,
    feedback: Feedback = SILENT,
) -> Iterator[Result]:
    """Yield ``work(*arguments_of(tile))`` for each tile, in the plan's order.

    ``arguments_of`` runs on the calling thread, just before its tile is due, so it
    may read maps. ``work``, its arguments and its result must be picklable.

    :param plan: from :func:`plan_tiles`
    """
    announce(plan, feedback)
    jobs = map(arguments_of, plan.tiles)
    if plan.resources.scheduler:
        results = map_cluster(plan.resources.scheduler, work, jobs)
    else:
        results = map_threads(lambda job: work(*job), jobs, at_once=plan.at_once)
    try:
        for done in range(1, len(plan) + 1):
            yield next(results)
            if len(plan) > 1:
                feedback.progress(done, len(plan))
    finally:
        results.close()


def run_blocks(
    plan: Plan,
    work: Callable[..., Block],
    arguments_of: Arguments,
    feedback: Feedback = SILENT,
    *,
    cropped: Collection[str] = (),
) -> Iterator[Block]:
    """Yield blocks of whole rows, north first: :func:`run_tiles`, then :func:`stitch`.

    :param plan, work, arguments_of: as for :func:`run_tiles`
    :param cropped: as for :func:`stitch`
    """
    return stitch(plan, run_tiles(plan, work, arguments_of, feedback), cropped=cropped)


def announce(plan: Plan, feedback: Feedback) -> None:
    """Tell the user if there are tiles, or if even those outgrow the memory."""
    memory = plan.resources.memory
    if plan.least_memory is not None:
        feedback.warn(
            f"This job cannot be cut small enough for {memory:g} MB of memory. "
            f"It will use about {plan.least_memory} MB"
        )
    elif len(plan) > plan.at_once:
        feedback.note(f"Working in {len(plan):,} tiles to stay within {memory:g} MB")
