"""A real Dask cluster on loopback, and jobs that its workers can import."""

import json
import os
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from support.session import ROOT

_ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard"]
_ON_LOOPBACK += ["--dashboard-address", "127.0.0.1:0"]


class Cluster:
    """A scheduler process. Neither it nor its workers know of GRASS."""

    def __init__(self, folder):
        pytest.importorskip("distributed")
        self._folder = Path(folder)
        self.workers = []
        file = self._folder / "scheduler.json"
        self.scheduler = self._start(
            ["dask_scheduler", "--port", "0", "--scheduler-file", file], path=[]
        )
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        described = json.loads(file.read_text())
        self.address = described["address"]
        self.web_port = described["services"]["dashboard"]

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        for process in [*self.workers, self.scheduler]:
            process.kill()
            process.wait()

    def keep_workers(self, count, path=(ROOT / "lib", ROOT / "testsuite"), threads=1):
        """Start or kill workers until there are that many; new ones import from path."""
        from distributed import Client

        self.workers = [one for one in self.workers if one.poll() is None]
        while len(self.workers) > count:
            self.kill_worker()
        command = [
            "dask_worker",
            self.address,
            "--no-nanny",
            "--nthreads",
            str(threads),
        ]
        while len(self.workers) < count:
            self.workers.append(self._start(command, path))
        with Client(self.address, set_as_default=False) as client:
            wait_until(lambda: len(client.nthreads()) == count)

    def jobs_done(self):
        """Return how many jobs the present workers have finished."""
        from distributed import Client

        with Client(self.address, set_as_default=False) as client:
            counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
        return sum(counts.values())

    def kill_worker(self):
        worker = self.workers.pop()
        worker.kill()
        worker.wait()

    def _start(self, command, path):
        program, *arguments = command
        with open(self._folder / "log.txt", "a") as log:
            return subprocess.Popen(
                [
                    sys.executable,
                    "-m",
                    f"distributed.cli.{program}",
                    *arguments,
                    *_ON_LOOPBACK,
                ],
                env={
                    **os.environ,
                    "PYTHONPATH": os.pathsep.join(map(str, path)),
                    "DASK_TEMPORARY_DIRECTORY": str(self._folder),
                },
                cwd=self._folder,
                stdout=log,
                stderr=log,
            )


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def imports_late(name, user):
    """A tile's job that tells whether unpickling ``user`` left a package to import."""
    is_late = name not in sys.modules
    import_module(name)
    return is_late


def waves(grid):
    """A tile's job that also tells which process did it."""
    time.sleep(0.02)
    return {
        "heights": np.outer(np.sin(grid.northings()), np.cos(grid.eastings())),
        "process": np.full(grid.shape, float(os.getpid())),
    }
