"""The cuDF edge frame, and cuGraph graphs built from it."""

from typing import Any

import numpy as np

from usn_gpu.compute.protocols import Layers


def edge_frame(layers: Layers) -> Any:
    """Columns u, v and layer (the index among `layers`), all on the device.

    Household edges are uploaded here. Friendships from a GPU run are already there.
    """
    import cudf
    import cupy

    frames = [
        cudf.DataFrame(
            {"u": cupy.asarray(u), "v": cupy.asarray(v), "layer": cupy.full(len(u), code, np.int8)}
        )
        for code, (u, v) in enumerate(layers.values())
    ]
    return cudf.concat(frames, ignore_index=True)


def cugraph_graph(frame: Any, people: int, weighted: bool = False) -> Any:
    """An undirected graph that keeps isolated people, which it would lose without `vertices`."""
    import cudf
    import cugraph
    import cupy

    edges = frame[["u", "v"]]
    if weighted:
        edges = edges.assign(weight=cupy.ones(len(frame), np.float64))
    graph = cugraph.Graph(directed=False)
    graph.from_cudf_edgelist(
        edges,
        source="u",
        destination="v",
        weight="weight" if weighted else None,
        renumber=False,
        vertices=cudf.Series(cupy.arange(people, dtype=np.int32)),
    )
    return graph
