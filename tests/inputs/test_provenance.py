"""An input is known by every file that is read for it, and a saved network's by its key."""

import shutil
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from support import places
from support.places import digest, write
from support.rasters import geojson, raster

import usn_gpu
from usn_gpu.inputs.provenance.hashes import Hasher, digest_of_0_1

pytestmark = pytest.mark.filterwarnings("ignore::usn_gpu.UsnWarning")
ALONE = {"households": None, "friendship.mean_degree": 0}


def mosaic(path, source):
    with rasterio.open(path.with_name(source)) as sheet:
        place = ",".join(map(str, sheet.transform.to_gdal()))
    return write(
        path,
        f'<VRTDataset rasterXSize="2" rasterYSize="2"><SRS>EPSG:3035</SRS><GeoTransform>{place}',
        '</GeoTransform><VRTRasterBand dataType="Float32" band="1"><SimpleSource>',
        f'<SourceFilename relativeToVRT="1">{source}</SourceFilename><SourceBand>1</SourceBand>',
        "</SimpleSource></VRTRasterBand></VRTDataset>",
    )


def people_of(file):
    return len(usn_gpu.generate("sabaudia", overrides=ALONE | {"territory": {"raster": file}}))


def test_a_mosaic_of_mosaics_follows_its_sheets_and_their_sidecars(tmp_path):
    raster(tmp_path / "sheet.tif", np.full((2, 2), 10.0))
    mosaic(tmp_path / "inner.vrt", "sheet.tif")
    outer = mosaic(tmp_path / "outer.vrt", "inner.vrt")
    spec = {"base": "sabaudia", "seeds": 1, "figures": ["people"]}
    spec["grid"] = {"territory": [{"raster": outer}], "friendship.mean_degree": [0]}
    assert usn_gpu.sweep(spec, tmp_path / "out", workers=1).results["people"].tolist() == [40]
    sheet = raster(tmp_path / "sheet.tif", np.array([[20.0, 20], [20, 7]]))
    assert people_of(outer) == people_of(sheet) == 67
    with pytest.raises(usn_gpu.InputError, match=r"Changed since then: territory\.raster"):
        usn_gpu.sweep(spec, tmp_path / "out", workers=1)
    band = '<PAMRasterBand band="1"><NoDataValue>7</NoDataValue></PAMRasterBand>'
    write(tmp_path / "sheet.tif.aux.xml", f"<PAMDataset>{band}</PAMDataset>")
    assert people_of(sheet) == 60


@pytest.mark.parametrize("ending", [".dbf", ".prj", ".shx", ".cpg"])
def test_a_shapefile_is_known_by_each_of_its_files(tmp_path, ending):
    path = tmp_path / "b.shp"
    geopandas.GeoDataFrame({"name": ["x"]}, geometry=[shapely.box(0, 0, 1, 1)], crs=4326).to_file(
        path
    )
    before = Hasher().digest([path], through_gdal=True)
    path.with_suffix(ending).write_bytes(path.with_suffix(ending).read_bytes() + b" ")
    assert Hasher().digest([path], through_gdal=True) != before


def test_a_sweep_that_hashed_a_mosaic_alone_goes_on(tmp_path, monkeypatch):
    raster(tmp_path / "sheet.tif", np.full((2, 2), 10.0))
    grid = {"territory": [{"raster": mosaic(tmp_path / "m.vrt", "sheet.tif")}]}
    spec = {
        "base": "sabaudia",
        "figures": ["people"],
        "grid": grid | {"friendship.mean_degree": [0]},
    }
    with monkeypatch.context() as patch:
        patch.setattr(Hasher, "digest", lambda _, paths, gdal: digest_of_0_1(paths, False))
        patch.setattr("usn_gpu.sweeps.resume.versions", lambda: {"usn-gpu": "0.1.0"})
        usn_gpu.sweep(spec | {"seeds": 1}, tmp_path / "out", workers=1)
    usn_gpu.sweep(spec | {"seeds": 2}, tmp_path / "out", workers=1)
    assert len(list(tmp_path.glob("out/runs/*/*"))) == 2
    raster(tmp_path / "sheet.tif", np.full((2, 2), 11.0))
    with pytest.raises(usn_gpu.InputError, match=r"Changed since then: territory\.raster"):
        usn_gpu.sweep(spec | {"seeds": 3}, tmp_path / "out", workers=1)


@pytest.mark.parametrize("has_inputs", [False, True])
def test_an_override_frees_its_own_key_alone(tmp_path, has_inputs):
    config = places.town(tmp_path / "files", mean_degree=1)
    network = usn_gpu.generate(config, seed=1)
    inputs = network.record.inputs if has_inputs else {}
    usn_gpu.Network(**vars(network.record) | {"inputs": inputs}).save(folder := tmp_path / "net")
    tiles = write(Path(config["territory"]["tiles"]), "row,col,residents", "0,0,900")
    namesake = shutil.copy(config["ages"], tmp_path / "tiles.csv")
    for changes in ({"ages": namesake}, {"name": "tiles.csv"}, {"credit": tiles}):
        if has_inputs:
            assert digest(usn_gpu.generate(folder, overrides=changes)) == digest(network)
        with pytest.raises(usn_gpu.InputError, match=r"tiles\.csv has changed since"):
            usn_gpu.generate(folder, overrides=changes | {"territory.tile_size": 900})
    for changes in ({"territory.tiles": tiles}, {"territory": {"tiles": {"file": tiles}}}):
        assert len(usn_gpu.generate(folder, overrides=changes)) == 900


@pytest.mark.parametrize("as_file", [False, True])
def test_people_in_a_boundary_are_made_again_from_their_folder(tmp_path, as_file):
    area = shapely.box(11, 43.5, 11.5, 44)
    boundary = geojson(tmp_path / "b.geojson", area) if as_file else area
    config = {"people": places.residents(300), "territory": {"boundary": boundary}}
    network = usn_gpu.generate(config | {"friendship": {"mean_degree": 1}}, seed=1)
    network.save(tmp_path / "net")
    (tmp_path / "b.geojson").unlink(missing_ok=True)
    assert usn_gpu.generate(tmp_path / "net").edges.equals(network.edges)
    strays = places.residents(300).assign(lon=lambda people: people["lon"] + 0.25)
    with pytest.raises(usn_gpu.InputError, match="this is outside"):
        usn_gpu.generate(tmp_path / "net", overrides={"people": strays})
