"""Self-contained HTML reports and their figures. Needs matplotlib."""

from terrainfit.runtime.startup import require_packages

require_packages({"matplotlib": "matplotlib"})

from terrainfit.quality.report.figures import (  # noqa: E402
    draw_lines,
    draw_relief,
    draw_scale,
    new_figure,
    save_figure,
)
from terrainfit.quality.report.page import Page  # noqa: E402

__all__ = [
    "Page",
    "draw_lines",
    "draw_relief",
    "draw_scale",
    "new_figure",
    "save_figure",
]
