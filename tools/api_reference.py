"""Write the sections of docs/api/*.md from the docstrings.

A page's title names its packages. Its introduction and examples, above the mark, are
written by hand.
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

PAGES = sorted((Path(__file__).resolve().parents[1] / "docs" / "api").glob("*.md"))
MARK = "<!-- The rest is made from the docstrings by: make reference -->"

_FIELD = re.compile(r"^:(?:param|ivar) ([\w, ]+):(.*(?:\n +.*)*)\n?", re.MULTILINE)
_LONGEST_DEFAULT = 30


def public_names(page: Path) -> dict[str, Any]:
    """Return what a page's packages export, functions first, by full name."""
    title = page.read_text("utf-8").partition("\n")[0]
    found: dict[str, Any] = {}
    for name in re.findall(r"terrainfit\.(\w+)", title):
        package = import_module(f"terrainfit.{name}")
        found |= {f"{name}.{one}": getattr(package, one) for one in package.__all__}
    order = sorted(found, key=lambda name: not inspect.isfunction(found[name]))
    return {name: found[name] for name in order}


def is_ours(value: Any) -> bool:
    """Tell whether this is a function or class of the library, and not a constant."""
    is_code = inspect.isfunction(value) or inspect.isclass(value)
    return is_code and value.__module__.startswith("terrainfit")


def docstring(value: Any) -> str:
    """Return a docstring. A class's includes that of its ``__init__``."""
    text = inspect.getdoc(value) or ""
    if inspect.isclass(value) and "__init__" in vars(value):
        text += "\n\n" + inspect.cleandoc(vars(value)["__init__"].__doc__ or "")
    return text.strip()


def describes(text: str, argument: str) -> bool:
    """Tell whether a docstring has a field for an argument, or names it in its prose."""
    fields = (name for names, _ in _FIELD.findall(text) for name in names.split(", "))
    return argument in fields or bool(re.search(rf"``{argument}\b", text))


def _default(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= _LONGEST_DEFAULT and text[0] != "<" else "..."


def _signature(name: str, value: Any) -> str:
    """Annotations are left out, since their text differs between NumPy's versions."""
    words: list[str] = []
    for one in inspect.signature(value).parameters.values():
        if one.kind == one.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if one.name != "self" and one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            default = "" if one.default is one.empty else f"={_default(one.default)}"
            words.append(one.name + default)
    return f"{name}({', '.join(words)})"


def _markdown(text: str) -> str:
    """Turn Sphinx's roles, literals and fields into Markdown."""
    text = re.sub(r":(?:func|class|meth|data|mod|attr):`~?", "`", text).replace(
        "``", "`"
    )
    fields = [
        f"- `{name.replace(', ', '`, `')}`: {' '.join(words.split())}"
        for name, words in _FIELD.findall(text)
    ]
    prose = _FIELD.sub("", text).replace("::\n", ":\n").strip()
    return "\n\n".join(filter(None, [prose, "\n".join(fields)]))


def _members(name: str, owner: type, shown: set[str]) -> Iterator[str]:
    for member in sorted(one for one in dir(owner) if f"{name}.{one}" in shown):
        value = inspect.getattr_static(owner, member)
        is_method = inspect.isfunction(value) or isinstance(
            value, classmethod | staticmethod
        )
        if is_method or isinstance(value, property):
            value = getattr(owner, member)
            title = _signature(member, value) if is_method else member
            yield f"### `{name.partition('.')[2]}.{title}`"
            yield _markdown(docstring(value))


def _sections(page: Path) -> Iterator[str]:
    # Only the listed methods are public, and a class that is listed without arguments
    # is returned, never made by the user.
    listing = page.parents[2] / "testsuite" / "family" / "names" / "library.txt"
    lines = listing.read_text("utf-8").splitlines()
    shown = {line.split()[0] for line in lines}
    for name, value in public_names(page).items():
        if not is_ours(value):
            continue
        yield f"## {name.partition('.')[2]}"
        if not (inspect.isclass(value) and name in lines):
            call = textwrap.fill(_signature(name, value), 88, subsequent_indent="    ")
            yield f"```text\n{call}\n```"
        yield _markdown(docstring(value))
        owner = (
            value
            if inspect.isclass(value)
            else inspect.signature(value).return_annotation
        )
        yield from _members(name, owner, shown)


def rewritten(page: Path) -> str:
    """Return a page with its sections as the docstrings now give them."""
    introduction = page.read_text("utf-8").partition(MARK)[0].strip()
    return "\n\n".join(filter(None, [introduction, MARK, *_sections(page)])) + "\n"


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(rewritten(page), "utf-8")
