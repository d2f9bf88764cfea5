"""Analysis and exports through cuDF and cuGraph."""

import gc

import pandas as pd
import pytest
from support import places

import usn_gpu
from usn_gpu.analysis.tables import TABLES


@pytest.mark.parametrize("layer", ["all", "friendship", "household"])
def test_figures_and_tables_equal_the_cpus(any_cugraph, town, layer):
    cpu, gpu = (usn_gpu.analyze(town, layer, backend=name) for name in ("cpu", "gpu"))
    assert gpu.backend == "gpu" and cpu["isolated"] > 0
    assert gpu == cpu
    for name in (name for name in TABLES if name != "communities"):
        pd.testing.assert_frame_equal(gpu.table(name), cpu.table(name), check_exact=True)


def test_louvain_is_as_good_and_labels_everyone(any_cugraph, town):
    cpu, gpu = (
        usn_gpu.analyze(town, figures=["isolated"], communities=True, backend=name)
        for name in ("cpu", "gpu")
    )
    assert gpu["modularity"] == pytest.approx(cpu["modularity"], abs=0.02)
    sizes = gpu.table("communities")["people"]
    assert sizes.sum() == len(town) and (sizes == 1).sum() >= gpu["isolated"]


def test_a_graph_without_edges(any_cugraph, tmp_path):
    network = usn_gpu.generate(places.place(tmp_path, [(0, 0, 5)], mean_degree=0), backend="gpu")
    cpu, gpu = (usn_gpu.analyze(network, communities=True, backend=name) for name in ("cpu", "gpu"))
    assert gpu == cpu and gpu["components"] == 5


def test_edges_never_visit_the_host(host_gpu):
    network = usn_gpu.generate("sabaudia", seed=1, overrides={"friendship.mean_degree": 9})
    host_gpu.reset_counts()
    assert usn_gpu.analyze(network, communities=True)["edges"] > 5 * len(network)
    # Households are made on the host, so their edges go up once.
    household_edges = network.manifest["counts"]["household_edges"]
    assert max(host_gpu.uploads) <= 4 * max(len(network) + 2, household_edges)
    assert sum(host_gpu.downloads) < len(network)


def test_frames_and_graphs_for_the_user(host_gpu, sabaudia):
    network = usn_gpu.generate("sabaudia", seed=1)
    assert usn_gpu.analyze(network, figures=[]).backend == "gpu"
    host_gpu.reset_counts()
    frame, graph = network.to_cudf(), network.to_cugraph("friendship")
    assert not host_gpu.downloads
    assert len(graph.vertices) == len(network)
    assert graph.graph.ecount() == network.manifest["counts"]["friendship_edges"]
    layer = pd.Categorical.from_codes(frame["layer"].to_numpy(), frame["layer"].categories)
    assert pd.DataFrame(
        {"u": frame["u"].to_numpy(), "v": frame["v"].to_numpy(), "layer": layer}
    ).equals(sabaudia.edges)
    assert network.to_cudf("friendship")["layer"].categories == ["friendship"]


@pytest.mark.gpu
def test_frames_and_graphs_on_a_device(sabaudia):
    from usn_gpu.cuda import probe

    if not probe.analysis().usable:
        pytest.skip(f"no cuGraph: {probe.analysis().detail}")
    assert sabaudia.to_cudf().to_pandas().astype(str).equals(sabaudia.edges.astype(str))
    assert sabaudia.to_cugraph().number_of_vertices() == len(sabaudia)


def test_a_device_too_small_for_the_graph_is_a_clear_error(host_gpu, sabaudia):
    host_gpu.memory = 1 << 16
    with pytest.raises(usn_gpu.BackendError, match="backend 'cpu'"):
        usn_gpu.analyze(sabaudia, backend="gpu")


def test_an_old_card_generates_but_does_not_analyse(host_gpu, town):
    host_gpu.capability = (6, 0)
    assert usn_gpu.generate("sabaudia").manifest["backend"] == "gpu"
    assert "compute capability" in usn_gpu.analyze(town, figures=[]).backend_reason


def test_a_sweep_gives_the_cpus_rows(any_cugraph, tmp_path):
    spec = {"base": "sabaudia", "seeds": 3, "figures": ["edges", "components", "transitivity"]}
    cpu, gpu = (
        usn_gpu.sweep(spec, tmp_path / name, backend=name).results for name in ("cpu", "gpu")
    )
    assert set(gpu["backend"]) == {"gpu"}
    assert gpu.drop(columns="backend").equals(cpu.drop(columns="backend"))


@pytest.mark.filterwarnings("ignore:.*capped")
def test_fifty_rows_leave_nothing_on_the_device(host_gpu, tmp_path):
    town = places.place(tmp_path / "town", [(0, 0, 90), (1, 2, 60)], mean_degree=2)
    spec = {"base": town, "seeds": 50}
    gc.disable()  # a row's memory must not wait for the collector
    try:
        results = usn_gpu.sweep(
            spec | {"communities": True}, tmp_path / "out", backend="gpu"
        ).results
    finally:
        gc.enable()
    assert results["backend"].tolist() == ["gpu"] * 50 and host_gpu.launches.count("spread") > 50
    assert (host_gpu.allocations, host_gpu.used) == (0, 0)


def test_a_graph_too_large_for_the_device_goes_to_the_cpu_and_says_so(host_gpu, sabaudia, tmp_path):
    host_gpu.memory = 80 * len(sabaudia.edges)
    analysis = usn_gpu.analyze(sabaudia, figures=["components"])
    assert analysis.backend == "cpu" and "of GPU memory" in analysis.backend_reason
    rows = usn_gpu.sweep({"base": "sabaudia", "seeds": 1}, tmp_path).results
    assert rows["backend"].tolist() == ["gpu+cpu"]


@pytest.mark.parametrize("order", ["backward", "shuffled"])
def test_the_searches_give_the_cpus_sampled_path_length(host_gpu, sabaudia, order):
    host_gpu.order, names = order, ["path_length", "path_length_error"]
    cpu, gpu = (usn_gpu.analyze(sabaudia, figures=names, backend=name) for name in ("cpu", "gpu"))
    assert gpu == cpu and gpu["path_length_error"] > 0


def test_refining_takes_cugraphs_leiden(host_gpu, town):
    assert usn_gpu.analyze(town, figures=[], refine=True).community_method == "Leiden (cuGraph)"
    assert "pylibcugraph.leiden" in {name for name, _, _ in host_gpu.calls}
