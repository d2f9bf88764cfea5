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
def _number_blocks(ends: np.ndarray, block: int, start: int, blocks: np.ndarray) -> int:
    """The block of each candidate from `start` on. No block is empty."""
    for index in range(len(blocks)):
        block += ends[_INDEX(block)] <= start + index
        blocks[index] = block
    return block


@_compiled
def _pick(
    tables: tuple,
    ranges: np.ndarray,
    blocks: np.ndarray,
    key: np.uint64,
    start: int,
    out: np.ndarray,
) -> None:
    """One end of each candidate, in proportion to fitness. `ranges` begins at that end's column."""
    cumulative, guide, shift = tables
    points, words = np.empty(len(blocks), np.int64), np.empty(len(blocks))
    for index in range(len(blocks)):
        words[index] = _integer53(key, start + index)
    for index in range(len(blocks)):
        low = cumulative[_INDEX(ranges[_INDEX(4 * blocks[index])])]
        high = cumulative[_INDEX(ranges[_INDEX(4 * blocks[index] + 1)])]
        points[index] = low + np.int64(words[index] * (np.float64(high - low) * _UNIT))
    for index in range(len(blocks)):
        out[index] = guide[_INDEX(points[index] >> shift)]
    for index in range(len(blocks)):
        out[index] += cumulative[_INDEX(out[index] + 1)] <= points[index]
    for index in range(len(blocks)):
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
    ends, ranges, rates, one_key, other_key, thinning_key = blocks
    fitness, position, decay, coin_threshold = pairs
    scratch, reals = np.empty((3, _BATCH), np.int64), np.empty((2, _BATCH))
    kept = 0
    for first in range(start, start + len(keys), _BATCH):
        count = min(_BATCH, start + len(keys) - first)
        owner, u, v = scratch[0, :count], scratch[1, :count], scratch[2, :count]
        block = _number_blocks(ends, block, first, owner)
        _pick(tables, ranges, owner, one_key, first, u)
        _pick(tables, ranges[2:], owner, other_key, first, v)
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
    for key in keys:
        bounds[_INDEX((key >> shift) + 1)] += 1
    total = 0
    for bucket in range(1, len(bounds)):
        count = bounds[bucket]
        bounds[bucket] = total
        total += count
    for key in keys:
        cursor = _INDEX((key >> shift) + 1)
        out[_INDEX(bounds[cursor])] = key
        bounds[cursor] += 1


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
