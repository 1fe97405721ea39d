"""What Windows and Apple silicon need, as far as it shows on any system."""

import re

from support.session import ROOT


def test_a_variadic_function_gets_its_format_alone(session, probe):
    code = """
    from terrainfit.gis.session.library import libgis
    import grass.lib.raster, grass.lib.vector
    show([
        name
        for library in (libgis, grass.lib.raster, grass.lib.vector)
        for name, value in vars(library).items()
        if type(value).__name__ == "_variadic_function"
    ])
    for name in ("G_message", "G_verbose_message", "G_warning"):
        real = getattr(libgis, name)
        setattr(libgis, name, lambda only, real=real: real(only))
    gis.FEEDBACK.note("5% of %s")
    gis.FEEDBACK.detail("%s")
    gis.FEEDBACK.warn("%n%d")
    """
    done = probe(session, code)
    assert done.stderr.splitlines() == ["5% of %s", "WARNING: %n%d"]
    source = "".join(file.read_text("utf-8") for file in ROOT.glob("lib/*/gis/**/*.py"))
    called = set(re.findall(r"\blib\w+\.(\w+)\(", source))
    assert called & set(done.shown[0]) == {
        "G_message",
        "G_verbose_message",
        "G_warning",
    }


def test_a_database_on_a_server_has_no_authority(session, probe):
    code = r"""
    from pathlib import PureWindowsPath
    from terrainfit.gis.vector.attributes import read_only_uri
    for path in (r"\\server\share\my maps\a.db", r"C:\maps\a.db"):
        show(read_only_uri(PureWindowsPath(path)))
    """
    assert probe(session, code).shown == [
        "file:////server/share/my%20maps/a.db?mode=ro",
        "file:///C:/maps/a.db?mode=ro",
    ]
