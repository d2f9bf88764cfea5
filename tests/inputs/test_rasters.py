import zipfile
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyproj import Geod, Transformer
from shapely.affinity import affine_transform
from support.places import digest
from support.rasters import NORTH, WEST, geojson, raster, territory

import usn_gpu
from usn_gpu.inputs.geo.raster.file import RasterFile
from usn_gpu.support import limits

EVEN = np.full((10, 10), 1000.0)


def assert_true_squares(found):
    lon, lat = found.lon_lat()
    one, other = np.random.default_rng(0).integers(len(lon), size=(2, 300))
    on_lattice = found.tile_size * np.hypot(
        found.row[one] - found.row[other], found.col[one] - found.col[other]
    )
    np.testing.assert_allclose(
        Geod(ellps="WGS84").inv(lon[one], lat[one], lon[other], lat[other])[2],
        on_lattice,
        rtol=0.01,
    )


@pytest.mark.parametrize("tile_size", [1000, 330])
@pytest.mark.parametrize(
    ("name", "settings", "total"),
    [
        ("wpop_ahrvalley.tif", {}, 191_420),
        ("abw_ppp_2020_UNadj_constrained.tif", {}, 106_766),
        ("rwa_pd_2020_1km.tif", {"unit": "per_km2"}, 13_514_679),
        ("heidelberg_ghs_pop_2015_1km.tif", {}, 150_487),
        ("uganda_popu.asc.gz", {"crs": "EPSG:32736"}, 11_662),
    ],
)
def test_known_totals(data, name, settings, total, tile_size):
    found = territory(raster=data / "world" / name, tile_size=tile_size, **settings)
    assert found.people == total
    assert_true_squares(found)


def test_italy_keeps_its_own_lattice(data):
    found = territory(raster=data / "italy/italy_census2021_1km.tif")
    assert (found.people, len(found.row), found.crs) == (58_348_458, 169_994, "EPSG:3035")


@pytest.mark.parametrize(
    ("city", "total"),
    [("florence", 360_638), ("viterbo", 65_800), ("sabaudia", 20_861), ("rome", 2_722_074)],
)
def test_boundaries_by_area_and_by_the_papers_rule(data, city, total):
    files = {
        "raster": data / f"italy/{city}_census2021_1km.tif",
        "boundary": data / f"italy/{city}.geojson",
    }
    assert territory(**files).people == pytest.approx(total, abs=1)
    found, bundled = territory(**files, clip="tile_centres"), territory(tiles=city)
    assert all(
        np.array_equal(getattr(found, name), getattr(bundled, name))
        for name in ("row", "col", "residents")
    )


def test_a_raster_gives_the_bundled_graph_and_only_its_window_is_read(data, sabaudia, monkeypatch):
    windows, read = [], RasterFile.read
    monkeypatch.setattr(
        RasterFile,
        "read",
        lambda self, window, wanted: (windows.append(window), read(self, window, wanted))[1],
    )
    settings = {
        "raster": data / "italy/italy_census2021_1km.tif",
        "boundary": data / "italy/sabaudia.geojson",
        "clip": "tile_centres",
    }
    network = usn_gpu.generate("sabaudia", seed=1, overrides={"territory": settings})
    assert digest(network) == digest(sabaudia) and network.tiles.equals(sabaudia.tiles)
    assert 0 < sum(window.width * window.height for window in windows) < 1000


def test_real_boundaries_of_other_kinds(data):
    ahr = {
        "raster": data / "world/wpop_ahrvalley.tif",
        "boundary": {"file": data / "world/ahr_affected_municipalities.gpkg"},
    }
    assert territory(**ahr).people == pytest.approx(66_543, rel=0.01)
    uganda = territory(
        raster=data / "world/uganda_popu.asc.gz",
        crs="EPSG:32736",
        boundary=data / "world/uganda_clip.zip",
    )
    assert 0.9 * 11_662 < uganda.people < 11_662


@pytest.mark.parametrize(
    ("crs", "corner", "pixel", "turn"),
    [
        ("EPSG:3857", (2_000_000, 10_000_000), 1000, 0),
        ("EPSG:4326", (15, 78.3), 0.02, 0),
        ("EPSG:4326", (179.95, -16), 0.01, 0),
        ("EPSG:2263", (980_000, 200_000), 3000, 0),
        ("ESRI:54009", (13_000_000, -4_000_000), 1000, 0),
        ("EPSG:32632", (500_000, 5_000_000), 777, 25),
    ],
)
def test_any_projection_gives_true_squares(tmp_path, crs, corner, pixel, turn):
    found = territory(
        raster=raster(tmp_path / "p.tif", EVEN, pixel, corner, crs, turn=turn), tile_size=400
    )
    assert found.people == 100_000
    assert_true_squares(found)


