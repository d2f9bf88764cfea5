"""Pairs of ids packed into 64-bit keys: packing, sorting, and removal of repeats."""

import sys
from itertools import accumulate

import numpy as np

from usn_gpu.compute.chunks import run_all, spans, threaded

_CHUNK = 1 << 17
_HIGH, _LOW = (1, 0) if sys.byteorder == "little" else (0, 1)


def halves(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Views of the high and the low 32 bits."""
    both = keys.view(np.int32).reshape(-1, 2)
    return both[:, _HIGH], both[:, _LOW]


def pack(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Keys that sort by the smaller id, then the larger."""
    keys = np.left_shift(np.minimum(one, other), 32, dtype=np.int64)
    keys |= np.maximum(one, other)
    return keys


def sort(keys: np.ndarray, threads: int) -> None:
    """Sort in place. Partitioning at medians first gives each thread a part of its own."""

    def halve(part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        middle = len(part) // 2
        part.partition(middle)
        return part[:middle], part[middle:]

    parts = [keys]
    while len(parts) < threads and len(parts[0]) > _CHUNK:
        parts = [half for pair in threaded(halve, parts, threads) for half in pair]
    run_all(np.ndarray.sort, parts, threads)


def distinct_pairs(
    keys: np.ndarray, household: np.ndarray | None, threads: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """Unpack sorted keys without repeats, loops or housemates; also count the housemate pairs."""

    def mark(span: slice) -> tuple[np.ndarray, int, int]:
        part = keys[span]
        u, v = halves(part)
        keep = u != v
        keep[1:] &= part[1:] != part[:-1]
        if span.start and part[0] == keys[span.start - 1]:
            keep[0] = False
        distinct = int(np.count_nonzero(keep))
        if household is not None:
            keep &= household.take(u) != household.take(v)
        return keep, int(np.count_nonzero(keep)), distinct

    pieces = spans(len(keys), _CHUNK)
    marks = list(threaded(mark, pieces, threads))
    offsets = [0, *accumulate(kept for _, kept, _ in marks)]
    u, v = np.empty(offsets[-1], np.int32), np.empty(offsets[-1], np.int32)

    def unpack(index: int) -> None:
        target = slice(offsets[index], offsets[index + 1])
        u[target], v[target] = halves(keys[pieces[index]][marks[index][0]])

    run_all(unpack, range(len(pieces)), threads)
    return u, v, sum(distinct - kept for _, kept, distinct in marks)
