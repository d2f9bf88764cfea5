"""Cover all pairs with blocks, and draw how many candidates each block gets.

A block is a cell and a group on each side. Its candidates are two Poisson processes that add up:
a sure one at the least intensity of its pairs, and a doubtful one, later thinned, for the rest.
"""

from functools import partial

import numpy as np

from usn_gpu.compute.chunks import filled, spans, threaded
from usn_gpu.compute.jit import at, compiled
from usn_gpu.compute.plan import COIN_THRESHOLD, Blocks
from usn_gpu.model.streams import Stream, generator, stream_keys
from usn_gpu.sampler.cells import START, STOP, decay_bounds, part_of_pair
from usn_gpu.sampler.pairs import PairModel

# These three shape the blocks, so changing one changes the graph of every seed.
_PAIR_COST, _BLOCK_COST = 16, 16  # in doubtful candidates
_BLOCKS_PER_BATCH = 1 << 15
# -log(1 - p) <= p * (1 + _SLACK * p) for p up to COIN_THRESHOLD.
_SLACK = 0.61


@compiled
def _walk(model: tuple, stack: np.ndarray, out: np.ndarray) -> int:
    """Split pairs of cells for as long as their doubtful candidates cost more than a split.

    Returns the number of pairs that remain, which may be more than `out` has room for.
    """
    nodes, decay, pull, mass = model
    groups = mass.shape[1]
    stack[0, 0] = stack[0, 1] = found = 0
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
            if found < len(out):
                out[found, 0], out[found, 1] = a, b
                out[found, 2] = nodes[at(a), START] << 32 | nodes[at(b), START]
            found += 1
    return found


def _cell_pairs(model: PairModel) -> np.ndarray:
    pull = np.einsum("ci,ij->cj", model.mass, model.scale)
    stack = np.empty((512, 2), np.int64)  # two pairs wait for each level of either cell
    walk = partial(_walk, (model.tree.nodes, model.decay, pull, model.mass), stack)
    pairs = filled(walk, len(model.people) // 2 + 1024, (3,), np.int64)
    # Neighbouring candidates then look up neighbouring people, which the cache likes.
    return pairs.take(np.argsort(pairs[:, 2]), axis=0)


@compiled
def _describe(
    pairs: np.ndarray,
    model: tuple,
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
                own = at(block)
                means[0, own], means[1, own] = floor * weight, width * weight
                ranges[own, 0], ranges[own, 1] = first, last
                ranges[own, 2] = starts[j, at(nodes[b, START])]
                ranges[own, 3] = starts[j, at(nodes[b, STOP])]
                rates[own, 0], rates[own, 1], rates[own, 2] = scale[i, j], floor, width
                block += 1


def _draw_batch(
    model: PairModel, pairs: np.ndarray, random: np.random.RandomState
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Counts, id ranges and rates of the sure and of the doubtful blocks that drew a candidate."""
    blocks = len(pairs) * model.scale.size
    means, rates = np.empty((2, blocks)), np.empty((blocks, 3))
    ranges = np.empty((blocks, 4), np.int32)
    arrays = model.tree.nodes, model.decay, model.scale, model.mass, model.fittest
    _describe(pairs, arrays, model.people.starts, means, ranges, rates)
    result = []
    for counts, own_rates in zip(random.poisson(means), (rates[:, :0], rates), strict=True):
        drew = np.flatnonzero(counts > 0)
        result.append(tuple(each.take(drew, axis=0) for each in (counts, ranges, own_rates)))
    return result  # type: ignore[return-value]


def draw_blocks(model: PairModel, seed: int, threads: int) -> tuple[Blocks, Blocks]:
    """The sure and the doubtful blocks."""
    pairs = _cell_pairs(model)

    def draw(batch: tuple[int, slice]) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        index, span = batch
        return _draw_batch(model, pairs[span], generator(seed, Stream.BLOCK_COUNTS, index))

    batches = spans(len(pairs), max(1, _BLOCKS_PER_BATCH // model.scale.size))
    drawn = zip(*threaded(draw, enumerate(batches), threads), strict=True)
    joined = []
    for parts, stream in zip(drawn, (Stream.SURE, Stream.DOUBTFUL), strict=True):
        counts, ranges, rates = map(np.concatenate, zip(*parts, strict=True))
        one_end, other_end, thinning = stream_keys(seed, stream, 3)
        joined.append(Blocks(np.cumsum(counts), ranges, rates, (one_end, other_end, thinning)))
    return joined[0], joined[1]
