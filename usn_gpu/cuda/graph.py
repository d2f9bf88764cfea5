"""Graph primitives from cuGraph. Edges stay on the device; one value per person comes back."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import cugraph
import cupy
import numpy as np

from usn_gpu.compute.protocols import Layers
from usn_gpu.cuda import frames, launch
from usn_gpu.errors import BackendError


@contextmanager
def _explained() -> Iterator[None]:
    """cuGraph reports a failed allocation as a RuntimeError."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        raise BackendError(
            f"cuGraph failed ({str(error)[:200]}). The graph may be too large for the GPU's "
            "memory: choose the backend 'cpu'."
        ) from error


class CudaGraph:
    edges_per_batch = 1 << 25
    host_bytes_per_edge = 0

    @_explained()
    def __init__(self, layers: Layers, people: int) -> None:
        self.xp: Any = cupy
        self._people = people
        self._frame = frames.edge_frame(layers)
        self.u, self.v = self._frame["u"].to_cupy(), self._frame["v"].to_cupy()

    @cached_property
    def _graph(self) -> Any:
        return frames.cugraph_graph(self._frame, self._people)

    def _by_person(self, result: Any, column: str, absent: Any) -> np.ndarray:
        """cuGraph returns vertices in any order, and may leave out isolated ones."""
        values = np.empty(self._people, np.int64)
        values[:] = absent
        if result is not None:
            values[result["vertex"].to_numpy()] = result[column].to_numpy()
        return values

    def _labels(self, result: Any, column: str) -> np.ndarray:
        return self._by_person(result, column, absent=-1 - np.arange(self._people))

    @_explained()
    def degrees(self) -> np.ndarray:
        # `degree` adds in and out, which is twice the undirected degree.
        return self._by_person(self._graph.out_degree() if self.u.size else None, "degree", 0)

    @_explained()
    def components(self) -> np.ndarray:
        return self._labels(
            cugraph.connected_components(self._graph) if self.u.size else None, "labels"
        )

    @_explained()
    def triangles(self) -> np.ndarray:
        return self._by_person(
            cugraph.triangle_count(self._graph) if self.u.size else None, "counts", 0
        )

    @_explained()
    def louvain(self) -> np.ndarray:
        """cuGraph's Louvain takes no seed. Weights make it use float64, which varies less."""
        if not self.u.size:
            return self._labels(None, "partition")
        parts, _ = cugraph.louvain(frames.cugraph_graph(self._frame, self._people, weighted=True))
        return self._labels(parts, "partition")

    @_explained()
    def distance_sums(self, sources: np.ndarray) -> np.ndarray:
        sums = cupy.zeros(len(sources), np.int64)
        # Several starts would make one joint search, so each source has its own.
        for index, source in enumerate(sources.tolist()):
            found = cugraph.bfs(self._graph, start=source, return_predecessors=False)
            distance = found["distance"].to_cupy()
            sums[index] = (distance * (distance < self._people)).sum(dtype=np.int64)
        return sums.get()

    def tally(self, index: Any, size: int) -> np.ndarray:
        return launch.tally(index, size)
