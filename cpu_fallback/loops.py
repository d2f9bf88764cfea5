"""The sampler's hot loops, compiled by Numba: twins of vectorised.py and keys.py.

Unsigned indices spare each lookup a test for a negative one. Everything that the loops use is
defined here, because Numba's cache notices changes to this file alone.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

_INDEX = np.uint64
_UNIT = 2.0**-53
# Lookups go in short passes over this many candidates, so that their cache misses overlap.
_BATCH = 512
_LANES = 4


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # no folder can hold the cache
        return numba.njit(function, nogil=True, error_model="numpy")


@_compiled
def _integer53(key: np.uint64, counter: int) -> float:
    word = key + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.float64(np.int64((word ^ (word >> np.uint64(31))) >> np.uint64(11)))


@_compiled
def fill_guide(
    cumulative: np.ndarray, shift: int, first: int, stop: int, guide: np.ndarray
) -> None:
    """Give the slots whose first point belongs to people first to stop their owners."""
    end = ((cumulative[stop] - 1) >> shift) + 1
    slot = ((cumulative[first] - 1) >> shift) + 1
    for person in range(first, stop):
        after = ((cumulative[_INDEX(person + 1)] - 1) >> shift) + 1
        if after - slot <= 8 and slot + 8 <= end:
            # A fixed count needs no branch prediction; the next people overwrite the excess.
            for step in range(8):
                guide[_INDEX(slot + step)] = person
        else:
            for own in range(slot, after):
                guide[_INDEX(own)] = person
        slot = after


@_compiled
def _aim(
    cumulative: np.ndarray,
    blocks: tuple,
    block: int,
    start: int,
    points: np.ndarray,
    owner: np.ndarray,
) -> int:
    """For len(owner) candidates: their blocks, and each end's point of the cumulative fitness."""
    ends, ranges, _, one_key, other_key, _ = blocks
    count, words = len(owner), np.empty((2, _BATCH))
    for index in range(count):
        words[0, index] = _integer53(one_key, start + index)
        words[1, index] = _integer53(other_key, start + index)
    done = 0
    while done < count:
        block += ends[_INDEX(block)] <= start + done  # no block is empty
        stop = min(ends[_INDEX(block)] - start, count)
        low, high = (
            cumulative[_INDEX(ranges[_INDEX(4 * block)])],
            cumulative[_INDEX(ranges[_INDEX(4 * block + 1)])],
        )
        other_low, other_high = (
            cumulative[_INDEX(ranges[_INDEX(4 * block + 2)])],
            cumulative[_INDEX(ranges[_INDEX(4 * block + 3)])],
        )
        step, other_step = (
            np.float64(high - low) * _UNIT,
            np.float64(other_high - other_low) * _UNIT,
        )
        for at in range(_INDEX(done), _INDEX(stop)):
            points[0, at] = low + np.int64(words[0, at] * step)
            points[1, at] = other_low + np.int64(words[1, at] * other_step)
            owner[at] = block
        done = stop
    return block


@_compiled
def _find_people(tables: tuple, points: np.ndarray, out: np.ndarray) -> None:
    cumulative, guide, shift = tables
    for index in range(len(out)):
        out[index] = guide[_INDEX(points[index] >> shift)]
    for index in range(len(out)):
        out[index] += cumulative[_INDEX(out[index] + 1)] <= points[index]
    for index in range(len(out)):
        while cumulative[_INDEX(out[index] + 1)] <= points[index]:
            out[index] += 1


@_compiled
def _intensity(probability: float) -> float:
    ratio = probability / (2.0 - probability)
    square, series = ratio * ratio, 0.0
    for odd in range(19, 0, -2):
        series = series * square + 1.0 / odd
    return 2.0 * ratio * series


