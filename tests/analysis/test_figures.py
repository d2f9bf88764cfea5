"""Figures against NetworkX and igraph."""

import json
import math
import random
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from support import places
from support.places import usn

import usn_gpu
from cpu_fallback.graph import CpuGraph
from usn_gpu.analysis.distribution import fit_tail
from usn_gpu.support import machine


def as_networkx(network, layer="all"):
    edges = network.edges if layer == "all" else network.edges[network.edges["layer"] == layer]
    graph = nx.empty_graph(len(network))
    graph.add_edges_from(edges[["u", "v"]].to_numpy().tolist())
    return graph


@pytest.mark.parametrize("layer", ["all", "friendship", "household"])
def test_figures_equal_networkx(town, layer):
    graph = as_networkx(town, layer)
    degree = np.array([k for _, k in graph.degree()])
    distances = [
        d for _, row in nx.all_pairs_shortest_path_length(graph) for d in row.values() if d
    ]
    share = np.bincount(degree) / len(degree)
    poisson = stats.poisson.pmf(np.arange(len(share)), degree.mean())
    expected = {
        "people": len(graph),
        "edges": graph.number_of_edges(),
        "mean_degree": degree.mean(),
        "degree_sd": degree.std(),
        "max_degree": degree.max(),
        "isolated": nx.number_of_isolates(graph),
        "poisson_kl": stats.entropy(share, poisson) - math.log(poisson.sum()),
        "components": nx.number_connected_components(graph),
        "giant_percent": 100 * max(map(len, nx.connected_components(graph))) / len(graph),
        "transitivity": nx.transitivity(graph),
        "local_clustering": nx.average_clustering(graph),
        "assortativity": nx.degree_assortativity_coefficient(graph),
        "path_length": np.mean(distances),
        "path_length_error": 0,
    }
    found = usn_gpu.analyze(town, layer, backend="cpu")
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9)
    by_degree = found.table("degrees").set_index("degree")["neighbour_degree"].dropna()
    assert by_degree.to_dict() == pytest.approx(
        {k: v for k, v in nx.average_degree_connectivity(graph).items() if k}
    )


def test_primitives_on_a_graph_with_hubs():
    graph = nx.disjoint_union(nx.powerlaw_cluster_graph(3000, 4, 0.5, seed=1), nx.path_graph(70))
    u, v = np.sort(np.array(graph.edges, np.int32), axis=1).T
    ours, sources = CpuGraph([(u, v)], len(graph), 3), np.arange(2900, 3070)
    assert ours.triangles().tolist() == list(nx.triangles(graph).values())
    assert ours.distance_sums(sources).tolist() == [
        sum(nx.shortest_path_length(graph, s).values()) for s in sources.tolist()
    ]


@pytest.mark.parametrize(
    ("tiles", "friendship"),
    [
        (places.scattered(40, 9, 350), {"mean_degree": 2.5}),
        (places.scattered(40, 9, 600), {"mean_degree": 1.1}),
        (
            [(0, 0, 4000), (0, 50, 2500), (50, 0, 900), (50, 50, 300)],
            {"distance": {"kind": "exponential", "scale": 500}},
        ),
    ],
    ids=["whole", "sparse", "split"],
)
def test_sampled_path_lengths_have_honest_errors(tmp_path, tiles, friendship):
    network = usn_gpu.generate(places.place(tmp_path, tiles, contacts=None, **friendship), seed=1)
    exact = network.to_igraph().average_path_length()
    names = ["path_length", "path_length_error"]
    samples = np.array(
        [
            list(usn_gpu.analyze(network, figures=names, seed=seed, backend="cpu").values())
            for seed in range(60)
        ]
    )
    mean, error = samples.T
    assert (error <= 0.01 * mean).all() and (error > 0).all()
    assert 1e-3 < stats.chi2.sf(np.sum(((mean - exact) / error) ** 2), len(mean)) < 1 - 1e-3
    assert stats.ttest_1samp(mean, exact).pvalue > 1e-3


