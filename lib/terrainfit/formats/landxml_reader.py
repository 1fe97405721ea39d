"""Reading a surface, or else the points and breaklines, of a LandXML file."""

import gzip
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser, parse

import numpy as np

from terrainfit.errors import InputError
from terrainfit.formats.units import metres_in
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.features import Lines, Points

_ARC_STEP = np.radians(5)


@dataclass(frozen=True)
class LandXml:
    """What a file holds of one terrain, with the easting first.

    :ivar triangles: rows of ``points``; none if the file has only survey data
    :ivar lines: the breaklines of such data, with NaN for heights that they lack
    """

    points: Points
    triangles: Ints
    lines: Lines
    metres_per_unit: float | None
    metres_per_height: float | None
    epsg: int | None


class _WithoutDoctype(TreeBuilder):
    """Entities can only be declared in a DOCTYPE, which LandXML never has."""

    def doctype(self, *_: object) -> None:
        raise ParseError("it has a DOCTYPE")


def read_landxml(path: str | Path, surface: str = "") -> LandXml:
    """Read a file, which may be gzipped, or raise :class:`InputError`.

    :param surface: the name of one, where there are several
    """
    try:
        with open(path, "rb") as file:
            is_packed = file.read(2) == b"\x1f\x8b"
        with (gzip.open if is_packed else open)(path, "rb") as stream:
            root = parse(stream, XMLParser(target=_WithoutDoctype())).getroot()
        if root.tag.rpartition("}")[2] != "LandXML":
            raise ValueError("its first element is not LandXML")
        return _terrain(root, _chosen(root, surface, path), path)
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        zlib.error,
        ParseError,
        ValueError,
        LookupError,
    ) as error:
        raise InputError(
            f"<{path}> cannot be read as LandXML: {error}. Export it again"
        ) from None


def _chosen(root: Element, name: str, path: str | Path) -> Element | None:
    surfaces = root.findall("{*}Surfaces/{*}Surface")
    names = [one.get("name", "") for one in surfaces]
    listed = ", ".join(f'"{one}"' for one in names) or "none"
    if name and names.count(name) != 1:
        raise InputError(
            f'<{path}> has {names.count(name) or "no"} surfaces named "{name}". '
            f"Its surfaces are: {listed}"
        )
    if not name and len(names) > 1:
        raise InputError(f"<{path}> has the surfaces {listed}. Name one with surface=")
    return surfaces[names.index(name) if name else 0] if surfaces else None


def _terrain(root: Element, surface: Element | None, path: str | Path) -> LandXml:
    cogo = root.findall(".//{*}CgPoint")
    named = {one.get("name", ""): one for one in cogo if (one.text or "").strip()}
    triangles: Ints = np.empty((0, 3), np.int64)
    paths, xyz = [], np.empty((0, 3))
    if surface is not None:
        vertices = surface.findall("{*}Definition/{*}Pnts/{*}P")
        xyz = np.reshape([_place(one, named) for one in vertices], (-1, 3))
        triangles = _faces(surface, vertices)
        if not len(triangles):
            lists = surface.iterfind(".//{*}DataPoints")
            xyz = np.vstack([xyz, *(part for one in lists for part in _lists(one))])
            paths = list(_breaklines(surface, named))
    if not len(xyz) and not paths:
        xyz = np.reshape([_place(one, named) for one in cogo], (-1, 3))
        paths = list(_breaklines(root, named))
    lines = Lines.of([path for path in paths if len(path) > 1])
    if not (np.isfinite(xyz[:, :2]).all() and np.isfinite(lines.xy).all()):
        raise ValueError("some coordinates are not finite")
    if np.isnan(xyz[:, 2]).all() and np.isnan(lines.z).all():
        raise InputError(
            f"<{path}> has no surface, and no points or lines with heights"
        )
    units, system = root.find("{*}Units/*"), root.find("{*}CoordinateSystem")
    stated = {} if units is None else units.attrib
    unit = metres_in(stated.get("linearUnit", ""))
    height = metres_in(stated.get("elevationUnit", "")) or unit
    code = "" if system is None else system.get("epsgCode", "")
    epsg = int(code) if code.isdecimal() else None
    points = Points.of(xyz[:, :2], xyz[:, 2])
    return LandXml(points, triangles, lines, unit, height, epsg or None)


