"""Draw the friendships of a SamplingPlan with the loops of loops.py, on threads.

Each chunk of candidates is filed by ranges of the smaller id. Each range is then sorted on its
own, so that no sort outgrows the cache.
"""

import math
from collections.abc import Callable

import numpy as np

from cpu_fallback import loops
from cpu_fallback.vectorised import flip_coins
from usn_gpu.compute.chunks import run_all, spans, threaded
from usn_gpu.compute.plan import COIN_THRESHOLD, Blocks, Coins, SamplingPlan

CHUNK = 1 << 17
_SLOTS_PER_PERSON = 3


def _guide(cumulative: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray, int]:
    """The cumulative fitness, the owner of each of its equal slots, and log2 of their width."""
    people, total = len(cumulative) - 1, int(cumulative[-1])
    shift = (total // (_SLOTS_PER_PERSON * people)).bit_length()
    guide = np.empty(((total - 1) >> shift) + 1, np.int32)
    run_all(
        lambda span: loops.fill_guide(cumulative, shift, span.start, span.stop, guide),
        spans(people, CHUNK),
        threads,
    )
    return cumulative, guide, shift


def _draw(plan: SamplingPlan, tables: tuple, source: Blocks | Coins, span: slice) -> np.ndarray:
    if isinstance(source, Coins):
        return flip_coins(plan, span)
    blocks = (
        source.ends,
        source.ranges.ravel(),
        source.rates.ravel(),
        *map(np.uint64, source.keys),
    )
    pairs = (plan.fitness, plan.position, plan.decay, COIN_THRESHOLD)
    block = int(np.searchsorted(source.ends, span.start, side="right"))
    keys = np.empty(span.stop - span.start, np.int64)
    return keys[: loops.draw(tables, blocks, pairs, block, span.start, keys)]


def _draw_into_buckets(
    plan: SamplingPlan, threads: int, progress: Callable[[float], None], chunk: int
) -> tuple[np.ndarray, np.ndarray]:
    """All keys, and the bounds of each bucket's run in each chunk as (buckets + 1, chunks)."""
    people, tables = len(plan.fitness), _guide(plan.cumulative, threads)
    shift = (people * chunk // (4 * max(plan.candidates, 1))).bit_length()
    tasks, offset = [], 0
    sources: list[Blocks | Coins] = [plan.sure, plan.doubtful, plan.coins]
    for source in sources:
        tasks += [(source, span, offset + span.start) for span in spans(source.candidates, chunk)]
        offset += source.candidates
    keys = np.empty(plan.candidates, np.int64)
    bounds = np.zeros((len(tasks), ((people - 1) >> shift) + 2), np.int64)

    def file(index: int) -> None:
        source, span, start = tasks[index]
        loops.distribute(_draw(plan, tables, source, span), 32 + shift, keys[start:], bounds[index])
        bounds[index] += start

    for done, _ in enumerate(threaded(file, range(len(tasks)), threads)):
        progress(0.6 * done / len(tasks))
    return keys, bounds.T


def sample_friendships(
    plan: SamplingPlan, threads: int, progress: Callable[[float], None], chunk: int = CHUNK
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return sorted edges u < v, and the number dropped for joining housemates."""
    # Chunks grow with the work, so that the table of chunks by buckets stays small beside it.
    chunk = max(chunk, 16 * math.isqrt(plan.candidates))
    keys, bounds = _draw_into_buckets(plan, threads, progress, chunk)
    household = np.empty(0, np.int32) if plan.household is None else plan.household
    sizes = np.diff(bounds.sum(axis=1)).tolist()

    def finish(bucket: int) -> tuple[np.ndarray, int]:
        own, ends = np.empty(sizes[bucket], np.int64), np.empty((2, sizes[bucket]), np.int32)
        loops.collect(keys, bounds[bucket].copy(), bounds[bucket + 1].copy(), own)
        own.sort()
        kept, housemates = loops.unpack(own, household, ends[0], ends[1])
        return ends[:, :kept], housemates

    edges, filled, dropped = np.empty((2, sum(sizes)), np.int32), 0, 0
    for ends, housemates in threaded(finish, range(len(sizes)), threads):
        edges[:, filled : filled + ends.shape[1]] = ends
        filled, dropped = filled + ends.shape[1], dropped + housemates
        progress(0.6 + 0.4 * filled / max(edges.shape[1], 1))
    return edges[0, :filled], edges[1, :filled], dropped
