"""Tables of people in several files, against the same people in one."""

import gzip
import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer
from support import places, rasters

import usn_gpu

HOMES = 30_000


@pytest.fixture(scope="module")
def tables():
    random = np.random.default_rng(0)
    blocks = places.residents(200)[["lon", "lat"]].round(5).assign(block=np.arange(200) + 7)
    homes = pd.DataFrame({"id": [f"H{n:06}" for n in random.permutation(HOMES)]})
    homes["block"] = random.choice(blocks["block"], HOMES)
    people = pd.DataFrame({"hh": homes["id"].repeat(random.integers(1, 5, HOMES))})
    people = people.assign(years=random.integers(0, 90, len(people))).sample(frac=1, random_state=0)
    return people, homes, blocks


def generate(people, **more):
    config = {"people": people, "friendship": {"mean_degree": 2}} | more
    return usn_gpu.generate(config, seed=1)


def settings(folder, people, homes, blocks, ending=".csv"):
    paths = [folder / f"{name}{ending}" for name in ("first", "second", "homes", "blocks")]
    for path, table in zip(paths, (people[:100], people[100:], homes, blocks), strict=True):
        if ending == ".parquet":
            table.to_parquet(path, index=False)
        else:
            table.to_csv(path, index=False, sep="\t" if ".txt" in ending else ",")
    return {
        "file": paths[:2],
        "columns": {"household": "hh", "age": "years"},
        "join": [{"file": paths[2], "on": {"hh": "id"}}, {"file": paths[3], "on": "block"}],
    }


@pytest.mark.parametrize("ending", [".csv", ".txt.gz", ".parquet"])
def test_appended_and_chained_files_give_the_graph_of_the_merged_table(tmp_path, tables, ending):
    people, homes, blocks = tables
    merged = people.merge(homes, "left", left_on="hh", right_on="id").merge(blocks, "left", "block")
    wanted = generate(merged.rename(columns={"hh": "household", "years": "age"}).drop(columns="id"))
    with warnings.catch_warnings(action="error", category=usn_gpu.UsnWarning):
        network = generate(settings(tmp_path, *tables, ending))
    assert network.edges.equals(wanted.edges)
    assert len(list(tmp_path.iterdir())) == 4
    network.save(tmp_path / "saved")
    assert usn_gpu.generate(tmp_path / "saved").edges.equals(wanted.edges)


def test_an_unmatched_or_repeated_key_is_named(tmp_path, tables):
    people, homes, blocks = tables
    key = homes["id"].iloc[17]
    for faulty in (homes.drop(17), pd.concat([homes, homes[17:18].assign(block=8)])):
        with pytest.raises(usn_gpu.InputError, match=f"(?s)(?=.*homes.csv)(?=.*{key})"):
            generate(settings(tmp_path, people, faulty, blocks))


def test_a_change_to_a_joined_file_is_seen(tmp_path, tables):
    people, homes, blocks = tables
    before = generate(settings(tmp_path, *tables))
    after = generate(settings(tmp_path, people, homes, blocks.assign(lon=11.25, lat=43.77)))
    assert len(before.tiles) > len(after.tiles) == 1


