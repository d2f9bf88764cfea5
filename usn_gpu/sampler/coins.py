"""List the pairs that are likely enough to need a coin of their own, and what capping costs.

Each listed pair is an edge at least one time in four, so the list is linear in the edges.
"""

from dataclasses import dataclass

import numpy as np

from usn_gpu.compute.chunks import expand_ranges
from usn_gpu.compute.plan import COIN_THRESHOLD, Coins
from usn_gpu.sampler.pairs import PairModel

# The list may hold a few pairs too many, since the backend tests each one exactly.
_LISTED_FROM = COIN_THRESHOLD * (1 - 1e-9)


def _count_above(
    falling: np.ndarray, start: np.ndarray, count: np.ndarray, threshold: np.ndarray
) -> np.ndarray:
    """In each falling run, how many values exceed its threshold: a bisection of all at once."""
    above = np.zeros(len(start), np.int64)
    for bit in reversed(range(int(count.max(initial=0)).bit_length())):
        trial = above + (1 << bit)
        holds = (trial <= count) & (falling.take(start + trial - 1, mode="clip") > threshold)
        above += holds * (1 << bit)
    return above


@dataclass(frozen=True)
class LikelyPairs:
    """Rows of pairs: partners[own] with each of partners[first : first + count]."""

    partners: np.ndarray  # ids; those of one group and tile stand together, fittest first
    fitness: np.ndarray  # of the partners
    own: np.ndarray
    first: np.ndarray
    count: np.ndarray
    rate: np.ndarray

    def capping_loss(self, factor: float = 1.0) -> float:
        """Expected edges lost by capping p at 1, were the mean degree multiplied by factor <= 1."""
        pull = factor * self.rate * self.fitness[self.own]
        over = np.flatnonzero(pull * self.fitness[self.first] > 1)
        pull, first = pull[over], self.first[over]
        capped = _count_above(self.fitness, first, self.count[over], 1 / pull)
        running = np.append(0, np.cumsum(self.fitness))
        return max(float(np.sum(pull * (running[first + capped] - running[first]) - capped)), 0.0)

    def coins(self, key: int) -> Coins:
        partners = self.partners.astype(np.int32)
        first = self.first.astype(np.int32)
        return Coins(np.cumsum(self.count), partners[self.own], first, self.rate, partners, key)


def _likely_tile_pairs(model: PairModel) -> tuple[np.ndarray, np.ndarray]:
    """Columns of (cell a, cell b, group i, group j) down at single tiles, and their rates."""
    tree = model.tree
    groups = np.argwhere(np.triu(model.scale) > 0).T
    pending = np.concatenate([np.zeros_like(groups), groups])
    found, rates = [pending[:, :0]], [np.empty(0)]
    while pending.size:
        a, b, i, j = pending
        rate = model.scale[i, j] * tree.decay_bounds(a, b, model.decay)[1]
        likely = rate * (model.fittest[a, i] * model.fittest[b, j]) > _LISTED_FROM
        at_tiles = tree.is_tile(a) & tree.is_tile(b)
        found.append(pending.compress(likely & at_tiles, axis=1))
        rates.append(rate[likely & at_tiles])
        a, b, i, j = pending.compress(likely & ~at_tiles, axis=1)
        new_a, new_b, parent = tree.split(a, b)
        children = np.stack([new_a, new_b, i[parent], j[parent]])
        # Two groups in the halves of one cell can sit either way round.
        both_ways = (a == b)[parent] & (i != j)[parent] & (new_a != new_b)
        pending = np.concatenate([children, children[:, both_ways][[1, 0, 2, 3]]], axis=1)
    return np.concatenate(found, axis=1), np.concatenate(rates)


def likely_pairs(model: PairModel) -> LikelyPairs:
    people, tree = model.people, model.tree
    (a, b, i, j), rate = _likely_tile_pairs(model)
    # A segment is the people of one group in one tile. Only its fittest can be in a likely pair.
    width = people.starts.shape[1]
    segments, side = np.unique(
        np.concatenate([i * width + tree.start[a], j * width + tree.start[b]]), return_inverse=True
    )
    needed = _LISTED_FROM / np.concatenate([rate * model.fittest[b, j], rate * model.fittest[a, i]])
    least_needed = np.full(len(segments), np.inf)
    np.minimum.at(least_needed, side, needed)
    starts = people.starts.ravel()
    sizes = starts[segments + 1] - starts[segments]
    ids, segment = expand_ranges(starts[segments], sizes), np.arange(len(segments)).repeat(sizes)
    fit = people.fitness[ids] > least_needed[segment]
    ids, segment = ids[fit], segment[fit]
    rank = np.unique(-people.fitness[ids], return_inverse=True)[1]  # far quicker than lexsort
    ids = ids[np.argsort(segment << 31 | rank, kind="stable")]
    fitness = people.fitness[ids]
    sizes = np.bincount(segment, minlength=len(segments))
    begins = np.cumsum(sizes) - sizes

    one, other = side[: len(a)], side[len(a) :]
    rows = _count_above(fitness, begins[one], sizes[one], needed[: len(a)])
    own, pair = expand_ranges(begins[one], rows), np.arange(len(a)).repeat(rows)
    first, rate = begins[other][pair], rate[pair]
    # Within one segment, each person meets only those who stand before them.
    available = np.where((one == other)[pair], own - first, sizes[other][pair])
    count = _count_above(fitness, first, available, _LISTED_FROM / (rate * fitness[own]))
    used = count > 0
    return LikelyPairs(ids, fitness, own[used], first[used], count[used], rate[used])
