"""The maps that the sample jobs read."""

from terrainfit.installing.session import ScratchSession

_STEPS = [
    "g.region n=400 s=0 e=400 w=0 res=10",
    "g.region -u res=1.6 save=fine",
    "r.mapcalc expression=dem=y()/5+abs(x()-200)/4+9*sin(1.5*x())*cos(2*y())",
    "r.contour input=dem output=contours step=10",
    "r.random input=dem vector=spots npoints=300 seed=1 -z",
    "r.random input=dem vector=more_spots npoints=500 seed=2 -z",
    "r.mapcalc expression=holed=if(abs(x()-105)+abs(y()-105)<25,null(),dem)",
    "v.to.rast input=contours output=cells use=attr attribute_column=level",
    "v.to.points input=contours output=vertices use=vertex",
    "v.extract input=spots output=two cats=1,150",
    "v.buffer input=two output=lakes distance=25",
]
_STREAM = "L 3 1\n203 380 90\n196 210 45\n201 20 5\n1 1\n"
_RETRACED = (
    "L 4 1\n50 50 30\n150 60 30\n50 50 30\n20 120 30\n1 1\n"
    "L 2 1\n30 300 60\n350 320 60\n1 2\n"
)
_LINKED = '{"type": "LineString", "coordinates": [[20, 30, 10], [380, 90, 40]]}'
# Only on over 200 cells a side does r.contour.dem use the kernels of real jobs,
# and r.terrain.enforce those of tiles.
REGIONS = {"r.contour.dem": "fine", "r.terrain.enforce": "fine"}


def make_sample_maps(session: ScratchSession) -> None:
    for step in _STEPS:
        session.run(step.split())
    (session.folder / "linked.json").write_text(_LINKED)
    for name, flags, text in (
        ("stream", "-nz", _STREAM),
        ("flat_stream", "-n", _STREAM),
        ("retraced", "-nz", _RETRACED),
    ):
        session.run(
            ["v.in.ascii", flags, "input=-", f"output={name}", "format=standard"], text
        )
