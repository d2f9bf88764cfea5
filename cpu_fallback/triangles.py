"""Triangles through each vertex, by testing the pairs of its neighbours of higher degree."""

import numpy as np

from usn_gpu.compute.chunks import spans, threaded

_WEDGES_PER_CHUNK = 1 << 16
_HASH = np.uint64(0x9E3779B97F4A7C15)


def triangles(indptr: np.ndarray, indices: np.ndarray, threads: int) -> np.ndarray:
    """Counts for a symmetric CSR graph whose rows are sorted."""
    people, degree = len(indptr) - 1, np.diff(indptr)
    ids = np.arange(people, dtype=np.int32)
    source = ids.repeat(degree)
    forward = source < indices
    edges = source[forward].astype(np.int64) << 32 | indices[forward]
    # Each triangle is found once, from its vertex of least degree, so that hubs cost little.
    rank = degree.astype(np.int64) << 32 | ids
    upward = rank.repeat(degree) < rank.take(indices)
    higher, out_degree = indices[upward], np.bincount(source[upward], minlength=people)
    del source, forward, upward
    first = np.cumsum(out_degree) - out_degree
    # Few wedges close, and a table of hashes rules most out without a search.
    bits = min(max(len(edges), 1).bit_length() + 2, 30)
    may_exist = np.zeros(1 << bits, bool)

    def slot(keys: np.ndarray) -> np.ndarray:
        return (keys.view(np.uint64) * _HASH >> np.uint64(64 - bits)).view(np.int64)

    may_exist[slot(edges)] = True

    def close(task: tuple[int, np.ndarray]) -> np.ndarray:
        width, centres = task
        rows = higher[np.arange(width)[:, None] + first[centres]].astype(np.int64)
        left, right = np.triu_indices(width, 1)
        keys = ((rows << 32)[left] | rows[right]).ravel()
        found = np.flatnonzero(may_exist.take(slot(keys), mode="wrap"))
        found = found[np.argsort(keys[found])]  # searching in order is kinder to the cache
        found = found[edges.take(np.searchsorted(edges, keys[found]), mode="clip") == keys[found]]
        return np.concatenate(
            [centres[found % len(centres)], keys[found] >> 32, keys[found] & 0xFFFFFFFF]
        )

    # Vertices of equal out-degree form a matrix, whose pairs of rows are their wedges.
    order = np.argsort(out_degree.astype(np.min_scalar_type(out_degree.max())), kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(out_degree))[:-1])
    tasks = (
        (width, group[span])
        for width, group in enumerate(groups)
        if width > 1
        for span in spans(len(group), max(1, 2 * _WEDGES_PER_CHUNK // (width * (width - 1))))
    )
    counts = np.zeros(people, np.int64)
    for corners in threaded(close, tasks, threads):
        np.add.at(counts, corners, 1)
    return counts
