"""Sending jobs to a running Dask cluster. Dask is imported only when one is named."""

import asyncio
import logging
import pickle
import pkgutil
import re
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from terrainfit import __version__
from terrainfit.errors import ClusterError, InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.runtime.parallel import keep_on_this_thread
from terrainfit.runtime.startup import require_packages

_ADDRESS = re.compile(r"([a-z]+://)?[^\s/]+:\d{1,5}")
_CONNECT_SECONDS = 3  # a wrong address should fail quickly
_BUSY_SECONDS = 10  # a scheduler that answered gets longer
_FIRST_WORKER_SECONDS = 20  # lets workers that are just starting register
_QUEUE_SECONDS = 3600  # a managed cluster's workers may wait in a batch queue
_LOST_WORKERS_SECONDS = 60  # time for a worker to be restarted
_TRANSFER_SECONDS = 600  # a large tile over a slow link
_JOBS_PER_THREAD = 2
_IMPORTING = (
    threading.Lock()
)  # Unpickling imports, and a worker's threads start together.
_TIMEOUTS = (TimeoutError, asyncio.TimeoutError)  # One class from Python 3.11 on.


def check_cluster(address: str, feedback: Feedback = SILENT) -> None:
    """Raise unless a scheduler answers there, and gets workers that can run our jobs."""
    with _connected(address, feedback):
        pass


def map_cluster(
    address: str, work: Callable[..., Any], jobs: Iterable[tuple[Any, ...]]
) -> Generator[Any, None, None]:
    """Yield ``work(*job)`` in order, with two jobs in flight for each worker thread.

    The scheduler repeats the jobs of a worker that dies.
    """
    with _connected(address) as client:
        pending: deque[Any] = deque()
        for job in jobs:
            pending.append(_submit(client, work, job))
            # Asked each time, because workers come and go.
            threads = max(_threads(client, address), 1)
            while len(pending) >= _JOBS_PER_THREAD * threads:
                yield _result(client, address, pending.popleft())
        while pending:
            yield _result(client, address, pending.popleft())


@contextmanager
def _connected(address: str, feedback: Feedback = SILENT) -> Iterator[Any]:
    if not _ADDRESS.fullmatch(address):
        raise InputError(
            f'The scheduler\'s address must read tcp://HOST:PORT, not "{address}"'
        )
    require_packages({"distributed": "dask[distributed]"})
    with _without_dask_logs():
        try:
            client = _client(address)
        except Exception as error:  # Another kind of server may answer anything.
            reason = str(error) or "no reply"
            raise ClusterError(
                f"No Dask scheduler answers at {address} ({reason}). "
                "Check the address, or start one with: dask scheduler"
            ) from None
        try:
            _summon_workers(client, address, feedback)
            _check_versions(client)
            yield client
        finally:
            client.close()


def _client(address: str) -> Any:
    from distributed import Client, Security
    from distributed.comm import connect

    async def greet() -> None:
        security = Security().get_connection_args("client")
        greeting = connect(address, _CONNECT_SECONDS, **security)
        await (await asyncio.wait_for(greeting, 1.5 * _CONNECT_SECONDS)).close()

    # A Client would wait forever for a server that accepts and then stays silent.
    with ThreadPoolExecutor(1) as thread:  # A notebook's own thread has a loop already.
        thread.submit(asyncio.run, greet()).result()
    return Client(address, timeout=_BUSY_SECONDS, set_as_default=False)


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs a traceback for each failure that also reaches us as an error."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)


def _threads(client: Any, address: str) -> int:
    if client.status == "running":
        try:
            return sum(client.nthreads().values())
        except (OSError, RuntimeError, AttributeError, CancelledError):
            pass
    raise _lost(address)


def _lost(address: str) -> ClusterError:
    return ClusterError(
        f"The connection to the Dask scheduler at {address} was lost. "
        "See its log, then run the job again"
    )


def _summon_workers(client: Any, address: str, feedback: Feedback) -> None:
    if _threads(client, address):
        return
    seconds = _patience(client, address, _FIRST_WORKER_SECONDS)
    feedback.note(
        f"Waiting for workers of the Dask scheduler at {address}, "
        f"for up to {seconds:g} seconds..."
    )
    # An adaptive cluster starts a worker only when there is something to do.
    demand = client.submit(int, pure=False)
    _wait_for_workers(client, address, _FIRST_WORKER_SECONDS)
    demand.release()


def _patience(client: Any, address: str, seconds: float) -> float:
    """Return how long to wait: far longer if a cluster manager can start workers."""
    try:
        is_managed = client.get_metadata("cluster-manager-info", None)
    except (OSError, RuntimeError, AttributeError, CancelledError):
        raise _lost(address) from None
    return _QUEUE_SECONDS if is_managed else seconds


def _wait_for_workers(client: Any, address: str, seconds: float) -> None:
    if _threads(client, address):
        return
    deadline = time.monotonic() + _patience(client, address, seconds)
    while not _threads(client, address):
        if time.monotonic() > deadline:
            raise ClusterError(
                f"The Dask scheduler at {address} has no workers. "
                f"Start some with: dask worker {address}"
            )
        time.sleep(0.1)


def _check_versions(client: Any) -> None:
    answers = client.run(
        pkgutil.resolve_name, "terrainfit:__version__", on_error="return"
    )
    for worker, answer in answers.items():
        if not isinstance(answer, OSError):  # That worker has just died.
            found = answer if isinstance(answer, str) else None
            _require_version(f"The Dask worker at {worker}", found, __version__)


def _require_version(worker: str, found: str | None, wanted: str) -> None:
    if found != wanted:
        has = f"has terrainfit {found}" if found else "cannot import terrainfit"
        raise ClusterError(
            f"{worker} {has}, but this job needs version {wanted}. "
            "Install that version on every worker and restart them"
        )


class _RunsWhenUnpickled:
    """Lets a job travel as bytes, so that the scheduler needs none of our code."""

    def __init__(self, work: Callable[..., Any], job: tuple[Any, ...]) -> None:
        self._call = pickle.dumps((work, job), pickle.HIGHEST_PROTOCOL)

    def __reduce__(self) -> tuple[Any, ...]:
        return _run_on_worker, (__version__, self._call)


def _run_on_worker(version: str, call: bytes) -> Any:
    _require_version("A Dask worker that joined later", __version__, version)
    keep_on_this_thread()
    with _IMPORTING:
        work, job = pickle.loads(call)
    return work(*job)


def _submit(client: Any, work: Callable[..., Any], job: tuple[Any, ...]) -> Any:
    parcel = pickle.dumps(_RunsWhenUnpickled(work, job))
    with warnings.catch_warnings():
        # Dask advises scattering large data, which would die with its worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(pickle.loads, parcel, pure=False)


def _result(client: Any, address: str, future: Any) -> Any:
    from distributed import KilledWorker

    while True:
        try:
            failure = future.exception(timeout=1)
            if failure is None:
                return future.result(timeout=_TRANSFER_SECONDS)
            break
        except _TIMEOUTS:
            _wait_for_workers(client, address, _LOST_WORKERS_SECONDS)
        except (CancelledError, OSError):
            raise _lost(address) from None
    if isinstance(failure, KilledWorker):
        raise ClusterError(
            "Each Dask worker that took one of the tiles died, most likely for lack "
            "of memory. Lower the memory setting, or give the workers more"
        )
    if isinstance(failure, ImportError):
        raise ClusterError(
            f"A Dask worker lacks a package ({failure}). Install terrainfit "
            f"{__version__} on every worker and restart them"
        )
    raise failure
