"""No wrong bit of a saved network reaches a parser."""

import numpy as np
import pytest

import usn_gpu
from usn_gpu.record import checksums


@pytest.mark.parametrize("name", ["people.parquet", "edges.parquet", "tiles.parquet", "inputs.npz"])
def test_a_flipped_bit_is_refused_wherever_it_is(town, tmp_path, monkeypatch, name):
    monkeypatch.setattr(checksums, "_PART_BYTES", 1000)
    town.save(folder := tmp_path / "net")
    whole, random = (folder / name).read_bytes(), np.random.default_rng(0)
    footer = len(whole) - 1 - random.integers(0, 600, 15)
    for place in [0, 999, 1000, len(whole) - 1, *footer, *random.integers(0, len(whole), 5)]:
        damaged = bytearray(whole)
        damaged[place] ^= 1 << random.integers(8)
        (folder / name).write_bytes(damaged)
        for use in (usn_gpu.load, usn_gpu.generate)[: 1 + (name == "inputs.npz")]:
            with pytest.raises(usn_gpu.InputError, match=f"{name} is .*checksum"):
                use(folder)


@pytest.mark.parametrize(("old", "new"), [('"cpu"', '"gpu"'), ('"rows": 30', '"rows": 31')])
def test_a_flipped_bit_of_the_manifest_is_refused(town, tmp_path, old, new):
    town.save(tmp_path / "net")
    path = tmp_path / "net/manifest.json"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(usn_gpu.InputError, match=r"manifest\.json is damaged"):
        usn_gpu.load(path.parent)