def _place(element: Element, named: dict[str, Element]) -> tuple[float, float, float]:
    """Return x, y and z of a point that is spelt out, or named by reference."""
    if not (element.text or "").strip() and (name := element.get("pntRef")):
        if name not in named:
            raise ValueError(f'it refers to the point "{name}", which it lacks')
        element = named[name]
    numbers = [float(word) for word in (element.text or "").split()]
    if len(numbers) not in (2, 3):
        raise ValueError(f"a point has {len(numbers)} coordinates")
    north, east, height, *_ = *numbers, np.nan
    return east, north, height if np.isfinite(height) else np.nan


def _faces(surface: Element, vertices: list[Element]) -> Ints:
    rows = {one.get("id", "").strip(): row for row, one in enumerate(vertices)}
    faces, triangles = surface.findall("{*}Definition/{*}Faces/{*}F"), []
    if faces and len(rows) < len(vertices):
        raise ValueError("two points of its surface have the same id")
    for face in faces:
        ids = (face.text or "").split()
        if len(ids) not in (3, 4) or not all(one in rows for one in ids):
            raise ValueError(f'the face "{" ".join(ids)}" does not join 3 or 4 points')
        if face.get("i") not in ("1", "true"):  # An invisible face is part of a hole.
            first, *others = (rows[one] for one in ids)
            triangles += [(first, *others[n : n + 2]) for n in range(len(ids) - 2)]
    if faces and not triangles:
        raise ValueError("all faces of its surface are invisible")
    return np.array(triangles, np.int64).reshape(-1, 3)


def _lists(element: Element, level: float = np.nan) -> Iterator[Floats]:
    """Yield the (n, 3) coordinates of each list of points in an element."""
    for size in (3, 2):
        for listed in element.iterfind(f"{{*}}PntList{size}D"):
            numbers = np.array((listed.text or "").split(), float)
            if len(numbers) % size:
                raise ValueError("a list of points ends within a point")
            north, east, *z = numbers.reshape(-1, size).T
            yield np.column_stack(
                (east, north, z[0] if z else np.full(len(east), level))
            )


def _breaklines(scope: Element, named: dict[str, Element]) -> Iterator[Floats]:
    for tag in ("Breakline", "Contour"):
        for line in scope.iterfind(f".//{{*}}{tag}"):
            yield from _lists(line, float(line.get("elev", "nan")))
    for figure in scope.iterfind(".//{*}PlanFeature/{*}CoordGeom"):
        yield from _chained(path for part in figure for path in _paths(part, named))


def _paths(part: Element, named: dict[str, Element]) -> Iterator[Floats]:
    """Yield a figure's line, arc or list of points."""
    start, end, centre = (part.find("{*}" + tag) for tag in ("Start", "End", "Center"))
    if lists := list(_lists(part)):
        yield from lists
    elif start is not None and end is not None:
        ends = np.array([_place(start, named), _place(end, named)])
        if centre is None:
            yield ends
            return
        middle = complex(*_place(centre, named)[:2])
        first, last = ends[:, :2] @ (1, 1j) - middle
        sign = -1 if part.get("rot") == "cw" else 1
        turn = sign * np.angle(last * first.conjugate()) % (2 * np.pi)
        shares = np.linspace(0, 1, int(turn / _ARC_STEP) + 2)[1:-1]
        arc = middle + first * np.exp(1j * sign * turn * shares)
        z = np.interp(shares, (0, 1), ends[:, 2])
        yield np.vstack((ends[0], np.column_stack((arc.real, arc.imag, z)), ends[1]))


def _chained(paths: Iterable[Floats]) -> Iterator[Floats]:
    """Join the paths that start where the one before ends."""
    chains: list[list[Floats]] = []
    for path in (one for one in paths if len(one) > 1):
        if chains and np.array_equal(chains[-1][-1][-1], path[0], equal_nan=True):
            chains[-1].append(path[1:])
        else:
            chains.append([path])
    return map(np.vstack, chains)
