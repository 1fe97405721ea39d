"""The installer's parts that need no GRASS. make test-all runs them in Windows Python too."""

import subprocess
import sys
import threading
from collections import Counter

from terrainfit.installing import compiling
from terrainfit.installing.contents import MODULES, sample_jobs
from terrainfit.installing.launchers import is_ours, launcher_paths, write_launcher


def test_a_launcher_passes_arguments_and_status(tmp_path):
    script = tmp_path / "my env" / "r.contour.dem"
    script.parent.mkdir()
    script.write_text(
        f"#!{sys.executable}\nimport sys; print(sys.argv[1:]); sys.exit(3)"
    )
    script.chmod(0o755)
    for launcher in launcher_paths(tmp_path / "add ons", script):
        write_launcher(launcher, script)
        words = ["-p", "where=a = 1"]
        done = subprocess.run([launcher, *words], capture_output=True, text=True)
        assert (done.stdout.strip(), done.returncode) == (str(words), 3)
        assert is_ours(launcher)
        launcher.unlink()
        launcher.write_text("from g.extension")
        assert not is_ours(launcher)


def test_every_job_runs_once_and_more_cores_than_modules_are_used(monkeypatch, capsys):
    module = max(MODULES, key=lambda name: len(sample_jobs(name)))
    first, *others = sample_jobs(module)
    together, ran = threading.Barrier(len(others), timeout=60), []

    def run(session, job, number):
        if job.arguments != first:
            assert first in ran
            together.wait()
        ran.append(job.arguments)

    monkeypatch.setattr(compiling, "_run", run)
    monkeypatch.setattr(compiling, "make_sample_maps", lambda session: None)
    monkeypatch.setattr(compiling, "thread_count", lambda: 64)
    monkeypatch.setattr(compiling, "machine_memory", lambda: 1e12)
    compiling.compile_modules(None, [module])
    assert Counter(ran) == Counter([first, *others])
    assert f"[{len(ran)}/{len(ran)}] {module}" in capsys.readouterr().out
