"""One layer of a network, with the primitives that its figures and tables share."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from usn_gpu.analysis.distribution import Tail, fit_tail
from usn_gpu.analysis.expected import Expected
from usn_gpu.analysis.paths import PathLength, mean_path_length
from usn_gpu.compute.chunks import once, spans
from usn_gpu.compute.protocols import Array, Backend, Graph
from usn_gpu.model.decay import distance_table
from usn_gpu.record.core import Record
from usn_gpu.support import machine

PATH_ERROR = 0.01
_BYTES_PER_PERSON, _COMMUNITY_BYTES_PER_EDGE = 90, 50


def ratio(top: ArrayLike, bottom: ArrayLike) -> np.ndarray:
    """top / bottom, and NaN where the bottom is 0."""
    top, bottom = np.broadcast_arrays(top, bottom)
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom != 0)


class Curve(NamedTuple):
    x: np.ndarray
    y: np.ndarray


class Partition(NamedTuple):
    label: np.ndarray  # by person, from 0 for the largest class
    sizes: np.ndarray


def largest_sizes(labels: np.ndarray) -> Curve:
    """The ranks and sizes of the 50 largest components or communities, as the paper plots them."""
    sizes = np.bincount(labels)[:50]
    return Curve(np.arange(len(sizes)) + 1, sizes)


def _number_by_size(labels: np.ndarray) -> Partition:
    """Equal sizes go by their first members, so that no library's order shows."""
    labels = labels - labels.min()
    sizes = np.bincount(labels)
    used, first_member = np.flatnonzero(sizes > 0), np.full(len(sizes), len(labels), np.int32)
    np.minimum.at(first_member, labels, np.arange(len(labels), dtype=np.int32))
    used = used[np.lexsort((first_member[used], -sizes[used]))]
    rank = np.empty(len(sizes), np.int32)
    rank[used] = np.arange(len(used))
    return Partition(rank.take(labels), sizes[used])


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
        refine: bool = False,
    ) -> None:
        self.record, self.people = record, len(record)
        self.graph: Graph = backend.graph(record.select(layer), self.people)
        self.edges = record.edge_count(layer)
        self.refine = refine
        self.expected = Expected(record, layer, threads)
        self.threads, self._seed, self._path_error = threads, seed, path_error

    def _check_memory(self, bytes_per_edge: int) -> None:
        machine.check_memory(
            self.people * _BYTES_PER_PERSON + self.edges * bytes_per_edge,
            f"Components, clustering, paths or communities of {self.edges:,} edges",
            "Analyse one layer, ask for fewer figures",
        )

    @once
    def _checked(self) -> None:
        self._check_memory(self.graph.host_bytes_per_edge)

    @property
    def _roomy_graph(self) -> Graph:
        """The graph, once it is clear that the work on its structure fits in memory."""
        return self._checked or self.graph

    @once
    def degree(self) -> np.ndarray:
        return self.graph.degrees()

    @once
    def degree_counts(self) -> np.ndarray:
        return np.bincount(self.degree)

    @once
    def tail(self) -> Tail | None:
        return fit_tail(self.degree_counts)

    @once
    def components(self) -> Partition:
        return _number_by_size(self._roomy_graph.components())

    @property
    def component(self) -> np.ndarray:
        return self.components.label

    @once
    def community(self) -> np.ndarray:
        if self.graph.host_bytes_per_edge:
            self._check_memory(_COMMUNITY_BYTES_PER_EDGE)
        return _number_by_size(self.graph.louvain(self.refine)).label

    @property
    def community_method(self) -> str:
        return self.graph.community_method(self.refine)

    @property
    def with_communities(self) -> bool:
        return "community" in vars(self)

    @once
    def triangles(self) -> np.ndarray:
        return self._roomy_graph.triangles()

    @once
    def local_clustering(self) -> np.ndarray:
        """Zero for people of degree under 2, as in the paper."""
        return 2 * self.triangles / np.maximum(self.degree * (self.degree - 1.0), 1)

    @once
    def path_length(self) -> PathLength:
        return mean_path_length(self.graph, *self.components, self._seed, self._path_error)

    def at_ends(self, *by_person: np.ndarray) -> Iterator[list[Array]]:
        """Each array's values at u and at v, a batch of edges at a time, where the edges are."""
        graph = self.graph
        arrays = [graph.xp.asarray(values) for values in by_person]
        for layer in graph.layers:
            for span in spans(len(layer[0]), graph.edges_per_batch):
                yield [values.take(ends[span]) for values in arrays for ends in layer]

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
        return (row << 32 | col).take(self.record.array("tile"))

    @once
    def edges_by_offset(self) -> np.ndarray:
        return self.graph.offsets(self.position, self.record.territory.shape)

    def by_length(self, by_offset: np.ndarray) -> Curve:
        """Lengths in metres, in steps of a tile from half a tile, and the sum nearest to each."""
        territory = self.record.territory
        tiles = np.rint(distance_table(territory.shape, 1.0)).astype(np.intp)
        sums = np.bincount(tiles.ravel(), by_offset.ravel()).astype(by_offset.dtype)
        return Curve(np.maximum(np.arange(len(sums)), 0.5) * territory.tile_size, sums)

    @once
    def neighbour_degree_sums(self) -> np.ndarray:
        """For each degree, the total degree of the neighbours of the people who have it."""
        sums = np.zeros(len(self.degree_counts), np.int64)
        np.add.at(sums, self.degree, self._roomy_graph.neighbour_degrees())
        return sums
