"""From keys (u << 32 | v) in any order to sorted edges."""

import numpy as np

from cpu_fallback.kernels.sample import pack
from usn_gpu.compute.jit import at, atomic_add, compiled

LANES = 4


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
def collect(keys: np.ndarray, starts: np.ndarray, stops: np.ndarray, out: np.ndarray) -> None:
    """Join the runs keys[start:stop]."""
    filled = 0
    for run in range(len(starts)):
        for index in range(stops[run] - starts[run]):
            out[at(filled + index)] = keys[at(starts[run] + index)]
        filled += stops[run] - starts[run]


@compiled
def unpack(keys: np.ndarray, household: np.ndarray, v: np.ndarray, counts: np.ndarray) -> tuple:
    """From sorted keys less repeats, loops and housemates, write v, and count each u's edges.

    Returns the numbers of edges and of housemates. counts[u + 1] is u's count.
    """
    kept, housemates, previous, own = 0, 0, -1, 0
    for key in keys:
        one, other = key >> 32, key & 0xFFFFFFFF
        own *= one == previous >> 32
        if key != previous and one != other:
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
    kept = index = edge = 0
    while index < len(keys) and edge < len(u):
        key, taken = keys[at(index)], np.int64(u[at(edge)]) << 32 | v[at(edge)]
        keys[at(kept)] = key
        kept, index, edge = kept + (key < taken), index + (key <= taken), edge + (key > taken)
    for rest in range(index, len(keys)):
        keys[at(kept + rest - index)] = keys[rest]
    return kept + len(keys) - index
