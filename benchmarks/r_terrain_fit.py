"""r.terrain.fit beside kriging, GMT and GRASS, on terrain that it has never seen."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import geopandas
import numpy as np
from scipy import ndimage, sparse, special
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from harness import (
    RUNS,
    data_file,
    gmt_surface,
    measure_module,
    print_table,
    project,
    rmse,
    run_parts,
)
from r_contour_dem_learned import read, terrains
from terrainfit.fusion import (
    ArrayRaster,
    PointSource,
    RasterSource,
    Sources,
    TerrainFit,
    fit_terrain,
)
from terrainfit.geometry import Grid, Lines, Points, Window
from terrainfit.geometry.polylines import subdivided

SIDE = 320  # cells from the middle of each terrain
TENSIONS = 0, 0.25, 0.35
Job = Callable[[np.ndarray, Grid], tuple[TerrainFit, np.ndarray, np.ndarray]]


def crops() -> Iterator[tuple[str, np.ndarray, Grid]]:
    for name, heights, grid, _ in terrains():
        rows, cols = (min(size // 4 * 4, SIDE) for size in grid.shape)
        window = Window((grid.rows - rows) // 2, (grid.cols - cols) // 2, rows, cols)
        part = heights[window.slices]
        nearest = ndimage.distance_transform_edt(np.isnan(part), None, False, True)
        yield name, part[tuple(nearest)], grid.part(window)


def kriged(points: Points, xy: np.ndarray) -> np.ndarray:
    """Ordinary kriging from 32 neighbours, with the Matérn covariance that predicts best."""
    tree = KDTree(points.xy)
    spacing = float(np.median(tree.query(points.xy, 5)[0][:, -1]))

    def predict(places: np.ndarray, near: np.ndarray, model: tuple) -> np.ndarray:
        smoothness, reach, nugget = model
        lags = np.geomspace(1e-4, 1e3, 4000)
        scaled = lags / reach
        table = scaled**smoothness * special.kv(smoothness, scaled)
        table /= special.gamma(smoothness) * 2 ** (smoothness - 1)
        around = np.c_[points.xy[near] @ (1, 1j), places @ (1, 1j)] / spacing
        apart = np.abs(around[:, :, None] - around[:, None])
        system = np.interp(apart, np.r_[0, lags], np.r_[0, 1 - table])
        system += nugget * np.interp(1, lags, 1 - table) * (apart > 0)
        wanted = system[:, :, -1:].copy()
        system[:, -1] = system[:, :, -1] = wanted[:, -1] = 1
        system[:, -1, -1] = 0
        return (np.linalg.solve(system, wanted)[:, :-1, 0] * points.z[near]).sum(axis=1)

    some = slice(600)
    others = tree.query(points.xy[some], 33)[1][:, 1:]
    best = min(
        product((0.5, 0.75, 1, 1.25, 1.5, 2), (1, 3, 10, 30), (0, 0.02)),
        key=lambda one: rmse(predict(points.xy[some], others, one), points.z[some]),
    )
    return predict(xy, tree.query(xy, 32)[1], best)


def thin_plate(values: np.ndarray) -> np.ndarray:
    """Fill NaN by least bending, with SciPy's direct solver."""

    def steps(count: int, order: int) -> sparse.csr_array:
        return sparse.csr_array(np.diff(np.eye(count), order, axis=0))

    rows, cols = values.shape
    terms = [sparse.kron(steps(rows, n), steps(cols, 2 - n)) for n in range(3)]
    bending = sparse.vstack([terms[0], 2**0.5 * terms[1], terms[2]]).tocsc()
    filled, void = values.ravel().copy(), np.isnan(values).ravel()
    free = bending[:, void]
    filled[void] = spsolve(free.T @ free, -free.T @ (bending @ np.nan_to_num(filled)))
    return filled.reshape(values.shape)


def scattered(spacing: float) -> Job:
    def job(truth: np.ndarray, grid: Grid) -> tuple[TerrainFit, np.ndarray, np.ndarray]:
        cells = np.random.default_rng(0).permutation(grid.cells)
        given, tested = np.split(cells, [int(grid.cells / spacing**2)])
        xy, peer = grid.centres(), np.full(grid.cells, np.nan)
        points = Points.of(xy[given], truth.ravel()[given])
        peer[tested[:12_000]] = kriged(points, xy[tested[:12_000]])
        peer = peer.reshape(grid.shape)
        return fit_terrain(Sources([PointSource(points)]), grid), peer, ~np.isnan(peer)

    return job


def noisy_tracks(truth: np.ndarray, grid: Grid) -> Points:
    """Return pings a cell apart on tracks 12 cells apart, with noise like the bends."""
    random, along = np.random.default_rng(0), np.arange(grid.cols - 1.0)
    rows = np.arange(2, grid.rows - 2, 12)[:, None]
    rows = rows + np.sin(along / 15 + random.uniform(0, 7, rows.shape))
    xy = grid.to_xy(rows.ravel(), np.resize(along + 0.3, rows.size))
    noise = 2 * np.diff(truth, 2).std() * random.normal(size=len(xy))
    return Points.of(xy, grid.sample(truth, xy) + noise)


