"""No option, flag or public name disappears from one release to the next."""

import importlib
import inspect

import pytest

from support.family import MODULES

FAMILIES = ["contours", "mnn", "drainage", "tin", "sibson", "topo"]
SHARED = [
    "formats",
    "geometry",
    "runtime",
    "errors",
    "features",
    "feedback",
    "frame",
    "grid",
    "parallel",
    "tiling",
]


@pytest.mark.parametrize("module", MODULES)
def test_promised_options_remain(module, interfaces, keep_promise):
    names = []
    for name, item in interfaces(module).items():
        values = item.iterfind("values/value/name")
        names += [name, *(name + value.text.strip() for value in values)]
    keep_promise("options", f"{module} ", names)


def public_names(part):
    if part.__name__ == "terrainfit.parallel":
        return ["set_threads"]
    return getattr(part, "__all__", None) or [
        name
        for name, value in vars(part).items()
        if name[0] != "_" and getattr(value, "__module__", None) == part.__name__
    ]


def arguments(name, function):
    parameters = inspect.signature(function).parameters.values()
    for position, one in enumerate(p for p in parameters if p.name != "self"):
        place = "" if one.kind == one.KEYWORD_ONLY else f"{position}: "
        yield f"{name}({place}{one.name})"


def described(name, value):
    yield name
    if inspect.isfunction(value) or inspect.ismethod(value):
        yield from arguments(name, value)
    elif inspect.isclass(value) and value.__module__.startswith("terrainfit"):
        if not issubclass(value, Exception):
            yield from arguments(name, value)
        for member in vars(value):
            if member[0] != "_":
                yield from described(f"{name}.{member}", getattr(value, member))


@pytest.mark.parametrize("name", FAMILIES + SHARED)
def test_promised_library_names_remain(name, keep_promise):
    part = importlib.import_module(f"terrainfit.{name}")
    found = [
        line
        for public in public_names(part)
        for line in described(public, getattr(part, public))
    ]
    keep_promise("library", f"{part.__name__}.", found)
