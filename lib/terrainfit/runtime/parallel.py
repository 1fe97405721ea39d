"""Threads for compiled kernels. Work started from one of these threads stays on it."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_CHUNKS_PER_THREAD = 4  # evens out ranges that differ in cost
_requested = 0
_this_thread = threading.local()


def set_threads(count: int) -> None:
    """Use this many threads: 0 is one a core, and -n is all cores but n."""
    global _requested
    _requested = count


def thread_count() -> int:
    """Return how many threads work started here will run on."""
    if hasattr(_this_thread, "share"):
        return _this_thread.share
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return min(_requested, cores) if _requested > 0 else max(cores + _requested, 1)


def keep_on_this_thread() -> None:
    """Mark the calling thread as a worker, so that its work starts no more threads."""
    _limit_this_thread(1)


def _limit_this_thread(share: int) -> None:
    _this_thread.share = share


def _pool(threads: int, share: int = 1) -> ThreadPoolExecutor:
    """Return the calling thread's pool, whose threads may each use ``share``."""
    pools = vars(_this_thread).setdefault("pools", {})
    # Keyed by process, because a forked child inherits a pool without its threads.
    key = threads, share, os.getpid()
    if key not in pools:
        pools[key] = ThreadPoolExecutor(threads, "", _limit_this_thread, (share,))
    return pools[key]


def map_threads(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    at_once: int | None = None,
) -> Generator[Result, None, None]:
    """Yield results in order, drawing items only a little ahead of the threads.

    :param at_once: how many items there is room for. If fewer than the threads,
        they share the threads; if more, the threads work on while the caller is busy
    """
    available = thread_count()
    threads = min(available, at_once or available)
    if threads == 1:
        yield from map(function, items)
        return
    pool = _pool(threads, available // threads)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > max(threads, (at_once or 0) - 1):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def begin(function: Callable[[], Result]) -> Callable[[], Result]:
    """Start work on a spare thread, if any, and return the call that gets its result."""
    if thread_count() == 1:
        return cache(function)
    return _pool(1).submit(function).result


def for_chunks(
    loop: Callable[..., Any], count: int, *arguments: Any, grain: int = 1
) -> None:
    """Call ``loop(start, stop, *arguments)`` on ranges that cover ``range(count)``.

    :param grain: the fewest items that are worth handing to a thread
    """
    threads = thread_count()
    chunks = min(threads * _CHUNKS_PER_THREAD, count // max(grain, 1))
    if threads == 1 or chunks < 2:
        loop(0, count, *arguments)
        return
    pool = _pool(threads)
    edges = [count * chunk // chunks for chunk in range(chunks + 1)]
    futures = [
        pool.submit(loop, edges[chunk], edges[chunk + 1], *arguments)
        for chunk in range(chunks)
    ]
    try:
        for future in futures:
            future.result()
    finally:
        for future in futures:
            future.cancel()


def for_each_thread(
    loop: Callable[..., Any], count: int, *arguments: Any, grain: int
) -> None:
    """Like :func:`for_chunks`, with one range for each thread.

    It suits a loop that reads all the input, whichever range it writes.
    """
    for_chunks(loop, count, *arguments, grain=max(count // thread_count(), grain))
