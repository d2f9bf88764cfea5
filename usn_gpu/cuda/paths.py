"""Sums of distances, 64 sources at a time. cuGraph takes one a search, and leaks memory in each."""

import cupy
import numpy as np

from usn_gpu.compute.chunks import spans
from usn_gpu.compute.protocols import Array
from usn_gpu.cuda.launch import launch, upload

_WORD, _PEOPLE_PER_STRIPE = 64, 256


def _search(u: Array, v: Array, people: int, sources: np.ndarray) -> np.ndarray:
    frontier, heard, seen = (cupy.zeros(people, np.uint64) for _ in range(3))
    sums, before = cupy.zeros(_WORD, np.uint64), np.zeros(_WORD, np.uint64)
    count, stripes = np.int64(people), np.int64(people // _PEOPLE_PER_STRIPE + 1)
    starts = upload(sources, np.int32)
    launch("graph", "start_searches", starts.size, np.int64(starts.size), starts, heard)
    for distance in range(1, people + 1):
        launch("graph", "advance", people, count, frontier, heard, seen)
        launch("graph", "spread", u.size, np.int64(u.size), u, v, frontier, seen, heard)
        step = np.uint64(distance)
        launch("graph", "count_bits", _WORD * int(stripes), stripes, count, heard, step, sums)
        if np.array_equal(before, before := sums.get()):
            break
    return before[: len(sources)].astype(np.int64)


def distance_sums(u: Array, v: Array, people: int, sources: np.ndarray) -> np.ndarray:
    batches = spans(len(sources), _WORD)
    return np.concatenate([_search(u, v, people, sources[span]) for span in batches])
