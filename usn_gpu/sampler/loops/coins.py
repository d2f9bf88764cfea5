"""Finding and ranking the people of likely pairs."""

import numpy as np

from usn_gpu.compute.jit import at, compiled
from usn_gpu.compute.plan import COIN_THRESHOLD
from usn_gpu.sampler.loops.cells import LEFT, CellModel, decay_bounds, part_of_pair

# The list may hold a few pairs too many, since the backend tests each one exactly.
LISTED_FROM = COIN_THRESHOLD * (1 - 1e-9)


@compiled
def bisect(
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


@compiled
def descend(
    model: CellModel,
    pending: np.ndarray,
    finished: np.ndarray,
    rates: np.ndarray,
    children: np.ndarray,
) -> tuple[int, int]:
    """Sort rows (cell a, cell b, group i, group j) into those at single tiles, and smaller ones.

    Returns how many there are of each. The order of the rows numbers the coins, so it is part of
    what a seed means.
    """
    nodes, decay, scale, _, fittest = model
    at_tiles = split = made = 0
    for row in range(len(pending)):
        a, b, i, j = pending[row, 0], pending[row, 1], pending[row, 2], pending[row, 3]
        rate = scale[at(i), at(j)] * decay_bounds(nodes, decay, a, b)[1]
        if rate * (fittest[at(a), at(i)] * fittest[at(b), at(j)]) <= LISTED_FROM:
            continue
        if nodes[at(a), LEFT] or nodes[at(b), LEFT]:
            pending[split, 0], pending[split, 1], pending[split, 2], pending[split, 3] = a, b, i, j
            split += 1
        else:
            finished[at_tiles, 0], finished[at_tiles, 1] = a, b
            finished[at_tiles, 2], finished[at_tiles, 3], rates[at_tiles] = i, j, rate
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


@compiled
def rank(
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
