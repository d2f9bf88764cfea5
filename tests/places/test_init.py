"""usn init, against a loopback server that plays recorded replies."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from support.places import usn
from support.rasters import raster

import usn_gpu
from usn_gpu.config import Draft
from usn_gpu.generation.layers import LayeredConfig
from usn_gpu.support import spelling

ITALY = "/GIS/Population/Global_2000_2020/2020/ITA/ita_ppp_2020_UNadj.tif"
LONG_NAME = 'a: "b" #c\n\u2028d \u00e9'


pytestmark = pytest.mark.usefixtures("server")


@pytest.fixture
def florence(server, data):
    found = (data / "osm/nominatim_search_florence.json").read_bytes()
    server.replies |= {
        "/search": [found],
        "/lookup": [json.dumps(json.loads(found)[:1]).encode()],
        ITALY: [(data / "italy/florence_census2021_1km.tif").read_bytes()],
    }
    return server


def cached():
    return sorted(
        path.name for path in Path("cache").rglob("*") if path.is_file() and path.suffix != ".lock"
    )


def test_local_files_give_a_network_in_two_commands(data, server):
    files = (
        "--raster",
        data / "world/wpop_ahrvalley.tif",
        "--boundary",
        data / "world/ahr_affected_municipalities.gpkg",
    )
    said = usn(
        "init",
        LONG_NAME,
        *files,
        "--where",
        "Kreis=31",
        "--contacts",
        data / "contacts/socrates_export_UK_Mossong2008.csv",
        "-o",
        "sub/ahr.yaml",
    )
    usn("generate", "sub/ahr.yaml", "-o", "out", "--set", "friendship.mean_degree=2")
    network = usn_gpu.load("out")
    assert f"{len(network):,} residents" in said.stdout and network.name == LONG_NAME
    assert "`households` uses Italy's tables" in said.stderr
    assert "# `ages` uses Italy's tables" in Path("sub/ahr.yaml").read_text("utf-8")
    assert "Italy" in network.manifest["config"]["credit"] and not server.requests
    assert "already exists" in usn("init", *files, "-o", "sub/ahr.yaml", status=2).stderr


def test_nearby_files_move_with_the_configuration(tmp_path):
    Path("city").mkdir()
    raster(tmp_path / "city" / "1e3.tif", np.full((3, 3), 50))
    usn("init", "--raster", "city/1e3.tif", "--country", "uk", "-o", "city/c.yaml")
    Path("city").rename("moved")
    config = Draft.read("moved/c.yaml").resolve(LayeredConfig)
    assert {config.ages.country, config.households.country, config.friendship.contacts.country} == {
        "GBR"
    }
    assert Path("moved/c.yaml").read_text().count("national average") == 3
    assert "age-blind" in usn("init", "--raster", "moved/1e3.tif", "-o", "k.yaml").stderr


@pytest.mark.filterwarnings("ignore::usn_gpu.UsnWarning")
@pytest.mark.parametrize("residents", [3, 40, 4000])
def test_what_it_writes_generates_and_offers_the_layers(tmp_path, residents):
    path = raster(tmp_path / "p.tif", np.full((5, 5), residents))
    said = usn("init", "--raster", path, "--country", "Niger", "-o", "c.yaml").stderr
    assert ("too few people" in said) == (residents < 4000)
    assert all(
        len(network) == 25 * residents for network in usn_gpu.replicates("c.yaml", range(100, 110))
    )
    text = Path("c.yaml").read_text().replace("# schools", "schools").replace("# work", "work")
    Path("c.yaml").write_text(text)
    assert "`contacts: {country: NER, setting: community}`" in text
    assert {"school", "work"} <= set(usn_gpu.generate("c.yaml", seed=1).edges["layer"])


def test_an_ambiguous_name_lists_the_candidates(florence):
    said = usn("init", "Florence & co", "--country", "Italy", "-o", "f.yaml", status=2).stderr
    assert (
        "--relation 42602: Florence, Tuscany, Italy (city), 102.4 km2" in said
        and "--relation 42472" in said
    )
    (request,) = florence.requests
    assert (request.query["q"], request.query["countrycodes"]) == (["Florence & co"], ["it"])


def test_a_relation_and_a_country_are_downloaded_once_and_politely(florence):
    arguments = ("init", "--relation", 42602, "--country", "ITA", "-o", "f.yaml", "--overwrite")
    assert "Warning" not in usn(*arguments).stderr
    usn(*arguments)
    assert [request.path for request in florence.requests] == ["/lookup", ITALY]
    assert all(
        r.headers["User-Agent"].startswith("usn-gpu/") and "Range" not in r.headers
        for r in florence.requests
    )
    assert florence.pauses == [1, 1]
    network = usn_gpu.generate("f.yaml", overrides={"friendship.mean_degree": 0})
    assert len(network) == pytest.approx(360_638, rel=0.01) and network.name == "Florence"
    assert "OpenStreetMap" in network.manifest["config"]["credit"]


def test_a_name_with_one_area(florence):
    point = {"osm_type": "node", "osm_id": 1, "geojson": {"type": "Point", "coordinates": [11, 43]}}
    florence.replies["/search"] = [
        json.dumps([point, *json.loads(florence.replies["/lookup"][0])]).encode(),
        b"[]",
    ]
    assert "residents" in usn("init", "Firenze", "--country", "IT", "-o", "f.yaml").stdout
    assert (
        "no area named 'Atlantis'"
        in usn("init", "Atlantis", "--country", "IT", "-o", "a.yaml", status=2).stderr
    )


def test_overpass_rings_are_assembled_and_its_timeouts_noticed(server, data, tmp_path):
    timed_out = json.dumps({"elements": [], "remark": "runtime error: Query timed out"}).encode()
    server.replies["/interpreter"] = [
        timed_out,
        429,
        (data / "osm/overpass_out_geom_baarle_nassau.json").read_bytes(),
    ]
    path = raster(tmp_path / "p.tif", np.full((20, 30), 50), 0.01, (4.75, 51.55), "EPSG:4326")
    usn(
        "init",
        "--relation",
        2718379,
        "--boundary-from",
        "overpass",
        "--raster",
        path,
        "-o",
        "b.yaml",
    )
    assert server.requests[0].query["data"] == [
        "[out:json][timeout:180];relation(2718379);out geom;"
    ]
    assert max(server.pauses) >= 30
    found, expected = (
        shapely.union_all(shapely.from_geojson(path.read_text()).geoms)
        for path in (
            Path("osm_relation_2718379.geojson"),
            data / "osm/overpass_baarle_nassau_expected.geojson",
        )
    )
    assert found.symmetric_difference(expected).area < 1e-9 * expected.area
    assert (len(found.geoms), shapely.get_num_interior_rings(found.geoms).sum()) == (9, 21)


@pytest.mark.parametrize("fault", ["cut", "cut, no length", "a web page", "500", "403"])
def test_a_failed_download_leaves_nothing_and_says_what_to_do(florence, fault):
    (whole,) = florence.replies[ITALY]
    bad = {
        "cut": (whole[:900], len(whole)),
        "cut, no length": (whole[:900], None),
        "a web page": b"<html>",
        "500": 500,
        "403": 403,
    }[fault]
    florence.replies[ITALY] = [bad]
    arguments = ("init", "--country", "ITA", "-o", "f.yaml")
    said = usn(*arguments, status=2).stderr
    assert ITALY in said and "by hand" in said and "--raster" in said
    assert len(florence.requests) == (1 if fault == "403" else 3)
    assert not cached() and not Path("f.yaml").exists()
    florence.replies[ITALY] = [503, whole]
    usn(*arguments)
    assert cached() == ["ita_ppp_2020_UNadj.tif"]


def test_offline(server):
    server.shutdown()
    server.server_close()
    said = usn("init", "Leuven", "--country", "BEL", "-o", "l.yaml", status=2).stderr
    assert "cannot be reached" in said and "--boundary" in said


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "Give --raster"),
        (["--country", "Itally"], "Did you mean 'Italy'"),
        (["--country", "ITA", "--worldpop-url", "data/GIS"], "not a web address"),
        (
            ["--country", "ITA", "--year", 2025, "--resolution", "1km"],
            "2025/ITA/v1/1km_ua/constrained/ita_pop_2025_CN_1km_R2025A_UA_v1.tif",
        ),
    ],
)
def test_refusals(arguments, said):
    assert said in usn("init", *arguments, "-o", "c.yaml", status=2).stderr


def result(kind, category, geometry, osm_type="relation", name="Somewhere"):
    return {
        "osm_type": osm_type,
        "osm_id": len(kind),
        "class": category,
        "addresstype": kind,
        "display_name": name,
        "geojson": geometry.__geo_interface__,
    }


TOWN = result("town", "place", shapely.Point(11.25, 43.77), "node")
AROUND = shapely.box(11.2, 43.75, 11.3, 43.8)


@pytest.mark.parametrize(
    "reply",
    [
        [TOWN, result("county", "boundary", AROUND)],
        [TOWN, result("railway", "railway", AROUND, "way")],
        [TOWN, result("village", "boundary", shapely.box(11.0, 43.0, 11.1, 43.1))],
        [result("railway", "railway", AROUND)],
        [TOWN],
    ],
)
def test_a_town_that_is_a_point_is_not_taken_for_something_else(florence, reply):
    florence.replies["/search"] = [json.dumps(reply).encode()]
    said = usn("init", "Somewhere", "--country", "IT", "-o", "f.yaml", status=2).stderr
    assert "--relation" in said and all(f"({own['addresstype']})" in said for own in reply)


def test_what_was_chosen_is_said_and_an_empty_reply_is_asked_for_again(florence):
    reply = [TOWN, result("town", "boundary", AROUND), result("railway", "railway", AROUND)]
    florence.replies["/search"] = [b"[]", json.dumps(reply).encode()]
    arguments = ("init", "Somewhere", "--country", "IT", "-o", "f.yaml")
    usn(*arguments, status=2)
    assert "relation 4: Somewhere (town), 44.7 km2" in usn(*arguments).stdout


@pytest.mark.parametrize(
    ("country", "codes", "folder"),
    [("Kosovo", "xk", "KOS"), ("russia", "ru", "RUS"), ("PR", "pr,us", "PRI"), ("NA", "na", "NAM")],
)
def test_countries_under_other_codes(florence, country, codes, folder):
    florence.replies["/search"] = florence.replies["/lookup"]
    usn("init", "X", "--country", country, "--resolution", "1km", "-o", "f.yaml", status=2)
    search, download = florence.requests
    assert search.query["countrycodes"] == [codes]
    assert download.path.endswith(
        f"_1km_UNadj/2020/{folder}/{folder.lower()}_ppp_2020_1km_Aggregated_UNadj.tif"
    )


def test_the_next_command_is_quoted_for_windows(monkeypatch):
    monkeypatch.setattr(spelling, "sys", SimpleNamespace(platform="win32"))
    assert spelling.for_shell(r"my town\a&b.yaml") == r'"my town\a&b.yaml"'
    assert spelling.for_shell(r"C:\towns\a.yaml") == r"C:\towns\a.yaml"
