"""The mean distance over connected pairs of people."""

import math
from typing import NamedTuple

import numpy as np

from usn_gpu.compute.protocols import Graph
from usn_gpu.model.streams import Stream, generator

EXACT_UP_TO = 5_000  # people with an edge
_BATCH = 64


class PathLength(NamedTuple):
    mean: float | None
    error: float | None  # the standard error, 0 if the mean is exact
    source_means: np.ndarray  # each source's mean distance to those it reaches


def mean_path_length(graph: Graph, component: np.ndarray, seed: int, error: float) -> PathLength:
    """Search from everyone, or from enough random people for a relative standard error of `error`.

    Sources are drawn in proportion to the people they reach, so that each pair weighs the same.
    """
    reach = np.bincount(component)[component] - 1
    linked, pairs = np.flatnonzero(reach), np.cumsum(reach)
    if not len(linked):
        return PathLength(None, None, np.empty(0))
    random, means = generator(seed, Stream.PATH_SOURCES), np.empty(0)
    needed = _BATCH if error and len(linked) > EXACT_UP_TO else math.inf
    while needed < len(linked):
        count = math.ceil((needed - len(means)) / _BATCH) * _BATCH
        draws = random.randint(0, pairs[-1], count, dtype=np.int64)
        sources = np.searchsorted(pairs, draws, side="right")
        means = np.append(means, graph.distance_sums(sources) / reach[sources])
        spread = float(means.std(ddof=1))
        needed = (min(spread / means.mean() / error, 1e9)) ** 2
        if needed <= len(means):
            return PathLength(float(means.mean()), spread / math.sqrt(len(means)), means)
    sums = graph.distance_sums(linked)
    return PathLength(sum(sums.tolist()) / int(pairs[-1]), 0.0, sums / reach[linked])
