import json
import shutil
from functools import reduce
from pathlib import Path

import pytest

import usn_gpu

RELEASED = Path(__file__).parents[1] / "stored" / "network_1"


def edited(folder, key, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    *parents, last = key.split(".")
    section = reduce(dict.get, parents, manifest)
    section[last] = change(section[last]) if callable(change) else change
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return folder


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("seed", "one"),
        ("config", []),
        ("warnings", None),
        ("files", {}),
        ("counts.people", lambda count: count + 1),
        ("counts.households", lambda count: count - 1),
        ("counts.unplaced", lambda count: count + 1),
        ("counts.household_edges", lambda count: count + 1),
        ("model.tile_size", 0),
        ("model.scale", [[1.0]]),
        ("model.distance", {"kind": "cubic"}),
        ("model.households.role_shares", []),
        ("model.age_edges", "0-90"),
    ],
)
def test_a_damaged_manifest_is_refused_even_without_a_checksum(tmp_path, key, change):
    folder = edited(shutil.copytree(RELEASED, tmp_path / "net"), key, change)
    with pytest.raises(usn_gpu.InputError, match=r"manifest\.json"):
        usn_gpu.load(folder)


def test_edges_moved_between_layers_are_noticed(tmp_path):
    folder = edited(
        shutil.copytree(RELEASED, tmp_path / "n"), "counts.household_edges", lambda n: n + 1
    )
    with pytest.raises(usn_gpu.InputError, match="household_edges is"):
        usn_gpu.load(edited(folder, "counts.friendship_edges", lambda n: n - 1))


@pytest.mark.parametrize("key", ["seed", "model.tile_size", "config.friendship.mean_degree"])
def test_a_plausible_edit_is_noticed_but_a_name_may_change(town, tmp_path, key):
    town.save(folder := tmp_path / "net")
    assert usn_gpu.load(edited(folder, "config.name", "Mine")).name == "Mine"
    with pytest.raises(usn_gpu.InputError, match="not as they were written"):
        usn_gpu.load(edited(folder, key, lambda value: value + 1))
