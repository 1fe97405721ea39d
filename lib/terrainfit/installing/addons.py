"""Putting launchers, manuals and menu entries into the user's add-ons folder.

GRASS's own Makefiles cannot do this job, because they write into GRASS's installation.
"""

import json
import re
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

from terrainfit.installing.contents import MODULES, installed_script, manual_folder
from terrainfit.installing.launchers import is_ours, launcher_paths, write_launcher
from terrainfit.installing.session import ScratchSession
from terrainfit.runtime.startup import data_folder


def add(session: ScratchSession) -> Path:
    """Add every module, note what was added, and return the add-ons folder."""
    base = Path(session.env["GRASS_ADDON_BASE"])
    scripts = {name: installed_script(name) for name in MODULES}
    launchers = {name: launcher_paths(base, scripts[name]) for name in MODULES}
    files = {name: [f"{name}.html", *_figures(name)] for name in MODULES}
    remove()
    manuals = base / "docs" / "html"
    for folder in (manuals, data_folder()):
        folder.mkdir(parents=True, exist_ok=True)
    added = {"base": base, "manuals": files, "launchers": launchers}
    _record().write_text(json.dumps(added, indent=2, default=str))

    ours = {file for listed in files.values() for file in listed}
    for name, script in scripts.items():
        for launcher in launchers[name]:
            write_launcher(launcher, script)
        (manuals / f"{name}.html").write_text(_manual(session, script, ours), "utf-8")
        for figure in _figures(name):
            shutil.copyfile(manual_folder(name) / figure, manuals / figure)
    _update_menu(base, MODULES, [_menu_entry(session, one) for one in scripts.values()])
    return base


def remove() -> list[str]:
    """Undo :func:`add`, except for modules that g.extension has replaced since."""
    if not _record().exists():
        return []
    added = json.loads(_record().read_text())
    base, names = Path(added["base"]), []
    for name, manuals in added["manuals"].items():
        listed = added.get("launchers", {}).get(name, [base / "scripts" / name])
        launchers = list(map(Path, listed))
        if is_ours(launchers[0]):
            names.append(name)
            for file in manuals:
                (base / "docs" / "html" / file).unlink(missing_ok=True)
        for launcher in filter(is_ours, launchers):
            launcher.unlink()
    if names:
        _update_menu(base, names, [])
    _record().unlink()
    return names


def _record() -> Path:
    return data_folder() / "added.json"


def _figures(name: str) -> list[str]:
    return sorted(file.name for file in manual_folder(name).glob("*.png"))


def _describe(session: ScratchSession, script: Path, form: str) -> str:
    return session.run([sys.executable, script, f"--{form}-description"])


def _manual(session: ScratchSession, script: Path, ours: set[str]) -> str:
    """Return a whole page. Links to files that are not ours lead to GRASS's manual."""
    core_manual = Path(session.env["GISBASE"], "docs", "html").as_uri()

    def linked(match: re.Match[str]) -> str:
        attribute, file = match.groups()
        return match[0] if file in ours else f'{attribute}="{core_manual}/{file}'

    head = _describe(session, script, "html").partition("</body>")[0]
    body = (manual_folder(script.name) / f"{script.name}.html").read_text("utf-8")
    page = f"{head}{body}</body>\n</html>\n"
    return re.sub(r'\b(href|src)="([\w.-]+)(?=["#])', linked, page)


def _menu_entry(session: ScratchSession, script: Path) -> ElementTree.Element:
    interface = ElementTree.fromstring(_describe(session, script, "interface"))
    entry = ElementTree.Element("task", name=script.name)
    for tag in ("description", "keywords"):
        ElementTree.SubElement(entry, tag).text = interface.findtext(tag, "").strip()
    return entry


def _update_menu(base: Path, old: list[str], new: list[ElementTree.Element]) -> None:
    """Edit the list from which g.extension and the GUI's Tools tree know add-ons."""
    file = base / "modules.xml"
    if file.exists():
        menu = ElementTree.parse(file).getroot()
    else:
        menu = ElementTree.Element("addons", version="8")
    menu[:] = [entry for entry in menu if entry.get("name") not in old] + new
    ElementTree.indent(menu, "    ")
    ElementTree.ElementTree(menu).write(file, "UTF-8", xml_declaration=True)
