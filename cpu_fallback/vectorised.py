"""Draw the friendships of a SamplingPlan in NumPy.

loops.py and usn_gpu/cuda/kernels/sample.cu are its twins: all three must perform the same
floating-point operations in the same order.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from usn_gpu.compute import keys as packed
from usn_gpu.compute.chunks import run_all, spans, threaded
from usn_gpu.compute.plan import COIN_THRESHOLD, Blocks, SamplingPlan
from usn_gpu.compute.words import UNIT, integers53, strides, uniforms

CHUNK = 1 << 15
_MAX_SLOTS_PER_PERSON = 4


def sample_friendships(
    plan: SamplingPlan, threads: int, progress: Callable[[float], None], chunk: int = CHUNK
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return sorted edges u < v, and the number dropped for joining housemates."""
    keys = _draw_keys(plan, threads, progress, chunk)
    packed.sort(keys, threads)
    progress(0.9)
    return packed.distinct_pairs(keys, plan.household, threads)


def _draw_keys(
    plan: SamplingPlan, threads: int, progress: Callable[[float], None], chunk: int
) -> np.ndarray:
    sampler = _Sampler(plan, threads, chunk)
    tasks = [
        (draw, span)
        for draw, source in (
            (sampler.draw_sure, plan.sure),
            (sampler.draw_doubtful, plan.doubtful),
            (partial(flip_coins, plan), plan.coins),
        )
        for span in spans(source.candidates, chunk)
    ]
    # Room for every candidate: pages past the last accepted one are never touched.
    keys, filled = np.empty(plan.candidates, np.int64), 0
    for done, accepted in enumerate(threaded(lambda task: task[0](task[1]), tasks, threads)):
        keys[filled : filled + len(accepted)] = accepted
        filled += len(accepted)
        progress(0.75 * done / len(tasks))
    return keys[:filled]


def intensity(probability: np.ndarray) -> np.ndarray:
    """-log(1 - p) for p up to COIN_THRESHOLD, from operations that every device rounds alike."""
    ratio = probability / (2.0 - probability)
    square = ratio * ratio
    series = np.zeros_like(ratio)
    for odd in range(19, 0, -2):
        series = series * square + 1.0 / odd
    return 2.0 * ratio * series


def _owners(ends: np.ndarray, span: slice) -> tuple[slice, np.ndarray]:
    """The blocks that own a span of candidates, and how many each owns."""
    first, last = np.searchsorted(ends, [span.start, span.stop - 1], side="right")
    counts = np.minimum(ends[first : last + 1], span.stop) - span.start
    counts[1:] -= counts[:-1].copy()
    return slice(first, last + 1), counts


class _Guide:
    """Finds who owns a point of the cumulative fitness, from a table of equal slots."""

    def __init__(self, cumulative: np.ndarray, threads: int) -> None:
        self.upper = cumulative[1:]
        people, total = len(self.upper), int(cumulative[-1])
        pieces = spans(people, 2 * CHUNK)
        lightest = min(int((self.upper[span] - cumulative[span]).min()) for span in pieces)
        # A slot no wider than the lightest person holds one boundary at most.
        narrow = lightest.bit_length() - 1
        self.shift = max(narrow, (total // (_MAX_SLOTS_PER_PERSON * people)).bit_length())
        self.one_step = self.shift == narrow
        self.table = np.empty(((total - 1) >> self.shift) + 1, np.int32)

        def fill(span: slice) -> None:
            slots = ((cumulative[span.start : span.stop + 1] - 1) >> self.shift) + 1
            ids = np.arange(span.start, span.stop, dtype=np.int32)
            self.table[slots[0] : slots[-1]] = ids.repeat(np.diff(slots))

        run_all(fill, pieces, threads)

    def owner(self, points: np.ndarray) -> np.ndarray:
        person = self.table.take(points >> self.shift, mode="wrap").astype(np.intp)
        person += self.upper.take(person, mode="wrap") <= points
        if not self.one_step:
            behind = np.flatnonzero(self.upper.take(person) <= points)
            person[behind] = np.searchsorted(self.upper, points[behind], side="right")
        return person


class _Sampler:
    """Turns spans of candidate numbers into keys."""

    def __init__(self, plan: SamplingPlan, threads: int, chunk: int) -> None:
        self.plan = plan
        self.guide = _Guide(plan.cumulative, threads)
        self.stride = strides(np.arange(chunk))

    def _pick_ends(self, blocks: Blocks, span: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Both ends of each candidate, in proportion to fitness, and its block."""
        owners, counts = _owners(blocks.ends, span)
        block = np.arange(len(counts)).repeat(counts)
        bounds = self.plan.cumulative.take(blocks.ranges[owners].T)
        ends = []
        for key, low, high in zip(blocks.keys, bounds[::2], bounds[1::2], strict=False):
            offset = integers53(key, self.stride[: len(block)], span.start).astype(np.float64)
            offset *= ((high - low) * UNIT).take(block, mode="wrap")
            points = offset.astype(np.int64)
            points += low.take(block, mode="wrap")
            ends.append(self.guide.owner(points))
        block += owners.start
        return ends[0], ends[1], block

    def draw_sure(self, span: slice) -> np.ndarray:
        return packed.pack(*self._pick_ends(self.plan.sure, span)[:2])

    def draw_doubtful(self, span: slice) -> np.ndarray:
        plan = self.plan
        u, v, block = self._pick_ends(plan.doubtful, span)
        scale, floor, width = plan.doubtful.rates.take(block, axis=0, mode="wrap").T
        product = plan.fitness.take(u, mode="wrap")
        product *= plan.fitness.take(v, mode="wrap")
        offset = plan.position.take(u, mode="wrap")
        offset -= plan.position.take(v, mode="wrap")
        probability = plan.decay.take(np.abs(offset, out=offset), mode="wrap")
        probability *= scale
        probability *= product
        level = uniforms(plan.doubtful.keys[2], self.stride[: len(u)], span.start)
        level *= width
        level += floor
        level *= product
        # The intensity lies between p and p + p * p, so few candidates need the series.
        possible = level < probability + probability * probability
        possible &= probability <= COIN_THRESHOLD
        close = np.flatnonzero(possible & (level >= probability))
        possible[close] = level[close] < intensity(probability[close])
        accepted = np.flatnonzero(possible)
        return packed.pack(u.take(accepted), v.take(accepted))


def flip_coins(plan: SamplingPlan, span: slice) -> np.ndarray:
    coins, fitness = plan.coins, plan.fitness
    owners, counts = _owners(coins.ends, span)
    row, number = (
        np.arange(owners.start, owners.stop).repeat(counts),
        np.arange(span.start, span.stop),
    )
    step = number - np.where(row > 0, coins.ends[row - 1], 0)
    u, v = coins.person[row], coins.partners[coins.first_partner[row] + step]
    probability = coins.rate[row] * (fitness[u] * fitness[v])
    heads = (probability > COIN_THRESHOLD) & (uniforms(coins.key, strides(number)) < probability)
    return packed.pack(u[heads], v[heads])
