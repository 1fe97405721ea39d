import numpy as np
import pytest

from terrainfit.geometry import Grid

PATHS = [[[1, 1], [2, 2]], [[3, 3], [4, 4], [5, 4]], [[6, 6], [7, 7]]]


def square(low, high):
    return [[low, low], [high, low], [high, high], [low, high], [low, low]]


def reading(arguments):
    return f"""
    lines = gis.read_lines(gis.VectorSource({arguments}), region)
    show([lines.z, lines.cats])
    """


@pytest.fixture
def lines(session):
    session.set_region(Grid(0, 10, 1, 1, 10, 10))
    columns = {
        "Elev": [10, None, 0],
        "label": [" 120 ", "120,5", ""],
        "bad": ["1,200"] * 3,
    }
    session.put_lines("c", PATHS, columns)
    return session


def test_column_is_found_in_any_case_and_null_is_counted(lines, probe):
    done = probe(lines, reading("'c', 'ELEV'"))
    assert done.shown == [[[10, 10, 0, 0], [1, 3]]]
    assert "skipped 1 features" in done.stderr


def test_every_vertex_arrives_exactly(lines, probe):
    random = np.random.default_rng(1)
    paths = [random.random((size, 3)) * 10 for size in [3000, *[2] * 1100, 700]]
    lines.put_lines("many", paths)
    code = """
    found = gis.read_lines(gis.VectorSource("many"), region)
    show(np.column_stack((found.xy, found.z)))
    """
    assert probe(lines, code).shown == [np.vstack(paths).tolist()]


def test_numbers_in_text_and_where(lines, probe):
    done = probe(lines, reading("'c', 'label', where='cat > 1'"))
    assert done.shown == [[[120.5] * 3, [2]]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("'c', 'bad'", ['"1,200"', "<c>"]),
        ("'c', 'nope'", ["<nope>", "<c>", "Elev"]),
        ("'c'", ["2D", "<c>", "Elev"]),
        ("'c', 'elev', where='cat > 9'", ["selects nothing"]),
        ("'c', 'elev', where='cat >'", ["where="]),
        ("'c', 'elev', layer='2'", ["layer 2"]),
        ("'absent'", ["<absent>", "not found"]),
    ],
)
def test_errors_name_the_cause(lines, probe, arguments, words):
    message = probe(lines, reading(arguments), status=1).stderr
    assert all(word in message for word in words), message


def test_linked_map_and_other_mapset(lines, probe, tmp_path):
    lines.run("v.out.ogr", input="c", output=tmp_path / "c.gpkg", flags="s")
    lines.use_mapset("other")
    lines.run("v.external", input=tmp_path / "c.gpkg", output="link", flags="o")
    for name in ("link", "c@PERMANENT"):
        done = probe(lines, reading(f"'{name}', 'elev', where='Elev > 5'"))
        assert done.shown == [[[10, 10], [1]]]


def test_linked_map_keeps_its_3d_heights(lines, probe, tmp_path):
    lines.put_lines("high", [[[1, 1, 5], [2, 2, 6]]])
    lines.run("v.out.ogr", input="high", output=tmp_path / "high.gpkg")
    lines.run("v.external", input=tmp_path / "high.gpkg", output="link", flags="o")
    assert probe(lines, reading("'link'")).shown == [[[5, 6], [1]]]


def test_areas_and_their_boundaries(lines, probe):
    lines.put_areas("rings", [square(1, 9), square(3, 7)])
    lines.run("v.db.addtable", map="rings", columns="elev double precision")
    lines.run("v.to.db", map="rings", option="area", columns="size")
    lines.run("v.db.update", map="rings", column="elev", query_column="100 - size")
    code = """
    source = gis.VectorSource("rings", "elev")
    areas = gis.read_areas(source, region)
    show(sorted(zip(areas.z, np.bincount(areas.area_of_ring))))
    found = gis.read_lines(source, region)
    show(sorted((path.min(), z) for path, z in zip(found.paths(), found.z[found.offsets[:-1]])))
    """
    assert probe(lines, code).shown == [[[52, 2], [84, 1]], [[1, 52], [3, 84]]]


@pytest.mark.parametrize("driver", ["sqlite", "dbf"])
def test_written_features_keep_coordinates_and_text(lines, probe, driver):
    if driver == "dbf":
        lines.run(
            "db.connect", driver="dbf", database="$GISDBASE/$LOCATION_NAME/$MAPSET/dbf/"
        )
    code = """
    with gis.Outputs(dict(a="p", b="l"), region, vectors=["a", "b"]) as outputs:
        points = Points.of([[5e6 + 0.01, 2], [3, 4]], [7, 8], [4, 2])
        outputs.points("a", points, "Points", dict(why=["it's; -- x", "b"], size=[0.5, np.nan]))
        outputs.lines("b", Lines.of([[[0, 0], [1, 1]]]), "Lines")
    show(gis.read_column(gis.VectorSource("p"), "size", np.array([4])))
    """
    done = probe(lines, code)
    assert done.shown == [[0.5]]
    assert "WARNING" not in done.stderr
    (_, first, cat), _ = lines.features("p")
    assert (first.tolist(), cat) == ([[5e6 + 0.01, 2, 7]], 4)
    assert lines.table("p") == [
        {"cat": 2, "why": "b", "size": None},
        {"cat": 4, "why": "it's; -- x", "size": 0.5},
    ]
    assert np.array_equal(lines.features("l")[0][1], [[0, 0], [1, 1]])
    assert lines.maps() == {"c", "p", "l"}


