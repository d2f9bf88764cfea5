"""The GPU's side of the backend Protocol. Generation needs CuPy alone."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

import cupy
import numpy as np

from usn_gpu.compute.lattice import DecayTable, attraction
from usn_gpu.compute.plan import SamplingPlan
from usn_gpu.compute.protocols import Drawn, Graph, Layers
from usn_gpu.cuda import sampling
from usn_gpu.cuda.attraction import direct_field, fft_attraction
from usn_gpu.errors import InputError
from usn_gpu.support.machine import gibibytes

_DEVICE = threading.Lock()
# The least that a run needs, however small its batches: docs/gpu.md has the arithmetic.
_BYTES_PER_PERSON, _BYTES_PER_FRIENDSHIP = 16, 14
# The lattice, its padded copy, cuFFT's work area, the spectrum, its conjugate and that weighted.
_BYTES_PER_TRANSFORMED_VALUE = 2 + 5 * 8
_ANALYSIS_BYTES_PER_PERSON, _ANALYSIS_BYTES_PER_EDGE, _MOST_EDGES = 40, 88, 1 << 30
_REMEDY = (
    "Lower friendship.mean_degree, use larger tiles, or choose the backend 'cpu', which gives the "
    "same graph."
)


@contextmanager
def _memory_explained() -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise InputError(f"The GPU ran out of memory ({error}). {_REMEDY}") from None


class CudaBackend:
    name = "gpu"
    has_device = True

    def exclusive(self) -> AbstractContextManager[object]:
        return _DEVICE

    def versions(self) -> dict[str, str]:
        return {"cupy": cupy.__version__, "cuda": str(cupy.cuda.runtime.runtimeGetVersion())}

    def check_room(self, people: int, friendships: float, transform: float) -> None:
        needed = people * _BYTES_PER_PERSON + friendships * _BYTES_PER_FRIENDSHIP
        needed = max(needed, transform * _BYTES_PER_TRANSFORMED_VALUE)
        if needed > (free := sampling.free_bytes()):
            raise InputError(
                f"{people:,} people with {friendships:,.0f} friendships need about "
                f"{gibibytes(needed)} of GPU memory, and {gibibytes(free)} is free. {_REMEDY}"
            )

    def lacks_room_to_analyse(self, people: int, edges: int) -> str | None:
        needed = people * _ANALYSIS_BYTES_PER_PERSON + edges * _ANALYSIS_BYTES_PER_EDGE
        if edges > _MOST_EDGES:
            return f"{edges:,} edges are more than cuGraph can index"
        if needed > (free := sampling.free_bytes()):
            return (
                f"{edges:,} edges need about {gibibytes(needed)} of GPU memory, and "
                f"{gibibytes(free)} is free"
            )
        return None

    def attraction(
        self, mass: np.ndarray, row: np.ndarray, col: np.ndarray, decay: DecayTable
    ) -> np.ndarray:
        with _memory_explained():
            return attraction(mass, row, col, decay, direct_field, fft_attraction)

    def draw(self, plan: SamplingPlan, progress: Callable[[float], None]) -> Drawn:
        with _memory_explained():
            return sampling.draw(plan, progress)

    def graph(self, layers: Layers, people: int) -> Graph:
        from usn_gpu.cuda.graph import CudaGraph

        return CudaGraph(layers, people)
