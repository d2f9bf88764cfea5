"""A layer and a column that the code has never heard of go everywhere."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pyogrio
import pytest
import scipy.io
from support.places import usn

import usn_gpu
from usn_gpu.analysis.tables import TABLES


@pytest.fixture(scope="module")
def made(town):
    record, ids = town.record, np.arange(len(town), dtype=np.int32)
    pairs = pd.DataFrame({"u": ids[:-400:3], "v": ids[400::3]})
    new = pairs.merge(town.edges, how="left").pipe(lambda both: both[both["layer"].isna()])
    layers = {**record.layers, "choir": (new["u"].to_numpy(), new["v"].to_numpy())}
    columns = record.columns | {"voice": ids % 4}
    return usn_gpu.Network(record.manifest, record.territory, columns, layers)


@pytest.fixture(scope="module")
def folder(made, tmp_path_factory):
    made.save(path := tmp_path_factory.mktemp("choir") / "net")
    return path


def ties(network):
    return (network.edges["layer"] == "choir").sum()


def test_saving_and_loading(made, folder, town):
    loaded = usn_gpu.load(folder)
    assert loaded.people.equals(made.people) and loaded.edges.equals(made.edges)
    assert loaded.manifest["counts"]["choir_edges"] == ties(made) > 200
    # Release 0.1.0 would take the third layer for friendships.
    assert (town.manifest["format_version"], loaded.manifest["format_version"]) == (1, 2)


def test_analysis_and_the_report(made, folder, town, tmp_path):
    alone = json.loads(usn("analyze", folder, "--layer", "choir", "--json").stdout)
    assert alone["edges"] == ties(made)
    whole, before = usn_gpu.analyze(made), usn_gpu.analyze(town)
    assert whole["transitivity"] == pytest.approx(nx.transitivity(made.to_networkx()))
    empty = {name for name in TABLES if not len(whole.table(name))}
    assert empty == {"sites", "site_sizes", "commutes", "tile_ages"}
    for table, column, ends in (
        ("people", "expected_degree", 2),
        ("edge_lengths", "expected_edges", 1),
    ):
        added = whole.table(table)[column].sum() - before.table(table)[column].sum()
        assert added == pytest.approx(ends * ties(made))
    usn("report", folder, "-o", tmp_path / "r.html", "--layer", "choir")
    assert "the choir layer" in (tmp_path / "r.html").read_text()


def test_files(made, folder, tmp_path):
    for kind in ("csv", "edgelist", "mtx", "graphml", "gpkg"):
        more = ["--people", "--ties"] if kind == "gpkg" else []
        usn(
            "export", folder, "--format", kind, "--layer=choir", "-o", tmp_path / f"x.{kind}", *more
        )
    graph, voices = nx.read_graphml(tmp_path / "x.graphml"), made.people["voice"].tolist()
    assert list(nx.get_node_attributes(graph, "voice").values()) == voices
    assert pd.read_csv(tmp_path / "x.csv" / "nodes.csv")["voice"].tolist() == voices
    assert pyogrio.read_arrow(tmp_path / "x.gpkg", "people")[1]["voice"].to_pylist() == voices
    for layers in (
        list(nx.get_edge_attributes(graph, "layer").values()),
        pd.read_csv(tmp_path / "x.csv" / "edges.csv")["layer"].tolist(),
        pyogrio.read_arrow(tmp_path / "x.gpkg", "ties")[1]["layer"].to_pylist(),
    ):
        assert layers == ["choir"] * ties(made)
    assert len(np.loadtxt(tmp_path / "x.edgelist")) == ties(made)
    assert scipy.io.mmread(tmp_path / "x.mtx").nnz == 2 * ties(made)


def test_libraries_and_simulators(made, host_gpu):
    import covasim as cv
    import starsim as ss

    voices, count = made.people["voice"].tolist(), ties(made)
    assert made.to_igraph("choir").vs["voice"] == voices
    assert made.to_networkx("choir").nodes[7]["voice"] == 3
    assert made.to_scipy("choir").nnz == 2 * made.to_networkit("choir").numberOfEdges() == 2 * count
    assert len(made.to_cudf("choir")) == made.to_cugraph("choir").graph.ecount() == count
    for sim in (ss.Sim(**made.to_starsim(), verbose=0), cv.Sim(**made.to_covasim(), verbose=0)):
        sim.init()
        assert sim.people.voice.values.tolist() == voices
        assert len(sim.networks["choir"]) == count
