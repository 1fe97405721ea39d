"""Draws the figures of r.terrain.enforce's manual, by running the module."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from harness import ROOT, Session, project
from support.stream_cases import branching_valleys, centres, paper_case, thin_plate
from terrainfit.drainage import fit_eroded_surface
from terrainfit.quality.report.figures import (
    draw_lines,
    draw_relief,
    new_figure,
    save_figure,
)

MODULE = "r.terrain.enforce"


def run(session: Session, **options: Any) -> np.ndarray:
    session.run(MODULE, streams="streams", output="result", overwrite=True, **options)
    return session.raster("result")


def paper() -> None:
    """Contour maps like the paper's Figures 6 to 9."""
    benchmarks, streams, grid = paper_case()
    adjustments = np.array([(640, 420), (860, 470)])
    unturned = fit_eroded_surface(benchmarks, grid, streams, optimal_beta=False).surface
    with project() as session:
        session.set_region(grid)
        session.put_points("spots", np.c_[benchmarks.xy, benchmarks.z])
        session.put_lines(
            "streams", np.split(np.c_[streams.xy, streams.z], streams.offsets[1:-1])
        )
        session.put_points(
            "sides", adjustments, {"erosion": [0.7, 0.7], "knot": [0.6, 0.6]}
        )
        maps = {
            "Thin plate through the 20 points": thin_plate(benchmarks, streams, grid),
            "β = 0": unturned.heights_on(grid),
            "Optimal β (the default)": run(session, points="spots"),
            "Two adjustments (+)": run(session, points="spots", adjustments="sides"),
            "erosion=0.7": run(session, points="spots", erosion=0.7),
            "method=fine": run(session, points="spots", method="fine"),
        }
    figure, panels = new_figure(2, 3, (9.6, 7))
    for axes, (title, heights) in zip(panels.flat, maps.items(), strict=True):
        levels = np.arange(90, 200, 4)
        axes.contour(*centres(grid), heights, levels, colors="sienna", linewidths=0.6)
        draw_lines(axes, streams, "tab:blue", 1.5)
        axes.plot(*benchmarks.xy.T, "k^", markersize=5, clip_on=False)
        axes.plot(*streams.xy.T, "o", color="tab:blue", markersize=3)
        axes.set(xticks=[], yticks=[], aspect="equal")
        axes.set_title(title, fontsize=10)
    panels[1, 0].plot(*adjustments.T, "k+", markersize=9)
    save_figure(figure, ROOT / MODULE / "r_terrain_enforce_paper.png")


def valleys() -> None:
    """Generated valleys that a spurious ridge dams."""
    heights, grid, streams = branching_valleys(2, size=200, noise=0.7)
    east, north = centres(grid)
    heights += 35 * np.exp(-(((north - 1150 + 0.35 * east) / 90) ** 2))
    with project() as session:
        session.set_region(grid)
        session.put_raster("dem", heights)
        session.put_lines("streams", list(streams.paths()))
        session.run(
            "r.carve", raster="dem", vector="streams", output="carved", flags="n"
        )
        maps = {
            "A ridge across the streams": heights,
            "r.carve -n": session.raster("carved"),
            "r.terrain.enforce -d width=150": run(
                session, input="dem", width=150, flags="d"
            ),
        }
    figure, panels = new_figure(1, 3, (9.6, 3.5))
    for axes, (title, values) in zip(panels, maps.items(), strict=True):
        draw_relief(axes, values, grid, exaggeration=2)
        axes.set(xlim=(350, 1650), ylim=(150, 1450))
        axes.set_title(title, fontsize=10)
    draw_lines(panels[0], streams, "tab:blue", 0.8)
    save_figure(figure, ROOT / MODULE / "r_terrain_enforce.png")


if __name__ == "__main__":
    paper()
    valleys()
