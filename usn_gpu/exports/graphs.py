"""Graph libraries on the host and on the device. Every route keeps isolated people."""

import operator
from itertools import compress, repeat

import numpy as np

from usn_gpu.backend import device_frames, host
from usn_gpu.errors import import_extra
from usn_gpu.record.core import Record
from usn_gpu.support.types import Foreign


def _person_attributes(record: Record) -> dict[str, list]:
    """In Python's own types, which every writer of these libraries understands."""
    import pyarrow as pa

    from usn_gpu.exports.batches import people

    return pa.concat_tables(people(record)).drop_columns("id").to_pydict()


def to_scipy(record: Record, layer: str) -> Foreign:
    return host().graph(record.select(layer), len(record)).to_scipy()


def to_networkx(record: Record, layer: str) -> Foreign:
    networkx = import_extra("networkx", "networkx")
    layers = record.host_layers(layer)
    graph = networkx.Graph(name=record.name, seed=record.seed)
    graph.add_nodes_from(range(len(record)))
    for name, values in _person_attributes(record).items():
        by_id = dict(enumerate(values))
        if None in values:  # NetworkX's writers refuse None
            by_id = dict(compress(by_id.items(), map(operator.is_not, values, repeat(None))))
        networkx.set_node_attributes(graph, by_id, name)
    for name, (u, v) in layers.items():
        graph.add_edges_from(zip(u.tolist(), v.tolist(), strict=True), layer=name)
    return graph


def to_igraph(record: Record, layer: str) -> Foreign:
    igraph = import_extra("igraph", "igraph")
    u, v, codes = record.edge_arrays(layer)
    return igraph.Graph(
        n=len(record),
        edges=np.column_stack([u, v]).astype(np.int64),
        directed=False,
        graph_attrs={"name": record.name, "seed": record.seed},
        vertex_attrs=_person_attributes(record),
        edge_attrs={"layer": np.array(list(record.layers), object)[codes].tolist()},
    )


def to_networkit(record: Record, layer: str) -> Foreign:
    return host().graph(record.select(layer), len(record)).to_networkit()


def to_cudf(record: Record, layer: str) -> Foreign:
    layers = record.select(layer)
    cudf = import_extra("cudf", "cuda12")
    frame = device_frames("generation").edge_frame(layers)
    names = cudf.CategoricalIndex.from_codes(frame["layer"].to_cupy(), list(layers), ordered=False)
    return frame.assign(layer=cudf.Series(names))


def to_cugraph(record: Record, layer: str) -> Foreign:
    layers = record.select(layer)
    import_extra("cugraph", "cuda12")
    frames = device_frames("analysis")
    return frames.cugraph_graph(frames.edge_frame(layers), len(record))