@pytest.mark.parametrize(("pixel", "tile_size"), [(130, 1000), (1000, 270), (1000, 500)])
def test_shares_equal_shapelys_areas(tmp_path, pixel, tile_size):
    """A turned raster, and a boundary with a hole and two parts."""
    values = np.random.default_rng(1).random((9, 11)) * 1e5
    path = raster(tmp_path / "p.tif", values, pixel, turn=10 * (tile_size != 500))
    row, col = np.indices(values.shape).reshape(2, -1)
    centre = shapely.Point(5.2, 4.4)
    area = centre.buffer(3.1).difference(centre.buffer(1.2)).union(shapely.box(9.3, 1.2, 9.5, 6.7))

    with rasterio.open(path) as file:
        matrix = file.transform.to_shapely()
    pixels = np.array(
        [affine_transform(box, matrix) for box in shapely.box(col, row, col + 1, row + 1)]
    )
    area = affine_transform(area, matrix)
    found = territory(
        raster=path,
        unit="count",
        tile_size=tile_size,
        boundary={"file": geojson(tmp_path / "b.geojson", area), "crs": "EPSG:3035"},
    )
    back = Transformer.from_crs(found.crs, "EPSG:3035", always_xy=True).transform
    (x, y), half = found.centres(), tile_size / 2
    tiles = shapely.transform(
        shapely.box(x - half, y - half, x + half, y + half), lambda xy: np.column_stack(back(*xy.T))
    )
    parts = shapely.intersection(pixels, area)
    expected = shapely.area(shapely.intersection(tiles[:, None], parts)) / pixel**2 @ values.ravel()
    np.testing.assert_allclose(found.residents, expected, atol=1.5)
    assert found.people == pytest.approx(shapely.area(parts) / pixel**2 @ values.ravel(), abs=1)


def test_adjacent_areas_add_up_across_blocks(tmp_path):
    path = raster(
        tmp_path / "p.tif",
        np.random.default_rng(2).random((600, 700)),
        0.001,
        (10, 50),
        "EPSG:4326",
    )
    halves = [
        territory(raster=path, bbox=box).people
        for box in ([10, 49.4, 10.55555, 50], [10.55555, 49.4, 10.7, 50])
    ]
    assert sum(halves) == pytest.approx(territory(raster=path).people, abs=1)


def test_thin_fractions_are_not_rounded_away(tmp_path):
    found = territory(raster=raster(tmp_path / "p.tif", np.full((40, 40), 0.25)))
    assert found.people == 400 and np.ptp(found.row) >= 38 <= np.ptp(found.col)


@pytest.mark.parametrize(
    ("filler", "declared", "configured"),
    [
        (np.nan, None, None),
        (-3.4e38, -3.4e38, None),
        (9999, 9999, None),
        (-99999.9, None, -99999.9),
    ],
)
def test_missing_data(tmp_path, filler, declared, configured):
    path = raster(tmp_path / "p.tif", np.array([[5, filler], [7, 1]], np.float32), nodata=declared)
    assert territory(raster=path, nodata=configured).people == 13


def test_densities_read_as_counts_draw_a_warning(data, tmp_path):
    with pytest.warns(usn_gpu.UsnWarning, match="looks like a density.*15,819,909"):
        territory(raster=data / "world/rwa_pd_2020_1km.tif")
    path = raster(tmp_path / "p.tif", 8 * EVEN, 100)
    with pytest.warns(usn_gpu.UsnWarning, match="800,000 per km2"):
        territory(raster=path)
    assert territory(raster=path, unit="per_km2").people == 8000


@pytest.mark.parametrize(
    ("made", "settings", "said"),
    [
        ({"crs": None}, {}, "has no CRS. Give it as `crs`"),
        ({"crs": None}, {"crs": "EPSG:4326"}, "is not in degrees"),
        ({}, {"crs": "EPSG:32632"}, "Remove `crs`"),
        (
            {"values": np.array([[1, -99999.0]])},
            {},
            "negative values, such as -99999 at row 0, column 1.*nodata: -99999",
        ),
        ({"values": np.array([[1, 3e38]])}, {}, "impossibly large"),
        ({"values": 0 * EVEN}, {}, "nobody lives"),
        ({"values": 1e5 * EVEN}, {}, "limit of 2,000,000,000 residents"),
        ({}, {"bbox": [50, 9, 53, 11]}, r"lon 50.000 to 53.000.*misses the raster.*lon 10.000"),
        ({"pixel": 5000}, {"tile_size": 1}, "over the limit"),
        ({}, {"band": 2}, "1 band"),
    ],
)
def test_refusals(tmp_path, made, settings, said):
    with pytest.raises(usn_gpu.InputError, match=said):
        territory(raster=raster(tmp_path / "p.tif", **{"values": EVEN} | made), **settings)


