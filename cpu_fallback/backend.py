"""The CPU's side of the backend Protocol."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cpu_fallback import attraction, vectorised
from usn_gpu.compute import lattice
from usn_gpu.compute.plan import SamplingPlan
from usn_gpu.compute.protocols import Layers, to_host

if TYPE_CHECKING:
    from cpu_fallback.graph import CpuGraph

# Starting Numba takes a second, which only this many candidates repay. The graph is the same.
COMPILED_FROM, COMPILED_FROM_IN_ONLY_RUN = 500_000, 15_000_000


class CpuBackend:
    name = "cpu"
    runs_in_flight = 1

    def __init__(self, threads: int, only_run: bool = False) -> None:
        self.threads = threads
        self._compiled_from = COMPILED_FROM_IN_ONLY_RUN if only_run else COMPILED_FROM

    def exclusive(self) -> AbstractContextManager[None]:
        return nullcontext()

    def versions(self) -> dict[str, str]:
        return {}

    def check_room(self, people: int, friendships: float) -> None:
        """The CPU has no memory but the host's, which the caller checks."""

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
        if plan.candidates < self._compiled_from:
            return vectorised.sample_friendships(plan, self.threads, progress)
        from cpu_fallback import compiled

        return compiled.sample_friendships(plan, self.threads, progress)

    def graph(self, layers: Layers, people: int) -> "CpuGraph":
        from cpu_fallback.graph import CpuGraph

        host = [map(to_host, layer) for layer in layers.values()]
        u, v = map(np.concatenate, zip(*host, strict=True))
        return CpuGraph(u, v, people, self.threads)
