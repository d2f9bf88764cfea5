"""Compiling the kernels, once per process, and launching them."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

KERNELS = Path(__file__).with_name("kernels")
# A fused multiply-add rounds once where NumPy rounds twice, and the graphs would differ.
OPTIONS = ("--std=c++17", "--fmad=false")
THREADS_PER_BLOCK = 256
MAX_BLOCKS = 1 << 16


@cache
def _module(file: str) -> Any:
    import cupy

    return cupy.RawModule(code=(KERNELS / f"{file}.cu").read_text(), options=OPTIONS)


def launch(file: str, kernel: str, work: int, *arguments: Any) -> None:
    """Run a kernel over `work` items. CuPy converts nothing, so scalars must be NumPy's."""
    if work:
        blocks = min(-(-work // THREADS_PER_BLOCK), MAX_BLOCKS)
        _module(file).get_function(kernel)((blocks,), (THREADS_PER_BLOCK,), arguments)


def upload(array: np.ndarray, dtype: type) -> Any:
    """Kernels ignore strides and dtypes, so both are settled here."""
    import cupy

    return cupy.asarray(np.ascontiguousarray(array, dtype))


def tally(index: Any, size: int) -> np.ndarray:
    import cupy

    totals = cupy.zeros(size, np.uint64)
    index = cupy.ascontiguousarray(index, np.int32)
    launch("edges", "tally", index.size, np.int64(index.size), index, totals)
    return totals.get().astype(np.int64)
