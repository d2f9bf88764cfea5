"""Whether the GPU works. CuPy and RAPIDS import without a driver, so an import proves nothing."""

import os
from functools import cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from usn_gpu.compute.protocols import Edges
from usn_gpu.cuda import launch

_RAPIDS_CAPABILITY = (7, 0)  # on older cards, cuDF can return empty results without an error


class Finding(NamedTuple):
    usable: bool
    detail: str


def _failure(what: str, error: Exception) -> Finding:
    if isinstance(error, ModuleNotFoundError):
        return Finding(False, f"{error.name} is not installed")
    first_line = (str(error).strip().splitlines() or [type(error).__name__])[0]
    return Finding(False, f"{what} failed ({first_line[:200]})")


def _properties() -> dict:
    import cupy

    return cupy.cuda.runtime.getDeviceProperties(cupy.cuda.runtime.getDevice())


@cache
def generation() -> Finding:
    try:
        import cupy

        if cupy.cuda.runtime.getDeviceCount() == 0:
            return Finding(False, "CuPy found no device")
        values = launch.upload(np.array([2, 0, 2]), np.int32)
        values.sort()
        if launch.tally(values, 3).tolist() != [1, 0, 2]:
            return Finding(False, "a test kernel gave a wrong result")
        return Finding(True, f"a test kernel ran on {_properties()['name'].decode()}")
    except Exception as error:  # drivers, NVRTC and CuPy each raise types of their own
        return _failure("starting CUDA", error)


@cache
def analysis() -> Finding:
    if not generation().usable:
        return generation()
    try:
        device = _properties()
        name = device["name"].decode()
        if (device["major"], device["minor"]) < _RAPIDS_CAPABILITY:
            return Finding(False, f"cuGraph needs compute capability 7.0, which {name} lacks")
        from usn_gpu.cuda.graph import CudaGraph

        edge = Edges(np.array([0], np.int32), np.array([1], np.int32))
        if CudaGraph({"test": edge}, 3).degrees().tolist() != [1, 1, 0]:
            return Finding(False, "cuGraph gave a wrong result on a test graph")
        return Finding(True, f"cuGraph ran a test graph on {name}")
    except Exception as error:  # as above
        return _failure("starting cuGraph", error)


def count_devices() -> int:
    """The GPUs that CUDA would show. NVML is asked, which creates no CUDA context."""
    try:
        from dask_cuda.utils import get_gpu_count

        present = get_gpu_count()
    except Exception:  # not installed, or NVML's own errors when there is no driver
        return 0
    if not present or (listed := os.environ.get("CUDA_VISIBLE_DEVICES")) is None:
        return present

    def is_device(entry: str) -> bool:
        return entry.startswith(("GPU-", "MIG-")) or (entry.isdecimal() and int(entry) < present)

    # CUDA reads the list up to the first entry that names no device.
    return len(set(takewhile(is_device, map(str.strip, listed.split(",")))))
