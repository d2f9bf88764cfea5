"""Graph primitives on the CPU."""

import threading
from functools import cache, cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from cpu_fallback.paths import distance_sums
from cpu_fallback.triangles import triangles

_NETWORKIT = threading.Lock()  # its thread count is global
# Per level. NetworKit's default of 32 takes three times as long, for no better modularity.
_LOUVAIN_PASSES = 8


def _adjacency(u: np.ndarray, v: np.ndarray, people: int, dtype: type) -> scipy.sparse.csr_array:
    """The symmetric matrix with a 1 for each edge, in both directions."""
    upper = scipy.sparse.coo_array((np.ones(len(u), dtype), (u, v)), shape=(people, people)).tocsr()
    return upper + upper.T


@cache
def _networkit() -> Any:
    """Importing NetworKit restyles every plot of the process, the user's own included."""
    import matplotlib

    with matplotlib.rc_context():
        import networkit
    return networkit


def _networkit_graph(u: np.ndarray, v: np.ndarray, people: int) -> Any:
    graph = _networkit().Graph(people)
    if len(u):
        graph.addEdges((u.astype(np.uint64), v.astype(np.uint64)))
    return graph


class CpuGraph:
    edges_per_batch = 1 << 20
    host_bytes_per_edge = 85

    def __init__(self, u: np.ndarray, v: np.ndarray, people: int, threads: int) -> None:
        self.xp: Any = np
        self.u, self.v = u, v
        self._people, self._threads = people, threads

    @cached_property
    def _adjacency(self) -> scipy.sparse.csr_array:
        return _adjacency(self.u, self.v, self._people, np.int8)

    def degrees(self) -> np.ndarray:
        return self.tally(self.u, self._people) + self.tally(self.v, self._people)

    def components(self) -> np.ndarray:
        # On a symmetric matrix strong components are the components, and need no transpose.
        return connected_components(self._adjacency, connection="strong")[1]

    def triangles(self) -> np.ndarray:
        return triangles(self._adjacency.indptr, self._adjacency.indices, self._threads)

    def louvain(self) -> np.ndarray:
        """NetworKit's PLM on one thread: on more, its result changes from run to run."""
        if not len(self.u):
            return np.arange(self._people)
        networkit = _networkit()
        with _NETWORKIT:
            threads = networkit.getMaxNumberOfThreads()
            networkit.setNumberOfThreads(1)
            try:
                graph = _networkit_graph(self.u, self.v, self._people)
                method = networkit.community.PLM(graph, par="none", maxIter=_LOUVAIN_PASSES)
                return np.array(method.run().getPartition().getVector(), np.int64)
            finally:
                networkit.setNumberOfThreads(threads)

    def distance_sums(self, sources: np.ndarray) -> np.ndarray:
        return distance_sums(
            self._adjacency.indptr, self._adjacency.indices, sources, self._threads
        )

    def tally(self, index: np.ndarray, size: int) -> np.ndarray:
        return np.bincount(index, minlength=size)

    def to_scipy(self) -> scipy.sparse.csr_array:
        return _adjacency(self.u, self.v, self._people, np.float64)

    def to_networkit(self) -> Any:
        return _networkit_graph(self.u, self.v, self._people)
