"""List the pairs that are likely enough to need a coin of their own, and what capping costs.

Each listed pair is an edge at least one time in four, so the list is linear in the edges.
"""

from dataclasses import dataclass

import numpy as np

from usn_gpu.compute.chunks import expand_ranges
from usn_gpu.compute.jit import at, compiled
from usn_gpu.compute.plan import COIN_THRESHOLD, Coins
from usn_gpu.sampler.cells import LEFT, decay_bounds, part_of_pair
from usn_gpu.sampler.pairs import PairModel

# The list may hold a few pairs too many, since the backend tests each one exactly.
_LISTED_FROM = COIN_THRESHOLD * (1 - 1e-9)


def _count_above(
    falling: np.ndarray, start: np.ndarray, count: np.ndarray, threshold: np.ndarray
) -> np.ndarray:
    """In each falling run, how many values exceed its threshold."""
    above = count.astype(np.int64)
    _bisect(falling, start, threshold, above)
    return above


@compiled
def _bisect(
    falling: np.ndarray, start: np.ndarray, threshold: np.ndarray, count: np.ndarray
) -> None:
    for run in range(len(start)):
        low, high = 0, count[run]
        while low < high:
            middle = (low + high) >> 1
            if falling[at(start[run] + middle)] > threshold[run]:
                low = middle + 1
            else:
                high = middle
        count[run] = low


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
        partners, first = self.partners, self.first.astype(np.int32)
        return Coins(np.cumsum(self.count), partners[self.own], first, self.rate, partners, key)


@compiled
def _descend(
    model: tuple, pending: np.ndarray, found: np.ndarray, rates: np.ndarray, children: np.ndarray
) -> tuple[int, int]:
    """Sort rows (cell a, cell b, group i, group j) into those at single tiles, and smaller ones.

    The order of the rows numbers the coins, so it is part of what a seed means.
    """
    nodes, decay, scale, fittest = model
    at_tiles = split = made = 0
    for row in range(len(pending)):
        a, b, i, j = pending[row, 0], pending[row, 1], pending[row, 2], pending[row, 3]
        rate = scale[at(i), at(j)] * decay_bounds(nodes, decay, a, b)[1]
        if rate * (fittest[at(a), at(i)] * fittest[at(b), at(j)]) <= _LISTED_FROM:
            continue
        if nodes[at(a), LEFT] or nodes[at(b), LEFT]:
            pending[split, 0], pending[split, 1], pending[split, 2], pending[split, 3] = a, b, i, j
            split += 1
        else:
            found[at_tiles, 0], found[at_tiles, 1] = a, b
            found[at_tiles, 2], found[at_tiles, 3], rates[at_tiles] = i, j, rate
            at_tiles += 1
    for part in range(4):
        for row in range(split):
            a, b, i, j = pending[row, 0], pending[row, 1], pending[row, 2], pending[row, 3]
            # Two groups in the halves of one cell can sit either way round, which is part 3.
            if part < 2 or (a == b and (part == 2 or i != j)):
                a, b = part_of_pair(nodes, a, b, min(part, 2))
                children[made, 0], children[made, 1] = (b, a) if part == 3 else (a, b)
                children[made, 2], children[made, 3] = i, j
                made += 1
    return at_tiles, made


def _likely_tile_pairs(model: PairModel) -> tuple[np.ndarray, np.ndarray]:
    """Rows (cell a, cell b, group i, group j) down at single tiles, and their rates."""
    arrays = model.tree.nodes, model.decay, model.scale, model.fittest
    groups = np.argwhere(np.triu(model.scale) > 0)
    pending = np.zeros((len(groups), 4), np.int64)
    pending[:, 2:] = groups
    found, rates = [pending[:0]], [np.empty(0)]
    while len(pending):
        rows, rate = np.empty_like(pending), np.empty(len(pending))
        children = np.empty((4 * len(pending), 4), np.int64)
        at_tiles, made = _descend(arrays, pending, rows, rate, children)
        found.append(rows[:at_tiles])
        rates.append(rate[:at_tiles])
        pending = children[:made]
    return np.concatenate(found), np.concatenate(rates)


@compiled
def _rank(
    fitness: np.ndarray, starts: np.ndarray, needed: np.ndarray, ids: np.ndarray, ends: np.ndarray
) -> None:
    """List those of each segment who are fitter than it needs: fittest first, then by id."""
    count = 0
    for segment in range(len(needed)):
        first = count
        for person in range(starts[segment], starts[segment + 1] * (needed[segment] < np.inf)):
            ids[at(count)] = person
            count += fitness[at(person)] > needed[segment]
        ends[segment + 1] = count
        gap = count - first
        while gap > 1:  # Shell's sort
            gap = (gap + 1) // 3 | 1
            for index in range(first + gap, count):
                person, place = ids[at(index)], index
                while place - gap >= first:
                    before = ids[at(place - gap)]
                    lead = fitness[at(before)] - fitness[at(person)]
                    if lead > 0 or (lead == 0 and before < person):
                        break
                    ids[at(place)], place = before, place - gap
                ids[at(place)] = person


def likely_pairs(model: PairModel) -> LikelyPairs:
    people, tree = model.people, model.tree
    rows, rate = _likely_tile_pairs(model)
    a, b, i, j = rows.T
    # A segment is the people of one group in one tile. Only its fittest can be in a likely pair.
    one, other = (
        group * people.starts.shape[1] + tree.start[cell] for cell, group in ((a, i), (b, j))
    )
    needed = _LISTED_FROM / (rate * model.fittest[b, j])
    least_needed = np.full(people.starts.size - 1, np.inf)
    np.minimum.at(least_needed, one, needed)
    np.minimum.at(least_needed, other, _LISTED_FROM / (rate * model.fittest[a, i]))
    ids, begins = np.empty(len(people) + 1, np.int32), np.zeros(people.starts.size, np.int64)
    _rank(people.fitness, people.starts.ravel(), least_needed, ids, begins)
    ids, sizes = ids[: begins[-1]].copy(), np.diff(begins)
    fitness = people.fitness.take(ids)

    rows = _count_above(fitness, begins[one], sizes[one], needed)
    own, first, rate = (
        expand_ranges(begins[one], rows),
        begins[other].repeat(rows),
        rate.repeat(rows),
    )
    # Within one segment, each person meets only those who stand before them.
    available = np.where((one == other).repeat(rows), own - first, sizes[other].repeat(rows))
    count = _count_above(fitness, first, available, _LISTED_FROM / (rate * fitness[own]))
    used = np.flatnonzero(count > 0)
    return LikelyPairs(ids, fitness, own[used], first[used], count[used], rate[used])
