"""Block edge sampling. sample.cu performs the same floating-point operations in the same order."""

import numpy as np

from usn_gpu.compute.jit import at, compiled, helper, prefetch, step
from usn_gpu.compute.loops import integer53, uniform
from usn_gpu.compute.plan import COIN_THRESHOLD
from usn_gpu.compute.words import UNIT

# Lookups go in short passes over this many candidates, so that their cache misses overlap.
_BATCH = 512


def scratch_room() -> tuple:
    return np.empty((3, _BATCH), np.int64), np.empty((2, _BATCH), np.int64), np.empty((2, _BATCH))


@helper
def pack(one: int, other: int) -> int:
    """A key that sorts by the smaller id, then the larger."""
    return np.int64(min(one, other)) << 32 | max(one, other)  # type: ignore[return-value]


@step
def _aim(
    cumulative: np.ndarray,
    blocks: tuple,
    block: int,
    start: int,
    words: np.ndarray,
    points: np.ndarray,
    owner: np.ndarray,
) -> int:
    """For len(owner) candidates: their blocks, and each end's point of the cumulative fitness."""
    ends, ranges, _, one_key, other_key, _ = blocks
    count = len(owner)
    for index in range(count):
        words[0, index] = integer53(one_key, start + index)
        words[1, index] = integer53(other_key, start + index)
    done = 0
    while done < count:
        block += ends[at(block)] <= start + done  # no block is empty
        stop = min(ends[at(block)] - start, count)
        low, high = (
            cumulative[at(ranges[at(4 * block)])],
            cumulative[at(ranges[at(4 * block + 1)])],
        )
        other_low, other_high = (
            cumulative[at(ranges[at(4 * block + 2)])],
            cumulative[at(ranges[at(4 * block + 3)])],
        )
        width, other_width = (
            np.float64(high - low) * UNIT,
            np.float64(other_high - other_low) * UNIT,
        )
        for own in range(at(done), at(stop)):
            points[0, own] = low + np.int64(words[0, own] * width)
            points[1, own] = other_low + np.int64(words[1, own] * other_width)
            owner[own] = block
        done = stop
    return block


@step
def _find_people(tables: tuple, points: np.ndarray, out: np.ndarray) -> None:
    cumulative, guide, shift = tables
    for index in range(len(out)):
        out[index] = guide[at(points[index] >> shift)]
        prefetch(cumulative, out[index] + 1)
    for index in range(len(out)):
        person, point = out[index], points[index]
        person += cumulative[at(person + 1)] <= point  # the usual step, without a branch
        while cumulative[at(person + 1)] <= point:
            person += 1
        out[index] = person


@helper
def _intensity(probability: float) -> float:
    ratio = probability / (2.0 - probability)
    square, series = ratio * ratio, 0.0
    for odd in range(19, 0, -2):
        series = series * square + 1.0 / odd
    return 2.0 * ratio * series


@compiled
def draw(
    tables: tuple,
    blocks: tuple,
    pairs: tuple,
    room: tuple,
    block: int,
    start: int,
    keys: np.ndarray,
) -> int:
    """Draw len(keys) candidates from `start`, which is in `block`. Return how many are kept."""
    _, _, rates, _, _, thinning_key = blocks
    fitness, position, decay = pairs
    (scratch, points, reals), kept = room, 0
    for first in range(start, start + len(keys), _BATCH):
        count = min(_BATCH, start + len(keys) - first)
        owner, u, v = scratch[0, :count], scratch[1, :count], scratch[2, :count]
        block = _aim(tables[0], blocks, block, first, reals, points, owner)
        _find_people(tables, points[0], u)
        _find_people(tables, points[1], v)
        if not len(rates):
            for index in range(count):
                keys[at(kept + index)] = pack(u[index], v[index])
            kept += count
            continue
        products, decays = reals[0], reals[1]
        for index in range(count):
            one, other = at(u[index]), at(v[index])
            products[index] = fitness[one] * fitness[other]
            decays[index] = decay[at(abs(position[one] - position[other]))]
        for index in range(count):
            row = 3 * owner[index]
            scale, floor, width = rates[at(row)], rates[at(row + 1)], rates[at(row + 2)]
            probability = decays[index] * scale * products[index]
            level = (uniform(thinning_key, first + index) * width + floor) * products[index]
            accept = level < probability
            if accept != (level < probability + probability * probability):
                accept = level < _intensity(probability)
            keys[at(kept)] = pack(u[index], v[index])
            kept += accept & (probability <= COIN_THRESHOLD)
    return kept


@compiled
def flip_coins(coins: tuple, fitness: np.ndarray, row: int, start: int, keys: np.ndarray) -> int:
    """Flip len(keys) coins from `start`, which is in `row`. Return how many come up heads."""
    ends, person, first_partner, rate, partners, key = coins
    kept, number = 0, start
    while number < start + len(keys):
        stop, u = min(ends[at(row)], start + len(keys)), person[at(row)]
        offset = first_partner[at(row)] - (ends[at(row - 1)] if row else 0)
        own_rate, own_fitness = rate[at(row)], fitness[at(u)]
        for coin in range(number, stop):
            v = partners[at(offset + coin)]
            probability = own_rate * (own_fitness * fitness[at(v)])
            keys[at(kept)] = pack(u, v)
            kept += (probability > COIN_THRESHOLD) & (uniform(key, coin) < probability)
        number, row = stop, row + 1
    return kept
