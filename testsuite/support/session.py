"""A real GRASS project, driven from outside.

Maps go in and out through GRASS's own tools, never through the code under test.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from terrainfit.geometry import Grid

ROOT = Path(__file__).resolve().parents[2]
GRASS = os.environ.get("GRASSBIN", "grass")


@cache
def _grass_environment():
    dump = "import json, os; print(); print(json.dumps(dict(os.environ)))"
    with tempfile.TemporaryDirectory() as folder:
        start = [GRASS, "-c", "XY", f"{folder}/project"]
        done = subprocess.run(
            [*start, "--exec", sys.executable, "-c", dump],
            capture_output=True,
            text=True,
            check=True,
        )
    environment = json.loads(done.stdout.splitlines()[-1])
    for name in ("TMPDIR", "TMP", "TEMP", "GISRC"):
        environment.pop(name, None)
    return {**environment, "GRASS_MESSAGE_FORMAT": "plain"}


class Session:
    """A new project at ``path``; ``crs`` is "XY", "EPSG:n" or a georeferenced file."""

    def __init__(self, path, crs="XY"):
        self.path = Path(path)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.env = {**_grass_environment(), "GISRC": f"{self.path}.gisrc"}
        if crs == "XY":
            self._create_unreferenced()
        else:
            create = [GRASS, "-c", str(crs), str(self.path), "-e"]
            subprocess.run(create, capture_output=True, check=True)
        self.use_mapset("PERMANENT")

    def _create_unreferenced(self):
        """By hand, since starting GRASS takes longer than most tests."""
        region = "proj: 0\nzone: 0\nnorth: 1\nsouth: 0\neast: 1\nwest: 0\n"
        cells = "cols: 1\nrows: 1\ne-w resol: 1\nn-s resol: 1\n"
        (self.path / "PERMANENT").mkdir(parents=True)
        for name in ("DEFAULT_WIND", "WIND"):
            (self.path / "PERMANENT" / name).write_text(region + cells)

    def use_mapset(self, name):
        """Switch to a mapset, creating it with the current region if it is new."""
        mapset = self.path / name
        if not mapset.exists():
            mapset.mkdir()
            shutil.copy(self.path / self.mapset / "WIND", mapset / "WIND")
        self.mapset = name
        Path(self.env["GISRC"]).write_text(
            f"GISDBASE: {self.path.parent}\nLOCATION_NAME: {self.path.name}\n"
            f"MAPSET: {name}\nGUI: text\n"
        )

    def command(self, module, flags="", overwrite=False, **options):
        """Return the command line. Our own modules run from the checkout."""
        script = ROOT / module / f"{module}.py"
        words = [sys.executable, str(script)] if script.is_file() else [module]
        words += [f"-{flag}" for flag in flags] + ["--overwrite"] * overwrite
        return words + [f"{key}={value}" for key, value in options.items()]

    def attempt(self, module, stdin="", **options):
        """Run a module, and return the finished process whatever its exit code."""
        done = subprocess.run(
            self.command(module, **options),
            input=stdin,
            env=self.env,
            capture_output=True,
            text=True,
        )
        if os.environ.get("TERRAINFIT_COMPILED"):
            assert "Compiling numeric code" not in done.stderr, (
                f"{module} compiled after installing. Add a job like this one to "
                f"commands/sample_jobs: {options}"
            )
        return done

    def run(self, module, **options):
        """Run a module that must succeed."""
        done = self.attempt(module, **options)
        assert done.returncode == 0, f"{module} failed:\n{done.stderr}"
        return done

    def error(self, module, **options):
        """Run a module that must fail cleanly, and return its one error."""
        before = self.maps()
        done = self.attempt(module, **options)
        assert done.returncode == 1, done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        assert done.stderr.count("ERROR:") == 1, done.stderr
        assert self.maps() == before
        return " ".join(done.stderr.partition("ERROR:")[2].split())

    def summary(self, module, flags="", **options):
        """Run a module with -p, and return the parsed JSON."""
        done = self.run(module, flags=flags + "p", format="json", **options)
        return json.loads(done.stdout)

    def maps(self):
        """Return the names of the current mapset's rasters and vectors."""
        mapset = self.path / self.mapset
        return {
            path.name for path in [*mapset.glob("cellhd/*"), *mapset.glob("vector/*")]
        }

    def key_values(self, module, **options):
        """Run a module that prints key=value lines, and return them."""
        lines = self.run(module, **options).stdout.splitlines()
        return dict(line.split("=", 1) for line in lines if "=" in line)

    def set_region(self, grid):
        edges = dict(zip("wsen", grid.bounds, strict=True))
        self.run("g.region", rows=grid.rows, cols=grid.cols, **edges)

    def region(self):
        """Return the current region, in map coordinates."""
        values = self.key_values("g.region", flags="gu")
        west, south, east, north = (float(values[key]) for key in "wsen")
        rows, cols = int(values["rows"]), int(values["cols"])
        return Grid(
            west, north, (east - west) / cols, (north - south) / rows, rows, cols
        )

    def put_raster(self, name, values, grid=None):
        """Write a DCELL map on a grid, by default the region. NaN is NULL."""
        grid = grid or self.region()
        file = self.path / "transfer.bin"
        np.asarray(values, np.float64).reshape(grid.shape).tofile(file)
        self.run(
            "r.in.bin",
            flags="d",
            input=file,
            output=name,
            rows=grid.rows,
            cols=grid.cols,
            overwrite=True,
            **grid.bounds._asdict(),
        )

    def raster(self, name):
        """Read a map on the current region, through any mask. NULL is NaN."""
        file = self.path / "transfer.bin"
        options = {"input": name, "output": file, "bytes": 8, "null": "nan"}
        self.run("r.out.bin", flags="f", overwrite=True, **options)
        return np.fromfile(file).reshape(self.region().shape)

    def put_features(self, name, paths, kind="L", columns=None):
        """Write (n, 2) or (n, 3) paths of one ASCII type, with categories from 1.

        ``columns`` maps a name to one value a feature; None and NaN are NULL.
        """
        text = []
        for cat, path in enumerate(paths, 1):
            text.append(f"{kind} {len(path)} 1")
            text += [
                " ".join(map(repr, row)) for row in np.asarray(path, float).tolist()
            ]
            text.append(f"1 {cat}")
        is_3d = len(paths) > 0 and np.shape(paths[0])[1] == 3
        self.run(
            "v.in.ascii",
            stdin="".join(f"{line}\n" for line in text),
            flags="nz" if is_3d else "n",
            input="-",
            output=name,
            format="standard",
            overwrite=True,
        )
        if columns:
            self._put_table(name, columns)

    def put_points(self, name, coordinates, columns=None):
        """Write (n, 2) or (n, 3) coordinates as points."""
        self.put_features(name, np.asarray(coordinates, float)[:, None], "P", columns)

    def put_lines(self, name, paths, columns=None):
        self.put_features(name, paths, "L", columns)

    def put_areas(self, name, rings, columns=None):
        """Write separate closed rings as areas."""
        self.put_features("rings_", rings, "B")
        self.run(
            "v.category",
            input="rings_",
            output="bare_",
            option="del",
            cat=-1,
            type="boundary",
        )
        self.run("v.centroids", input="bare_", output=name, overwrite=True)
        self.run("g.remove", flags="f", type="vector", name="rings_,bare_")
        if columns:
            self._put_table(name, columns)

    def _put_table(self, name, columns):
        def literal(value):
            if isinstance(value, str):
                return "'" + value.replace("'", "''") + "'"
            if value is None or np.isnan(value):
                return "NULL"
            return repr(float(value)).replace("inf", "9e999")

        fields = ", ".join(
            f"{key} {'TEXT' if any(isinstance(v, str) for v in values) else 'DOUBLE PRECISION'}"
            for key, values in columns.items()
        )
        script = [f"CREATE TABLE {name} (cat INTEGER, {fields});"]
        for cat, row in enumerate(zip(*columns.values(), strict=True), 1):
            cells = ", ".join(map(literal, row))
            script.append(f"INSERT INTO {name} VALUES ({cat}, {cells});")
        self.run("db.connect", flags="c")
        self.run("db.execute", stdin="\n".join(script) + "\n", input="-")
        self.run("v.db.connect", map=name, table=name)

    def features(self, name):
        """Return (ASCII type, vertices, first category or None) for each feature."""
        text = self.run(
            "v.out.ascii", input=name, format="standard", precision=12, layer=-1
        ).stdout
        rows = iter(text.partition("VERTI:\n")[2].splitlines())
        found = []
        for head in rows:
            kind, size, *cat_count = head.split()
            path = np.array([next(rows).split() for _ in range(int(size))], float)
            cats = [int(next(rows).split()[1]) for _ in range(int(*cat_count))]
            found.append((kind, path, cats[0] if cats else None))
        return found

    def table(self, name):
        """Return a map's attribute rows as dictionaries."""
        answer = self.run("v.db.select", map=name, format="json").stdout
        return json.loads(answer)["records"]
