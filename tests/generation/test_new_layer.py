"""A kind of layer is one module and one entry. This is the module; `Extended` has the entry."""

import numpy as np
import pytest
from support import places
from support.places import usn

import usn_gpu
from usn_gpu.compute.order import order_by
from usn_gpu.generation import layers
from usn_gpu.generation.layers.kind import LayerKind
from usn_gpu.model.sites import Sites, split_evenly


class Choirs(LayerKind):
    """The adults of each tile sing together, in voices."""

    voice_size: int = 8

    def form_sites(self, society):
        adults = np.flatnonzero(society.people.age >= 18)
        adults = adults[order_by(society.people.tile[adults])].astype(np.int32)
        tiles, sizes = np.unique(society.people.tile[adults], return_counts=True)
        voices = split_evenly(sizes, self.voice_size)
        return Sites(adults, voices.size, voices.source, tiles)


class Extended(layers.LayeredConfig):
    choir: Choirs | None = None


@pytest.fixture
def config(monkeypatch, tmp_path):
    monkeypatch.setattr(layers, "LayeredConfig", Extended)
    return places.town(tmp_path / "town", mean_degree=1) | {"choir": {"mean_degree": 3}}


def test_it_is_drawn_on_both_backends(config, host_gpu):
    cpu, gpu = (usn_gpu.generate(config, seed=1, backend=name) for name in ("cpu", "gpu"))
    assert cpu.edges.equals(gpu.edges)
    ties, choir = cpu.edges.query("layer == 'choir'"), cpu.people["choir"].to_numpy()
    assert (choir[ties["u"]] == choir[ties["v"]]).all() and choir[ties["u"]].min() >= 0
    assert 2 * len(ties) / (choir >= 0).sum() == pytest.approx(3, rel=0.1)


def test_it_is_saved_analysed_reported_and_swept(config, tmp_path):
    network = usn_gpu.generate(config, seed=1)
    network.save(folder := tmp_path / "net")
    assert usn_gpu.load(folder).manifest["format_version"] == 3
    assert usn_gpu.generate(folder).edges.equals(network.edges)
    sites = usn_gpu.analyze(folder, "choir").table("sites")
    assert sites["members"].sum() == (network.people["age"] >= 18).sum()
    usn("report", folder, "-o", tmp_path / "r.html", "--no-communities")
    spec = {"base": config | {"population_seed": 1}, "seeds": [1], "layer": "choir"}
    spec |= {"figures": ["edges"], "grid": {"choir.mean_degree": [0, 3]}}
    edges = usn_gpu.sweep(spec, tmp_path / "out", workers=1).results["edges"].tolist()
    assert edges == [0, network.manifest["counts"]["choir_edges"]]
    with pytest.raises(usn_gpu.InputError, match=r"choir\.voice: unknown key.*voice_size"):
        usn_gpu.generate(config, overrides={"choir.voice": 3})