@_compiled
def draw(
    tables: tuple, blocks: tuple, pairs: tuple, block: int, start: int, keys: np.ndarray
) -> int:
    """Draw len(keys) candidates from `start`, which is in `block`. Return how many are kept."""
    _, _, rates, _, _, thinning_key = blocks
    fitness, position, decay, coin_threshold = pairs
    scratch, reals = np.empty((3, _BATCH), np.int64), np.empty((2, _BATCH))
    points, kept = np.empty((2, _BATCH), np.int64), 0
    for first in range(start, start + len(keys), _BATCH):
        count = min(_BATCH, start + len(keys) - first)
        owner, u, v = scratch[0, :count], scratch[1, :count], scratch[2, :count]
        block = _aim(tables[0], blocks, block, first, points, owner)
        _find_people(tables, points[0], u)
        _find_people(tables, points[1], v)
        if not len(rates):
            for index in range(count):
                keys[_INDEX(kept + index)] = min(u[index], v[index]) << 32 | max(u[index], v[index])
            kept += count
            continue
        products, decays = reals[0], reals[1]
        for index in range(count):
            one, other = _INDEX(u[index]), _INDEX(v[index])
            products[index] = fitness[one] * fitness[other]
            decays[index] = decay[_INDEX(abs(position[one] - position[other]))]
        for index in range(count):
            row = 3 * owner[index]
            scale, floor, width = rates[_INDEX(row)], rates[_INDEX(row + 1)], rates[_INDEX(row + 2)]
            probability = decays[index] * scale * products[index]
            level = (_integer53(thinning_key, first + index) * _UNIT * width + floor) * products[
                index
            ]
            accept = level < probability
            if accept != (level < probability + probability * probability):
                accept = level < _intensity(probability)
            keys[_INDEX(kept)] = min(u[index], v[index]) << 32 | max(u[index], v[index])
            kept += accept & (probability <= coin_threshold)
    return kept


@_compiled
def distribute(keys: np.ndarray, shift: int, out: np.ndarray, bounds: np.ndarray) -> None:
    """Order keys by bucket, key >> shift, so that bucket b is out[bounds[b] : bounds[b + 1]]."""
    # Neighbours often share a bucket. Taking turns among copies of its cursor breaks that chain.
    cursors = np.zeros(_LANES * len(bounds), np.int64)
    for index in range(len(keys)):
        cursors[_INDEX(_LANES * (keys[index] >> shift) + (index & (_LANES - 1)))] += 1
    total = 0
    for lane in range(len(cursors)):
        cursors[lane], total = total, total + cursors[lane]
    for bucket in range(len(bounds)):
        bounds[bucket] = cursors[_LANES * bucket]
    for index in range(len(keys)):
        cursor = _INDEX(_LANES * (keys[index] >> shift) + (index & (_LANES - 1)))
        out[_INDEX(cursors[cursor])] = keys[index]
        cursors[cursor] += 1


@_compiled
def collect(keys: np.ndarray, starts: np.ndarray, stops: np.ndarray, out: np.ndarray) -> None:
    """Join the runs keys[start:stop]."""
    filled = 0
    for run in range(len(starts)):
        for index in range(stops[run] - starts[run]):
            out[_INDEX(filled + index)] = keys[_INDEX(starts[run] + index)]
        filled += stops[run] - starts[run]


@_compiled
def unpack(keys: np.ndarray, household: np.ndarray, u: np.ndarray, v: np.ndarray) -> tuple:
    """Write sorted keys without repeats, loops or housemates. Count edges and housemates."""
    distinct, previous = 0, -1
    for key in keys:
        u[_INDEX(distinct)], v[_INDEX(distinct)] = key >> 32, key & 0xFFFFFFFF
        distinct += (key != previous) & (key >> 32 != key & 0xFFFFFFFF)
        previous = key
    if not len(household):
        return distinct, 0
    kept = 0
    for index in range(distinct):
        if household[_INDEX(u[index])] != household[_INDEX(v[index])]:
            u[_INDEX(kept)], v[_INDEX(kept)] = u[index], v[index]
            kept += 1
    return kept, distinct - kept
