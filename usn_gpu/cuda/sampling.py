"""Draw a SamplingPlan on the device, in batches that fit its free memory.

A batch takes the pairs whose smaller id lies in one range. Ranges follow each other, so the
batches are already in order and never repeat each other's pairs.
"""

from collections.abc import Callable
from typing import Any

import cupy
import numpy as np

from usn_gpu.compute.plan import Blocks, SamplingPlan
from usn_gpu.cuda.launch import launch, upload

# A key, the sort's second buffer or the running sum, and the edge that it may become.
_BYTES_PER_KEY = 24
_MOST_KEYS = 1 << 30  # the running sum is int32
_USABLE_SHARE = 0.8


def free_bytes() -> int:
    """Importing cuDF replaces CuPy's pool, whose idle blocks would then be stranded: free them."""
    cupy.get_default_memory_pool().free_all_blocks()
    return cupy.cuda.runtime.memGetInfo()[0]


def _upload_plan(plan: SamplingPlan) -> list[tuple[str, int, tuple]]:
    """Each kernel that has work, with its number of candidates and its leading arguments."""
    cumulative = upload(plan.cumulative, np.int64)

    def block_arguments(blocks: Blocks) -> tuple:
        ends, ranges = upload(blocks.ends, np.int64), upload(blocks.ranges, np.int32)
        return np.int64(ends.size), ends, ranges, *map(np.uint64, blocks.keys[:2]), cumulative

    kernels = []
    if plan.sure.candidates:
        kernels.append(("draw_sure", plan.sure.candidates, block_arguments(plan.sure)))
    if plan.doubtful.candidates:
        arguments = (
            *block_arguments(plan.doubtful),
            upload(plan.doubtful.rates, np.float64),
            np.uint64(plan.doubtful.keys[2]),
            np.float64(plan.unit),
            upload(plan.position, np.int32),
            upload(plan.decay, np.float64),
        )
        kernels.append(("draw_doubtful", plan.doubtful.candidates, arguments))
    if (coins := plan.coins).candidates:
        arguments = (
            np.int64(len(coins.ends)),
            upload(coins.ends, np.int64),
            upload(coins.person, np.int32),
            upload(coins.first_partner, np.int32),
            upload(coins.rate, np.float64),
            upload(coins.partners, np.int32),
            np.uint64(coins.key),
            cumulative,
            np.float64(plan.unit),
        )
        kernels.append(("flip_coins", coins.candidates, arguments))
    return kernels


def _draw(kernels: list, first_id: int, stop_id: int, capacity: int) -> tuple[Any, int]:
    """A batch's keys and their number, which may be more than there was room for."""
    keys, count = cupy.empty(capacity, np.int64), cupy.zeros(1, np.uint64)
    batch = (np.int32(first_id), np.int32(stop_id), keys, np.int64(capacity), count)
    for kernel, candidates, arguments in kernels:
        launch("sample", kernel, candidates, np.int64(candidates), *arguments, *batch)
    drawn = int(count.get()[0])
    return (keys[:drawn] if drawn <= capacity else None), drawn


def _distinct_edges(keys: Any, household: Any, people: int, counts: Any) -> tuple[Any, Any]:
    """`counts` adds up the housemates, and the keys that the sort left wrong."""
    keys.sort()
    kept = cupy.empty(keys.size, np.int32)
    sizes = np.int64(keys.size), np.int64(people)
    launch("edges", "mark_edges", keys.size, *sizes, keys, household, kept, counts)
    kept = cupy.cumsum(kept, dtype=np.int32)
    edges = int(kept[-1:].get()[0])
    u, v = cupy.empty(edges, np.int32), cupy.empty(edges, np.int32)
    launch("edges", "write_edges", keys.size, np.int64(keys.size), keys, kept, u, v)
    return u, v


def _join(pieces: list) -> Any:
    """Concatenate, and let go of the pieces."""
    joined = pieces[0] if len(pieces) == 1 else cupy.concatenate([cupy.empty(0, np.int32), *pieces])
    pieces.clear()
    return joined


def sample_friendships(
    plan: SamplingPlan, progress: Callable[[float], None]
) -> tuple[Any, Any, int]:
    kernels, people = _upload_plan(plan), len(plan.fitness)
    household = None if plan.household is None else upload(plan.household, np.int32)
    counts = cupy.zeros(2, np.uint64)
    us, vs = [], []
    first_id, keys_per_person = 0, 0.0
    while first_id < people and kernels:
        capacity = min(
            plan.candidates, _MOST_KEYS, int(free_bytes() * _USABLE_SHARE) // _BYTES_PER_KEY
        )
        # The first try takes everyone; its count then says how many people a batch can hold.
        width = (
            max(1, int(_USABLE_SHARE * capacity / keys_per_person)) if keys_per_person else people
        )
        stop_id = min(people, first_id + width)
        keys, drawn = _draw(kernels, first_id, stop_id, capacity)
        keys_per_person = drawn / (stop_id - first_id)
        if keys is None and width == 1:
            raise MemoryError("not even one person's friendships fit")
        if keys is None:
            continue
        if drawn:
            u, v = _distinct_edges(keys, household, people, counts)
            us.append(u)
            vs.append(v)
            del u, v
        del keys
        first_id = stop_id
        progress(first_id / people)
    del kernels, household
    housemates, misplaced = counts.get().tolist()
    if misplaced:  # CuPy 14.0.1's sort fails without a word when memory runs out
        raise MemoryError("its sort returned wrong data")
    return _join(us), _join(vs), housemates
