"""The session's variables and verbosity reach the modules."""

DEFAULTS = """
from terrainfit.gis.session.options import with_session_defaults
show(with_session_defaults({"nprocs": "", "memory": "", "dmin": ""}))
show(with_session_defaults({"nprocs": "3"}))
"""


def test_empty_options_follow_g_gisenv(session, probe):
    given = {"nprocs": "3"}
    assert probe(session, DEFAULTS).shown == [
        {"nprocs": "0", "memory": "2000", "dmin": ""},
        given,
    ]
    session.run("g.gisenv", set="NPROCS=1")
    session.run("g.gisenv", set="MEMORYMB=500")
    assert probe(session, DEFAULTS).shown == [
        {"nprocs": "1", "memory": "500", "dmin": ""},
        given,
    ]
    session.run("g.gisenv", set="MEMORYMB=2GB")
    assert "MEMORYMB must be" in probe(session, DEFAULTS, status=1).stderr


def test_details_need_verbose(session, probe):
    code = "gis.FEEDBACK.detail('100% inner')"
    assert "inner" not in probe(session, code).stderr
    session.env["GRASS_VERBOSE"] = "3"
    assert "100% inner" in probe(session, code).stderr