def test_results_repeat_for_a_seed_on_any_threads(sabaudia):
    one, other = (
        usn_gpu.analyze(sabaudia, communities=True, threads=count, backend="cpu")
        for count in (1, 3)
    )
    assert one == other
    assert one.table("people").equals(other.table("people"))


def test_louvain_against_networkx_and_igraph(sabaudia):
    found = usn_gpu.analyze(sabaudia, figures=[], communities=True, backend="cpu")
    labels, graph = found.table("people")["community"], sabaudia.to_igraph()
    assert found["modularity"] == pytest.approx(graph.modularity(labels.tolist()))
    assert found["communities"] == labels.nunique()
    assert found["modularity"] > graph.community_multilevel().modularity - 0.02


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("layer", ["all", "friendship"])
def test_louvain_gives_networkits_partition(sabaudia, town, layer, refine):
    networkit = pytest.importorskip("networkit")
    networkit.setNumberOfThreads(1)
    for network in (sabaudia, town):
        found = usn_gpu.analyze(network, layer, communities=True, refine=refine, backend="cpu")
        method = networkit.community.PLM(network.to_networkit(layer), refine, par="none", maxIter=8)
        theirs, ours = method.run().getPartition().getVector(), found.table("people")["community"]
        assert len(set(zip(ours, theirs, strict=True))) == len(set(theirs)) == found["communities"]


@pytest.mark.filterwarnings("ignore:Some pairs")
def test_refined_communities_come_near_leidens(tmp_path):
    network = usn_gpu.generate("viterbo", seed=1, overrides={"friendship.mean_degree": 10})
    network.save(tmp_path / "net")
    said = usn("analyze", tmp_path / "net", "--layer", "friendship", "--refine", "--json")
    random.seed(1)  # igraph draws from it, and its runs differ by 2%
    graph = network.to_igraph("friendship")
    leiden = np.mean([graph.community_leiden("modularity").modularity for _ in range(3)])
    assert json.loads(said.stdout)["modularity"] > 0.97 * leiden
    assert "Communities: Louvain with refinement" in said.stderr


def test_networkit_leaves_the_users_plot_style_alone():
    script = """
import matplotlib, usn_gpu
usn_gpu.generate("sabaudia").to_networkit()
assert not matplotlib.rcParams["axes.grid"]
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_the_tail_fit_recovers_a_lognormal():
    degrees = np.rint(np.random.default_rng(0).lognormal(2.3, 0.6, 1_000_000)).astype(int)
    assert fit_tail(np.bincount(degrees))[1:] == pytest.approx((2.3, 0.6), abs=0.01)


def test_undefined_figures_are_null(tmp_path):
    usn_gpu.generate(places.place(tmp_path, [(0, 0, 3)], mean_degree=0)).save(tmp_path / "net")
    found = json.loads(usn("analyze", tmp_path / "net", "--json", "--communities").stdout)
    undefined = {"transitivity", "assortativity", "path_length", "path_length_error", "modularity"}
    assert {name for name, value in found.items() if value is None} == undefined | {
        "tail_mu",
        "tail_sigma",
        "mean_edge_length",
    }
    assert (found["components"], found["local_clustering"]) == (3, 0)


def test_the_command_prints_what_python_returns(town, tmp_path):
    town.save(tmp_path / "net")
    printed = usn("analyze", tmp_path / "net", "--layer", "friendship", "--json").stdout
    assert json.loads(printed) == usn_gpu.analyze(town, "friendship")
    assert "Giant component" in usn("analyze", tmp_path / "net").stdout
    assert usn("analyze", tmp_path / "net", "--table", "components").stdout.startswith(
        "size,components\n"
    )
    assert (
        "Did you mean 'tiles'"
        in usn("analyze", tmp_path / "net", "--table", "tile", status=2).stderr
    )


def test_an_analysis_too_large_for_memory_is_refused(sabaudia, monkeypatch):
    monkeypatch.setattr(machine, "available_memory", lambda: 2 << 20)
    assert usn_gpu.analyze(sabaudia, figures=["max_degree"], backend="cpu")["max_degree"] > 10
    with pytest.raises(usn_gpu.InputError, match="edges need about"):
        usn_gpu.analyze(sabaudia, backend="cpu")
