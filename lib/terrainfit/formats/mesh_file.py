"""Writing a TIN as a PLY or OBJ file, with every digit of its coordinates."""

from pathlib import Path
from typing import Protocol

import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.mesh import Mesh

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
    """Return "ply" or "obj", as the file's name asks."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".ply", ".obj"):
        raise InputError(f"The mesh file <{path}> needs a name ending in .ply or .obj")
    return suffix[1:]


def write_mesh(path: str | Path, tin: Faceted, frame: Frame = PLANAR) -> None:
    """Write map coordinates with z up, and faces counter-clockwise from above."""
    vertices = np.column_stack((frame.to_map(tin.mesh.xy), tin.heights))
    triangles = tin.mesh.triangles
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
