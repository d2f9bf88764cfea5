"""Breadth-first search from 64 sources at once, with one bit of a word for each."""

import numpy as np

from usn_gpu.compute.chunks import expand_ranges, spans, threaded, weighted_spans

_WORD = 64
_ARCS_PER_CHUNK = 1 << 16
# Sending along an arc costs about this many times as much as reading along one.
_PUSH_COST = 6
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")


def _count_bits(words: np.ndarray) -> np.ndarray:
    """For each of the 64 bits, the number of words that have it set."""
    octets = words.astype("<u8", copy=False).view(np.uint8).reshape(-1, 8)
    histograms = np.stack([np.bincount(octet, minlength=256) for octet in octets.T])
    return (histograms @ _BITS).ravel()


def distance_sums(
    indptr: np.ndarray, indices: np.ndarray, sources: np.ndarray, threads: int
) -> np.ndarray:
    """For each source, the sum of its distances to everyone it reaches in a symmetric CSR graph."""
    people, degree = len(indptr) - 1, np.diff(indptr)
    linked = np.flatnonzero(degree)
    pieces = []
    for span in weighted_spans(degree[linked], _ARCS_PER_CHUNK):
        rows = linked[span]
        first = indptr[rows].astype(np.intp)
        pieces.append((rows, indices[first[0] : indptr[rows[-1] + 1]], first - first[0]))

    def spread(frontier: np.ndarray, active: np.ndarray) -> np.ndarray:
        """Each person's neighbours' frontier bits, joined."""
        heard = np.zeros(people, np.uint64)
        counts = degree[active]
        if counts.sum() * _PUSH_COST < len(indices):
            targets = indices[expand_ranges(indptr[active], counts)]
            np.bitwise_or.at(heard, targets, frontier[active].repeat(counts))
        else:
            for rows, neighbours, first in pieces:
                heard[rows] = np.bitwise_or.reduceat(frontier.take(neighbours, mode="wrap"), first)
        return heard

    def search(span: slice) -> np.ndarray:
        own = sources[span]
        frontier, sums = np.zeros(people, np.uint64), np.zeros(_WORD, np.int64)
        np.bitwise_or.at(frontier, own, np.uint64(1) << np.arange(len(own), dtype=np.uint64))
        unseen, active, distance = ~frontier, np.unique(own), 0
        while len(active):
            distance += 1
            frontier = spread(frontier, active)
            frontier &= unseen
            unseen ^= frontier
            active = np.flatnonzero(frontier != 0)
            sums += distance * _count_bits(frontier[active])
        return sums[: len(own)]

    return np.concatenate(list(threaded(search, spans(len(sources), _WORD), threads)))
