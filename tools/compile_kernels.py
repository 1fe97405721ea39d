"""Compile the modules' numeric code by running their main jobs on a small hill.

Run it in a throw-away GRASS project. Arguments name the modules; the default is all.
"""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from terrainfit import commands

SAMPLE_DATA = [
    "g.region n=400 s=0 e=400 w=0 res=10",
    "g.region -u res=1.6 save=fine",
    "r.mapcalc expression=dem=y()/5+abs(x()-200)/4+9*sin(1.5*x())*cos(2*y())",
    "r.contour input=dem output=contours step=10",
    "r.random input=dem vector=spots npoints=300 seed=1 -z",
    "r.mapcalc expression=holed=if(abs(x()-105)+abs(y()-105)<25,null(),dem)",
    "v.to.rast input=contours output=cells use=attr attribute_column=level",
    "v.to.points input=contours output=vertices use=vertex",
    "v.extract input=spots output=two cats=1,150",
    "v.buffer input=two output=lakes distance=25",
]
STREAM = "L 3 1\n203 380 90\n196 210 45\n201 20 5\n1 1\n"

# Each job reaches kernels that those before it do not. {} is a map's name.
JOBS = {
    file.stem: file.read_text("utf-8").splitlines()
    for file in sorted(Path(commands.__file__).with_name("sample_jobs").iterdir())
}
# Only on over 200 cells a side does r.contour.dem use the kernels of real jobs.
REGIONS = {"r.contour.dem": "fine"}


def run(words: list[str], stdin: str = "", region: str | None = None) -> None:
    """Run a module, and show what it said only if it fails."""
    env = {**os.environ, "WIND_OVERRIDE": region} if region else None
    done = subprocess.run(words, input=stdin, env=env, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed:\n{done.stderr}")


def compile_module(name: str) -> None:
    command = str(Path(sys.executable).with_name(name))
    for job in JOBS[name]:
        options = job.replace("{}", name.replace(".", "_")).split()
        run([command, *options, "--overwrite"], region=REGIONS.get(name))
    print(f"Compiled {name}", flush=True)


def main(names: list[str]) -> None:
    if not set(names) <= set(JOBS):
        sys.exit(f"The modules are: {' '.join(JOBS)}")
    print("Compiling numeric code, which takes a few minutes...", flush=True)
    for step in SAMPLE_DATA:
        run(step.split())
    run(["v.in.ascii", "-nz", "input=-", "output=stream", "format=standard"], STREAM)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(compile_module, names))


if __name__ == "__main__":
    main(sys.argv[1:] or list(JOBS))
