"""The mean distance over connected pairs of people."""

import math
from typing import NamedTuple

import numpy as np

from usn_gpu.compute.protocols import Graph
from usn_gpu.model.streams import Stream, generator

EXACT_UP_TO = 5_000  # people with an edge
_STRATA, _PER_ROUND = 32, 2  # a round fills the 64 bits of one search
_RANKED_COMPONENTS, _CLASSES = 16, 1 << 12


class PathLength(NamedTuple):
    mean: float | None
    error: float | None  # the standard error, 0 if the mean is exact
    source_means: np.ndarray  # each source's mean distance to those it reaches


def _line_up(graph: Graph, component: np.ndarray) -> np.ndarray:
    """People by component, then by how many are two steps away, which predicts their distances."""
    nearness = np.sqrt(graph.neighbour_degrees(), dtype=np.float32)
    order = np.minimum(4 * nearness, _CLASSES - 1).astype(np.uint16)
    order += np.minimum(component, _RANKED_COMPONENTS - 1).astype(np.uint16) * _CLASSES
    return np.argsort(order, kind="stable")


def mean_path_length(
    graph: Graph, component: np.ndarray, sizes: np.ndarray, seed: int, error: float
) -> PathLength:
    """Search from everyone, or from enough random people for a relative standard error of `error`.

    Sources are drawn in proportion to the people they reach, so that each pair weighs the same,
    and equally often from strata of equal weight. The error is from the spread within the strata.
    """
    reach, linked = sizes - 1, int(sizes[sizes > 1].sum())
    if not linked:
        return PathLength(None, None, np.empty(0))
    if error and linked > EXACT_UP_TO:
        line = _line_up(graph, component)
        pairs = np.cumsum(reach.take(component.take(line)))
        random, means = generator(seed, Stream.PATH_SOURCES), np.empty((0, _STRATA))
        needed = float(_PER_ROUND)  # sources from each stratum
        while needed * _STRATA < linked:
            count = math.ceil((needed - len(means)) / _PER_ROUND) * _PER_ROUND
            quantile = (np.arange(_STRATA) + random.random_sample((count, _STRATA))) / _STRATA
            draws = np.minimum((quantile.ravel() * pairs[-1]).astype(np.int64), pairs[-1] - 1)
            sources = line[np.searchsorted(pairs, draws, side="right")]
            found = graph.distance_sums(sources) / reach[component[sources]]
            means = np.concatenate([means, found.reshape(-1, _STRATA)])
            spread = math.sqrt(means.var(axis=0, ddof=1).mean() / means.size)
            needed = len(means) * min(spread / means.mean() / error, 1e9) ** 2
            if needed <= len(means):
                return PathLength(float(means.mean()), spread, means.ravel())
    sources = np.flatnonzero(reach[component])
    sums = graph.distance_sums(sources)
    return PathLength(
        sum(sums.tolist()) / int(sizes @ reach), 0.0, sums / reach[component[sources]]
    )
