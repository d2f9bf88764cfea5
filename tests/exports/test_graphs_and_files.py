"""Every route, read back by the real package."""

import sys

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import scipy.io
import shapely
from pyproj import CRS, Transformer
from support import places
from support.places import usn

import usn_gpu
from usn_gpu.exports import batches

LAYERS = ["all", "friendship", "household"]


@pytest.fixture(autouse=True)
def _several_batches(monkeypatch):
    monkeypatch.setattr(batches, "_ROWS", 500)


def pairs(network, layer="all"):
    edges = network.edges if layer == "all" else network.edges[network.edges["layer"] == layer]
    return sorted(map(tuple, edges[["u", "v"]].to_numpy().tolist()))


def ordered(edges):
    return sorted(tuple(sorted(map(int, edge))) for edge in edges)


@pytest.mark.parametrize("layer", LAYERS)
def test_graph_libraries_get_everyone_and_every_edge(town, layer):
    matrix, by_nx, by_igraph, by_nk = (
        getattr(town, f"to_{name}")(layer) for name in ("scipy", "networkx", "igraph", "networkit")
    )
    assert {*matrix.shape, len(by_nx), by_igraph.vcount(), by_nk.numberOfNodes()} == {len(town)}
    assert nx.number_of_isolates(by_nx) > 0 and (matrix != matrix.T).nnz == 0
    for edges in (
        np.argwhere(np.triu(matrix.toarray()) == 1),
        by_nx.edges,
        by_igraph.get_edgelist(),
        by_nk.iterEdges(),
    ):
        assert ordered(edges) == pairs(town, layer)


def test_attributes(town, tmp_path):
    by_nx, by_igraph = town.to_networkx(), town.to_igraph()
    for name in ("age", "role", "household"):
        assert (
            list(nx.get_node_attributes(by_nx, name).values())
            == by_igraph.vs[name]
            == town.people[name].tolist()
        )
    assert by_nx.nodes[7]["lon"] == town.tiles["lon"][town.people["tile"][7]]
    assert (
        by_igraph.es["layer"]
        == [by_nx.edges[edge]["layer"] for edge in by_igraph.get_edgelist()]
        == town.edges["layer"].tolist()
    )


@pytest.mark.parametrize(
    ("module", "extra"),
    [
        ("networkx", "networkx"),
        ("igraph", "igraph"),
        ("starsim", "starsim"),
        ("covasim", "covasim"),
        ("cudf", "cuda12"),
        ("cugraph", "cuda12"),
    ],
)
def test_a_missing_package_names_its_extra(town, monkeypatch, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(usn_gpu.MissingPackageError, match=rf'pip install "\.\[{extra}\]"'):
        getattr(town, f"to_{module}")()


@pytest.mark.parametrize("layer", LAYERS)
def test_text_formats(town, tmp_path, layer):
    town.save(tmp_path / "net")
    for name in ("csv", "edgelist", "mtx", "graphml"):
        usn(
            "export",
            tmp_path / "net",
            "--format",
            name,
            "--layer",
            layer,
            "-o",
            tmp_path / f"x.{name}",
        )
    nodes, edges = (pd.read_csv(tmp_path / "x.csv" / f"{name}.csv") for name in ("nodes", "edges"))
    assert nodes["Id"].tolist() == list(range(len(town))) and set(edges["Type"]) == {"Undirected"}
    np.testing.assert_allclose(nodes["age"], town.people["age"], rtol=1e-12)
    graph = nx.read_graphml(tmp_path / "x.graphml", node_type=int)
    assert list(nx.get_node_attributes(graph, "age").values()) == town.people["age"].tolist()
    assert (
        set(nx.get_edge_attributes(graph, "layer").values())
        == set(edges["layer"])
        == ({layer} if layer != "all" else set(LAYERS[1:]))
    )
    listed = igraph.Graph.Read_Edgelist(str(tmp_path / "x.edgelist"), directed=False).get_edgelist()
    for found in (edges[["Source", "Target"]].to_numpy(), graph.edges, listed):
        assert ordered(found) == pairs(town, layer)
    assert (scipy.io.mmread(tmp_path / "x.mtx") != town.to_scipy(layer)).nnz == 0


def test_geopackage(town, tmp_path):
    town.export(tmp_path / "x.gpkg", "gpkg", people=True, ties=True)
    found = {}
    for name in ("tiles", "people", "ties"):
        meta, _, shapes, columns = pyogrio.raw.read(tmp_path / "x.gpkg", layer=name)
        assert CRS(meta["crs"]) == CRS("EPSG:3035")
        found[name] = dict(
            zip(meta["fields"], columns, strict=True), shape=shapely.from_wkb(shapes)
        )
    tiles, people, ties = found.values()
    np.testing.assert_allclose(shapely.area(tiles["shape"]), 1e6)
    centres = shapely.get_coordinates(shapely.centroid(tiles["shape"])).T
    np.testing.assert_allclose(
        Transformer.from_crs(3035, 4326, always_xy=True).transform(*centres),
        town.tiles[["lon", "lat"]].T,
    )
    np.testing.assert_allclose(
        tiles["mean_degree"], usn_gpu.analyze(town, figures=[]).table("tiles")["mean_degree"]
    )
    assert shapely.contains(tiles["shape"][people["tile"]], people["shape"]).all()
    assert ordered(zip(ties["u"], ties["v"], strict=True)) == pairs(town)
    assert shapely.equals(shapely.get_point(ties["shape"], 1), people["shape"][ties["v"]]).all()


def test_an_empty_layer_and_a_hostile_name(tmp_path):
    name = '</data><x a="1">&amp; \x07 {id} \u00e9'
    network = usn_gpu.generate(places.place(tmp_path, [(0, 0, 3)], mean_degree=0) | {"name": name})
    network.export(tmp_path / "x.graphml", "graphml")
    graph = nx.read_graphml(tmp_path / "x.graphml")
    assert (graph.graph["name"], len(graph), len(graph.edges)) == (
        name.replace("\x07", "\ufffd"),
        3,
        0,
    )
    with pytest.raises(usn_gpu.InputError, match=r"territory\.crs"):
        network.export(tmp_path / "x.gpkg", "gpkg")


@pytest.mark.parametrize("kind", ["csv", "graphml", "gpkg"])
def test_an_interrupted_export_leaves_the_old_one(town, tmp_path, monkeypatch, kind):
    options = {"people": True} if kind == "gpkg" else {}
    town.export(tmp_path / "x", kind)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with pytest.raises(usn_gpu.InputError, match="already exists"):
        town.export(tmp_path / "x", kind)
    whole = batches.people_batches

    def interrupted(*arguments):
        yield next(whole(*arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(batches, "people_batches", interrupted)
    with pytest.raises(KeyboardInterrupt):
        town.export(tmp_path / "x", kind, overwrite=True, **options)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_csv_never_replaces_another_folder(town, tmp_path):
    town.save(tmp_path / "net")
    with pytest.raises(usn_gpu.InputError, match="holds something else"):
        town.export(tmp_path / "net", "csv", overwrite=True)
