"""An option that several modules have means the same in each."""

import numpy as np
import pytest

from support.family import JOBS, MODULES

IN_ALL = [
    "errors=",
    "report=",
    "format=",
    "nprocs=",
    "-p",
    "zcolumn=",
    "layer=",
    "where=",
]
TABS = {"format=": "Print", "-p": "Print", "layer=": "Selection", "where=": "Selection"}
TABS |= dict.fromkeys(["nprocs=", "memory=", "scheduler="], "Resources")


def text(item, path):
    return " ".join(item.findtext(path, "").split())


def items_named(name, interfaces):
    found = {module: interfaces(module).get(name) for module in MODULES}
    return {module: item for module, item in found.items() if item is not None}


@pytest.mark.parametrize("name", [*IN_ALL, "memory=", "scheduler="])
def test_common_options_are_declared_alike(name, interfaces):
    items = items_named(name, interfaces)
    assert set(items) == set(MODULES)
    assert (
        len({(item.get("type"), text(item, "default")) for item in items.values()}) == 1
    )
    if name in TABS:
        assert {text(item, "guisection") for item in items.values()} == {TABS[name]}
    if name in ("format=", "nprocs=", "scheduler="):
        wordings = {
            (text(one, "label"), text(one, "description")) for one in items.values()
        }
        assert len(wordings) == 1


def test_an_option_takes_the_same_kind_of_value_everywhere(interfaces):
    def kind(item):
        prompt = item.find("gisprompt")
        return item.get("type"), None if prompt is None else prompt.get(
            "age"
        ) + prompt.get("prompt")

    names = {name for module in MODULES for name in interfaces(module)}
    # direction= is an angle in r.topo.params, and a raster of flow in r.terrain.enforce.
    names -= {"input=", "direction="}
    kinds = {
        name: {kind(item) for item in items_named(name, interfaces).values()}
        for name in names
    }
    assert {name: found for name, found in kinds.items() if len(found) > 1} == {}
    for module, item in items_named("input=", interfaces).items():
        assert kind(item)[1] == ("oldvector" if module[0] == "v" else "oldraster")


@pytest.mark.parametrize(
    ("flag", "words"), [("-e", ("extend", "fill")), ("-d", ("drain", "depression"))]
)
def test_a_flag_does_the_same_everywhere(flag, words, interfaces):
    for module, item in items_named(flag, interfaces).items():
        wording = (text(item, "label") + text(item, "description")).lower()
        assert any(word in wording for word in words), module


def bending(heights):
    return np.nanmean(np.diff(heights, 2, 0) ** 2) + np.nanmean(
        np.diff(heights, 2, 1) ** 2
    )


LITTLE_AND_MUCH = {
    "tension": {
        "r.contour.dem-contours": (0, 0.9, {"method": "plate"}),
        "v.surf.mnn-input": (0, 0.9, {}),
        "r.topo.params-points": (40, 400, {"smooth": 0}),
    },
    "smooth": {
        "r.contour.dem-contours": (0, 3, {"method": "plate"}),
        "r.surf.l1spline-points": (0.1, 10, {}),
        "r.topo.params-points": (0.001, 10, {"tension": 40}),
    },
}


@pytest.mark.parametrize(
    ("option", "name"),
    [(option, name) for option, jobs in LITTLE_AND_MUCH.items() for name in jobs],
)
def test_tension_sharpens_the_surface_at_the_data_and_smooth_calms_it(
    option, name, plain
):
    job = next(job for job in JOBS if str(job) == name)
    *values, more = LITTLE_AND_MUCH[option][name]
    little, much = (
        bending(job.run(plain, **{option: value}, **more).heights) for value in values
    )
    assert much > 1.02 * little if option == "tension" else much < little / 1.02


@pytest.mark.parametrize("option", LITTLE_AND_MUCH)
def test_the_direction_is_tested_for_every_module_with_the_option(option, interfaces):
    tested = {name.partition("-")[0] for name in LITTLE_AND_MUCH[option]}
    assert tested == set(items_named(f"{option}=", interfaces))
