"""Taking a map's attributes along to an output."""

import numpy as np

from terrainfit.geometry.arrays import Ints
from terrainfit.gis.vector import geometry
from terrainfit.gis.vector.attributes import Columns, Table
from terrainfit.gis.vector.source import VectorSource


def columns_of(source: VectorSource, cats: Ints) -> Columns | None:
    """Return every column's value for each category; None for a map without a table."""
    with geometry.opened(source.name, source.layer) as handle:
        layer = max(geometry.layer_number(handle, source.layer), 1)
        table = Table.linked_to(handle, source.name, layer)
    if table is None:
        return None
    keys = table.key.lower(), "cat"
    names = [name for name in table.column_types() if name.lower() not in keys]
    rows = {row[0]: row[1:] for row in table.rows([table.key, *names])}
    values = np.full((len(cats), len(names)), None)
    for index, cat in enumerate(cats.tolist()):
        values[index] = rows.get(cat)
    return dict(zip(names, values.T, strict=True))
