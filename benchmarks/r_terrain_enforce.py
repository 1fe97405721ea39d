"""r.terrain.enforce beside r.carve, plain filling, v.surf.rst and a thin plate."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import ndimage

from harness import (
    RUNS,
    Session,
    data_file,
    dem_project,
    measure_module,
    print_table,
    project,
    rmse,
    run_parts,
)
from support.stream_cases import (
    braided_plain,
    paper_case,
    shuffled,
    spot_heights,
    thin_plate,
)
from terrainfit import drainage
from terrainfit.geometry import Grid, Lines, Points

MODULE = "r.terrain.enforce"
DRAINAGE = ["Pooled, stream cells (%)", "Pooled, all (%)", "Following (%)"]
PLAINS = {
    "0.5 m/km, channels 0.2 m": {},
    "0.1 m/km, channels 0.2 m": {"seed": 3, "fall": 1e-4},
    "0.2 m/km, no channels": {"seed": 4, "fall": 2e-4, "depth": 0},
    "2 m/km, channels 0.2 m": {"seed": 5, "fall": 2e-3},
    "0.5 m/km, channels 1.5 m": {"seed": 6, "depth": 1.5},
    "0.5 m/km, channels 3 m": {"seed": 7, "depth": 3},
}


@contextmanager
def wake_county() -> Iterator[tuple[Session, Lines]]:
    """Yield a project with the DEM <truth> and its <streams>, and those lines."""
    with dem_project("streams/nc_wake_dem_30m.tif") as session:
        file = data_file("streams/nc_wake_streams.gpkg")
        session.run("v.in.ogr", input=file, output="streams", flags="ot")
        yield session, Lines.of([path for _, path, _ in session.features("streams")])


def put_spots(session: Session, spots: Points) -> None:
    session.put_points("spots", np.column_stack((spots.xy, spots.z)))


def result_of(session: Session, module: str, **options: Any) -> np.ndarray:
    key = "elevation" if module == "v.surf.rst" else "output"
    session.run(module, overwrite=True, **{key: "result"}, **options)
    return session.raster("result")


def drainage_of(heights: np.ndarray, grid: Grid, streams: Lines) -> list[str]:
    """Return the measures in per cent, of the heights as 32-bit floats."""
    rounded, cells = heights.astype(np.float32), drainage.stream_cells(streams, grid)
    depths = drainage.pool_depths(rounded, grid)
    shares = (
        drainage.pooled_share(depths, cells),
        drainage.pooled_share(depths),
        drainage.following_share(rounded, grid, cells),
    )
    return [f"{100 * share:.1f}" for share in shares]


def on_the_map(session: Session, heights: np.ndarray, streams: Lines) -> str:
    """Return the per cent of r.watershed's large streams within a cell of the lines."""
    session.put_raster("tested", heights)
    maps = {"elevation": "tested", "accumulation": "upstream"}
    session.run("r.watershed", flags="sa", overwrite=True, **maps)
    cells = drainage.stream_cells(streams, session.region())
    near = ndimage.binary_dilation(cells, np.ones((3, 3)))
    return f"{100 * near[session.raster('upstream') > 1000].mean():.1f}"


def paper() -> None:
    benchmarks, streams, grid = paper_case()
    surfaces = {"Thin plate": thin_plate(benchmarks, streams, grid)}
    for name, options in (
        ("β = 0", {"optimal_beta": False}),
        ("Optimal β", {}),
        ("Optimal β, method=fine", {"method": "fine"}),
    ):
        fit = drainage.fit_eroded_surface(benchmarks, grid, streams, **options)
        surfaces[name] = fit.surface.heights_on(grid)
    start = streams.segment_starts()
    step = streams.xy[start + 1] - streams.xy[start]
    places = np.linspace(streams.xy[start], streams.xy[start + 1], 50).reshape(-1, 2)
    normal = np.tile(step[:, ::-1] * (1, -1) / np.hypot(*step.T)[:, None], (50, 1))
    rows = []
    for name, heights in surfaces.items():
        left, right = (
            grid.sample(heights, places + side * normal) for side in (2.5, -2.5)
        )
        across = 100 * rmse(left, right) / 5
        rows.append([name, across, *drainage_of(heights, grid, streams)[::2]])
    header = ["Surface", "RMS slope across streams (%)", *DRAINAGE[::2]]
    print_table("A case like the paper's, before any cell is moved", header, rows)


def dem() -> None:
    with wake_county() as (session, streams):
        truth, grid = session.raster("truth"), session.region()
        ours = {"input": "truth", "streams": "streams"}
        carved = {"raster": "truth", "vector": "streams"}
        surfaces = {
            "The DEM": truth,
            "Depressions filled": truth + drainage.pool_depths(truth, grid),
            "r.carve": result_of(session, "r.carve", **carved),
            "r.carve -n": result_of(session, "r.carve", flags="n", **carved),
            "r.carve -n width=30 depth=1": result_of(
                session, "r.carve", flags="n", width=30, depth=1, **carved
            ),
            MODULE: result_of(session, MODULE, **ours),
            f"{MODULE} -d": result_of(session, MODULE, flags="d", **ours),
            f"{MODULE} -d depth=1": result_of(
                session, MODULE, flags="d", depth=1, **ours
            ),
        }
        mapped = {
            name: on_the_map(session, one, streams) for name, one in surfaces.items()
        }
    print_table(
        "Wake County, from the DEM",
        ["Surface", *DRAINAGE, "On the map (%)", "RMS change (m)", "New NULLs"],
        (
            [
                name,
                *drainage_of(one, grid, streams),
                mapped[name],
                rmse(one, truth),
                np.isnan(one).sum(),
            ]
            for name, one in surfaces.items()
        ),
    )


