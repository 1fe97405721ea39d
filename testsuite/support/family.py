"""The seven modules, and one job on the test landscape for each kind of main input."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple

import pytest

from support.session import ROOT

MODULES = [
    "r.contour.dem",
    "v.surf.mnn",
    "r.terrain.enforce",
    "r.tin.l1fit",
    "r.surf.l1spline",
    "r.topo.params",
    "r.terrain.fit",
]
_RASTER_DATA = ("elevation", "coarse", "traced")


class Result(NamedTuple):
    heights: object
    slope: object
    summary: dict
    messages: str


@dataclass(frozen=True)
class Job:
    """``module key=data``, whose heights go to the option ``output``."""

    module: str
    key: str
    data: str
    more: dict = field(default_factory=dict)
    flags: str = ""
    output: str = "output"
    has_slope: bool = False

    def __str__(self):
        return "-".join(filter(None, (self.module, self.key, self.flags)))

    @property
    def on_raster(self):
        return self.data in _RASTER_DATA

    def options(self, data=None, **changes):
        """Return the arguments of ``Session.run``. A change to None drops an option."""
        options = {self.key: data or self.data, self.output: "result", "nprocs": 1}
        if self.data in ("contours", "spots"):
            options["zcolumn"] = "elev"
        if self.has_slope:
            options["slope"] = "result_slope"
        options |= {"flags": self.flags, "overwrite": True, **self.more, **changes}
        return {key: value for key, value in options.items() if value is not None}

    def attempt(self, session, data=None, **changes):
        """Run the job with -p, and return the finished process."""
        changes = {"flags": self.flags + "p", "format": "json", **changes}
        return session.attempt(self.module, **self.options(data, **changes))

    def run(self, session, data=None, **changes):
        return self.result(session, self.attempt(session, data, **changes))

    def result(self, session, done):
        assert done.returncode == 0, done.stderr
        assert "Warning:" not in done.stderr, done.stderr  # from Python or NumPy
        return Result(
            session.raster("result"),
            session.raster("result_slope") if self.has_slope else None,
            json.loads(done.stdout),
            " ".join(done.stderr.split()),
        )

    def error(self, session, data=None, **changes):
        return session.error(self.module, **self.options(data, **changes))


_STREAMS = {"streams": "streams"}
_TOPO = {"output": "elevation", "has_slope": True}
JOBS = [
    Job("r.contour.dem", "contours", "contours"),
    Job("r.contour.dem", "input", "traced"),
    Job("v.surf.mnn", "input", "spots", has_slope=True),
    Job("r.terrain.enforce", "input", "elevation", _STREAMS),
    Job("r.terrain.enforce", "points", "spots", _STREAMS),
    Job("r.tin.l1fit", "input", "elevation", {"vertices": 300}),
    Job("r.tin.l1fit", "points", "spots", {"vertices": 200}),
    Job("r.tin.l1fit", "points", "cloud", flags="r"),
    Job("r.surf.l1spline", "input", "coarse"),
    Job("r.surf.l1spline", "points", "spots"),
    Job("r.topo.params", "input", "elevation", **_TOPO),
    Job("r.topo.params", "points", "spots", **_TOPO),
    Job("r.topo.params", "contours", "contours", **_TOPO),
    Job("r.terrain.fit", "points", "spots"),
    Job("r.terrain.fit", "input", "coarse"),
]
RASTER_JOBS = [job for job in JOBS if job.on_raster]
VECTOR_JOBS = [job for job in JOBS if not job.on_raster]
COLUMN_JOBS = [job for job in JOBS if "zcolumn" in job.options()]


def each(jobs):
    """Run a test once for each job."""
    return pytest.mark.parametrize("job", jobs, ids=str)


def first_of_each_module(jobs=JOBS):
    return list({job.module: job for job in reversed(jobs)}.values())[::-1]


def each_in_full(jobs):
    """Run a test for the first job of each module, and under make test-all for all."""
    quick = first_of_each_module(jobs)
    return each(
        [pytest.param(j, marks=() if j in quick else pytest.mark.slow) for j in jobs]
    )


def script_of(module):
    return ROOT / module / f"{module}.py"
