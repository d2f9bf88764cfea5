"""Finding and ranking the people of likely pairs."""

import numpy as np

from usn_gpu.compute.jit import at, compiled, helper
from usn_gpu.compute.plan import COIN_THRESHOLD
from usn_gpu.sampler.loops.cells import LEFT, CellModel, decay_bounds, part_of_pair

# The list may hold a few pairs too many, since the backend tests each one exactly.
LISTED_FROM = COIN_THRESHOLD * (1 - 1e-9)


@helper
def _count_above(falling: np.ndarray, start: int, count: int, threshold: float) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        if falling[at(start + middle)] > threshold:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def bisect(
    falling: np.ndarray, start: np.ndarray, threshold: np.ndarray, count: np.ndarray
) -> None:
    for run in range(len(start)):
        count[run] = _count_above(falling, start[run], count[run], threshold[run])


@compiled
def losses_by_row(
    fitness: np.ndarray,
    running: np.ndarray,
    person: np.ndarray,
    first: np.ndarray,
    count: np.ndarray,
    rate: np.ndarray,
    factor: float,
    losses: np.ndarray,
) -> int:
    """List what each row of LikelyPairs loses to capping, if anything, and count those rows."""
    listed = 0
    for row in range(len(person)):
        pull, start = factor * rate[row] * fitness[at(person[row])], first[row]
        if pull * fitness[at(start)] > 1:
            capped = _count_above(fitness, start, count[row], 1 / pull)
            losses[at(listed)] = pull * (running[at(start + capped)] - running[at(start)]) - capped
            listed += 1
    return listed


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
