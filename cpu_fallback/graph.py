"""Graph primitives on the CPU."""

import threading
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from cpu_fallback.paths import distance_sums
from cpu_fallback.triangles import triangles

_NETWORKIT = threading.Lock()  # its seed and thread count are global


def adjacency(u: np.ndarray, v: np.ndarray, people: int, dtype: type) -> scipy.sparse.csr_array:
    """The symmetric matrix with a 1 for each edge, in both directions."""
    upper = scipy.sparse.coo_array((np.ones(len(u), dtype), (u, v)), shape=(people, people)).tocsr()
    return upper + upper.T


def networkit_graph(u: np.ndarray, v: np.ndarray, people: int) -> Any:
    import networkit

    graph = networkit.Graph(people)
    if len(u):
        graph.addEdges((u.astype(np.uint64), v.astype(np.uint64)))
    return graph


class CpuGraph:
    def __init__(self, u: np.ndarray, v: np.ndarray, people: int, threads: int) -> None:
        self.xp: Any = np
        self.u, self.v = u, v
        self._people, self._threads = people, threads

    @cached_property
    def _adjacency(self) -> scipy.sparse.csr_array:
        return adjacency(self.u, self.v, self._people, np.int8)

    def degrees(self) -> np.ndarray:
        return self.tally(self.u, self._people) + self.tally(self.v, self._people)

    def components(self) -> np.ndarray:
        # On a symmetric matrix strong components are the components, and need no transpose.
        return connected_components(self._adjacency, connection="strong")[1]

    def triangles(self) -> np.ndarray:
        return triangles(self._adjacency.indptr, self._adjacency.indices, self._threads)

    def louvain(self, seed: int) -> np.ndarray:
        """NetworKit's PLM on one thread: on more, its result changes from run to run."""
        import networkit

        if not len(self.u):
            return np.arange(self._people)
        with _NETWORKIT:
            threads = networkit.getMaxNumberOfThreads()
            networkit.setNumberOfThreads(1)
            networkit.setSeed(seed, False)
            try:
                graph = networkit_graph(self.u, self.v, self._people)
                method = networkit.community.PLM(graph, par="none randomized")
                return np.array(method.run().getPartition().getVector(), np.int64)
            finally:
                networkit.setNumberOfThreads(threads)

    def distance_sums(self, sources: np.ndarray) -> np.ndarray:
        return distance_sums(
            self._adjacency.indptr, self._adjacency.indices, sources, self._threads
        )

    def tally(self, index: np.ndarray, size: int) -> np.ndarray:
        return np.bincount(index, minlength=size)
