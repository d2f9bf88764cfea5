"""The little of cuGraph that `to_cugraph` uses, on igraph."""

import igraph
import numpy as np

from support.fake_cupy import recorded


class Graph:
    @recorded("cugraph.Graph")
    def __init__(self, directed=False):
        assert not directed

    @recorded("cugraph.Graph.from_cudf_edgelist")
    def from_cudf_edgelist(self, frame, source, destination, renumber=True, vertices=None):
        ends, self.vertices = (
            [frame[name].array._data for name in (source, destination)],
            vertices.array._data,
        )
        assert {ids.dtype for ids in (*ends, self.vertices)} == {np.dtype("int32")}
        assert not renumber and np.array_equal(self.vertices, np.arange(len(self.vertices)))
        self.graph = igraph.Graph(len(self.vertices), np.column_stack(ends))
