"""A vector input as the user named it, and the rows that it selects from its table."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints
from terrainfit.gis.session.messages import FEEDBACK
from terrainfit.gis.vector import drawings, geometry
from terrainfit.gis.vector.attributes import Table
from terrainfit.gis.vector.column import StoredColumn
from terrainfit.translation import _


@dataclass(frozen=True)
class VectorSource:
    """A vector input as the user named it.

    ``name`` and ``column`` may be lists with commas. ``column_option`` is the option that names its height column, for messages.
    """

    name: str
    column: str = ""
    layer: str = "1"
    where: str = ""
    column_option: str = "zcolumn"

    @classmethod
    def main(cls, options: dict[str, str], key: str) -> "VectorSource":
        """Return the input that ``zcolumn=``, ``layer=`` and ``where=`` apply to."""
        return cls(options[key], options["zcolumn"], options["layer"], options["where"])

    @classmethod
    def secondary(cls, options: dict[str, str], key: str) -> "VectorSource":
        """Return an input whose column, if it can have one, is ``KEY_zcolumn=``."""
        option, where = f"{key}_zcolumn", options.get(f"{key}_where", "")
        if option not in options:
            return cls(options[key], where=where, column_option="")
        return cls(options[key], options[option], where=where, column_option=option)

    def each(self) -> list["VectorSource"]:
        """Return a source for each map, and for each layer of a drawing that is selected."""
        names, columns = self.name.split(","), self.column.split(",")
        if len(columns) not in (1, len(names)):
            raise InputError(
                _(
                    "Option {column_option}= names {count} columns for 1 map. Name only "
                    "one"
                ).format(column_option=self.column_option, count=len(columns))
                if len(names) == 1
                else _(
                    "Option {option}= names {columns} columns for {maps} maps. Name one for all, or one for each"
                ).format(
                    option=self.column_option, columns=len(columns), maps=len(names)
                )
            )
        return [
            replace(self, name=name, column=columns[index % len(columns)], layer=layer)
            for index, name in enumerate(names)
            for layer in drawings.layers_selected(name, self.layer, self.where)
        ]

    @property
    def label(self) -> str:
        return _("Vector map <{name}>").format(name=self.name)


class Layer:
    """The rows that a source selects from its layer's table."""

    def __init__(self, source: VectorSource, handle: Any) -> None:
        self.source = source
        self.number = geometry.layer_number(handle, source.layer)
        if self.number == 0:
            raise InputError(
                _("{label} has no layer <{layer}>").format(
                    label=source.label, layer=source.layer
                )
            )
        self.number = max(self.number, 1)
        self.table = Table.linked_to(handle, source.name, self.number)
        self._column = StoredColumn()
        if not (source.column or source.where):
            return
        if self.table is None:
            needs = (
                _("column <{column}>").format(column=source.column)
                if source.column
                else "where="
            )
            raise InputError(
                _(
                    "{label} has no attribute table in layer {layer}, which {needs} "
                    "needs. List its layers with: v.category input={name} option=layers"
                ).format(
                    label=source.label,
                    layer=source.layer,
                    needs=needs,
                    name=source.name,
                )
            )
        self._column = StoredColumn(self.table.select(source.column, source.where))

    def selects_any(self, cats: Ints) -> bool:
        return bool(self.selection(cats)[0].any())

    def _find(self, cats: Ints) -> tuple[Bools, Floats]:
        listed, values = self._column.find(cats)
        return listed, values if self.source.column else np.full(len(cats), np.nan)

    def choose(self, features: list[list[int]]) -> Ints:
        """Of each feature's categories, return the first that is selected and has a value."""
        chosen, conflicts = [cats[0] for cats in features], []
        several = [cat for cats in features if len(cats) > 1 for cat in cats]
        found, end = self._find(as_ints(several)), 0
        for index, cats in enumerate(features):
            if len(cats) > 1:
                end += len(cats)
                listed, values = (one[end - len(cats) : end] for one in found)
                known = np.isfinite(values)
                chosen[index] = cats[np.argmax(known if known.any() else listed)]
                if len(set(values[known])) > 1:
                    conflicts.append((chosen[index], values[known]))
        if conflicts:
            cat, values = conflicts[0]
            FEEDBACK.warn(
                _(
                    "{label}: {count} features have several categories with conflicting "
                    "heights in column <{column}>, such as category {cat} ({values}). "
                    "The first is used"
                ).format(
                    label=self.source.label,
                    count=len(conflicts),
                    column=self.source.column,
                    cat=cat,
                    values=", ".join(f"{value:.10g}" for value in values),
                )
            )
        return as_ints(chosen)

    def selection(self, cats: Ints) -> tuple[Bools, Floats]:
        """Return which categories are selected, and their value in the column."""
        listed, values = self._find(cats)
        return listed | (not self.source.where), values

    def lookup(self, cats: Ints) -> tuple[Bools, Floats]:
        """Like :meth:`selection`, for all of a map: ``where=`` must select something."""
        selected, values = self.selection(cats)
        if self.source.where and not selected.any():
            raise self.nothing_selected_error()
        return selected, values

    def nothing_selected_error(self) -> InputError:
        return InputError(
            _(
                'where="{where}" selects nothing from vector map <{name}>. Try the '
                "condition with v.db.select"
            ).format(where=self.source.where, name=self.source.name)
        )

    def no_heights_error(self) -> InputError:
        """Return the error for a 2D map that was given without a column."""
        option = self.source.column_option
        if not option:
            return InputError(
                _("{label} is 2D. Give it heights with v.to.3d").format(
                    label=self.source.label
                )
            )
        columns = _("It has no attribute table")
        if self.table:
            columns = self.table.describe_numeric_columns()
        return InputError(
            _(
                "{label} is 2D, so {option}= must name the column with its heights. "
                "{columns}"
            ).format(label=self.source.label, option=option, columns=columns)
        )
