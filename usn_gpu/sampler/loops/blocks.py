"""Choosing the pairs of cells, and describing their blocks."""

import numpy as np

from usn_gpu.compute.jit import at, compiled
from usn_gpu.compute.plan import COIN_THRESHOLD
from usn_gpu.sampler.loops.cells import START, STOP, CellModel, decay_bounds, part_of_pair

# These shape the blocks, so changing one changes the graph of every seed.
_PAIR_COST, _BLOCK_COST = 16, 16  # in doubtful candidates
# -log(1 - p) <= p * (1 + _SLACK * p) for p up to COIN_THRESHOLD.
_SLACK = 0.61


@compiled
def walk(model: CellModel, pull: np.ndarray, stack: np.ndarray, out: np.ndarray) -> int:
    """Split pairs of cells for as long as their doubtful candidates cost more than a split.

    Returns the number of pairs that remain, which may be more than `out` has room for.
    """
    nodes, decay, _, mass, _ = model
    groups = mass.shape[1]
    stack[0, 0] = stack[0, 1] = count = 0
    depth = 1
    while depth:
        depth -= 1
        a, b = stack[at(depth), 0], stack[at(depth), 1]
        least, greatest = decay_bounds(nodes, decay, a, b)
        weight = 0.0
        for group in range(groups):
            weight += pull[at(a), group] * mass[at(b), group]
        if weight * (greatest - least) > _PAIR_COST + _BLOCK_COST * groups * groups:
            for part in range(2 + (a == b)):
                stack[at(depth), 0], stack[at(depth), 1] = part_of_pair(nodes, a, b, part)
                depth += 1
        elif greatest > 0:
            if count < len(out):
                out[count, 0], out[count, 1] = a, b
                out[count, 2] = nodes[at(a), START] << 32 | nodes[at(b), START]
            count += 1
    return count


@compiled
def describe(
    pairs: np.ndarray,
    model: CellModel,
    starts: np.ndarray,
    means: np.ndarray,
    ranges: np.ndarray,
    rates: np.ndarray,
) -> None:
    """Each block's mean numbers of sure and doubtful candidates, its id ranges and its rates."""
    nodes, decay, scale, mass, fittest = model
    block = 0
    for pair in range(len(pairs)):
        a, b = at(pairs[pair, 0]), at(pairs[pair, 1])
        least, greatest = decay_bounds(nodes, decay, pairs[pair, 0], pairs[pair, 1])
        for i in range(len(scale)):
            first, last = starts[i, at(nodes[a, START])], starts[i, at(nodes[a, STOP])]
            for j in range(len(scale)):
                weight = mass[a, i] * mass[b, j]
                # Where a cell meets itself, take each pair of groups and of people once.
                if a == b and j <= i:
                    weight *= 0.5 if j == i and last - first > 1 else 0.0
                ceiling = scale[i, j] * greatest
                likeliest = ceiling * (fittest[a, i] * fittest[b, j])
                # Pairs above the threshold must get no candidate, so their block has no sure ones.
                floor = scale[i, j] * least if likeliest <= COIN_THRESHOLD else 0.0
                width = ceiling * (1 + _SLACK * min(likeliest, COIN_THRESHOLD)) - floor
                row = at(block)
                means[0, row], means[1, row] = floor * weight, width * weight
                ranges[row, 0], ranges[row, 1] = first, last
                ranges[row, 2] = starts[j, at(nodes[b, START])]
                ranges[row, 3] = starts[j, at(nodes[b, STOP])]
                rates[row, 0], rates[row, 1], rates[row, 2] = scale[i, j], floor, width
                block += 1
