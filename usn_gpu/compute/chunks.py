"""Cache-sized pieces of array work, run on threads. NumPy releases the GIL inside each call."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")


def spans(total: int, size: int) -> list[slice]:
    """Cut range(total) into slices of at most `size`."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def weighted_spans(weights: np.ndarray, size: int) -> list[slice]:
    """Cut a sequence into slices whose weights add up to about `size`."""
    ends = np.cumsum(weights)
    cuts = np.searchsorted(ends, np.arange(size, weights.sum(), size)) + 1
    bounds = np.unique(np.concatenate([[0], cuts, [len(weights)]]))
    return [slice(start, stop) for start, stop in pairwise(bounds.tolist())]


def expand_ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The concatenation of range(start, start + count) over all pairs."""
    ends = np.cumsum(counts)
    return np.repeat(starts - (ends - counts), counts) + np.arange(ends[-1] if len(ends) else 0)


def threaded(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int, ahead: int = 4
) -> Iterator[Result]:
    """Yield work(item) in order. Few items run ahead, so memory stays low and Ctrl-C is quick."""
    if threads == 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) >= ahead * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def run_all(work: Callable[[Item], object], items: Iterable[Item], threads: int) -> None:
    """Run work(item) on threads, for its effect."""
    deque(threaded(work, items, threads), maxlen=0)
