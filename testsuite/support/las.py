"""Writing small LAS and LAZ files, with laspy alone."""

import laspy
import numpy as np
from laspy.vlrs.known import WktCoordinateSystemVlr


def geo_keys(keys, doubles=()):
    """Return the records of GeoTIFF keys. A float is kept among the doubles."""
    rows, doubles = [(1, 1, 0, len(keys))], list(doubles)
    for key, value in sorted(keys.items()):
        if isinstance(value, float):
            rows.append((key, 34736, 1, len(doubles)))
            doubles.append(value)
        else:
            rows.append((key, 0, 1, value))
    data = {34735: np.array(rows, "<u2"), 34736: np.array(doubles, "<f8")}
    return [
        laspy.VLR("LASF_Projection", number, record_data=values.tobytes())
        for number, values in data.items()
        if values.size
    ]


def write_las(path, xyz, crs=None, point_format=1, scale=0.001, **fields):
    """Write points and return the path. ``crs`` is an EPSG code, WKT or GeoTIFF keys."""
    header = laspy.LasHeader(point_format=point_format)
    header.scales = np.broadcast_to(scale, 3).copy()
    header.offsets = np.floor(np.min(xyz, axis=0)) if len(xyz) else np.zeros(3)
    if isinstance(crs, str):
        header.vlrs.append(WktCoordinateSystemVlr(crs))
        header.global_encoding.wkt = True
    elif crs:
        header.vlrs.extend(geo_keys(crs if isinstance(crs, dict) else {3072: crs}))
    las = laspy.LasData(header)
    las.x, las.y, las.z = np.transpose(xyz)
    for name, values in fields.items():
        las[name] = np.broadcast_to(values, len(xyz))
    las.write(path)
    return path
