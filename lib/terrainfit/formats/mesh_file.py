"""Writing a TIN as a LandXML, DXF, PLY or OBJ file, with every digit of its coordinates."""

from pathlib import Path
from typing import Protocol

import numpy as np

from terrainfit.errors import InputError
from terrainfit.formats.cad_files import CadHeader, write_dxf, write_landxml
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.frame import PLANAR, Frame, LatLonFrame
from terrainfit.mesh import Mesh

_CAD_WRITERS = {"xml": write_landxml, "dxf": write_dxf}
_PLY_HEADER = """ply
format binary_little_endian 1.0
element vertex {vertices}
property double x
property double y
property double z
element face {faces}
property list uchar int vertex_indices
end_header
"""


class Faceted(Protocol):
    """A triangulated surface, such as :class:`terrainfit.tin.Tin`."""

    @property
    def mesh(self) -> Mesh: ...

    @property
    def heights(self) -> Floats: ...


def mesh_format(path: str | Path) -> str:
    """Return "xml", "dxf", "ply" or "obj", as the file's name asks."""
    suffix = Path(path).suffix.lower()[1:]
    if suffix not in (*_CAD_WRITERS, "ply", "obj"):
        raise InputError(
            f"The mesh file <{path}> needs a name ending in .xml (LandXML), .dxf, "
            ".ply or .obj"
        )
    return suffix


def is_for_cad(path: str | Path, frame: Frame) -> bool:
    """Tell whether a name asks for LandXML or DXF, which cannot hold degrees."""
    found = mesh_format(path) in _CAD_WRITERS
    if found and isinstance(frame, LatLonFrame):
        raise InputError(
            "LandXML and DXF need projected coordinates, not degrees. Reproject the "
            "data, or write .ply or .obj"
        )
    return found


def write_mesh(
    path: str | Path,
    tin: Faceted,
    frame: Frame = PLANAR,
    header: CadHeader | None = None,
) -> None:
    """Write map coordinates with z up, and faces counter-clockwise from above.

    :param path: ends in .xml (LandXML 1.2), .dxf, .ply or .obj
    :param tin: the mesh and its heights
    :param header: for LandXML and DXF; by default no unit, and the file's name
    """
    vertices = np.column_stack((frame.to_map(tin.mesh.xy), tin.heights))
    triangles = tin.mesh.triangles
    if is_for_cad(path, frame):
        write = _CAD_WRITERS[mesh_format(path)]
        write(path, vertices, triangles, header or CadHeader(Path(path).stem))
        return
    if mesh_format(path) == "obj":
        with open(path, "w", encoding="ascii") as text:
            text.writelines(f"v {x!r} {y!r} {z!r}\n" for x, y, z in vertices.tolist())
            text.writelines(f"f {a} {b} {c}\n" for a, b, c in (triangles + 1).tolist())
        return
    faces = np.empty(len(triangles), [("size", "u1"), ("corners", "<i4", 3)])
    faces["size"], faces["corners"] = 3, triangles
    with open(path, "wb") as file:
        file.write(
            _PLY_HEADER.format(vertices=len(vertices), faces=len(faces)).encode()
        )
        file.write(vertices.astype("<f8").tobytes())
        file.write(faces.tobytes())