def test_a_bad_row_deep_in_a_long_file_is_named(tmp_path):
    lines = ["age,row,col", *["30,0,0"] * 300_000]
    lines[250_000] = "old,0,0"
    (tmp_path / "p.csv.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
    with pytest.raises(usn_gpu.InputError, match=r"250,?001.*old"):
        generate(tmp_path / "p.csv.gz")


def test_households_of_a_zone_are_placed_by_the_rasters_residents(tmp_path):
    x, y = rasters.WEST, rasters.NORTH
    to_degrees = Transformer.from_crs(3035, 4326, always_xy=True).transform
    zone = shapely.box(x + 1, y - 999, x + 2999, y - 1)
    zone = shapely.transform(zone, lambda xy: np.column_stack(to_degrees(*xy.T)))
    territory = {
        "crs": "EPSG:3035",
        "zones": {
            "file": rasters.geojson(tmp_path / "z.geojson", zone, code=["007"]),
            "id": "code",
        },
        "raster": rasters.raster(tmp_path / "r.tif", np.array([[30.0, 0, 10, 500]])),
    }
    rows = (f"40,{index // 2},007" for index in range(8000))
    file = places.write(tmp_path / "p.csv", "age,household,tract", *rows)
    network = generate({"file": file, "columns": {"zone": "tract"}}, territory=territory)
    assert (network.people.groupby("household")["tile"].nunique() == 1).all()
    shares = network.tiles.sort_values("col")["residents"] / len(network)
    assert shares.tolist() == pytest.approx([0.75, 0.25], abs=0.02)


def test_init_guesses_the_join_and_the_columns(tmp_path, tables):
    people, homes, blocks = tables
    people = people.rename(columns={"hh": "sp_hh_id", "years": "AGEP"})
    people["serialno"] = people["sp_hh_id"].str[:-1].str[::-1] + people["sp_hh_id"].str[-1].lt(
        "5"
    ).astype(str)
    people["SEX"] = people["AGEP"] % 2 + 1
    people[["serialno", "sp_hh_id", "AGEP", "SEX"]].to_csv(tmp_path / "people.csv", index=False)
    homes.merge(blocks).to_csv(tmp_path / "households.csv", index=False)
    places.usn("init", "--people", tmp_path / "people.csv", "-o", tmp_path / "place.yaml")
    assert (tmp_path / "place.yaml").read_text().count("# GUESS") == 3
    network = usn_gpu.generate(tmp_path / "place.yaml", seed=1)
    assert network.manifest["counts"]["households"] == HOMES
    assert (network.people["sex"] == "male").tolist() == (people["SEX"] == 1).tolist()


def test_init_full_turns_everything_on(tmp_path):
    tiles = usn_gpu.support.bundled.FOLDER / "tiles_sabaudia_ages.csv"
    arguments = ["init", "--tiles", tiles, "--country", "ITA", "-o"]
    assert "--full" in places.usn(*arguments, tmp_path / "plain.yaml").output
    places.usn(*arguments, tmp_path / "full.yaml", "--full")
    config = usn_gpu.generate(tmp_path / "full.yaml", seed=1).manifest["config"]
    wanted = usn_gpu.generate("florence_full", seed=1).manifest["config"]
    for key in ("households", "schools", "work", "friendship"):
        assert config[key] == wanted[key]
    assert list(config["territory"]["ages"]) == ["0-14", "15-64", "65+"]


def test_keys_match_as_r_and_spreadsheets_spell_them(tmp_path):
    people = places.write(tmp_path / "p.csv", "age,hh", "30,100000", "40,7", "50,1250", "60,100000")
    homes = places.write(tmp_path / "h.csv", "hh,row,col", "1e+05,0,0", "007,0,1", "1.25E3,0,2")
    config = {"people": {"file": people, "join": {"file": homes, "on": "hh"}}}
    network = usn_gpu.generate(config | {"friendship": {"mean_degree": 0}})
    assert network.tiles["col"][network.people["tile"]].tolist() == [0, 1, 2, 0]


def test_an_empty_place_is_blamed_on_the_file_that_has_it(tmp_path):
    people = places.write(tmp_path / "p.csv", "age,hh", "30,1", "40,1", "50,2")
    homes = places.write(tmp_path / "h.csv", "hh,lon,lat", "2,11.2,", "1,11.2,43.7")
    with pytest.raises(usn_gpu.InputError, match=r"h\.csv, line 2: a cell is empty: 'lat'"):
        generate({"file": people, "join": {"file": homes, "on": "hh"}})


@pytest.mark.parametrize("has_own_place", [False, True])
def test_homes_and_institutions_may_have_their_places_in_two_files(tmp_path, has_own_place):
    housed = places.write(tmp_path / "p.csv", "age,hh", "30,1", "40,2", "9,2")
    homes = places.write(tmp_path / "h.csv", "hh,row,col", "2,0,1", "1,0,0")
    joins = [{"file": homes, "on": "hh"}]
    if has_own_place:
        others = places.write(tmp_path / "q.csv", "age,gq,row,col", "80,7,0,2", "85,7,0,2")
    else:
        others = places.write(tmp_path / "q.csv", "age,gq", "80,7", "85,7")
        joins += [{"file": places.write(tmp_path / "g.csv", "gq,row,col", "7,0,2"), "on": "gq"}]
    people = {"file": [housed, others], "join": joins, "missing": []}
    network = usn_gpu.generate({"people": people, "friendship": {"mean_degree": 0}})
    assert network.tiles["col"][network.people["tile"]].tolist() == [0, 1, 1, 2, 2]
    assert network.people["household"].tolist() == [0, 1, 1, 2, 3]
