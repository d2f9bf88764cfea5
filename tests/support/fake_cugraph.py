"""cuGraph on igraph, with the real one's traps: doubled degrees, shuffled and lost vertices."""

import igraph
import numpy as np

from support.fake_cudf import DataFrame
from support.fake_cupy import DeviceArray, recorded

_DELEGATE = "cugraph.structure.graph_implementation.simpleGraph.simpleGraphImpl"


class Graph:
    @recorded("cugraph.Graph")
    def __init__(self, directed=False):
        assert not directed

    @recorded("cugraph.Graph.from_cudf_edgelist")
    def from_cudf_edgelist(
        self, frame, source, destination, weight=None, renumber=True, vertices=None
    ):
        ends = [frame[name].array._data for name in (source, destination)]
        listed = [] if vertices is None else [vertices.array._data]
        assert {ids.dtype for ids in ends + listed} == {np.dtype("int32")}
        assert weight is None or frame[weight].array.dtype == np.float64
        self.vertices = np.unique(np.concatenate(ends + listed))
        if not renumber:
            assert not listed or np.array_equal(listed[0], np.arange(len(listed[0])))
            self.vertices = np.arange(self.vertices.max() + 1, dtype=np.int32)
        self.held = DeviceArray(np.concatenate(ends))  # as the real graph holds device memory
        self.graph = igraph.Graph(
            len(self.vertices), np.searchsorted(self.vertices, np.column_stack(ends))
        )

    def result(self, column, values, kept=None):
        order = np.random.default_rng(1).permutation(len(self.vertices))
        order = order if kept is None else order[kept[order]]
        values = np.asarray(values).astype(np.int32)
        return DataFrame(
            {"vertex": DeviceArray(self.vertices[order]), column: DeviceArray(values[order])}
        )

    @recorded(f"{_DELEGATE}.degree")
    def degree(self):
        return self.result("degree", 2 * np.array(self.graph.degree()))

    @recorded(f"{_DELEGATE}.out_degree")
    def out_degree(self):
        return self.result("degree", self.graph.degree())


@recorded("cugraph.connected_components")
def connected_components(graph):
    labels = np.array(graph.graph.connected_components().membership)
    return graph.result("labels", 3 * (labels.max() - labels) + 7)


@recorded("cugraph.triangle_count")
def triangle_count(graph):
    corners = np.array(graph.graph.list_triangles(), int).ravel()
    return graph.result("counts", np.bincount(corners, minlength=len(graph.vertices)))


@recorded("cugraph.louvain")
def louvain(graph):
    found = graph.graph.community_multilevel()
    return graph.result(
        "partition", found.membership, np.array(graph.graph.degree()) > 0
    ), found.modularity


@recorded("cugraph.leiden")
def leiden(graph, random_state=None):
    assert random_state is not None, "it would be seeded from the clock"
    found = graph.graph.community_leiden("modularity")
    return graph.result("partition", found.membership), found.modularity
