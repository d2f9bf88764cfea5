"""The GPU's side of the backend Protocol. Generation and outbreaks need CuPy alone."""

from collections.abc import Callable

import cupy
import numpy as np

from usn_gpu.compute.lattice import DecayTable, attraction
from usn_gpu.compute.plan import SamplingPlan
from usn_gpu.compute.protocols import Contagion, Drawn, Graph, Layers
from usn_gpu.cuda import memory, sampling
from usn_gpu.cuda.attraction import direct_field, fft_attraction
from usn_gpu.cuda.device import turn
from usn_gpu.cuda.outbreak import CudaContagion

# The least that a run needs, however small its batches: docs/gpu.md has the arithmetic.
_BYTES_PER_PERSON, _BYTES_PER_TIE = 16, 14


class CudaBackend:
    name = "gpu"
    has_device = True

    def versions(self) -> dict[str, str]:
        return {"cupy": cupy.__version__, "cuda": str(cupy.cuda.runtime.runtimeGetVersion())}

    def check_room(self, people: int, ties: float) -> None:
        needed = people * _BYTES_PER_PERSON + ties * _BYTES_PER_TIE
        memory.check_room(needed, f"{people:,} people with {ties:,.0f} ties")

    def attraction(
        self, mass: np.ndarray, row: np.ndarray, col: np.ndarray, decay: DecayTable
    ) -> np.ndarray:
        return attraction(mass, row, col, decay, direct_field, fft_attraction)

    def draw(self, plan: SamplingPlan, progress: Callable[[float], None]) -> Drawn:
        household = plan.find_household()  # the host's work, which must not hold the device
        with turn():
            return sampling.draw(plan, household, progress)

    def graph(self, layers: Layers, people: int) -> Graph:
        from usn_gpu.cuda.graph import CudaGraph

        return CudaGraph(layers, people)

    def contagion(
        self, layers: Layers, people: int, tie_key: np.uint64, reach: np.ndarray
    ) -> Contagion:
        return CudaContagion(layers, people, tie_key, reach)
