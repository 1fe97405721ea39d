"""r.tin.l1fit -r from a LAZ file to a LAZ file, beside PDAL's SMRF and CSF.

PDAL names the program, if it is not on the PATH. MILLIONS sets the size of the mosaics.
"""

import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from shutil import which
from typing import Any

import laspy
import numpy as np
from scipy.spatial import KDTree

from harness import (
    RUNS,
    Cost,
    Session,
    data_file,
    measure,
    measure_module,
    print_table,
    project,
    run_parts,
)
from support.drone_scenes import surface
from support.las import write_las
from support.lidar_scenes import level_forest, plantation, steep_forest, town

MODULE = "r.tin.l1fit"
TILES = [
    "lidar/bc_forest",
    "lidar/forest_hills",
    "lidar/stbarth_houses",
    "lidar/france_village_1km",
]
OTHERS = ["las/autzen_trim", "las/append-bug"]
PEERS = "smrf", "csf"
PLACES, NEAR_GROUND = 30_000, 3.0


def peer(name: str, source: Path, target: Path, runs: int = 1) -> Cost:
    pdal = (
        os.environ.get("PDAL") or which("pdal") or sys.exit("Set PDAL to the program")
    )
    return min(measure([pdal, "translate", source, target, name]) for _ in range(runs))


def classify(
    session: Session, files: list[Path], runs: int = 1, **options: Any
) -> Cost:
    headers = [laspy.open(file).header for file in files]
    west, south, _ = np.min([header.mins for header in headers], axis=0)
    east, north, _ = np.max([header.maxs for header in headers], axis=0)
    session.run("g.region", flags="a", w=west, s=south, e=east, n=north, res=1)
    lidar = ",".join(map(str, files))
    return measure_module(session, MODULE, runs, flags="r", lidar=lidar, **options)


def tiles(folder: Path, names: list[str]) -> Iterator[tuple[str, Path, laspy.LasData]]:
    """Yield each tile without its classes, and the tile as supplied."""
    for name in names:
        las = laspy.read(data_file(f"{name}.laz"))
        las.points = las.points[np.asarray(las.return_number) > 0]  # SMRF refuses 0.
        if "autzen" in name:  # PDAL's defaults are in metres, and this file is in feet.
            returns = {
                key: las[key]
                for key in ("return_number", "number_of_returns", "classification")
            }
            las = laspy.read(write_las(folder / "in.laz", las.xyz * 0.3048, **returns))
        supplied = np.array(las.classification)
        las.classification[:] = 1
        las.write(folder / "in.laz")
        las.classification = supplied
        yield Path(name).name, folder / "in.laz", las


def grounds(session: Session, source: Path) -> Iterator[np.ndarray]:
    """Yield the ground of r.tin.l1fit, and then that of each peer."""
    target = session.path / "out.laz"
    header = laspy.open(source).header
    is_empty = np.prod((header.maxs - header.mins)[:2]) > 10 * header.point_count
    for name in ("", *PEERS[: 2 - is_empty]):  # CSF takes minutes over empty areas.
        if name:
            peer(name, source, target)
        else:
            classify(session, [source], lidar_output=target)
        las = laspy.read(target)
        yield las.xyz[las.classification == 2]


def compared(
    session: Session, source: Path, places: np.ndarray, truth: np.ndarray
) -> list:
    """Return the filters' RMSE, ours over SMRF's, and their highest and lowest errors."""
    errors = np.array([surface(xyz, places) for xyz in grounds(session, source)])
    errors = (errors - truth)[:, np.isfinite(errors - truth).all(axis=0)]
    rms = np.sqrt(np.mean(errors**2, axis=1))
    extremes = (joined(one, ".1f") for one in (errors.max(1), errors.min(1)))
    return [joined(rms, ".3f"), f"{rms[0] / rms[1]:.2f}", *extremes]


def joined(values: Iterable[float], form: str) -> str:
    return " / ".join(format(value, form) for value in values)


def print_errors(title: str, rows: Iterator[list]) -> None:
    header = ["Cloud", "RMSE", "Ours over SMRF's", "Highest spike", "Deepest cut"]
    print_table(f"{title} (m): r.tin.l1fit / SMRF / CSF", header, rows)


