"""A TIN as LandXML 1.2 or DXF, the files that CAD reads."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np

from terrainfit.errors import InputError
from terrainfit.formats.dxf_sections import (
    AFTER_ENTITIES,
    FACE,
    FIRST_FREE_HANDLE,
    before_entities,
)
from terrainfit.geometry.arrays import Floats, Ints


class _Unit(NamedTuple):
    metres: float
    landxml: str
    dxf: int  # $INSUNITS
    is_metric: bool


_UNITS = (
    _Unit(1, "meter", 6, True),
    _Unit(0.3048, "foot", 2, False),
    _Unit(1200 / 3937, "USSurveyFoot", 21, False),
    _Unit(1000, "kilometer", 7, True),
    _Unit(0.01, "centimeter", 5, True),
    _Unit(0.001, "millimeter", 4, True),
)
_METRIC = (
    'Metric areaUnit="squareMeter" volumeUnit="cubicMeter" '
    'temperatureUnit="celsius" pressureUnit="milliBars"'
)
_IMPERIAL = (
    'Imperial areaUnit="squareFoot" volumeUnit="cubicYard" '
    'temperatureUnit="fahrenheit" pressureUnit="inHG"'
)
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_BATCH = 50_000  # rows that are Python objects at one time


@dataclass(frozen=True)
class CadHeader:
    """What a CAD file says about its surface.

    :ivar name: that of the surface
    :ivar metres_per_unit: of its coordinates and heights; None states no unit
    :ivar crs, epsg: the name and code of their coordinate system
    """

    name: str = "TIN"
    metres_per_unit: float | None = None
    crs: str = ""
    epsg: int | None = None

    def __post_init__(self) -> None:
        _unit_of(self.metres_per_unit)


def _unit_of(metres: float | None) -> _Unit | None:
    if metres is None:
        return None
    for unit in _UNITS:
        if math.isclose(unit.metres, metres, rel_tol=1e-7):  # The feet differ by 2e-6.
            return unit
    raise InputError(
        f"LandXML and DXF have no unit of {metres:.9g} m. Write .ply or .obj, or "
        "work in metres or feet"
    )


def write_landxml(
    path: str | Path, vertices: Floats, triangles: Ints, header: CadHeader
) -> None:
    """Write one TIN surface. LandXML puts the northing first."""
    unit, now = _unit_of(header.metres_per_unit), datetime.now()
    system = f" name={_quoted(header.crs)}" if header.crs else ""
    system += f' epsgCode="{header.epsg:d}"' if header.epsg else ""
    with open(path, "w", encoding="utf-8") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            '<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2" '
            f'date="{now:%Y-%m-%d}" time="{now:%H:%M:%S}">\n'
            + (_landxml_units(unit) if unit else "")
            + (f"<CoordinateSystem{system}/>\n" if system else "")
            + '<Application name="terrainfit"/>\n'
            f"<Surfaces>\n<Surface name={_quoted(header.name)}>\n"
            '<Definition surfType="TIN">\n<Pnts>\n'
        )
        file.writelines(
            f'<P id="{number}">{y!r} {x!r} {z!r}</P>\n'
            for number, (x, y, z) in enumerate(_rows(vertices), 1)
        )
        file.write("</Pnts>\n<Faces>\n")
        file.writelines(f"<F>{a} {b} {c}</F>\n" for a, b, c in _rows(triangles + 1))
        file.write("</Faces>\n</Definition>\n</Surface>\n</Surfaces>\n</LandXML>\n")


def _landxml_units(unit: _Unit) -> str:
    system = _METRIC if unit.is_metric else _IMPERIAL
    return f'<Units><{system} linearUnit="{unit.landxml}"/></Units>\n'


def write_dxf(
    path: str | Path, vertices: Floats, triangles: Ints, header: CadHeader
) -> None:
    """Write a 3DFACE for each triangle on the layer TIN.

    Release 2000 is the first that has a unit.
    """
    unit = _unit_of(header.metres_per_unit)
    variables = {
        "ACADVER": "1\nAC1015\n",
        "HANDSEED": f"5\n{FIRST_FREE_HANDLE + len(triangles):X}\n",
        "INSUNITS": f"70\n{unit.dxf if unit else 0}\n",
        "EXTMIN": _corner(0).format(*vertices.min(axis=0).tolist()),
        "EXTMAX": _corner(0).format(*vertices.max(axis=0).tolist()),
    }
    if unit:
        variables["MEASUREMENT"] = f"70\n{unit.is_metric:d}\n"
    face = FACE + "".join(map(_corner, range(4)))
    with open(path, "w", encoding="ascii") as file:
        file.write("0\nSECTION\n2\nHEADER\n")
        file.writelines(f"9\n${name}\n{value}" for name, value in variables.items())
        file.write(before_entities())
        for first in range(0, len(triangles), _BATCH):
            # A face has four corners, so a triangle repeats its last.
            corners = vertices[triangles[first : first + _BATCH, [0, 1, 2, 2]]]
            rows = enumerate(_rows(corners.reshape(-1, 12)), FIRST_FREE_HANDLE + first)
            file.writelines(face.format(handle, *row) for handle, row in rows)
        file.write(AFTER_ENTITIES)


def _corner(index: int) -> str:
    return "".join(f"{code + index}\n{{!r}}\n" for code in (10, 20, 30))


def _rows(table: np.ndarray) -> Iterator[list]:
    for first in range(0, len(table), _BATCH):
        yield from table[first : first + _BATCH].tolist()


def _quoted(text: str) -> str:
    return f'"{escape(_NOT_IN_XML.sub(" ", text))}"'
