"""pylibcugraph with the real one's traps: shuffled and lost vertices, and promises taken on trust.

With USN_DOUBLE_SECONDS set, building a graph holds the GIL for so long, as the real one would.
"""

import os
from functools import cached_property

import igraph
import numpy as np

from support.fake_cupy import DeviceArray, hold_the_gil, recorded, timed


class ResourceHandle:
    pass


class GraphProperties:
    @recorded("pylibcugraph.GraphProperties")
    def __init__(self, is_symmetric=False, is_multigraph=False):
        assert is_symmetric and not is_multigraph


class SGGraph:
    @recorded("pylibcugraph.SGGraph")
    def __init__(
        self,
        *,
        resource_handle,
        graph_properties,
        src_or_offset_array,
        dst_or_index_array,
        weight_array,
        vertices_array,
        renumber,
        do_expensive_check,
    ):
        arrays = [
            array._data for array in (src_or_offset_array, dst_or_index_array, vertices_array)
        ]
        assert all(array.dtype == np.int32 and array.flags.c_contiguous for array in arrays)
        sources, targets, self.vertices = arrays
        assert not renumber and np.array_equal(self.vertices, np.arange(len(self.vertices)))
        assert not do_expensive_check, "it costs eight sorts of the edges"
        assert weight_array is None or weight_array.dtype == np.float64
        self.out_degrees, in_degrees = (
            np.bincount(ends, minlength=len(self.vertices)) for ends in arrays[:2]
        )
        assert np.array_equal(self.out_degrees, in_degrees), "nothing symmetrizes the edges"
        self.is_weighted = weight_array is not None
        self.held = DeviceArray(np.stack([sources, targets]))  # as the real graph holds memory
        hold_the_gil(float(os.environ.get("USN_DOUBLE_SECONDS", 0)))

    @timed
    def __del__(self):
        """Freeing igraph's copy is part of playing the device."""
        vars(self).pop("graph", None)

    @cached_property
    def graph(self):
        arcs = self.held._data
        return igraph.Graph(len(self.vertices), arcs[:, arcs[0] < arcs[1]].T)

    def result(self, *columns, kept=None):
        order = np.random.default_rng(1).permutation(len(self.vertices))
        order = order if kept is None else order[kept[order]]
        return [
            DeviceArray(np.asarray(values, np.int32)[order]) for values in (self.vertices, *columns)
        ]


@recorded("pylibcugraph.degrees")
def degrees(*, resource_handle, graph, source_vertices, do_expensive_check):
    return graph.result(graph.out_degrees, graph.out_degrees)


@recorded("pylibcugraph.weakly_connected_components")
def weakly_connected_components(
    *, resource_handle, graph, offsets, indices, weights, labels, do_expensive_check
):
    membership = np.array(graph.graph.connected_components().membership)
    return graph.result(3 * (membership.max() - membership) + 7)


@recorded("pylibcugraph.triangle_count")
def triangle_count(*, resource_handle, graph, start_list, do_expensive_check):
    corners = np.array(graph.graph.list_triangles(), int).ravel()
    return graph.result(np.bincount(corners, minlength=len(graph.vertices)))


@recorded("pylibcugraph.louvain")
def louvain(*, resource_handle, graph, max_level, threshold, resolution, do_expensive_check):
    assert graph.is_weighted, "it would compute in float32"
    found = graph.graph.community_multilevel()
    return *graph.result(found.membership, kept=graph.out_degrees > 0), found.modularity


@recorded("pylibcugraph.leiden")
def leiden(
    *, resource_handle, random_state, graph, max_level, resolution, theta, do_expensive_check
):
    assert random_state is not None, "it would be seeded from the clock"
    found = graph.graph.community_leiden("modularity")
    return *graph.result(found.membership), found.modularity
