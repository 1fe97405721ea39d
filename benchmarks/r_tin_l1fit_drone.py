"""r.tin.l1fit -r on photogrammetry and bridges, beside PDAL's SMRF and CSF."""

from collections.abc import Iterator

import laspy
import numpy as np
import rasterio

from harness import Session, data_file, measure_module, print_table, project, run_parts
from r_tin_l1fit_lidar import MODULE, PEERS, grounds, joined, peer
from support import drone_scenes as scenes
from support.las import write_las
from support.lidar_scenes import Scene
from terrainfit.geometry import Grid

FILTERS = "r.tin.l1fit / SMRF / CSF"


def _read(name: str) -> tuple[np.ndarray, float]:
    with rasterio.open(data_file(f"drone/{name}.tif")) as file:
        return file.read(1, masked=True).astype(float).filled(np.nan), file.res[0]


def _terrains(
    session: Session, heights: np.ndarray, size: float
) -> Iterator[np.ndarray]:
    """Yield ours from the raster, and each peer's from its cells as points."""
    grid = scenes.reader(heights, size)[1]
    session.set_region(grid)
    session.put_raster("dsm", heights)
    session.run(MODULE, flags="r", input="dsm", output="dtm", overwrite=True)
    yield session.raster("dtm")
    xyz = np.column_stack((grid.centres(), heights.ravel()))[
        np.isfinite(heights).ravel()
    ]
    source = write_las(
        session.path / "in.las", xyz, return_number=1, number_of_returns=1
    )
    for name in PEERS:
        peer(name, source, session.path / "out.las")
        las = laspy.read(session.path / "out.las")
        ground = las.xyz[las.classification == 2]
        yield scenes.surface(ground, grid.centres()).reshape(grid.shape)


def surface_models() -> None:
    campus, size = _read("campus_dsm_19cm")
    town, terrain = (_read(f"goteborg_centre_{one}")[0] for one in ("dsm", "dtm"))
    true = scenes.softened(terrain, blur=0, noise=0)
    cases = [("Campus, 19 cm", campus, _read("campus_odm_dtm_19cm")[0], size)]
    soft = scenes.softened(town)
    cases.append(("Göteborg, 25 cm", soft, true, 0.25))
    cases.append(("Göteborg, 2 m", soft[4::8, 4::8], true[4::8, 4::8], 2))

    def rows(session: Session) -> Iterator[list]:
        for name, heights, truth, cell in cases:
            found = list(_terrains(session, heights, cell))
            left = (100 * scenes.left_standing(one, heights, truth) for one in found)
            is_open = abs(heights - truth) < 0.2
            cut = (100 * np.mean((one - truth)[is_open] < -0.5) for one in found)
            yield [name, joined(left, ".1f"), joined(cut, ".1f")]

    with project() as session:
        header = ["Surface model", "Objects left (%)", "Open ground cut (%)"]
        print_table(FILTERS, header, rows(session))


def _errors(session: Session, scene: Scene) -> np.ndarray:
    source = write_las(
        session.path / "in.las", scene.xyz, return_number=1, number_of_returns=1
    )
    found = [scenes.surface(xyz, scene.xyz[:, :2]) for xyz in grounds(session, source)]
    return np.array(found) - scene.terrain


def shapes() -> None:
    cases = {
        "Wood, 30 m": scenes.wood(30),
        "Wood, 60 m": scenes.wood(60),
        "Wood, 40 m wide and 8 m high": scenes.wood(40, height=8),
        "Shrubs": scenes.shrubs,
        "False patch under a pond": scenes.pond(),
    }
    for name in ("bell 30 m", "bell 60 m", "dome 30 m", "dome 45 m", "dike", "cliff"):
        cases[name.capitalize()] = scenes.LANDFORMS[name]

    def rows(session: Session) -> Iterator[list]:
        for name, shape in cases.items():
            errors = _errors(session, scenes.photographed(shape, 9, seed=1, side=100))
            yield [
                name,
                *(joined(of(errors, 1), ".1f") for of in (np.nanmax, np.nanmin)),
            ]

    with project() as session:
        print_table(FILTERS, ["Scene", "Highest (m)", "Deepest (m)"], rows(session))


def bridges() -> None:
    def rows(session: Session) -> Iterator[list]:
        for span, width, height, density in (
            (120, 12, 8, 4),
            (100, 28, 8, 4),
            (20, 10, 5, 4),
            (10, 14, 3.5, 4),
            (120, 12, 8, 0.5),
            (20, 10, 5, 0.5),
            (10, 14, 3.5, 0.5),
        ):
            shape = scenes.bridge(span, width, height)
            scene = scenes.photographed(shape, density, seed=1)
            errors, deck = _errors(session, scene), scene.xyz[:, 2] - scene.terrain > 2
            bank = scene.is_ground & (shape(scene.xyz[:, :2] - scenes.SIDE / 2)[0] > 1)
            shares = errors[:, deck] < 1, errors[:, bank] > -0.5
            figures = (joined(100 * one.mean(axis=1), ".0f") for one in shares)
            yield [f"{span} × {width} × {height}", str(density), *figures]

    with project() as session:
        header = ["Span, width, height (m)", "Points per m²"]
        header += ["Deck gone (%)", "Embankment kept (%)"]
        print_table(FILTERS, header, rows(session))


def memory() -> None:
    """Cells of 3 cm, with a house every 40 m."""

    def rows(session: Session) -> Iterator[list]:
        for side, budget in ((300, 300), (10_000, 2000)):
            session.set_region(Grid(0, 0.03 * side, 0.03, 0.03, side, side))
            houses = "6 * (x() % 40 > 25 && y() % 40 > 28)"
            formula = f"dsm = float(9 + x() / 20 + {houses} + rand(0.0, 0.05))"
            session.run("r.mapcalc", expression=formula, seed=1, overwrite=True)
            options = {"input": "dsm", "output": "dtm", "memory": budget, "nprocs": 2}
            cost = measure_module(session, MODULE, flags="r", **options)
            yield [f"{side**2:,}", budget, cost.cpu_seconds, cost.peak_mb]

    with project() as session:
        header = ["Cells", "memory=", "CPU seconds", "Peak MB"]
        print_table("Cells of 3 cm", header, rows(session))


if __name__ == "__main__":
    run_parts(surface_models, shapes, bridges, memory)
