"""Compiling the modules' numeric code, by running their sample jobs on a small hill."""

import sys
import time
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import count
from pathlib import Path
from typing import NamedTuple

from terrainfit.installing.contents import current_script, sample_jobs
from terrainfit.installing.sample_maps import REGIONS, make_sample_maps
from terrainfit.installing.session import ScratchSession
from terrainfit.runtime.memory import machine_memory
from terrainfit.runtime.parallel import thread_count

_BYTES_PER_COMPILER = 1e9  # numba's, with room to spare


class _Job(NamedTuple):
    module: str
    arguments: str
    script: Path


def compile_modules(session: ScratchSession, modules: list[str]) -> None:
    """Run every job, one a core, and print a line as each ends."""
    # Scripts are found here, since sysconfig fails when two threads first enter it.
    jobs = [
        _Job(name, arguments, current_script(name))
        for name in modules
        for arguments in sample_jobs(name)
    ]
    waiting, total, start, numbers = jobs.copy(), len(jobs), time.monotonic(), count()
    cores = max(min(thread_count(), int(machine_memory() / _BYTES_PER_COMPILER)), 1)
    print(f"Compiling numeric code, {cores} at a time. This takes minutes.", flush=True)
    make_sample_maps(session)
    running: dict[Future[None], _Job] = {}
    ended: list[str] = []
    with ThreadPoolExecutor(cores) as pool:
        while waiting or running:
            busy = Counter(job.module for job in running.values())
            job = _next_job(waiting, busy, ended) if len(running) < cores else None
            if job:
                waiting.remove(job)
                running[pool.submit(_run, session, job, next(numbers))] = job
                continue
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                future.result()
                ended.append(running.pop(future).module)
                seconds = time.monotonic() - start
                print(
                    f"[{len(ended)}/{total}] {ended[-1]}, {seconds:.0f} s", flush=True
                )


def _next_job(waiting: list[_Job], busy: Counter[str], ended: list[str]) -> _Job | None:
    """Keep the cores on different modules, so that two do not compile the same kernel.

    A core that is left over helps a module whose first job, which holds the kernels
    that its jobs share, has ended.
    """
    ready = [job for job in waiting if not busy[job.module] or job.module in ended]
    return min(ready, key=lambda job: busy[job.module], default=None)


def _run(session: ScratchSession, job: _Job, number: int) -> None:
    arguments = job.arguments.replace("{}", f"sample{number}").split()
    region = {"WIND_OVERRIDE": REGIONS[job.module]} if job.module in REGIONS else {}
    session.run([sys.executable, job.script, *arguments, "--overwrite"], **region)
