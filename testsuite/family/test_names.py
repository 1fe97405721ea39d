"""No option, flag or name that the user docs show disappears."""

import inspect
from importlib import import_module

import pytest

from support.family import MODULES


@pytest.mark.parametrize("module", MODULES)
def test_documented_options_remain(module, interfaces, documented):
    names = set()
    for name, item in interfaces(module).items():
        values = item.iterfind("values/value/name")
        names |= {name, *(name + value.text.strip() for value in values)}
    assert not set(documented("options")[module]) - names


def is_kept(name, arguments):
    package, *path = name.split(".")
    value = import_module(f"terrainfit.{package}")
    for part in path:
        if inspect.isfunction(value):  # The members are those of its result.
            value = inspect.signature(value).return_annotation
        if not hasattr(value, part):  # A dataclass's field may have no default.
            return part in getattr(value, "__dataclass_fields__", ())
        value = getattr(value, part)
    if not arguments:
        return True
    taken = [one for one in inspect.signature(value).parameters if one != "self"]
    return all(
        one[:-1] in taken
        if one.endswith("=")
        else one in ("_", *taken[index : index + 1])
        for index, one in enumerate(arguments)
    )


def test_documented_library_names_and_arguments_remain(documented):
    names = documented("library")
    assert not [name for name in names if not is_kept(name, names[name])]


def test_the_check_notices_a_lost_name_or_a_moved_argument():
    assert is_kept("geometry.Points.of", ["xy", "z", "cats="])
    assert not is_kept("geometry.Points.of", ["z", "xy"])
    assert not is_kept("geometry.Points.of", ["heights="])
    assert not is_kept("geometry.Points.gone", [])