def tracks(truth: np.ndarray, grid: Grid) -> tuple[TerrainFit, np.ndarray, np.ndarray]:
    points = noisy_tracks(truth, grid)
    fit = fit_terrain(Sources([PointSource(points)]), grid)
    inside = ~np.isnan(fit.heights)
    peers = (gmt_surface(np.c_[points.xy, points.z], grid, one)[0] for one in TENSIONS)
    return fit, min(peers, key=lambda one: rmse(one[inside], truth[inside])), inside


def with_voids(truth: np.ndarray, least: float, most: float) -> np.ndarray:
    random, (row, col) = np.random.default_rng(0), np.indices(truth.shape)
    holed = truth.copy()
    for north, east in product(
        *(np.arange(1.3 * most, n - 1.2 * most, 2.9 * most) for n in truth.shape)
    ):
        holed[np.hypot(row - north, col - east) < random.uniform(least, most)] = np.nan
    return holed


def voids(least: float, most: float) -> Job:
    def job(truth: np.ndarray, grid: Grid) -> tuple[TerrainFit, np.ndarray, np.ndarray]:
        holed = with_voids(truth, least, most)
        fit = fit_terrain(
            Sources(rasters=[RasterSource(ArrayRaster(holed, grid))]), grid
        )
        return fit, thin_plate(holed), np.isnan(holed)

    return job


def coarser(truth: np.ndarray, grid: Grid) -> ArrayRaster:
    rows, cols = grid.rows // 4, grid.cols // 4
    sizes = 4 * grid.cell_width, 4 * grid.cell_height
    means = truth.reshape(rows, 4, cols, 4).mean(axis=(1, 3))
    return ArrayRaster(means, Grid(grid.west, grid.north, *sizes, rows, cols))


def finer(truth: np.ndarray, grid: Grid) -> tuple[TerrainFit, np.ndarray, np.ndarray]:
    raster = coarser(truth, grid)
    with project() as session:
        session.put_raster("coarse", raster.values, raster.grid)
        session.set_region(grid)
        session.run("r.resamp.interp", input="coarse", output="fine", method="bicubic")
        peer = session.raster("fine")
    return (
        fit_terrain(Sources(rasters=[RasterSource(raster)]), grid),
        peer,
        ~np.isnan(peer),
    )


JOBS: dict[str, Job] = {
    "Points 5 apart ÷ kriging": scattered(5),
    "Points 12 apart ÷ kriging": scattered(12),
    "Tracks ÷ GMT": tracks,
    "Voids 7–14 ÷ plate": voids(7, 14),
    "Voids 25–35 ÷ plate": voids(25, 35),
    "4 × finer ÷ bicubic": finer,
}


def _scores(job: Job, truth: np.ndarray, grid: Grid) -> tuple[float, float]:
    fit, peer, tested = job(truth, grid)
    tested = tested & ~np.isnan(fit.heights)
    errors = np.abs(fit.heights - truth)[tested]
    covered = np.mean(errors <= 1.96 * fit.uncertainty[tested])
    return rmse(errors, 0 * errors) / rmse(peer[tested], truth[tested]), 100 * covered


def _accuracy(title: str, sense: int) -> None:
    names, found = [], []
    for name, truth, grid in crops():
        names.append(name)
        found.append([_scores(job, sense * truth, grid) for job in JOBS.values()])
    ratios, covered = np.moveaxis(np.array(found), 2, 0)
    rows = [[name, *row] for name, row in zip(names, ratios.tolist(), strict=True)]
    rows.append(["Mean", *ratios.mean(axis=0)])
    rows.append(["% within 1.96 σ, median", *np.median(covered, axis=0)])
    rows.append(["% within 1.96 σ, least", *covered.min(axis=0)])
    print_table(title, ["Terrain", *JOBS], rows)


def accuracy() -> None:
    _accuracy("RMSE over the peer's", 1)


def depths() -> None:
    _accuracy("The same, upside down", -1)


def lake() -> tuple[Points, Lines, Grid]:
    """Return Opinicon's soundings, the shore among them, and cells of 10 m."""
    xyz = np.loadtxt(data_file("water/opinicon_west.xyz.gz"))
    points = Points.of(xyz[:, :2], xyz[:, 2])
    grid = Grid.covering((*points.xy.min(axis=0), *points.xy.max(axis=0)), 10).padded(2)
    shore = geopandas.read_file(data_file("water/opinicon_shore.gpkg")).geometry
    shore = shore.boundary if "Polygon" in shore.geom_type[0] else shore
    shore = shore.clip_by_rect(*grid.bounds)
    return points, Lines.from_geometries(shore[~shore.is_empty], 0.0), grid


