"""A saved folder makes its graph again, without any other file."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import places
from support.places import digest, usn, write
from support.rasters import raster

import usn_gpu

pytestmark = pytest.mark.filterwarnings("ignore::usn_gpu.UsnWarning")


def with_files(folder):
    config = places.town(folder, mean_degree=1)
    config["territory"] = {"raster": raster(folder / "p.tif", np.arange(16).reshape(4, 4) * 20)}
    decay = write(folder / "decay.csv", "distance,value", "0,1", "3000,0.2")
    config["friendship"]["distance"] = {"kind": "table", "file": decay}
    return config


def with_frames(folder):
    people = places.residents(900).assign(note="a,b")
    survey = people.assign(
        household=np.arange(900) // 6, age=people["age"].where(people.index % 6 > 0, 40)
    )
    config = {"people": people, "households": {"sample": survey}, "work": {"country": "KEN"}}
    return config | {"friendship": {"mean_degree": 0.5, "contacts": {"country": "KEN"}}}


@pytest.mark.parametrize("make", [with_files, with_frames])
def test_at_any_seed_with_overrides_and_in_a_sweep(tmp_path, make):
    (files := tmp_path / "files").mkdir()
    changes = {"friendship.mean_degree": 0.3, "households": None}
    first, other = (
        usn_gpu.generate(make(files), seed=seed, overrides=own)
        for seed, own in ((5, {}), (6, changes))
    )
    first.save(tmp_path / "made")
    shutil.rmtree(files)
    folder = (tmp_path / "made").rename(tmp_path / "sent")
    usn("generate", folder, "-o", tmp_path / "again")
    again = usn_gpu.generate(tmp_path / "again")
    assert again.people.equals(first.people) and again.edges.equals(first.edges)
    assert again.manifest["input_hashes"] == first.manifest["input_hashes"]
    assert usn_gpu.generate(folder, seed=6, overrides=changes).edges.equals(other.edges)
    results = usn_gpu.sweep({"base": folder, "seeds": [5]}, tmp_path / "out", workers=1).results
    assert results["edges"].tolist() == [len(first.edges)]


def test_what_a_folder_cannot_give_is_named(tmp_path):
    config = with_files(tmp_path / "files")
    usn_gpu.generate(config, seed=1).save(folder := tmp_path / "net")
    even = usn_gpu.generate(config, seed=1, overrides={"territory.density": "uniform"})
    shutil.rmtree(tmp_path / "files")
    assert digest(usn_gpu.generate(folder, overrides={"territory.density": "uniform"})) == digest(
        even
    )
    with pytest.raises(usn_gpu.InputError, match=r"p\.tif, which is missing"):
        usn_gpu.generate(folder, overrides={"territory.tile_size": 500})
    (folder / "inputs.npz").write_bytes((folder / "inputs.npz").read_bytes()[:-50])
    for use in (usn_gpu.generate, usn_gpu.load):
        with pytest.raises(usn_gpu.InputError, match=r"inputs\.npz is missing, truncated"):
            use(folder)


def test_a_folder_without_inputs_needs_its_files_unchanged(tmp_path):
    network = usn_gpu.generate(places.town(tmp_path / "files", mean_degree=1), seed=1)
    usn_gpu.Network(**vars(network.record) | {"inputs": {}}).save(tmp_path / "net")
    assert digest(usn_gpu.generate(tmp_path / "net")) == digest(network)
    write(tmp_path / "files/tiles.csv", "row,col,residents", "0,0,900")
    with pytest.raises(usn_gpu.InputError, match=r"tiles\.csv has changed since"):
        usn_gpu.generate(tmp_path / "net")
    with pytest.raises(usn_gpu.InputError, match=r"there is no file '.*\.csv'"):
        usn_gpu.generate(Path(__file__).parents[1] / "stored/network_1")
