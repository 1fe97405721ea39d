"""r.tin.l1fit beside the paper's procedures, HiGHS, pydelatin and the ISPRS labels."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.optimize import linprog

from harness import (
    Session,
    data_file,
    dem_project,
    measure_module,
    print_table,
    project,
    rmse,
    run_parts,
)
from terrainfit.geometry import Grid, Window
from terrainfit.mesh import Mesh, locate, rasterise_linear
from terrainfit.tin import cells_as_points
from terrainfit.tin.heights.design import design_matrix

MODULE = "r.tin.l1fit"
PAPER_SIZE = Window(101, 338, 441, 521)  # the middle of Big Tujunga
VERTICES = 20_000
ISPRS_SAMPLES = (11, 21, 23, 31, 42, 51, 53, 61)


@contextmanager
def paper_problem() -> Iterator[Session]:
    with dem_project("dem/bigtujunga_30m.tif") as session:
        session.set_region(session.region().part(PAPER_SIZE))
        yield session


def fit(session: Session, **options: Any) -> dict[str, Any]:
    defaults = {"input": "truth", "vertices": VERTICES, "overwrite": True}
    return session.summary(MODULE, **(defaults | options))


def highs(session: Session) -> tuple[float, float]:
    """Return the optimum for the module's TIN, and the seconds of the solve alone."""
    file = session.path / "tin.obj"
    fit(session, mesh=file, method="none")
    rows = np.loadtxt(file, str)
    vertices = rows[rows[:, 0] == "v", 1:].astype(float)
    mesh = Mesh.of(vertices[:, :2], rows[rows[:, 0] == "f", 1:].astype(int) - 1)
    data = cells_as_points(session.raster("truth"), session.region())
    matrix = design_matrix(mesh, *locate(mesh, data.xy))
    matrix.data[matrix.data < 1e-9] = 0
    matrix.eliminate_zeros()
    # The dual, which has far fewer constraints, is the form that HiGHS solves fastest.
    dual = {"A_eq": matrix.T, "b_eq": np.zeros(len(vertices)), "bounds": (-1, 1)}
    start = time.perf_counter()
    result = linprog(-data.z, method="highs-ipm", **dual)
    return -result.fun, time.perf_counter() - start


def tables() -> None:
    """The paper's Tables 2.1 to 2.4."""
    with paper_problem() as session:
        runs = {
            method: fit(session, method=method)["tables"]["passes"]
            for method in ("exact", "vertex", "edge", "alternate")
        }
    optimum = runs["exact"][-1]["objective"]
    rows = []
    for name, table, method, procedure in (
        ("exact", "", "exact", "exact"),
        ("vertex", "Table 2.1 (L1FIT1)", "vertex", "vertex"),
        ("edge", "Table 2.2 (L1FIT2)", "edge", "edge"),
        ("irls", "Table 2.3 (L1FIT3)", "alternate", "irls"),
        ("alternate", "Table 2.4 (edge after irls)", "alternate", "edge"),
    ):
        last = [row for row in runs[method] if row["procedure"] == procedure][-1]
        objective = (
            f"{last['objective']:,.3f}",
            f"{last['objective'] / optimum - 1:.1e}",
        )
        residuals = f"{last['max']:.3f}", f"{last['sharp_points']:,}"
        rows.append([name, table, last["pass"], *objective, *residuals])
    header = ["Method", "In the paper", "Passes", "Objective", "Above the optimum"]
    print_table("The last pass", [*header, "MAX residual", "Sharp points"], rows)


def errors(surface: np.ndarray, truth: np.ndarray) -> list[float]:
    sizes = np.abs(surface - truth)
    return [float(np.nanmean(sizes)), rmse(surface, truth), float(np.nanmax(sizes))]


def delatin() -> None:
    from pydelatin import Delatin

    with paper_problem() as session:
        truth = session.raster("truth")
        peer = Delatin(truth.astype(np.float32), max_error=0, max_points=VERTICES)
        vertices = peer.vertices.astype(float)
        cells = Grid(-0.5, truth.shape[0] - 0.5, 1, 1, *truth.shape)
        surface = rasterise_linear(
            vertices[:, :2], peer.triangles, vertices[:, 2], cells
        )
        rows = [["pydelatin", *errors(surface, truth)]]
        for method in ("none", "l2", "exact"):
            fit(session, method=method, output="fit")
            rows.append([f"method={method}", *errors(session.raster("fit"), truth)])
    print_table("Errors at the same budget (m)", ["TIN", "MAD", "RMS", "MAX"], rows)


def spikes() -> None:
    with dem_project("dem/sagehen_10m.tif") as session:
        session.set_region(session.region().part(Window(150, 150, 400, 400)))
        truth, random = session.raster("truth"), np.random.default_rng(0)
        raised = random.uniform(10, 50, truth.shape) * (
            random.random(truth.shape) < 0.05
        )
        session.put_raster("spiked", truth + raised)
        rows = []
        for data, method, flags in (
            ("truth", "exact", ""),
            ("spiked", "l2", ""),
            ("spiked", "l2", "s"),
            ("spiked", "exact", ""),
            ("spiked", "exact", "s"),
        ):
            fit(
                session,
                input=data,
                method=method,
                flags=flags,
                vertices=5000,
                output="fit",
            )
            label = "clean" if data == "truth" else data
            options = f"method={method}{' -s' * bool(flags)}"
            rows.append([label, options, *errors(session.raster("fit"), truth)])
    header = ["Data", "Options", "MAD", "RMS", "MAX"]
    print_table("Errors against the clean DEM (m)", header, rows)


