"""The mean distance over connected pairs of people."""

import math
from typing import NamedTuple

import numpy as np

from usn_gpu.compute.protocols import Graph
from usn_gpu.model.streams import Stream, generator

EXACT_UP_TO = 5_000  # people with an edge
_STRATA, _PER_ROUND = 32, 2  # a round fills the 64 bits of one search
_RANKED_COMPONENTS, _CLASSES = 16, 1 << 12
_NEGLIGIBLE = 1e-4  # a share of the pairs that may lie in another component's stratum


class PathLength(NamedTuple):
    mean: float | None
    error: float | None  # the standard error, 0 if the mean is exact
    source_means: np.ndarray  # mean distances from sources that each stand for as many pairs


def _line_up(graph: Graph, component: np.ndarray) -> np.ndarray:
    """People by component, then by how many are two steps away, which predicts their distances."""
    nearness = np.sqrt(graph.neighbour_degrees(), dtype=np.float32)
    order = np.minimum(4 * nearness, _CLASSES - 1).astype(np.uint16)
    order += np.minimum(component, _RANKED_COMPONENTS - 1).astype(np.uint16) * _CLASSES
    return np.argsort(order, kind="stable")


def _strata(sizes: np.ndarray) -> np.ndarray:
    """Their bounds, as shares of the pairs.

    None spans two large components: if the lesser had long paths, the draws would seldom show it,
    and the error would seem too small.
    """
    pairs = np.cumsum(sizes * (sizes - 1.0))
    ends = pairs[: _RANKED_COMPONENTS - 1] / pairs[-1]
    bounds = np.array([0, *ends[ends < 1 - _NEGLIGIBLE], 1])
    spare = np.rint(bounds * (_STRATA - len(bounds) + 1))
    return np.interp(np.arange(_STRATA + 1), spare + np.arange(len(bounds)), bounds)


def mean_path_length(
    graph: Graph, component: np.ndarray, sizes: np.ndarray, seed: int, error: float
) -> PathLength:
    """Search from everyone, or from enough random people for a relative standard error of `error`.

    Sources are drawn in proportion to the people they reach, so that each pair weighs the same,
    and equally often from each stratum. The error is from the spread within the strata.
    """
    reach, linked = sizes - 1, int(sizes[sizes > 1].sum())
    if not linked:
        return PathLength(None, None, np.empty(0))
    if error and linked > EXACT_UP_TO:
        line = _line_up(graph, component)
        pairs = np.cumsum(reach.take(component.take(line)))
        random, means = generator(seed, Stream.PATH_SOURCES), np.empty((0, _STRATA))
        bounds = _strata(sizes)
        weight = np.diff(bounds)
        # Sources from each. A split graph's spread lies in few strata, so those need more.
        is_split = sizes[0] * reach[0] < (1 - _NEGLIGIBLE) * pairs[-1]
        needed = _PER_ROUND * (4.0 if is_split else 1.0)
        while needed * _STRATA < linked:
            count = math.ceil((needed - len(means)) / _PER_ROUND) * _PER_ROUND
            quantile = bounds[:-1] + weight * random.random_sample((count, _STRATA))
            draws = np.minimum((quantile.ravel() * pairs[-1]).astype(np.int64), pairs[-1] - 1)
            sources = line[np.searchsorted(pairs, draws, side="right")]
            found = graph.distance_sums(sources) / reach[component[sources]]
            means = np.concatenate([means, found.reshape(-1, _STRATA)])
            mean = math.fsum(weight * means.mean(axis=0))
            spread = math.sqrt(math.fsum(weight * weight * means.var(axis=0, ddof=1)) / len(means))
            needed = len(means) * min(spread / mean / error, 1e9) ** 2
            if needed <= len(means):
                evenly = np.searchsorted(bounds[1:], (np.arange(_STRATA) + 0.5) / _STRATA)
                return PathLength(mean, spread, means[:, evenly].ravel())
    sources = np.flatnonzero(reach[component])
    sums = graph.distance_sums(sources)
    return PathLength(
        sum(sums.tolist()) / int(sizes @ reach), 0.0, sums / reach[component[sources]]
    )
