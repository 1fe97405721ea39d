"""Draws the figures of r.topo.params's manual, by running the module."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from harness import ROOT, dem_project, run_parts
from r_topo_params import MODULE, SAGEHEN, contours_of, crop, put_contours
from terrainfit.geometry import Lines
from terrainfit.quality.report.figures import (
    draw_lines,
    draw_relief,
    new_figure,
    save_figure,
)


def seams() -> None:
    """Mean curvature from the same contours, with and without blending."""
    figure, panels = new_figure(1, 3, (9.6, 3.5))
    with dem_project(SAGEHEN) as session:
        grid = crop(session, 250)
        put_contours(session, contours_of(session.raster("truth"), grid, 20))
        used = session.summary(MODULE, "t", contours="contours")["parameters"]
        same = {"flags": "t", "tension": used["tension"], "smooth": used["smooth"]}
        runs = (
            (MODULE, MODULE, {"contours": "contours"}),
            ("v.surf.rst, same settings", "v.surf.rst", {"input": "contours", **same}),
            ("v.surf.rst, its defaults", "v.surf.rst", {"input": "contours"}),
        )
        for panel, (title, module, options) in zip(panels, runs, strict=True):
            session.run(module, mcurvature="curvature", overwrite=True, **options)
            panel.imshow(session.raster("curvature"), "RdBu_r", vmin=-0.003, vmax=0.003)
            panel.set(title=title, xticks=[], yticks=[])
    save_figure(figure, ROOT / MODULE / "r_topo_params_seams.png")


def outputs() -> None:
    """Relief forms, flow lines and their density, from a smoothed DEM."""
    figure, (left, middle, right) = new_figure(1, 3, (9.6, 3.5))
    keys = ("elevation", "forms", "flowline", "flowaccumulation", "singular")
    with dem_project(SAGEHEN) as session:
        grid = crop(session, 250)
        names = {key: key for key in keys}
        session.run(MODULE, input="truth", tension=5, smooth=1, skip=9, **names)
        colours = ListedColormap(
            ["#ebebeb", "#2c7bb6", "#abd9e9", "#fdae61", "#d7191c"]
        )
        left.imshow(
            session.raster("forms"), colours, vmin=0, vmax=4, interpolation="nearest"
        )
        draw_relief(middle, session.raster("elevation"), grid)
        paths = [path for _, path, _ in session.features("flowline")]
        draw_lines(middle, Lines.of(paths), "#08519c")
        places = np.vstack([path for _, path, _ in session.features("singular")])
        kinds = np.array([row["kind"] for row in session.table("singular")])
        for kind, style in (("peak", "r^"), ("pit", "cv"), ("saddle", "yo")):
            middle.plot(*places[kinds == kind, :2].T, style, markersize=4)
        right.imshow(
            np.log10(1 + session.raster("flowaccumulation")), "Blues", vmin=0.5, vmax=3
        )
    titles = ("forms", "flowline and singular", "flowaccumulation")
    for panel, title in zip((left, middle, right), titles, strict=True):
        panel.set(title=title, xticks=[], yticks=[])
    save_figure(figure, ROOT / MODULE / "r_topo_params.png")


if __name__ == "__main__":
    run_parts(seams, outputs)
