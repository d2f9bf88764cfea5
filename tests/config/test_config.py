import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import places
from support.places import digest, usn

import usn_gpu
from usn_gpu.config import Draft
from usn_gpu.config.yaml_file import parse_yaml
from usn_gpu.support import bundled

SABAUDIA = (bundled.FOLDER / "sabaudia.yaml").read_text()


def refusal(tmp_path, content):
    (tmp_path / "city.yaml").write_text(content)
    said = usn("generate", tmp_path / "city.yaml", "-o", tmp_path / "out", status=2).stderr
    assert "city.yaml" in said
    return said


def test_all_faults_are_listed_at_once_by_key(tmp_path):
    content = SABAUDIA.replace("mean_degree", "mean_degre").replace(
        "ages: sabaudia", "ages: gone.csv"
    )
    said = refusal(tmp_path, content.replace("beta: 2", "beta: -1").replace("lognormal", "normal"))
    for part in (
        "5 faults",
        "Did you mean 'mean_degree'",
        "ages: there is no file 'gone.csv'",
        "friendship.distance.beta",
        "friendship.fitness.kind",
    ):
        assert part in said


def test_faults_in_several_tables_are_listed_together(tmp_path):
    config = places.place(tmp_path, [(0, 0, -5)], (1, 1, "x", 1))
    with pytest.raises(
        usn_gpu.InputError, match=r"(?s)2 faults.*tiles\.csv, line 2.*ages\.csv, line 4"
    ):
        usn_gpu.generate(config)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (SABAUDIA + "ages: rome\n", "the key 'ages' repeats line"),
        ("territory:\n\ttiles: rome\n", "spaces, not tabs"),
        ("", "key: value"),
        ("a: " + "[" * 5000, "nesting is deeper"),
        ("a: &a [*a]", "alias refers"),
        (
            "a0: &a0 [x]\n"
            + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 9}]\n" for k in range(12)),
            "limit of 200,000",
        ),
        ("#" * (1 << 21), "limit of 1 MiB"),
        ("a: !!python/object/apply:os.getcwd []", "cannot be read as YAML"),
        (
            SABAUDIA.replace(
                "{kind: power, beta: 2}", "{kind: table, distances: [0, 900], values: [1, 2]}"
            ),
            "must not increase",
        ),
    ],
    ids=range(9),
)
def test_bad_yaml(tmp_path, content, said):
    assert said in refusal(tmp_path, content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_yaml_as_people_save_it(tmp_path, sabaudia, encoding):
    content = SABAUDIA.replace("tile_size: 1000", "tile_size: 1e3").replace("\n", "\r\n")
    (tmp_path / "city.yaml").write_bytes(content.encode(encoding))
    assert digest(usn_gpu.generate(tmp_path / "city.yaml", seed=1)) == digest(sabaudia)


def test_paths_start_at_the_file_and_those_of_set_at_the_shell(tmp_path, monkeypatch):
    places.place(tmp_path / "city", [(0, 0, 300)])
    places.write(
        tmp_path / "city" / "c.yaml",
        "territory: {tiles: tiles.csv}",
        "ages: ages.csv",
        "friendship: {mean_degree: 1}",
    )
    places.write(tmp_path / "more.csv", "row,col,residents", "0,0,400")
    monkeypatch.chdir(tmp_path)
    assert "300 people" in usn("generate", "city/c.yaml", "-o", "a").stdout
    assert (
        "400 people"
        in usn("generate", "city/c.yaml", "-o", "b", "--set", "territory.tiles=more.csv").stdout
    )


def test_an_edited_table_is_read_again(tmp_path):
    sizes = [
        len(usn_gpu.generate(places.place(tmp_path, [(0, 0, count)], mean_degree=0)))
        for count in (11, 12)
    ]
    assert sizes == [11, 12]


def test_a_decay_table_in_a_file_equals_the_same_inline(tmp_path):
    path = places.write(tmp_path / "d.csv", "value;distance", "0,5;2000", "4;0", "0;9000")
    forms = ({"file": path}, {"distances": [0, 2000, 9000], "values": [4, 0.5, 0]})
    one, other = (
        usn_gpu.generate(
            "sabaudia", seed=1, overrides={"friendship.distance": {"kind": "table", **form}}
        )
        for form in forms
    )
    assert digest(one) == digest(other)


def test_an_unknown_place_suggests_the_nearest():
    with pytest.raises(usn_gpu.InputError, match="Did you mean 'florence'"):
        usn_gpu.generate("florense")


KEYS = [
    "territory",
    "territory.tiles",
    "territory.crs",
    "territory.origin",
    "territory.tile_size",
    "territory.bbox",
    "ages",
    "ages.bands",
    "ages.oldest",
    "ages.encoding",
    "households",
    "households.roles.sheet",
    "friendship.contacts.bands",
    "friendship.distance",
    "friendship.distance.kind",
    "friendship.fitness.sigma",
    "name",
    "x.y",
    "",
]
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=8)
    | st.sampled_from(["italy", "table", "EPSG:4326", "hex", "."]),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from(["kind", "file", 3, None]), inner)
    ),
    max_leaves=5,
)


@pytest.mark.filterwarnings("ignore::usn_gpu.UsnWarning")
@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2))
def test_any_override_works_or_is_refused(overrides):
    from usn_gpu.generation.prepare import prepare

    try:
        assert prepare(Draft.read("sabaudia"), overrides).territory.people > 0
    except usn_gpu.InputError as error:
        assert "." in str(error)


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.sampled_from(
            [
                *"[]{}:,-?&*!|>'\"\n\t #%\0\x85",
                "a",
                "1e9",
                "<<",
                "!!int ",
                "!!set ",
                "!!timestamp ",
                "---",
            ]
        )
    ).map("".join)
)
def test_any_yaml_parses_or_is_refused_by_name(source):
    try:
        parse_yaml(source, "city.yaml")
    except usn_gpu.InputError as error:
        assert str(error).startswith("city.yaml")