def test_line_across_the_far_meridian_does_not_cross_the_region(latlon_session, probe):
    latlon_session.set_region(Grid(9, 1, 1, 1, 2, 2))
    far_side = [[-172, 0, 1], [-171, 0, 2], [-169, 0, 3], [-168, 0, 4]]
    latlon_session.put_lines("c", [[[9, 0, 5], [11, 0, 6]], far_side])
    code = """
    found = gis.read_lines(gis.VectorSource("c"), region)
    show([found.sizes, found.cats, found.z])
    """
    assert probe(latlon_session, code).shown == [
        [[2] * 3, [1, 2, 2], [5, 6, 1, 2, 3, 4]]
    ]


def test_external_output_format_is_declined_aloud(lines, probe, tmp_path):
    lines.run("v.external.out", output=tmp_path / "out.gpkg", format="GPKG")
    code = """
    with gis.Outputs(dict(a="p"), region, vectors=["a"]) as outputs:
        outputs.points("a", Points.of([[3, 4]]), "Points", dict(size=[0.5]))
    """
    assert "v.external.out" in probe(lines, code).stderr
    assert lines.table("p") == [{"cat": 1, "size": 0.5}]
    assert not (tmp_path / "out.gpkg").exists()


@pytest.mark.parametrize("flags", ["n", "nz"])
def test_features_of_all_types_read_as_v_out_ascii_prints_them(session, probe, flags):
    random, text = np.random.default_rng(2), []
    for number in range(300):
        kind = random.choice(list("PLBCFK" if "z" in flags else "PLBC"))
        size, cats = 1 if kind in "PCK" else random.integers(3, 40), number % 4
        text.append(f"{kind} {size} {cats}")
        text += [
            " ".join(map(str, row)) for row in random.random((size, len(flags) + 1))
        ]
        text += [
            f"{random.integers(1, 3)} {number + 1000 * one}" for one in range(cats)
        ]
    options = {"input": "-", "format": "standard", "stdin": "\n".join(text) + "\n"}
    session.run("v.in.ascii", output="mixed", flags=flags, **options)
    session.run("v.edit", map="mixed", tool="delete", ids="1,2,50-60")  # Left as dead.
    code = """
    from terrainfit.gis.vector import geometry
    for vertices in 10**9, 7:
        with geometry.opened("mixed", "1") as handle:
            last = lambda features: [cats[-1] for cats in features]
            parts = list(geometry.read_in_parts(handle, 2, last, vertices))
        lines, types = geometry.joined(parts)
        show([len(parts) > 1, types, lines.xy, lines.z, lines.offsets, lines.cats])
    """
    shown = probe(session, code).shown
    assert [one[0] for one in shown] == [False, True]
    assert shown[0][1:] == shown[1][1:]
    types, xy, _, offsets, cats = shown[0][1:]
    printed = session.run(
        "v.out.ascii",
        input="mixed",
        format="standard",
        layer=-1,
        type="point,line,boundary,centroid,face,kernel",
        precision=15,
    )
    rows = printed.stdout.partition("VERTI:")[2].strip().splitlines()
    for index in range(len(types)):
        kind, size, count = (*rows.pop(0).split(), 0)[:3]
        vertices = [rows.pop(0).split()[:2] for _ in range(int(size))]
        pairs = [rows.pop(0).split() for _ in range(int(count))]
        assert types[index] == 1 << "PLBCFK".index(kind)
        np.testing.assert_allclose(
            xy[offsets[index] : offsets[index + 1]],
            np.array(vertices, float),
            atol=1e-12,
        )
        assert (
            cats[index] == [-1, *(int(cat) for layer, cat in pairs if layer == "2")][-1]
        )
    assert len(types) > 250 and not rows


def test_a_map_in_parts_is_judged_as_a_whole(lines, probe):
    code = """
    source = gis.VectorSource("c", "Elev", where="cat > 1")
    show([part.z for part in gis.read_line_parts(source, region, "required", 1)])
    """
    done = probe(lines, code)
    assert done.shown == [[[0, 0]]]
    assert done.stderr.count("skipped 1 features without a height") == 1


def test_a_cut_off_file_is_an_error(lines, probe):
    file = lines.path / "PERMANENT/vector/c/coor"
    file.write_bytes(file.read_bytes()[:-9])
    assert "damaged" in probe(lines, reading("'c', 'Elev'"), status=1).stderr
