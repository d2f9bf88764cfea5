"""The CPU's side of the backend Protocol."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cpu_fallback import attraction
from usn_gpu.compute import lattice
from usn_gpu.compute.plan import SamplingPlan
from usn_gpu.compute.protocols import Layers, to_host

if TYPE_CHECKING:
    from cpu_fallback.graph import CpuGraph


class CpuBackend:
    name = "cpu"
    has_device = False

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def exclusive(self) -> AbstractContextManager[None]:
        return nullcontext()

    def versions(self) -> dict[str, str]:
        return {}

    def check_room(self, people: int, friendships: float, transform: float) -> None:
        """The CPU has no memory but the host's, which the caller checks."""

    def lacks_room_to_analyse(self, people: int, edges: int) -> str | None:
        return None

    def attraction(
        self, mass: np.ndarray, row: np.ndarray, col: np.ndarray, decay: np.ndarray
    ) -> np.ndarray:
        direct = partial(attraction.direct_field, threads=self.threads)
        transform = partial(attraction.fft_attraction, threads=self.threads)
        return lattice.attraction(mass, row, col, decay, direct, transform)

    def field(
        self, mass: np.ndarray, row: np.ndarray, col: np.ndarray, decay: np.ndarray
    ) -> np.ndarray:
        """The pull of each group on each tile, from every other tile."""
        return attraction.field(mass, row, col, decay, self.threads)

    def sample_friendships(
        self, plan: SamplingPlan, progress: Callable[[float], None]
    ) -> tuple[np.ndarray, np.ndarray, int]:
        from cpu_fallback import sampling

        return sampling.sample_friendships(plan, self.threads, progress)

    def graph(self, layers: Layers, people: int) -> "CpuGraph":
        from cpu_fallback.graph import CpuGraph

        u, v = ([to_host(layer[end]) for layer in layers.values()] for end in (0, 1))
        return CpuGraph(u, v, people, self.threads)