def agreement(found: np.ndarray, truth: np.ndarray) -> list[float]:
    """Return the errors of type I, type II and in total, and Cohen's kappa, in percent."""
    total = np.mean(found != truth)
    chance = found.mean() * (1 - truth.mean()) + (1 - found.mean()) * truth.mean()
    shares = np.mean(~found[truth]), np.mean(found[~truth]), total, 1 - total / chance
    return [100 * float(share) for share in shares]


def isprs() -> None:
    scores = []
    with project() as session:
        for sample in ISPRS_SAMPLES:
            table = np.loadtxt(data_file(f"isprs/samp{sample}.txt.gz"))
            session.put_points("cloud", table[:, :3])
            session.run("g.region", vector="cloud", res=1, flags="a")
            session.run(
                MODULE, flags="r", points="cloud", ground="ground", overwrite=True
            )
            cats = session.run("v.category", input="ground", option="print").stdout
            found = np.isin(np.arange(len(table)) + 1, np.array(cats.split(), int))
            scores.append(agreement(found, table[:, 3] == 0))
    labelled = zip([*ISPRS_SAMPLES, "Mean"], [*scores, np.mean(scores, 0)], strict=True)
    print_table(
        "ISPRS filter test",
        ["Sample", "Type I (%)", "Type II (%)", "Total (%)", "Kappa (%)"],
        ([name, *(f"{value:.2f}" for value in row)] for name, row in labelled),
    )


def built_over(terrain: np.ndarray) -> np.ndarray:
    """Add flat-roofed houses and round trees to a terrain with cells of 1 m."""
    surface, random = terrain.copy(), np.random.default_rng(0)
    crown = 1 - ((np.indices((11, 11)) - 5) ** 2).sum(axis=0) / 50
    for row, col in random.integers(0, len(terrain) - 11, (1500, 2)):
        cells = np.s_[row : row + 11, col : col + 11]
        top = terrain[cells] + random.uniform(5, 20) * crown * (crown > 0.5)
        surface[cells] = np.maximum(surface[cells], top)
    for row, col in random.integers(0, len(terrain) - 35, (80, 2)):
        cells = np.s_[
            row : row + random.integers(8, 35), col : col + random.integers(8, 35)
        ]
        surface[cells] = terrain[cells].max() + random.uniform(3, 12)
    return surface


def tiles() -> None:
    """Bare earth under a simulated surface model, in one piece and in tiles."""
    with dem_project("dem/slovenia_lidar_1m.tif") as session:
        session.set_region(session.region().part(Window(200, 200, 600, 600)))
        truth = session.raster("truth")
        surface = built_over(truth)
        session.put_raster("surface", surface)
        options = {"flags": "r", "input": "surface", "output": "dtm", "nprocs": 2}
        rows, results = [], []
        for memory in (2000, 200):
            cost = measure_module(session, MODULE, memory=memory, **options)
            results.append(session.raster("dtm"))
            differing = int(np.sum(np.abs(results[-1] - results[0]) > 0.01))
            mad, rms, largest = errors(results[-1], truth)
            rows.append([memory, cost.peak_mb, mad, rms, largest, differing])
    print_table(
        f"Bare earth with {np.mean(surface > truth):.0%} of the cells covered",
        [
            "memory=",
            "Peak MB",
            "MAD (m)",
            "RMS (m)",
            "MAX (m)",
            "Cells over 1 cm from one piece",
        ],
        rows,
    )


def speed() -> None:
    options = {
        "input": "truth",
        "output": "fit",
        "nprocs": 2,
        "flags": "p",
        "format": "json",
    }
    with paper_problem() as session:
        fit(session, output="fit")
        usual = measure_module(session, MODULE, vertices=VERTICES, **options)
        optimum, peer_seconds = highs(session)
        grid = session.region().part(Window(0, 0, 1395, 1648))
        more = (0, grid.rows - PAPER_SIZE.rows), (0, grid.cols - PAPER_SIZE.cols)
        mirrored = np.pad(session.raster("truth"), more, "reflect")
        session.set_region(grid)
        session.put_raster("truth", mirrored)
        large = measure_module(session, MODULE, vertices=10 * VERTICES, **options)
    figures = [json.loads(cost.stdout)["statistics"] for cost in (usual, large)]
    excess = figures[0]["objective"] / optimum - 1
    print_table(
        "The paper's size, beside HiGHS",
        [
            "Whole process (s)",
            "highs-ipm, solve alone (s)",
            "Times as fast",
            "Above its optimum",
        ],
        [[usual.seconds, peer_seconds, peer_seconds / usual.seconds, f"{excess:.1e}"]],
    )
    print_table(
        "Ten times that size",
        ["Vertices", "Seconds", "Times as long", "Peak MB", "Duality gap"],
        (
            [
                f"{factor * VERTICES:,}",
                cost.seconds,
                cost.seconds / usual.seconds,
                cost.peak_mb,
                f"{figure['duality_gap']:.1e}",
            ]
            for factor, cost, figure in zip(
                (1, 10), (usual, large), figures, strict=True
            )
        ),
    )


if __name__ == "__main__":
    run_parts(tables, delatin, spikes, isprs, tiles, speed)
