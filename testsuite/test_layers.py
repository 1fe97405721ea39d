"""Imports run one way, and only the top two layers need GRASS."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest

from support.session import ROOT

PACKAGE = ROOT / "lib" / "terrainfit"
FILES = {
    ".".join(file.relative_to(PACKAGE).with_suffix("").parts).removesuffix(
        ".__init__"
    ): ast.parse(file.read_text("utf-8"))
    for file in PACKAGE.rglob("*.py")
}
FAMILIES = {"contours", "fusion", "mnn", "drainage", "ground", "tin", "sibson", "topo"}
# A part may import from its own layer, without a circle, and from those after it.
LAYERS = [
    {"__main__"},
    {"installing"},
    {"commands"},
    {"gis"},
    {"formats"},
    FAMILIES,
    {"prior", "quality"},
    {"clouds"},
    {"mesh", "solvers", "tiling"},
    {"geometry"},
    {"runtime"},
    {"errors", "feedback", "translation"},
]
ALIASES = {"__init__"}


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def file_of(name):
    while name and name not in FILES:
        name = name.rpartition(".")[0]
    return name or "__init__"


def graph(node_of):
    found = defaultdict(set)
    for name, tree in FILES.items():
        for target in imported(tree):
            if target.startswith("terrainfit."):
                ends = name, file_of(target.removeprefix("terrainfit."))
                if not ALIASES & {part_of(end) for end in ends}:
                    found[node_of(ends[0])] |= {node_of(ends[1])} - {node_of(ends[0])}
    return found


def part_of(name):
    return name.split(".")[0]


def folder_of(name):
    """Each stage of a family is one node, and each file beside them another."""
    return ".".join(name.split(".")[:2])


def test_every_part_has_a_layer():
    assert {part_of(name) for name in FILES} == ALIASES.union(*LAYERS)


def test_imports_run_down_the_layers():
    depth = {part: index for index, layer in enumerate(LAYERS) for part in layer}
    used = graph(part_of)
    assert not [(a, b) for a in used for b in used[a] if depth[b] < depth[a]]
    assert not (used["gis"] | used["formats"]) & FAMILIES


@pytest.mark.parametrize("node_of", [str, folder_of, part_of])
def test_imports_form_no_circle(node_of):
    order = list(TopologicalSorter(graph(node_of)).static_order())
    assert order.index("errors") < order.index("gis")


def test_a_family_uses_only_anothers_public_names():
    for name, targets in graph(str).items():
        if part_of(name) in FAMILIES:
            others = {
                one for one in targets if part_of(one) in FAMILIES - {part_of(name)}
            }
            assert others <= FAMILIES, name


def test_only_the_gis_layer_imports_grass():
    with_grass = {
        part_of(name)
        for name, tree in FILES.items()
        if any(part_of(target) == "grass" for target in imported(tree))
    }
    assert with_grass == {"gis"}


def test_a_class_name_means_one_thing():
    homes = defaultdict(list)
    for name, tree in FILES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and node.name[0] != "_":
                homes[node.name].append(name)
    assert not {name: files for name, files in homes.items() if len(files) > 1}


def test_a_script_is_its_header_and_one_call():
    scripts = list(ROOT.glob("[rv].*/[rv].*.py"))
    assert len(scripts) == 7
    for script in scripts:
        nodes = ast.walk(ast.parse(script.read_text("utf-8")))
        assert not any(isinstance(n, ast.FunctionDef | ast.ClassDef) for n in nodes)


def test_only_optional_packages_are_imported_on_use():
    """Threads that import side by side can get half-made modules."""
    optional = ("laspy", "lazrs", "distributed", "matplotlib")
    late = {
        (name, target)
        for name, tree in FILES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
        for target in imported(node)
        if not target.startswith(optional) and ".report." not in target
    }
    # These two start before the numeric packages are known to be there.
    early = {"__main__", "commands"}
    # This one reads contours before any thread starts, and seldom needs to.
    assert {name for name, _ in late} <= {*early, "commands.r_topo_params"}
