"""Outputs replace the old ones together or not at all, and leave nothing behind."""

import signal

import numpy as np
import pytest

from support.las import write_las
from terrainfit.geometry.grid import Grid

JOB = """
import errno, os, resource, shutil, signal
os.environ["GRASS_OVERWRITE"] = "1"
names = dict(a="dem", b="spots", c="more", d={file!r})
{before}
with gis.Outputs(names, region, rasters=["a"], vectors=["b", "c"], files=["d"]) as out:
    out.raster("a", np.full(region.grid.shape, {value}), "Heights")
    for key in "bc":
        out.points(key, Points.of([[3, {value}]]), "Points", dict(size=[{value}]))
    out.file("d").write_text("{value}")
    {last}
"""


@pytest.fixture
def job(session, probe, tmp_path):
    """Write four outputs that all hold one value. They begin as 1."""
    session.set_region(Grid(0, 9, 1, 1, 9, 9))
    file = tmp_path / "files" / "report.txt"
    file.parent.mkdir()

    def run(value, status=0, before="", last=""):
        code = JOB.format(file=str(file), value=value, before=before, last=last)
        return probe(session, code, status).stderr

    def holds(value):
        assert (session.raster("dem") == value).all()
        assert session.table("spots") == [{"cat": 1, "size": value}]
        assert session.features("more")[0][1].tolist() == [[3, value]]
        assert file.read_text() == str(value)
        assert not run.leftovers()
        assert session.run("db.tables", flags="p").stdout.split() == ["more", "spots"]

    run.holds = holds
    run.leftovers = lambda: {
        path for top in (session.path, file.parent) for path in top.rglob("*tmp_terr*")
    }
    run(1)
    return run


FAILING_RENAME = """
def replace(source, target, real=os.replace):
    if os.path.basename(target) == {name!r} and not hasattr(os, "failed"):
        os.failed = True
        raise OSError(errno.ENOSPC, "No space left on device")
    real(source, target)
os.replace = replace
"""


def test_a_failing_rename_leaves_every_old_output(job):
    for name in ("more", "report.txt"):
        error = job(2, 1, FAILING_RENAME.format(name=name))
        assert error.count("ERROR:") == 1 and name in error
        job.holds(1)
    assert not job(3)
    job.holds(3)


@pytest.mark.parametrize(
    ("write", "named"),
    [
        ("out.file('d').write_bytes(bytes(10**6))", "report.txt"),
        ("out.points('b', one, 'A', dict(text=['x' * 10**6]))", "sqlite.db"),
        ("out.points('b', Points.of(np.ones((4000, 2))), 'A')", "PERMANENT"),
        ("write_classes(out.file('d'), cloud, np.ones(len(cloud), int))", "new.laz"),
    ],
    ids=["file", "table", "topology", "laz"],
)
def test_a_full_disk_is_one_error_with_a_path(job, tmp_path, write, named):
    xyz = np.random.default_rng(0).uniform(0, 999, (40_000, 3))
    before = f"""
from terrainfit.formats.las_writer import LasCloud, LasFile, write_classes
cloud = LasCloud([LasFile.at({str(write_las(tmp_path / "in.las", xyz))!r})])
one = Points.of([[1, 1]])
if {named == "new.laz"}:
    names["d"] = names["d"].replace("report.txt", "new.laz")
"""
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))"
    error = job(2, 1, before, f"{limit}; {write}")
    assert error.count("ERROR:") == 1 and named in error and "Errno" not in error
    job.holds(1)


def test_a_later_run_clears_up_after_the_dead_alone(job, session, probe):
    other = "with gis.Outputs({}, region): pass"
    # A second process finds the first one alive, which then finishes.
    beside = f"import subprocess, sys; subprocess.check_call([sys.executable, sys.argv[0], {other!r}])"
    job(2, last=beside)
    job(3, -signal.SIGKILL, last="os.kill(os.getpid(), signal.SIGKILL)")
    assert len(job.leftovers()) >= 3
    foreign = session.path / "PERMANENT/cell/tmp_terrainfit_00000000_99999999_00000000"
    foreign.touch()
    probe(session, other)
    foreign.unlink()
    job.holds(2)


def test_a_reserved_name_and_no_room_are_refused_at_once(session, probe):
    code = "gis.Outputs(dict(a='Order'), region, vectors=['a'])"
    assert "<Order>, which SQL reserves" in probe(session, code, 1).stderr
    session.set_region(Grid(0, 500, 1, 1, 500, 500))
    code = """
    import shutil, types
    shutil.disk_usage = lambda path: types.SimpleNamespace(free=4096)
    gis.Outputs(dict(a="dem"), region, rasters=["a"])
    """
    assert "2.0 MB of disk space, and 4.1 kB" in probe(session, code, 1).stderr


@pytest.mark.parametrize(
    ("driver", "database"),
    [("sqlite", "sqlite/sqlite.db"), ("sqlite", "vector/$MAP/s.db"), ("dbf", "dbf/")],
)
def test_awkward_columns_keep_their_values(session, probe, driver, database):
    folder = "$GISDBASE/$LOCATION_NAME/$MAPSET/"
    session.run("db.connect", driver=driver, database=folder + database)
    code = """
    columns = dict(index=[1], group=[2], cat=[3], intensity=[4], Intensity=[5])
    columns |= dict(big=np.uint64([2**32]), huge=np.uint64([2**64 - 1]))
    for _ in range(2):
        with gis.Outputs(dict(a="p"), region, vectors=["a"]) as outputs:
            outputs.points("a", Points.of([[0, 0]], [0], [9]), "Points", columns)
    """
    assert not probe(session, code).stderr
    row = session.run("v.db.select", flags="c", map="p").stdout
    assert row.strip() == f"9|1|2|3|4|5|{2**32}|{2**64 - 1}"
    assert "|p|" in session.run("v.db.connect", flags="g", map="p").stdout
