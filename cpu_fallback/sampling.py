"""Draw a SamplingPlan on threads.

Each chunk of candidates is filed by ranges of the smaller id. Each range is then sorted on its
own, so that no sort outgrows the cache.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from cpu_fallback.kernels import edges, ring, sample
from cpu_fallback.kernels.window import WINDOW
from usn_gpu.compute.chunks import filled, spans, threaded, together
from usn_gpu.compute.loops import owners
from usn_gpu.compute.plan import Blocks, Coins, Ring, RingLevel, SamplingPlan
from usn_gpu.compute.protocols import Drawn, Edges

CHUNK = 1 << 16
_SLOTS_PER_PERSON, _KEYS_PER_BUCKET = 3, 1 << 14
_MOST_ARCS = 24
_MOST_RANKED = 128  # keys of one person; ranking takes the square of that
_NOBODY = np.empty(0, np.int32)


def _candidates(
    plan: SamplingPlan, guide: tuple, source: Blocks | Coins, span: slice
) -> np.ndarray:
    keys = np.empty(span.stop - span.start, np.int64)
    place = int(np.searchsorted(source.ends, span.start, side="right")), span.start, keys
    if isinstance(source, Coins):
        coins = (*source[:-1], np.uint64(source.key))
        return keys[: sample.flip_coins(coins, plan.fitness, *place)]
    rates, streams = source.rates.ravel(), map(np.uint64, source.keys)
    blocks = (source.ends, source.ranges.ravel(), rates, *streams)
    pairs = plan.fitness, plan.position, plan.decay
    return keys[: sample.draw(guide, blocks, pairs, sample.scratch_room(), *place)]


def _draw(plan: SamplingPlan, guide: tuple, source: Blocks | Coins, span: slice) -> np.ndarray:
    keys = _candidates(plan, guide, source, span)
    if (cohesion := plan.ring) is None:
        return keys
    pairs = plan.fitness, plan.position, plan.decay, cohesion.group, cohesion.scale
    return keys[: ring.thin(keys, cohesion.strength, np.uint64(cohesion.key), pairs)]


def _ring_pairs(plan: Ring, decay: np.ndarray, threads: int) -> list[np.ndarray]:
    arrays = plan.strength, plan.scale, plan.grades, plan.place, plan.traits, plan.fitness
    people = len(plan.place) - plan.lead

    def sweep(task: tuple[RingLevel, slice]) -> np.ndarray:
        level, start, stop = task[0], task[1].start + plan.lead, task[1].stop + plan.lead
        begin = int(np.searchsorted(plan.place, plan.place[start] - level.window))
        room = np.empty(len(level.first) * plan.grades, np.int32), np.empty(stop - begin, np.int32)
        fill = partial(ring.sweep, arrays, level[:-1], decay, (begin, start, stop), room)
        return filled(fill, int(plan.expected * (stop - start) / people * 1.1) + 1024, (), np.int64)

    arcs = spans(people, max(CHUNK, people // _MOST_ARCS + 1))
    return threaded(sweep, itertools.product(plan.levels, arcs), threads)


def _draw_into_buckets(
    plan: SamplingPlan, threads: int, progress: Callable[[float], None]
) -> tuple[np.ndarray, np.ndarray, int]:
    """All keys, their runs' bounds as (buckets + 1, chunks), and the people of a bucket."""
    linked = [] if plan.ring is None else _ring_pairs(plan.ring, plan.decay, threads)
    people, candidates = plan.people, max(plan.candidates + sum(map(len, linked)), 1)
    # A table of the owners of equal slots of the cumulative fitness spares a search for each end.
    width = (int(plan.cumulative[-1]) // (_SLOTS_PER_PERSON * len(plan.fitness) or 1)).bit_length()
    guide = plan.cumulative, owners(plan.cumulative, threads, width), width
    # Both grow with the work, so that the table of chunks by buckets stays small beside it.
    chunk = max(CHUNK, 32 * math.isqrt(candidates))
    shift = (people * max(_KEYS_PER_BUCKET, chunk // 4) // candidates).bit_length()
    shift = min(shift, people.bit_length())
    sources: list[Blocks | Coins] = [plan.sure, plan.doubtful, plan.coins]
    tasks: list[Callable[[], np.ndarray]] = [
        partial(_draw, plan, guide, source, span)
        for source in sources
        for span in spans(source.candidates, chunk)
    ]
    tasks += [linked.pop] * len(linked)
    # Room for every candidate: pages past the last accepted one are never touched.
    keys, used = np.empty(candidates, np.int64), np.zeros(1, np.int64)
    bounds = np.zeros((len(tasks), ((people - 1) >> shift) + 2), np.int64)

    def file(index: int) -> None:
        cursors = np.zeros(edges.LANES * bounds.shape[1], np.int64)
        drawn = tasks[index]()
        if plan.ids is not None:
            edges.relabel(drawn, plan.ids)
        edges.distribute(drawn, 32 + shift, keys, used, cursors, bounds[index])

    threaded(file, range(len(tasks)), threads, lambda done: progress(0.6 * done))
    return keys, np.ascontiguousarray(bounds.T), 1 << shift


def _sorted(keys: np.ndarray, runs: tuple, people: range, size: int) -> np.ndarray:
    """The keys of these people. A 0 may stand in the place of a repeat."""
    ends, grouped = np.zeros(len(people) + 2, np.int64), np.empty(size + WINDOW, np.int64)
    grouped[size:] = 2**63 - 1
    if edges.group(keys, runs, people.start, ends, grouped) > _MOST_RANKED:
        grouped.sort()
        return grouped[:size]
    ranked = np.zeros(size, np.int64)
    edges.rank(grouped, people.start, ends, ranked)
    return ranked


def _sort_buckets(
    plan: SamplingPlan, threads: int, progress: Callable[[float], None]
) -> tuple[np.ndarray, np.ndarray, list[slice], int]:
    """Each u's number of edges after a 0, every v in the runs given, and the housemates dropped."""
    keys, bounds, width = _draw_into_buckets(plan, threads, progress)
    household = _NOBODY if plan.household is None else plan.household
    starts = np.append(0, np.cumsum(np.diff(bounds.sum(axis=1)))).tolist()
    v, counts = np.empty(starts[-1], np.int32), np.zeros(plan.people + 1, np.int32)

    def finish(bucket: int) -> tuple[int, int]:
        people = range(bucket * width, min((bucket + 1) * width, plan.people))
        size = starts[bucket + 1] - starts[bucket]
        own = _sorted(keys, (bounds[bucket], bounds[bucket + 1]), people, size)
        for taken in plan.taken:
            first = np.searchsorted(taken[0], np.int32(people.start))
            own = own[: edges.drop_taken(own, taken[0][first:], taken[1][first:])]
        return edges.unpack(own, household, v[starts[bucket] :], counts)

    found = threaded(
        finish, range(len(bounds) - 1), threads, lambda done: progress(0.6 + 0.4 * done)
    )
    kept, dropped = np.array(found).T
    ends = (starts[:-1] + kept).tolist()
    return counts, v, [slice(*run) for run in zip(starts, ends, strict=False)], int(dropped.sum())


def draw(plan: SamplingPlan, threads: int, progress: Callable[[float], None]) -> Drawn:
    counts, v, runs, dropped = _sort_buckets(plan, threads, progress)

    def close_gaps() -> np.ndarray:
        used = 0
        for run in runs:
            v[used : used + run.stop - run.start] = v[run]
            used += run.stop - run.start
        return v[:used]

    # Only now that the keys are gone is u spelled out, which lowers the peak of memory.
    u, v = together(threads, lambda: owners(np.cumsum(counts, dtype=np.int64), threads), close_gaps)
    return Drawn(Edges(u, v), dropped)