def points() -> None:
    rows = []
    with wake_county() as (session, streams):
        truth, grid = session.raster("truth"), session.region()
        for seed in range(3):
            put_spots(session, spot_heights(truth, grid, 2000, seed))
            ours = {"points": "spots", "streams": "streams", "flags": "d"}
            for name, heights in (
                ("v.surf.rst", result_of(session, "v.surf.rst", input="spots")),
                (f"{MODULE} -d", result_of(session, MODULE, **ours)),
                (
                    "... method=paper",
                    result_of(session, MODULE, method="paper", **ours),
                ),
            ):
                measures = drainage_of(heights, grid, streams)
                rows.append([seed, name, *measures, rmse(heights, truth)])
    header = ["Sample", "Surface", *DRAINAGE, "RMSE (m)"]
    print_table("Wake County, from 2,000 spot heights", header, rows)


def plains() -> None:
    on_dem, from_points = [], []
    with project() as session:
        for name, options in PLAINS.items():
            truth, grid, streams = braided_plain(**options)  # type: ignore[arg-type]
            session.set_region(grid)
            session.put_raster("truth", truth)
            session.put_lines("streams", list(shuffled(streams).paths()))
            heights = result_of(
                session, MODULE, input="truth", streams="streams", flags="d"
            )
            filling = rmse(drainage.pool_depths(truth, grid), np.zeros(grid.shape))
            change = rmse(heights, truth)
            on_dem.append(
                [
                    name,
                    *drainage_of(heights, grid, streams)[1:],
                    change,
                    change / filling,
                ]
            )
            put_spots(session, spot_heights(truth, grid, 2000))
            heights = result_of(
                session, MODULE, points="spots", streams="streams", flags="d"
            )
            spline = result_of(session, "v.surf.rst", input="spots")
            errors = rmse(heights, truth), rmse(spline, truth)
            from_points.append(
                [name, *drainage_of(heights, grid, streams)[1:], *errors]
            )
    header = ["Plain", *DRAINAGE[1:]]
    print_table(
        "Braided plains, from the DEM", [*header, "RMS change (m)", "÷ filling"], on_dem
    )
    print_table(
        "Braided plains, from 2,000 spot heights",
        [*header, "RMSE (m)", "v.surf.rst (m)"],
        from_points,
    )


def put_mirrored(session: Session, streams: Lines, rows: int, cols: int) -> None:
    """Replace <truth>, <streams> and the region by mirrored copies side by side."""
    truth, grid = session.raster("truth"), session.region()
    more = ((0, (rows - 1) * grid.rows), (0, (cols - 1) * grid.cols))
    heights = np.pad(truth, more, "symmetric")
    session.set_region(
        Grid(grid.west, grid.north, grid.cell_width, grid.cell_height, *heights.shape)
    )
    session.put_raster("truth", heights)
    corner = np.array((grid.west, grid.north))
    size = (grid.east, grid.south) - corner
    paths = []
    for tile in np.ndindex(cols, rows):
        share = np.abs(np.mod(tile, 2) - (streams.xy - corner) / size)
        paths += np.split(corner + (share + tile) * size, streams.offsets[1:-1])
    session.put_lines("streams", paths)


def speed() -> None:
    costs = {}
    with wake_county() as (session, streams):
        common: dict[str, Any] = {
            "streams": "streams",
            "output": "result",
            "flags": "d",
        }
        carve = measure_module(
            session,
            "r.carve",
            RUNS,
            raster="truth",
            vector="streams",
            output="result",
        )
        for size in (1, 10):
            if size > 1:
                put_mirrored(session, streams, 2, 5)
            spots = spot_heights(session.raster("truth"), session.region(), 2000 * size)
            put_spots(session, spots)
            for key, name in (("input", "truth"), ("points", "spots")):
                options = {key: name, **common}
                costs[key, size] = measure_module(session, MODULE, RUNS, **options)
    rows: list[list[Any]] = [["r.carve", "1", carve.seconds, carve.peak_mb, "", "", ""]]
    for (key, size), cost in costs.items():
        small = costs[key, 1]
        ratios = [cost.seconds / small.seconds, cost.peak_mb / small.peak_mb]
        ratios = ["", *ratios] if size > 1 else [carve.seconds / cost.seconds, "", ""]  # type: ignore[list-item]
        rows.append(
            [f"{MODULE} -d {key}=", str(size), cost.seconds, cost.peak_mb, *ratios]
        )
    header = [
        "Run",
        "Size",
        "Seconds",
        "Peak MB",
        "Times as fast as r.carve",
        "Time ÷ size 1",
        "Memory ÷ size 1",
    ]
    print_table("Wake County, whole process", header, rows)


if __name__ == "__main__":
    run_parts(paper, dem, points, plains, speed)