def soundings() -> None:
    points, shore, grid = lake()
    rim = subdivided(shore, grid.cell_size).vertices()

    def rows() -> Iterator[list[Any]]:
        for run in (25, 100):
            errors, lowest, sigma = [], [], []
            for fold in range(5):
                held = np.arange(len(points)) // run % 5 == fold
                kept, (xy, z) = points.select(~held), (points.xy[held], points.z[held])
                fit = fit_terrain(Sources([PointSource(kept)], breaklines=shore), grid)
                both = Points.joined([kept, rim])
                xyz = np.c_[both.xy, both.z]
                surfaces = [
                    fit.heights,
                    *(gmt_surface(xyz, grid, t)[0] for t in TENSIONS),
                ]
                errors.append([grid.sample(one, xy) - z for one in surfaces])
                lowest.append([one[~np.isnan(fit.heights)].min() for one in surfaces])
                sigma.append(
                    np.hypot(grid.sample(fit.uncertainty, xy), fit.table[0]["error"])
                )
            found = np.hstack(errors)
            tested = ~np.isnan(found[0])
            ours, *peers = np.sqrt(np.mean(found[:, tested] ** 2, axis=1))
            covered = (np.abs(found[0]) <= 1.96 * np.hstack(sigma))[tested].mean()
            best, low = int(np.argmin(peers)), np.min(lowest, axis=0)
            yield [
                run,
                ours,
                peers[best],
                ours / peers[best],
                low[0],
                low[1 + best],
                100 * covered,
            ]

    header = [
        "Pings in a run",
        "RMSE, m",
        "GMT's",
        "Ratio",
        "Lowest cell",
        "GMT's",
        "% within 1.96 σ",
    ]
    print_table(f"Lake Opinicon, sounded to {points.z.min():.1f} m", header, rows())


def speed() -> None:
    truth, _ = read("dem/highlands_big_50m.tif")
    random = np.random.default_rng(0)

    def rows() -> Iterator[list[Any]]:
        for count, side in ((1_000_000, 2000), (20_000, 700)):
            grid = Grid(0, 50 * side, 50, 50, side, side)
            xy = random.uniform(0, 50 * side, (count, 2))
            xyz = np.c_[xy, grid.sample(np.nan_to_num(truth[-side:, -side:]), xy)]
            with project() as session:
                session.set_region(grid)
                np.savetxt(session.path / "xyz", xyz, "%.3f", "|")
                session.run(
                    "v.in.ascii",
                    input=session.path / "xyz",
                    output="p",
                    z=3,
                    flags="zt",
                )
                ours = measure_module(
                    session, "r.terrain.fit", RUNS, points="p", output="dem"
                )
                name, peer = "GMT blockmean and surface", gmt_surface(xyz, grid)[1]
                if count < 100_000:
                    name = "v.surf.rst"
                    peer = measure_module(
                        session, name, input="p", elevation="rst", nprocs=2
                    )
            job = f"{count:,} points to {grid.cells:,} cells"
            yield [job, ours.seconds, name, peer.seconds, peer.seconds / ours.seconds]
        holed = np.nan_to_num(truth[-1500:, -1500:])
        row, col = np.indices(holed.shape) % 300
        holed[np.hypot(row - 150, col - 150) < 30] = np.nan
        with project() as session:
            session.put_raster("holed", holed, Grid(0, 75_000, 50, 50, 1500, 1500))
            session.run("g.region", raster="holed")
            ours = measure_module(
                session, "r.terrain.fit", RUNS, input="holed", output="dem"
            )
            peer = measure_module(session, "r.fillnulls", input="holed", output="peer")
        job = "25 voids of radius 30 in 2,250,000 cells"
        yield [
            job,
            ours.seconds,
            "r.fillnulls",
            peer.seconds,
            peer.seconds / ours.seconds,
        ]

    print_table(
        "Whole processes", ["Job", "Seconds", "Peer", "Seconds", "Ratio"], rows()
    )


def large() -> None:
    """Two million points to 100 million cells."""
    truth, _ = read("dem/highlands_big_50m.tif")
    truth, own = (
        np.nan_to_num(truth[-2500:, -2500:]),
        Grid(0, 125_000, 50, 50, 2500, 2500),
    )
    xy = np.random.default_rng(0).uniform(0, 125_000, (2_000_000, 2))
    with project() as session:
        np.savetxt(session.path / "xyz", np.c_[xy, own.sample(truth, xy)], "%.3f", "|")
        session.run(
            "v.in.ascii", input=session.path / "xyz", output="p", z=3, flags="ztb"
        )
        session.set_region(Grid(0, 125_000, 12.5, 12.5, 10_000, 10_000))
        cost = measure_module(
            session, "r.terrain.fit", points="p", output="dem", memory=2000
        )
    print_table(
        "100,000,000 cells, memory=2000",
        ["Seconds", "Peak MB"],
        [[cost.seconds, cost.peak_mb]],
    )


if __name__ == "__main__":
    run_parts(accuracy, depths, soundings, speed, large)
