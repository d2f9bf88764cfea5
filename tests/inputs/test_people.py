"""A user's own people, and frames in place of files."""

import geopandas
import numpy as np
import pandas as pd
import polars
import pytest
import shapely
from support import places, reference
from support.places import digest, residents

import usn_gpu
from usn_gpu.support import bundled

FRIENDSHIP = {"mean_degree": 2, "contacts": "italy", "fitness": "uniform"}


def among(people, seed=1, **more):
    return usn_gpu.generate({"people": people, "friendship": FRIENDSHIP, **more}, seed=seed)


@pytest.fixture
def housed():
    homes = residents(400).loc[lambda own: own.index.repeat(3)].reset_index(names="home")
    homes = homes.assign(age=np.arange(1200) * 7 % 90, household="h" + homes["home"].astype(str))
    extra = {"sex": ["F", "male", "female"] * 400, "job": "=1+1", "id": np.arange(1200) + 10}
    return homes.assign(**extra).sample(frac=1, random_state=0).reset_index(drop=True)


def test_rows_are_ids_and_households_are_the_layer(housed, tmp_path):
    network = among(housed)
    people, edges = network.people, network.edges
    for ours, theirs in {"own_id": "id", "own_household": "household"}.items():
        assert people[ours].tolist() == housed[theirs].tolist()
    for name in ("age", "lon", "lat", "job", "home"):
        assert people[name].tolist() == housed[name].tolist()
    assert (people["sex"] == "male").equals(housed["sex"] == "male")
    home = housed["home"].to_numpy()
    assert (home[edges["u"]] == home[edges["v"]]).tolist() == (
        edges["layer"] == "household"
    ).tolist()
    assert network.manifest["counts"]["household_edges"] == 1200
    centres = network.tiles.loc[people["tile"], ["lon", "lat"]].to_numpy()
    assert (abs(centres - housed[["lon", "lat"]].to_numpy()) < [0.0065, 0.0047]).all()
    housed.to_csv(tmp_path / "p.csv", index=False)
    assert among(tmp_path / "p.csv").edges.equals(edges)


@pytest.mark.filterwarnings("ignore:Some pairs had a probability over 1")
@pytest.mark.parametrize("cohesion", [0, 0.8])
def test_friendships_among_them_have_the_formulas_probabilities(tmp_path, cohesion):
    random = np.random.default_rng(1)
    people = pd.DataFrame(random.integers(0, [90, 4, 5], (120, 3)), columns=["age", "row", "col"])
    friendship = places.place(tmp_path, [], mean_degree=1.5, cohesion=cohesion)["friendship"]
    config = {"people": people.assign(fitness=random.uniform(1, 3, 120)), "friendship": friendship}
    networks = list(usn_gpu.replicates(config, 500, backend="cpu", threads=1))
    assert networks[0].people["fitness"].to_numpy() == pytest.approx(config["people"]["fitness"])
    p = reference.friendship_probabilities(networks[0], 1.5, lambda d: d**-2.0, places.CONTACTS)
    reference.assert_binomial(reference.count_pairs(networks, 120), 500, p)


@pytest.mark.parametrize("households", [places.ITALIAN_HOUSEHOLDS, {"country": "ITA"}], ids=str)
def test_either_method_forms_households_among_them(sabaudia, households):
    table = sabaudia.people.join(sabaudia.tiles[["row", "col"]], on="tile")[["age", "row", "col"]]
    table = table.sample(frac=1, random_state=0).assign(sex=["f", "m"] * (len(table) // 2))
    people = among(table, households=households).people
    assert np.array_equal(people["age"], table["age"])
    homes = people.groupby("household").agg(
        size=("age", "size"), tiles=("tile", "nunique"), oldest=("age", "max")
    )
    assert 2 < homes["size"].mean() < 2.7 and homes["tiles"].max() == 1
    couples = people.query("role == 'couple_peer'").groupby("household")
    assert (couples["age"].max() - couples["age"].min()).median() < 6
    if "country" in households:
        assert (homes["oldest"] < 15).sum() == (people["role"] == "unplaced").sum() < 5
        assert (couples["sex"].nunique() == 2).mean() > 0.85


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        ({"age": np.nan}, "'age' is missing"),
        ({"age": 200}, "not an age"),
        ({"lon": 0.0, "lat": 0.0}, "far from the rest"),
        ({"lon": 43.77, "lat": 11.25}, "look swapped"),
        ({"lon": 35.0, "lat": 139.0}, "look swapped"),
        ({"sex": "x"}, "not a sex"),
    ],
)
def test_bad_rows_are_named(housed, edit, said):
    housed.loc[[7, 31], list(edit)] = list(edit.values())
    with pytest.raises(usn_gpu.InputError, match=f"rows 7, 31: .*{said}"):
        among(housed)


