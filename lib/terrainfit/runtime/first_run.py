"""Compiling a first run's kernels on all cores, before the run gets to them.

A job calls its kernels one after another, which would keep one core busy. But a list says
which ones each sample job calls. When a run misses one, it will most likely need all
those that every sample job with that one has, so these are compiled at once.
"""

import json
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from terrainfit.feedback import Feedback
from terrainfit.runtime.memory import machine_memory
from terrainfit.runtime.parallel import thread_count
from terrainfit.runtime.signatures import Signature, examples_of, named
from terrainfit.runtime.stored_kernel import StoredKernel

LOG_VARIABLE = "TERRAINFIT_KERNEL_LOG"
"""Names a file that gets a line for each kernel called. Nothing is compiled ahead then."""

_BYTES_PER_COMPILER = 1e9  # numba's, with room to spare
_MOST_COMPILERS = 8  # Each takes seconds to start, and a job has some tens of kernels.


def compilers() -> int:
    """Return how many processes may compile at once."""
    room = machine_memory() / _BYTES_PER_COMPILER
    return int(max(min(thread_count(), room, _MOST_COMPILERS), 1))


def compile_ahead(listing: Path, feedback: Feedback) -> None:
    """From now on, answer a missing kernel by compiling it and its companions.

    :param listing: a line for each kernel: the sample jobs that call it, a tab, and
        its line in the log
    """
    if log := os.environ.get(LOG_VARIABLE):

        def record(kernel: StoredKernel, signature: Signature) -> None:
            with open(log, "a") as stream:
                print(_line_of(kernel, signature), file=stream)

        StoredKernel.on_first_call.append(record)
    else:
        StoredKernel.on_missing.append(_Foresight(listing, feedback).provide)


def companions(wanted: str, listing: str) -> list[str]:
    """Return a kernel's line, and those of the kernels that always go with it."""
    rows = (row.split("\t") for row in listing.splitlines())
    jobs = {line: set(numbers.split()) for numbers, line in rows}
    if wanted not in jobs:
        return [wanted]
    return [line for line in jobs if jobs[line] >= jobs[wanted]]


def _line_of(kernel: StoredKernel, signature: Signature) -> str:
    return json.dumps([kernel.name, signature], separators=(",", ":"))


def _kernel_of(line: str) -> tuple[Any, Signature]:
    def frozen(kind: Any) -> Any:
        return kind if isinstance(kind, str) else tuple(map(frozen, kind))

    name, signature = json.loads(line)
    return named(name), frozen(signature)


class _Foresight:
    def __init__(self, listing: Path, feedback: Feedback) -> None:
        self._listing, self._feedback = listing, feedback
        self._count, self._lock = compilers(), threading.Lock()
        self._workers: list[subprocess.Popen[str]] = []

    def provide(self, kernel: StoredKernel, signature: Signature) -> None:
        """Whatever goes wrong here, the kernel then compiles itself as usual."""
        with self._lock, suppress(OSError):
            if kernel.is_stored(signature) or not kernel.can_be_stored(signature):
                return
            lines = companions(_line_of(kernel, signature), self._listing.read_text())
            waiting = deque(filter(_is_missing, lines))
            if len(waiting) > 1 or (waiting and self._workers):
                self._compile(waiting)

    def _compile(self, waiting: deque[str]) -> None:
        total, ended = len(waiting), threading.Semaphore(0)
        while len(self._workers) < min(self._count, total):
            self._workers.append(_start_worker())
        if total > 1:
            self._feedback.note(
                f"Compiling numeric code for its first use: {total} parts, "
                f"{min(self._count, total)} at a time..."
            )

        def feed(worker: subprocess.Popen[str], take: Callable[[], str]) -> None:
            assert worker.stdin and worker.stdout
            with suppress(IndexError):
                while line := take():
                    with suppress(OSError):
                        print(line, file=worker.stdin, flush=True)
                        worker.stdout.readline()
                    ended.release()

        # Neighbours in the list share their inner kernels, so workers start far apart.
        pool, ends = ThreadPoolExecutor(self._count), (waiting.popleft, waiting.pop)
        for number, worker in enumerate(self._workers):
            pool.submit(feed, worker, ends[number % 2])
        try:
            for done in range(1, total + 1):
                ended.acquire()
                if total > 1:
                    self._feedback.progress(done, total)
        finally:
            waiting.clear()
            pool.shutdown(wait=False)


def _is_missing(line: str) -> bool:
    try:
        kernel, signature = _kernel_of(line)
    except (ImportError, AttributeError):  # The list is older than the code.
        return False
    return isinstance(kernel, StoredKernel) and not kernel.is_stored(signature)


def _start_worker() -> subprocess.Popen[str]:
    """It ends when its input does, and so with the process that started it."""
    return subprocess.Popen(
        [sys.executable, "-c", f"import {__name__} as worker; worker.serve()"],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        cwd=Path(__file__).parents[2],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )


def serve() -> None:
    """Compile the kernel on each line of the input, and answer with a line."""
    for line in sys.stdin:
        with suppress(Exception):
            kernel, signature = _kernel_of(line)
            kernel.compile(examples_of(signature))
        print(flush=True)
    os._exit(0)