def accuracy() -> None:
    def rows(session: Session) -> Iterator[list]:
        for name, source, las in tiles(session.path, TILES + OTHERS):
            ground = las.xyz[np.isin(las.classification, (2, 9))]
            places = np.random.default_rng(0).permutation(las.xyz[:, :2])
            away = KDTree(ground[:, :2]).query(places[: 2 * PLACES])[0]
            places = places[: 2 * PLACES][away < NEAR_GROUND][:PLACES]
            yield [name, *compared(session, source, places, surface(ground, places))]

    with project() as session:
        print_errors("Against the supplier's ground", rows(session))


def generated() -> None:
    """Other draws of the scenes than those that the filter was developed on."""

    def rows(session: Session) -> Iterator[list]:
        for name, scene in (
            ("Steep forest, 8 % through", steep_forest(seed=11)),
            ("Steep forest, 1.5 % through", steep_forest(160, 6, 0.015, seed=12)),
            ("Town with halls", town(seed=13)),
            ("Level forest with undergrowth", level_forest(seed=14)),
            ("Plantation on beds", plantation(seed=15)),
        ):
            returns = {"return_number": 1, "number_of_returns": 2 - scene.is_last}
            source = write_las(session.path / "in.laz", scene.xyz, **returns)
            places, truth = scene.xyz[:PLACES, :2], scene.terrain[:PLACES]
            yield [name, *compared(session, source, places, truth)]

    with project() as session:
        print_errors("Against the true terrain", rows(session))


def mosaic(folder: Path, millions: float, in_one_file: bool) -> list[Path]:
    """Write mirrored copies of the forest tile side by side."""
    las = laspy.read(data_file("lidar/bc_forest.laz"))
    las.classification[:] = 1
    copies = max(round(float(os.environ.get("MILLIONS", millions)) * 1e6 / len(las)), 1)
    east, north = las.X - las.X.min(), las.Y - las.Y.min()
    origin, across = (las.X.min(), las.Y.min()), round(copies**0.5)
    groups = (
        [range(copies)] if in_one_file else [range(k, k + 1) for k in range(copies)]
    )
    files = [folder / f"part{group[0]}.laz" for group in groups]
    for file, group in zip(files, groups, strict=True):
        with laspy.open(file, "w", header=las.header) as writer:
            for copy in group:
                for axis, start, along, step in zip(
                    "YX", origin[::-1], (north, east), divmod(copy, across), strict=True
                ):
                    size = along.max() + 1
                    mirrored = size - 1 - along if step % 2 else along
                    las[axis] = start + step * size + mirrored
                writer.write_points(las.points)
    return files


def timed(name: str, session: Session, source: Path, runs: int) -> list:
    target = session.path / "out.laz"
    ours = classify(session, [source], runs, lidar_output=target, nprocs=2)
    theirs = peer("smrf", source, target, runs)
    pairs = (f"{a:.2f} / {b:.2f}" for a, b in zip(ours[:2], theirs[:2], strict=True))
    return [name, *pairs, f"{ours.peak_mb:,.0f} / {theirs.peak_mb:,.0f}"]


TIMES = (
    "File to file: r.tin.l1fit / SMRF",
    ["Cloud", "Seconds", "CPU seconds", "Peak MB"],
)


def speed_tiles() -> None:
    with project() as session:
        found = tiles(session.path, TILES)
        print_table(
            *TIMES, (timed(name, session, file, RUNS) for name, file, _ in found)
        )


def speed_mosaic() -> None:
    with project() as session:
        (file,) = mosaic(session.path, 10, in_one_file=True)
        name = f"{laspy.open(file).header.point_count:,} points"
        print_table(*TIMES, [timed(name, session, file, 1)])


def speed_many_files() -> None:
    with project() as session:
        files = mosaic(session.path, 50, in_one_file=False)
        outputs = {"output": "dtm", "lidar_output": session.path / "out.laz"}
        cost = classify(session, files, nprocs=2, memory=2000, **outputs)
        count = laspy.open(outputs["lidar_output"]).header.point_count
    header = ["Files", "Points", "Seconds", "CPU seconds", "Peak MB"]
    title = "Classes and a DTM at 1 m, with memory=2000"
    print_table(title, header, [[len(files), f"{count:,}", *cost[:3]]])


if __name__ == "__main__":
    run_parts(accuracy, generated, speed_tiles, speed_mosaic, speed_many_files)
