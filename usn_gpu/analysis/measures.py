"""One layer of a network, with the primitives that its figures and tables share."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from usn_gpu.analysis.distribution import Tail, fit_tail
from usn_gpu.analysis.expected import Expected
from usn_gpu.analysis.paths import PathLength, mean_path_length
from usn_gpu.compute.chunks import spans
from usn_gpu.compute.protocols import Array, Backend, Graph, to_host
from usn_gpu.model.decay import distance_table
from usn_gpu.record.core import Record
from usn_gpu.support import machine

PATH_ERROR = 0.01
BYTES_PER_PERSON = 80


def ratio(top: Any, bottom: Any) -> np.ndarray:
    """top / bottom, and NaN where the bottom is 0."""
    top, bottom = np.broadcast_arrays(top, bottom)
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom != 0)


def largest_sizes(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ranks and sizes of the 50 largest components or communities, as the paper plots them."""
    sizes = np.bincount(labels)[:50]
    return np.arange(len(sizes)) + 1, sizes


def _number_by_size(labels: np.ndarray) -> np.ndarray:
    """Labels 0, 1, ... from the largest class down, so that no library's own order shows."""
    labels = labels - labels.min()
    sizes = np.bincount(labels)
    first_member = np.full(len(sizes), len(labels))
    np.minimum.at(first_member, labels, np.arange(len(labels)))
    rank = np.empty(len(sizes), np.int32)
    rank[np.lexsort((first_member, -sizes))] = np.arange(len(sizes))
    return rank[labels]


class Measures:
    """Everything is computed on first use. Sums over edges are of integers, so backends agree."""

    def __init__(
        self,
        record: Record,
        layer: str,
        backend: Backend,
        threads: int,
        seed: int,
        path_error: float,
    ) -> None:
        self.record, self.people = record, len(record)
        self.graph = backend.graph(record.select(layer), self.people)
        self.edges = len(self.graph.u)
        self.expected = Expected(record, layer, threads)
        self.threads, self._seed, self._path_error = threads, seed, path_error

    @cached_property
    def _roomy_graph(self) -> Graph:
        """The graph, once it is clear that the work on its structure fits in memory."""
        machine.check_memory(
            self.people * BYTES_PER_PERSON + self.edges * self.graph.host_bytes_per_edge,
            f"Components, clustering and paths of {self.edges:,} edges",
            "Analyse one layer, ask for a table of degrees",
        )
        return self.graph

    @cached_property
    def degree(self) -> np.ndarray:
        return self.graph.degrees()

    @cached_property
    def degree_counts(self) -> np.ndarray:
        return np.bincount(self.degree)

    @cached_property
    def tail(self) -> Tail | None:
        return fit_tail(self.degree_counts)

    @cached_property
    def component(self) -> np.ndarray:
        return _number_by_size(self._roomy_graph.components())

    @cached_property
    def community(self) -> np.ndarray:
        return _number_by_size(self._roomy_graph.louvain())

    @property
    def with_communities(self) -> bool:
        return "community" in vars(self)

    @cached_property
    def triangles(self) -> np.ndarray:
        return self._roomy_graph.triangles()

    @cached_property
    def local_clustering(self) -> np.ndarray:
        """Zero for people of degree under 2, as in the paper."""
        return 2 * self.triangles / np.maximum(self.degree * (self.degree - 1), 1)

    @cached_property
    def path_length(self) -> PathLength:
        return mean_path_length(self.graph, self.component, self._seed, self._path_error)

    def at_ends(self, *by_person: np.ndarray) -> Iterator[list[Array]]:
        """Each array's values at u and at v, a batch of edges at a time, where the edges are."""
        graph = self.graph
        arrays = [graph.xp.asarray(values) for values in by_person]
        for span in spans(self.edges, graph.edges_per_batch):
            yield [values.take(ends[span]) for values in arrays for ends in (graph.u, graph.v)]

    def tally(self, size: int, index: Callable[..., Array], *by_person: np.ndarray) -> np.ndarray:
        """The number of edges at each value of `index`, a function of what `at_ends` yields."""
        counts = np.zeros(size, np.int64)
        for values in self.at_ends(*by_person):
            counts += self.graph.tally(index(*values), size)
        return counts

    def tally_pairs(self, label: np.ndarray, size: int) -> np.ndarray:
        """Edges by the labels at u (row) and at v (column), for labels in range(size)."""
        counts = self.tally(
            size * size, lambda one, other: one * size + other, label.astype(np.int32)
        )
        return counts.reshape(size, size)

    def offset(self, one: Array, other: Array) -> Array:
        """From two of `position`, their offset as a flat index into the lattice's shape."""
        cols = self.record.territory.shape[1]
        return abs((one >> 32) - (other >> 32)) * cols + abs(
            (one & 0xFFFFFFFF) - (other & 0xFFFFFFFF)
        )

    @property
    def position(self) -> np.ndarray:
        """Each person's row and column, in one word so that one lookup fetches both."""
        row, col = self.record.territory.local
        return (row << 32 | col).take(self.record.columns["tile"])

    @cached_property
    def edges_by_offset(self) -> np.ndarray:
        rows, cols = self.record.territory.shape
        return self.tally(rows * cols, self.offset, self.position).reshape(rows, cols)

    def by_length(self, by_offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Lengths in metres, in steps of a tile from half a tile, and the sum nearest to each."""
        territory = self.record.territory
        tiles = np.rint(distance_table(territory.shape, 1.0)).astype(np.intp)
        sums = np.bincount(tiles.ravel(), by_offset.ravel()).astype(by_offset.dtype)
        return np.maximum(np.arange(len(sums)), 0.5) * territory.tile_size, sums

    @cached_property
    def neighbour_degree_sums(self) -> np.ndarray:
        """For each degree, the total degree of the neighbours of the people who have it."""
        xp = self.graph.xp
        sums = xp.zeros(len(self.degree_counts), np.uint64)
        for one, other in self.at_ends(self.degree.astype(np.int32)):
            xp.add.at(sums, one, other.astype(np.uint64))
            xp.add.at(sums, other, one.astype(np.uint64))
        return to_host(sums)
