"""Write the toolset as a folder for the grass-addons repository.

write_addon.py FOLDER      makes FOLDER/src/raster/r.terrainfit
"""

import shutil
import sys
from pathlib import Path

from manuals import ROOT, markdown
from other_pythons import declared_requirements

# The repository wants a name whose prefix is that of its category.
NAME = "r.terrainfit"
_PARTS = ROOT / "tools" / "addon"


def write(folder: Path) -> Path:
    toolset = folder / "src" / "raster" / NAME
    shutil.rmtree(toolset, ignore_errors=True)
    caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "lib", toolset / "lib", ignore=caches)
    for file in ("Makefile", f"{NAME}.html"):
        shutil.copy(_PARTS / file, toolset)
    build = (ROOT / "CMakeLists.txt").read_text().replace("  NO_DOCS\n", "")
    (toolset / "CMakeLists.txt").write_text(build.replace("(terrainfit ", f"({NAME} "))
    for module in (file.parent for file in ROOT.glob("[rv].*/Makefile")):
        shutil.copytree(module, toolset / module.name, ignore=caches)
        test = (
            toolset / module.name / "tests" / f"{module.name.replace('.', '_')}_test.py"
        )
        test.parent.mkdir()
        shutil.copy(_PARTS / "plane_test.py", test)
    for page in toolset.rglob("*.html"):
        page.with_suffix(".md").write_text(markdown(page.read_text("utf-8")), "utf-8")
    lines = [f"{one}\n" for one in declared_requirements()]
    (toolset / "requirements.txt").write_text("".join(lines))
    return toolset


if __name__ == "__main__":
    print(f"Wrote {write(Path(sys.argv[1]))}")
