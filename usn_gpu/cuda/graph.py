"""Graph primitives from cuGraph. Edges stay on the device; one value per person comes back."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cugraph
import cupy
import numpy as np

from usn_gpu.compute.chunks import once
from usn_gpu.compute.protocols import Edges, Layers
from usn_gpu.cuda import frames, launch
from usn_gpu.cuda.paths import distance_sums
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
    threads = 1

    @_explained()
    def __init__(self, layers: Layers, people: int) -> None:
        self.xp: Any = cupy
        self._people = people
        self._frame = frames.edge_frame(layers)
        self.u, self.v = self._frame["u"].to_cupy(), self._frame["v"].to_cupy()
        self.layers = [Edges(self.u, self.v)]

    @once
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

    def community_method(self, refine: bool) -> str:
        return "Leiden (cuGraph)" if refine else "Louvain (cuGraph)"

    @_explained()
    def louvain(self, refine: bool = False) -> np.ndarray:
        """cuGraph's Louvain takes no seed. Weights make both use float64, which varies less."""
        if not self.u.size:
            return self._labels(None, "partition")
        graph = frames.cugraph_graph(self._frame, self._people, weighted=True)
        parts, _ = cugraph.leiden(graph, random_state=0) if refine else cugraph.louvain(graph)
        return self._labels(parts, "partition")

    @_explained()
    def distance_sums(self, sources: np.ndarray) -> np.ndarray:
        return distance_sums(self.u, self.v, self._people, sources)

    def _sum_over_edges(self, kernel: str, size: int, *arguments: Any) -> np.ndarray:
        totals, edges = cupy.zeros(size, np.uint64), self.u.size
        launch.launch("graph", kernel, edges, np.int64(edges), self.u, self.v, *arguments, totals)
        return totals.get().astype(np.int64)

    @once
    @_explained()
    def _neighbour_degrees(self) -> np.ndarray:
        degree = launch.upload(self.degrees(), np.int32)
        return self._sum_over_edges("neighbour_degrees", self._people, degree)

    def neighbour_degrees(self) -> np.ndarray:
        return self._neighbour_degrees

    @_explained()
    def offsets(self, position: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        arguments = launch.upload(position, np.int64), np.int64(shape[1])
        return self._sum_over_edges("count_offsets", shape[0] * shape[1], *arguments).reshape(shape)

    def tally(self, index: Any, size: int) -> np.ndarray:
        return launch.tally(index, size)
