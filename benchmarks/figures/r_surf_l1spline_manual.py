"""The figures of r.surf.l1spline's manual."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from harness import ROOT, dem_project
from r_surf_l1spline import MODULE, overshoot_of, resampled_cliffs, with_spikes
from terrainfit.geometry import Window
from terrainfit.quality.report import draw_relief, new_figure, save_figure

FOLDER = ROOT / MODULE


def cliffs() -> None:
    results = resampled_cliffs()
    figure, panels = new_figure(4, 5, (9.5, 8))
    methods = ("L1", "L1, -b", "L2", "bicubic", "Lanczos")
    for method, (profile, *maps) in zip(methods, panels.T, strict=True):
        step = results["straight step"][method]
        profile.plot(step[108], color="black", linewidth=1.2)
        profile.plot(range(4, 216, 9), step[108, 4::9], ".", color="grey")
        profile.set(
            title=method, xticks=[], yticks=[], xlim=(63, 153), ylim=(-0.2, 1.2)
        )
        profile.set_xlabel(f"straight step: {overshoot_of(step):.1f} %")
        for axes, shape in zip(maps, ("box", "diagonal step", "disc"), strict=True):
            heights = results[shape][method]
            axes.imshow(heights, cmap="gray", vmin=-1.2, vmax=1.1)
            beyond = np.ma.masked_less(np.maximum(heights - 1, -heights), 0.005)
            axes.imshow(beyond, cmap="YlOrRd", vmin=-0.03, vmax=0.15)
            label = f"{shape}: {overshoot_of(heights):.1f} %"
            axes.set(xticks=[], yticks=[], xlabel=label)
    save_figure(figure, FOLDER / "r_surf_l1spline_cliffs.png")


def smoothing() -> None:
    figure, panels = new_figure(1, 3, (9.5, 3.5))
    with dem_project("dem/sagehen_10m.tif") as session:
        session.set_region(grid := session.region().part(Window(60, 60, 200, 200)))
        session.put_raster("spiked", with_spikes(session.raster("truth")))
        for norm in ("l1", "l2"):
            session.run(MODULE, input="spiked", output=norm, spacing=30, norm=norm)
        titles = {
            "spiked": "5 % of the cells spiked",
            "l2": "spacing=30 norm=l2",
            "l1": "spacing=30",
        }
        for axes, (name, title) in zip(panels, titles.items(), strict=True):
            draw_relief(axes, session.raster(name), grid, exaggeration=1.5)
            axes.set_title(title, fontsize=10)
    save_figure(figure, FOLDER / "r_surf_l1spline_smoothing.png")


if __name__ == "__main__":
    cliffs()
    smoothing()
