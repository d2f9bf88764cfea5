"""What a backend does."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

import numpy as np

from usn_gpu.compute.lattice import DecayTable
from usn_gpu.compute.plan import SamplingPlan

if TYPE_CHECKING:
    import cupy

Array: TypeAlias = "np.ndarray | cupy.ndarray"  # on the host or on the device


class Edges(NamedTuple):
    """Pairs of ids as int32, sorted, with u < v."""

    u: Array
    v: Array


class Drawn(NamedTuple):
    edges: Edges
    between_housemates: int  # how many were dropped for that


Layers = Mapping[str, Edges]


class Graph(Protocol):
    """Primitives on one undirected graph. Results have one host value for every person."""

    xp: ModuleType  # NumPy or CuPy, whichever holds the edges
    layers: list[Edges]  # in one piece or several
    threads: int  # how many may ask for primitives at once
    edges_per_batch: int  # for array work on u and v
    host_bytes_per_edge: int  # at the peak of components, triangles and distances

    def degrees(self) -> np.ndarray: ...

    def neighbour_degrees(self) -> np.ndarray:
        """The sum of the degrees of each person's neighbours."""

    def components(self) -> np.ndarray:
        """Labels that are equal within a component, and otherwise arbitrary."""

    def triangles(self) -> np.ndarray: ...

    def community_method(self, refine: bool) -> str: ...

    def louvain(self, refine: bool = False) -> np.ndarray:
        """Labels that are equal within a community, and otherwise arbitrary."""

    def distance_sums(self, sources: np.ndarray) -> np.ndarray:
        """For each source, the sum of its distances to everyone it can reach."""

    def offsets(self, position: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """Edges by the rows and columns between their ends. A position is row << 32 | col."""

    def tally(self, index: Array, size: int) -> np.ndarray:
        """How often each of range(size) occurs in an array that lives beside u and v."""


class Backend(Protocol):
    """Array work alone. The model is written once, above this."""

    name: str
    has_device: bool  # then one run at a time is inside `exclusive`, while others use the host

    def exclusive(self) -> AbstractContextManager[object]: ...

    def versions(self) -> dict[str, str]: ...

    def check_room(self, people: int, friendships: float, transform: float) -> None:
        """Refuse a run that cannot fit in memory of the backend's own, if it has any.

        `transform` is the number of values that the attraction's FFT works on.
        """

    def lacks_room_to_analyse(self, people: int, edges: int) -> str | None:
        """Why such a graph does not fit in memory of the backend's own, if it does not."""

    def attraction(
        self, mass: np.ndarray, row: np.ndarray, col: np.ndarray, decay: DecayTable
    ) -> np.ndarray:
        """Sum mass[i, s] * decay * mass[j, t] over ordered pairs of different tiles s and t."""

    def draw(self, plan: SamplingPlan, progress: Callable[[float], None]) -> Drawn: ...

    def graph(self, layers: Layers, people: int) -> Graph: ...


def to_host(array: Array) -> np.ndarray:
    return array if isinstance(array, np.ndarray) else array.get()
