"""What ``-p`` prints, in the same shape for every module."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Record = Mapping[str, Any]


@dataclass(frozen=True)
class Summary:
    """The settings that a run used, what it counted and what it measured."""

    module: str
    parameters: Record = field(default_factory=dict)
    counts: Record = field(default_factory=dict)
    statistics: Record = field(default_factory=dict)
    tables: Mapping[str, Sequence[Record]] = field(default_factory=dict)

    def as_json(self) -> str:
        """Return strict JSON, in which an undefined figure is null."""
        return json.dumps(_built_in(vars(self)), indent=2, allow_nan=False)

    def as_plain(self) -> str:
        """Return a ``key=value`` line for each figure, then the tables."""
        return "\n".join(self._plain_lines())

    def _plain_lines(self) -> Iterator[str]:
        for record in (self.parameters, self.counts, self.statistics):
            for key, value in record.items():
                yield f"{key}={format_figure(value)}"
        for name, rows in self.tables.items():
            if rows:
                yield f"\n{name}:"
                yield "|".join(rows[0])
                for row in rows:
                    yield "|".join(format_figure(value) for value in row.values())


def format_figure(value: Any, digits: int = 8) -> str:
    """Return a figure as text; an undefined one is empty."""
    value = _built_in(value)
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _built_in(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _built_in(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_built_in(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