def test_a_spread_household_and_a_doubtful_place_are_named(housed):
    housed.loc[7, "lat"] += 0.1
    rows = ", ".join(map(str, housed.index[housed["household"] == housed["household"][7]]))
    with pytest.raises(usn_gpu.InputError, match=f"rows {rows}: one household is spread over 11"):
        among(housed)
    housed.loc[7, "lat"] += 1
    with pytest.warns(usn_gpu.UsnWarning, match="row 7: this is 12. km away"):
        among(housed.drop(columns=["household", "home"], errors="ignore"))
    with pytest.raises(usn_gpu.InputError, match=r"outside `bbox`.*swapped"):
        among(
            housed.rename(columns={"lon": "lat", "lat": "lon"}),
            territory={"bbox": [10, 43, 12, 46]},
        )


@pytest.mark.parametrize("library", [pd, polars])
def test_frames_give_the_graph_of_their_files(sabaudia, library):
    tables = {
        "territory.tiles": "tiles_sabaudia",
        "ages": "ages_sabaudia",
        "households.roles": "roles_italy",
        "households.sizes": "sizes_italy",
        "friendship.contacts": "contacts_italy",
    }
    frames = {key: library.read_csv(bundled.FOLDER / f"{name}.csv") for key, name in tables.items()}
    assert digest(usn_gpu.generate("sabaudia", seed=1, overrides=frames)) == digest(sabaudia)


def test_frames_are_checked_hashed_by_content_and_sent_to_workers(tmp_path):
    tiles = pd.DataFrame(
        {"row": [0, 0], "col": [0, 1], "residents": [700, 500], "ward": ["=A", "<b>"]}
    )
    base = {"territory": {"tiles": tiles}, "ages": "italy", "friendship": {"mean_degree": 2}}
    spec = {"base": base, "seeds": 2, "keep_networks": True}
    kept = usn_gpu.sweep(spec, tmp_path / "out", workers=2).results["network"][0]
    assert usn_gpu.load(tmp_path / "out" / kept).tiles["ward"].tolist() == ["=A", "<b>"]
    assert "'=A" in places.usn("analyze", tmp_path / "out" / kept, "--table", "tiles").stdout
    base["territory"]["tiles"] = tiles.copy()
    assert len(usn_gpu.sweep(spec, tmp_path / "out", workers=1).results) == 2
    base["territory"]["tiles"].loc[1, "residents"] = 501
    with pytest.raises(usn_gpu.InputError, match=r"Changed since then: territory\.tiles"):
        usn_gpu.sweep(spec, tmp_path / "out")
    base["territory"]["tiles"].loc[1, "residents"] = -1
    with pytest.raises(usn_gpu.InputError, match="the frame, row 1: residents are negative"):
        usn_gpu.generate(base)


def test_a_geodataframe_or_a_shape_is_a_boundary(data):
    area = geopandas.read_file(data / "italy/sabaudia.geojson")
    territory = {"raster": data / "italy/sabaudia_census2021_1km.tif"}
    forms = data / "italy/sabaudia.geojson", area, shapely.union_all(area.to_crs(4326).geometry)
    overrides = [
        {"territory": territory | {"boundary": own}, "friendship.mean_degree": 0} for own in forms
    ]
    assert len({len(usn_gpu.generate("sabaudia", seed=1, overrides=own)) for own in overrides}) == 1


@pytest.mark.parametrize("copies", [1, 9000], ids=["short", "long"])
def test_carried_text_stays_as_it_was_written(tmp_path, copies):
    names = ["'s-Hertogenbosch", "Block 7\u00b2", "\uff2e\uff4f\u3002\uff11", "007"] * copies
    path = tmp_path / "people.csv"
    pd.DataFrame({"age": 30, "row": 0, "col": 0, "district": names}).to_csv(path, index=False)
    config = {"people": {"file": path, "where": {"age": 30}}, "friendship": {"mean_degree": 0}}
    assert usn_gpu.generate(config).people["district"].tolist() == names


def test_carried_text_in_an_unknown_code_page_draws_a_warning(tmp_path):
    name, path = "\u041a\u0438\u0457\u0432", tmp_path / "people.csv"
    path.write_text(f"age,row,col,city\n30,0,0,{name}\n", "cp1251")
    config = {"people": path, "friendship": {"mean_degree": 0}}
    with pytest.warns(usn_gpu.UsnWarning, match="'city' was read as cp1252"):
        usn_gpu.generate(config)
    network = usn_gpu.generate(config | {"people": {"file": path, "encoding": "cp1251"}})
    assert network.people["city"].tolist() == [name]


@pytest.mark.parametrize("labels", [[5, -2, 5, 3, -2], [10**15, 7, 10**15, 3, 7], [*"babca"]])
def test_households_are_numbered_as_they_first_appear(labels):
    people = pd.DataFrame({"age": 30, "row": 0, "col": 0, "household": labels})
    network = usn_gpu.generate({"people": people, "friendship": {"mean_degree": 0}})
    assert network.people["household"].tolist() == [0, 1, 0, 2, 1]
    assert network.people["own_household"].tolist() == labels
