"""Draw a SamplingPlan on threads.

Each chunk of candidates is filed by ranges of the smaller id. Each range is then sorted on its
own, so that no sort outgrows the cache.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from cpu_fallback.kernels import edges, sample
from usn_gpu.compute.chunks import spans, threaded, together
from usn_gpu.compute.loops import owners
from usn_gpu.compute.plan import Blocks, Coins, SamplingPlan

CHUNK = 1 << 16
_SLOTS_PER_PERSON, _KEYS_PER_BUCKET = 3, 1 << 14
_NOBODY = np.empty(0, np.int32)


def _draw(plan: SamplingPlan, guide: tuple, source: Blocks | Coins, span: slice) -> np.ndarray:
    keys = np.empty(span.stop - span.start, np.int64)
    place = int(np.searchsorted(source.ends, span.start, side="right")), span.start, keys
    if isinstance(source, Coins):
        coins = (*source[:-1], np.uint64(source.key))
        return keys[: sample.flip_coins(coins, plan.fitness, *place)]
    rates, streams = source.rates.ravel(), map(np.uint64, source.keys)
    blocks = (source.ends, source.ranges.ravel(), rates, *streams)
    pairs = plan.fitness, plan.position, plan.decay
    return keys[: sample.draw(guide, blocks, pairs, sample.scratch_room(), *place)]


def _draw_into_buckets(
    plan: SamplingPlan, threads: int, progress: Callable[[float], None]
) -> tuple[np.ndarray, np.ndarray]:
    """All keys, and the bounds of each bucket's run in each chunk as (buckets + 1, chunks)."""
    people, candidates = len(plan.fitness), max(plan.candidates, 1)
    # A table of the owners of equal slots of the cumulative fitness spares a search for each end.
    width = (int(plan.cumulative[-1]) // (_SLOTS_PER_PERSON * people)).bit_length()
    guide = plan.cumulative, owners(plan.cumulative, threads, width), width
    # Both grow with the work, so that the table of chunks by buckets stays small beside it.
    chunk = max(CHUNK, 32 * math.isqrt(candidates))
    shift = (people * max(_KEYS_PER_BUCKET, chunk // 4) // candidates).bit_length()
    shift = min(shift, people.bit_length())
    sources: list[Blocks | Coins] = [plan.sure, plan.doubtful, plan.coins]
    tasks = [
        partial(_draw, plan, guide, source, span)
        for source in sources
        for span in spans(source.candidates, chunk)
    ]
    # Room for every candidate: pages past the last accepted one are never touched.
    keys, used = np.empty(candidates, np.int64), np.zeros(1, np.int64)
    bounds = np.zeros((len(tasks), ((people - 1) >> shift) + 2), np.int64)

    def file(index: int) -> None:
        cursors = np.zeros(edges.LANES * bounds.shape[1], np.int64)
        edges.distribute(tasks[index](), 32 + shift, keys, used, cursors, bounds[index])

    threaded(file, range(len(tasks)), threads, lambda done: progress(0.6 * done))
    return keys, np.ascontiguousarray(bounds.T)


def _sort_buckets(
    plan: SamplingPlan, threads: int, progress: Callable[[float], None]
) -> tuple[np.ndarray, np.ndarray, list[slice], int]:
    """Each u's number of edges after a 0, every v in the runs given, and the housemates dropped."""
    keys, bounds = _draw_into_buckets(plan, threads, progress)
    household = _NOBODY if plan.household is None else plan.household
    starts = np.append(0, np.cumsum(np.diff(bounds.sum(axis=1)))).tolist()
    v, counts = np.empty(starts[-1], np.int32), np.zeros(len(plan.fitness) + 1, np.int64)

    def finish(bucket: int) -> tuple[int, int]:
        own = np.empty(starts[bucket + 1] - starts[bucket], np.int64)
        edges.collect(keys, bounds[bucket], bounds[bucket + 1], own)
        own.sort()
        return edges.unpack(own, household, v[starts[bucket] :], counts)

    found = threaded(
        finish, range(len(bounds) - 1), threads, lambda done: progress(0.6 + 0.4 * done)
    )
    kept, dropped = np.array(found).T
    ends = (starts[:-1] + kept).tolist()
    return counts, v, [slice(*run) for run in zip(starts, ends, strict=False)], int(dropped.sum())


def sample_friendships(
    plan: SamplingPlan, threads: int, progress: Callable[[float], None]
) -> tuple[np.ndarray, np.ndarray, int]:
    """Sorted edges u < v, and the number dropped for joining housemates."""
    counts, v, runs, dropped = _sort_buckets(plan, threads, progress)

    def close_gaps() -> np.ndarray:
        filled = 0
        for run in runs:
            v[filled : filled + run.stop - run.start] = v[run]
            filled += run.stop - run.start
        return v[:filled]

    # Only now that the keys are gone is u spelled out, which lowers the peak of memory.
    u, v = together(threads, lambda: owners(np.cumsum(counts, out=counts), threads), close_gaps)
    return u, v, dropped
