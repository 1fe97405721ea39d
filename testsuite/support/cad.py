"""Reading and writing CAD files without the code under test."""

from xml.etree import ElementTree

import numpy as np


def read_landxml(file):
    """Return the root, the (n, 3) vertices with the easting first, and the faces."""
    root = ElementTree.parse(file).getroot()
    row = {p.get("id"): n for n, p in enumerate(root.iterfind(".//{*}P"))}
    vertices = np.array([p.text.split() for p in root.iterfind(".//{*}P")], float)
    faces = [[row[one] for one in f.text.split()] for f in root.iterfind(".//{*}F")]
    return root, vertices[:, [1, 0, 2]], np.array(faces)


def plan_area(corners):
    """Return the area of (m, 3, 2 or more) triangles; clockwise ones count against it."""
    a, b = (corners[:, 1:, :2] - corners[:, :1, :2]).swapaxes(0, 1)
    return (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]).sum() / 2


def write_drawing(path, layers, texts=None):
    """Write a DXF of points and polylines, from (n, 2) or (n, 3) paths by layer.

    :param texts: (x, y, text) by layer
    """
    text = ["0\nSECTION\n2\nENTITIES"]
    for layer, paths in layers.items():
        for one in paths:
            rows = np.pad(one, ((0, 0), (0, 3 - np.shape(one)[1]))).tolist()
            places = [f"8\n{layer}\n10\n{x}\n20\n{y}\n30\n{z}" for x, y, z in rows]
            if len(places) == 1:
                text.append(f"0\nPOINT\n{places[0]}")
            else:
                text.append(f"0\nPOLYLINE\n8\n{layer}\n66\n1\n70\n8")
                text += [f"0\nVERTEX\n{place}\n70\n32" for place in places]
                text.append("0\nSEQEND")
    for layer, labels in (texts or {}).items():
        text += [
            f"0\nTEXT\n8\n{layer}\n10\n{x}\n20\n{y}\n30\n0\n40\n1\n1\n{words}"
            for x, y, words in labels
        ]
    path.write_text("\n".join([*text, "0\nENDSEC\n0\nEOF\n"]))
