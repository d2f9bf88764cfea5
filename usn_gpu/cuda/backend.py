"""The GPU's side of the backend Protocol. Generation needs CuPy alone."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import cupy
import numpy as np

from usn_gpu.compute.lattice import attraction
from usn_gpu.compute.plan import SamplingPlan
from usn_gpu.compute.protocols import Graph, Layers
from usn_gpu.cuda import sampling
from usn_gpu.cuda.attraction import direct_field, fft_attraction
from usn_gpu.errors import InputError
from usn_gpu.support.machine import gibibytes

_DEVICE = threading.Lock()
# The least that a run needs, however small its batches: docs/gpu.md has the arithmetic.
_BYTES_PER_PERSON, _BYTES_PER_FRIENDSHIP = 16, 14
_REMEDY = "Lower friendship.mean_degree, or choose the backend 'cpu', which gives the same graph."


class CudaBackend:
    name = "gpu"
    runs_in_flight = 2  # one on the device, and one forming its households on the CPU

    def exclusive(self) -> AbstractContextManager[Any]:
        return _DEVICE

    def versions(self) -> dict[str, str]:
        return {"cupy": cupy.__version__, "cuda": str(cupy.cuda.runtime.runtimeGetVersion())}

    def check_room(self, people: int, friendships: float) -> None:
        needed = people * _BYTES_PER_PERSON + friendships * _BYTES_PER_FRIENDSHIP
        if needed > (free := sampling.free_bytes()):
            raise InputError(
                f"{people:,} people with {friendships:,.0f} friendships need about "
                f"{gibibytes(needed)} of GPU memory, and {gibibytes(free)} is free. {_REMEDY}"
            )

    def attraction(
        self, mass: np.ndarray, row: np.ndarray, col: np.ndarray, decay: np.ndarray
    ) -> np.ndarray:
        return attraction(mass, row, col, decay, direct_field, fft_attraction)

    def sample_friendships(
        self, plan: SamplingPlan, progress: Callable[[float], None]
    ) -> tuple[Any, Any, int]:
        try:
            return sampling.sample_friendships(plan, progress)
        except MemoryError as error:
            raise InputError(f"The GPU ran out of memory ({error}). {_REMEDY}") from None

    def graph(self, layers: Layers, people: int) -> Graph:
        from usn_gpu.cuda.graph import CudaGraph

        return CudaGraph(layers, people)
