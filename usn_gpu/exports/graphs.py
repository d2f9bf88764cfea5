"""Graph libraries on the host and on the device. Every route keeps isolated people."""

from typing import Any

import numpy as np

from usn_gpu.backend import device_frames, host
from usn_gpu.errors import import_extra
from usn_gpu.inputs.households import ROLES
from usn_gpu.network import Network


def _person_attributes(network: Network) -> dict[str, list]:
    """In Python's own types, which every writer of these libraries understands."""
    columns = network._columns | network._lon_lat()
    columns["role"] = np.array(ROLES, object)[columns["role"]]
    return {name: values.tolist() for name, values in columns.items()}


def to_scipy(network: Network, layer: str) -> Any:
    return host().graph(network._select(layer), len(network)).to_scipy()


def to_networkx(network: Network, layer: str) -> Any:
    networkx = import_extra("networkx", "networkx")
    layers = network._host_layers(layer)
    graph = networkx.Graph(name=network.name, seed=network.seed)
    graph.add_nodes_from(range(len(network)))
    for name, values in _person_attributes(network).items():
        networkx.set_node_attributes(graph, dict(enumerate(values)), name)
    for name, (u, v) in layers.items():
        graph.add_edges_from(zip(u.tolist(), v.tolist(), strict=True), layer=name)
    return graph


def to_igraph(network: Network, layer: str) -> Any:
    igraph = import_extra("igraph", "igraph")
    u, v, codes = network._edge_arrays(layer)
    return igraph.Graph(
        n=len(network),
        edges=np.column_stack([u, v]).astype(np.int64),
        directed=False,
        graph_attrs={"name": network.name, "seed": network.seed},
        vertex_attrs=_person_attributes(network),
        edge_attrs={"layer": np.array(list(network._layers), object)[codes].tolist()},
    )


def to_networkit(network: Network, layer: str) -> Any:
    return host().graph(network._select(layer), len(network)).to_networkit()


def to_cudf(network: Network, layer: str) -> Any:
    layers = network._select(layer)
    cudf = import_extra("cudf", "cuda12")
    frame = device_frames("generation").edge_frame(layers)
    names = cudf.CategoricalIndex.from_codes(frame["layer"].to_cupy(), list(layers), ordered=False)
    return frame.assign(layer=cudf.Series(names))


def to_cugraph(network: Network, layer: str) -> Any:
    layers = network._select(layer)
    import_extra("cugraph", "cuda12")
    frames = device_frames("analysis")
    return frames.cugraph_graph(frames.edge_frame(layers), len(network))
