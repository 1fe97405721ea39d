"""The figures of r.contour.dem's manual."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from harness import ROOT, measure_module
from r_contour_dem import TERRAINS, contoured, levelled_paths, rasterise, rebuild
from r_contour_dem_sheet import WHOLE_SHEET, mallacoota_sheet
from terrainfit.geometry import Lines, Window
from terrainfit.quality.report import draw_lines, draw_relief, new_figure, save_figure

FOLDER = ROOT / "r.contour.dem"


def comparison() -> None:
    figure, axes = new_figure(1, 3, (10, 3.65))
    with contoured(*TERRAINS["Sagehen"]) as session:
        session.set_region(grid := session.region().part(Window(20, 20, 420, 420)))
        lines = Lines.of([path for path, _ in levelled_paths(session)])
        rasterise(session)
        measure_module(session, "r.surf.contour", input="cells", output="peer")
        rebuild(session)
        titles = {
            "truth": "Original, and its 40 m contours",
            "peer": "r.surf.contour",
            "dem": "r.contour.dem",
        }
        for panel, (name, title) in zip(axes, titles.items(), strict=True):
            draw_relief(panel, session.raster(name), grid, 1.6)
            panel.set_title(title)
    draw_lines(axes[0], lines, "#b5651d", 0.5)
    save_figure(figure, FOLDER / "r_contour_dem.png")


def sheet() -> None:
    figure, axes = new_figure(size=(7.5, 4.95))
    with mallacoota_sheet() as session:
        rebuild(session, flags="d", **WHOLE_SHEET)
        session.run("g.region", w=705000, e=768000, s=5822000, n=5863000)
        draw_relief(axes, session.raster("dem"), session.region(), 2.5)
        paths = [path for kind, path, _ in session.features("streams") if kind == "L"]
    draw_lines(axes, Lines.of(paths), "#1f6fd0", 0.4)
    save_figure(figure, FOLDER / "r_contour_dem_sheet.png")


if __name__ == "__main__":
    comparison()
    sheet()