def test_too_large_a_window_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "RASTER_WINDOW_PIXELS", 99)
    with pytest.raises(usn_gpu.InputError, match="10 by 10 pixels"):
        territory(raster=raster(tmp_path / "p.tif", EVEN))


def boxes(crs):
    """Of 4 and of 6 square kilometres, on the raster."""
    convert = Transformer.from_crs("EPSG:3035", crs, always_xy=True).transform
    shapes = shapely.box(
        WEST + np.array([1000, 5000]), NORTH - 3000, WEST + np.array([3000, 8000]), NORTH - 1000
    )
    return shapely.transform(shapes, lambda xy: np.column_stack(convert(*xy.T)))


@pytest.mark.parametrize("kind", ["geojson", "utf-16", "gpkg", "shp", "zip"])
def test_one_feature_or_all_in_every_format(tmp_path, kind):
    names, path = ["Forl\u00ec", "x' OR '1'='1"], tmp_path / f"b.{kind}"
    if kind in ("geojson", "utf-16"):
        path = tmp_path / "b.geojson"
        geojson(path, *boxes("EPSG:4326"), name=names, code=[7, 8])
        path.write_bytes(path.read_text("utf-8").encode(kind.replace("geojson", "utf-8")))
    else:
        columns = [np.array(names, object), np.array([7.0, 8.0])]
        written = path.with_suffix(".shp") if kind == "zip" else path
        pyogrio.raw.write(
            written,
            shapely.to_wkb(boxes("EPSG:32632")),
            columns,
            ["name", "code"],
            geometry_type="Polygon",
            crs="EPSG:32632",
        )
    if kind == "zip":
        parts = list(tmp_path.glob("b.*"))
        with zipfile.ZipFile(path, "w") as archive:
            for part in parts:
                archive.write(part, f"inner folder/{part.name}")

    def people(**where):
        return territory(
            raster=raster(tmp_path / "p.tif", EVEN), boundary={"file": path, "where": where or None}
        ).people

    assert [people(), people(NAME="FORLI\u0300"), people(name=names[1]), people(code=8)] == [
        10_000,
        4000,
        6000,
        6000,
    ]
    with pytest.raises(usn_gpu.InputError, match="Did you mean 'Forl\u00ec'"):
        people(name="Forli")
    with pytest.raises(usn_gpu.InputError, match="Its attributes: name, code"):
        people(title="x")


def test_features_without_an_area_draw_a_warning(tmp_path):
    path = geojson(tmp_path / "b.geojson", *boxes("EPSG:4326"), shapely.Point(10, 52))
    with pytest.warns(usn_gpu.UsnWarning, match="1 of 3 features"):
        assert territory(raster=raster(tmp_path / "p.tif", EVEN), boundary=path).people == 10_000


def test_boundaries_that_cannot_be_placed(tmp_path):
    path = raster(tmp_path / "p.tif", EVEN)
    for shapes, said in (
        (boxes("EPSG:3035"), "not in degrees"),
        ([shapely.Point(10, 52)], "no polygons"),
    ):
        with pytest.raises(usn_gpu.InputError, match=said):
            territory(raster=path, boundary=geojson(tmp_path / "b.geojson", *shapes))
    pyogrio.raw.write(
        tmp_path / "b.shp",
        shapely.to_wkb(boxes("EPSG:3035")),
        [],
        [],
        geometry_type="Polygon",
        crs="EPSG:3035",
    )
    (tmp_path / "b.prj").unlink()
    with pytest.raises(usn_gpu.InputError, match="has no CRS"):
        territory(raster=path, boundary=tmp_path / "b.shp")


@pytest.mark.filterwarnings("ignore::usn_gpu.UsnWarning")
@pytest.mark.parametrize("damaged", ["raster", "boundary"])
@settings(
    max_examples=100,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    edits=st.lists(
        st.tuples(st.integers(0, 700), st.sampled_from(b'\0\x01\x7f\xff-9e"],')),
        min_size=1,
        max_size=4,
    ),
    cut=st.sampled_from([None] * 5 + [0, 9, 200]),
)
def test_no_damage_gives_a_traceback(tmp_path, damaged, edits, cut):
    square = shapely.box(10.001, 52.07, 10.02, 52.085)
    files = {
        "raster": raster(
            tmp_path / "p.tif", EVEN[:4, :4].astype(np.int16), 0.01, (10, 52.1), "EPSG:4326"
        ),
        "boundary": geojson(tmp_path / "b.geojson", square),
    }
    path = Path(files[damaged])
    content = bytearray(path.read_bytes())
    for place, value in edits:
        content[place % len(content)] = value
    path.write_bytes(content[:cut])
    try:
        assert territory(**files).people > 0
    except usn_gpu.InputError as error:
        assert "territory" in str(error)
