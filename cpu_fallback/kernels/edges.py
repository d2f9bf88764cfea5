"""From keys (u << 32 | v) in any order to sorted edges."""

import numpy as np

from cpu_fallback.kernels.sample import pack
from cpu_fallback.kernels.window import WINDOW, count_below, equal_bits
from usn_gpu.compute.jit import at, atomic_add, compiled, prefetch

LANES, _AHEAD = 4, 32


@compiled
def distribute(
    keys: np.ndarray,
    shift: int,
    out: np.ndarray,
    used: np.ndarray,
    cursors: np.ndarray,
    bounds: np.ndarray,
) -> None:
    """Add keys to `out` by bucket, key >> shift: bucket b is from bounds[b] to bounds[b + 1]."""
    # Neighbours often share a bucket. Taking turns among copies of its cursor breaks that chain.
    for index in range(len(keys)):
        cursors[at(LANES * (keys[index] >> shift) + (index & (LANES - 1)))] += 1
    total = atomic_add(used, 0, len(keys))
    for lane in range(len(cursors)):
        cursors[lane], total = total, total + cursors[lane]
    for bucket in range(len(bounds)):
        bounds[bucket] = cursors[LANES * bucket]
    for index in range(len(keys)):
        cursor = at(LANES * (keys[index] >> shift) + (index & (LANES - 1)))
        out[at(cursors[cursor])] = keys[index]
        cursors[cursor] += 1


@compiled
def group(keys: np.ndarray, runs: tuple, first: int, ends: np.ndarray, out: np.ndarray) -> int:
    """Join the runs of keys by u, so that those of u = first + r are out[ends[r] : ends[r + 1]].

    `ends` comes as zeros. Returns the most keys that any u has.
    """
    (starts, stops), most = runs, 0
    for run in range(len(starts)):
        for index in range(at(starts[run]), at(stops[run])):
            ends[at((keys[index] >> 32) - first + 2)] += 1
    for row in range(2, len(ends)):
        most = max(most, ends[row])
        ends[row] += ends[row - 1]
    for run in range(len(starts)):
        for index in range(at(starts[run]), at(stops[run])):
            cursor = at((keys[index] >> 32) - first + 1)
            out[at(ends[cursor])] = keys[index]
            ends[cursor] += 1
    return most


@compiled
def rank(grouped: np.ndarray, first: int, ends: np.ndarray, out: np.ndarray) -> None:
    """Sort by counting the smaller keys of the same u, which needs no branch prediction.

    `grouped` ends in WINDOW keys above all others. A repeated key leaves places of `out` unwritten.
    """
    for index in range(len(out)):
        key = grouped[index]
        row = at((key >> 32) - first)
        place = start = ends[row]
        while start < ends[row + at(1)]:
            place += count_below(grouped, start, key)
            start += WINDOW
        out[at(place)] = key


@compiled
def unpack(keys: np.ndarray, household: np.ndarray, v: np.ndarray, counts: np.ndarray) -> tuple:
    """From sorted keys less repeats, loops and housemates, write v, and count each u's edges.

    Returns the numbers of edges and of housemates. counts[u + 1] is u's count.
    """
    kept, housemates, previous, own = 0, 0, 0, 0
    for index in range(len(keys)):
        prefetch(household, keys[at(min(index + _AHEAD, len(keys) - 1))] & 0xFFFFFFFF)
        key = keys[index]
        one, other = key >> 32, key & 0xFFFFFFFF
        if key > previous and one != other:
            own *= one == previous >> 32
            if len(household) and household[at(one)] == household[at(other)]:
                housemates += 1
            else:
                v[at(kept)] = other
                kept, own = kept + 1, own + 1
            counts[at(one + 1)], previous = own, key
    return kept, housemates


@compiled
def relabel(keys: np.ndarray, ids: np.ndarray) -> None:
    for index in range(len(keys)):
        keys[index] = pack(ids[at(keys[index] >> 32)], ids[at(keys[index] & 0xFFFFFFFF)])


@compiled
def drop_taken(keys: np.ndarray, u: np.ndarray, v: np.ndarray) -> int:
    """Keep the sorted keys that are not among the sorted edges u, v, and count them."""
    kept, edge, last = 0, 0, len(u) - WINDOW
    for key in keys:
        one, other, is_free = key >> 32, key & 0xFFFFFFFF, True
        while edge <= last and pack(u[at(edge + WINDOW - 1)], v[at(edge + WINDOW - 1)]) < key:
            edge += WINDOW
        if edge <= last:
            is_free = equal_bits(u, edge, one) & equal_bits(v, edge, other) == 0
        else:
            for rest in range(edge, len(u)):
                is_free &= pack(u[rest], v[rest]) != key
        keys[at(kept)] = key
        kept += is_free
    return kept
