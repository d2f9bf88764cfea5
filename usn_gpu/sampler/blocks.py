"""Cover all pairs with blocks, and draw how many candidates each block gets.

A block is a cell and a group on each side. Its candidates are two Poisson processes that add up:
a sure one at the least intensity of its pairs, and a doubtful one, later thinned, for the rest.
"""

import numpy as np

from usn_gpu.compute.chunks import spans, threaded
from usn_gpu.compute.plan import COIN_THRESHOLD, Blocks
from usn_gpu.model.streams import Stream, generator, stream_keys
from usn_gpu.sampler.pairs import PairModel

# These three shape the blocks, so changing one changes the graph of every seed.
_PAIR_COST, _BLOCK_COST = 16, 16  # in doubtful candidates
_BLOCKS_PER_BATCH = 1 << 15
# -log(1 - p) <= p * (1 + _SLACK * p) for p up to COIN_THRESHOLD.
_SLACK = 0.61


def _cell_pairs(model: PairModel, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Split pairs of cells for as long as their doubtful candidates cost more than a split."""
    tree, groups = model.tree, len(model.scale)
    pull = np.einsum("ci,ij->cj", model.mass, model.scale)
    worth_splitting = _PAIR_COST + _BLOCK_COST * groups * groups

    def refine(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, b = pairs
        least, greatest = tree.decay_bounds(a, b, model.decay)
        weight = np.einsum("pi,pi->p", pull.take(a, axis=0), model.mass.take(b, axis=0))
        split = weight * (greatest - least) > worth_splitting
        children = tree.split(*pairs.compress(split, axis=1))[:2]
        return pairs.compress(~split & (greatest > 0), axis=1), np.stack(children)

    finished, pending = [], np.zeros((2, 1), np.intp)
    while pending.size:
        batches = [pending[:, span] for span in spans(pending.shape[1], _BLOCKS_PER_BATCH)]
        kept, children = zip(*threaded(refine, batches, min(threads, len(batches))), strict=True)
        finished += kept
        pending = np.concatenate(children, axis=1)
    a, b = np.concatenate(finished, axis=1)
    # Neighbouring candidates then look up neighbouring people, which the cache likes.
    order = np.argsort(tree.start[a] << 32 | tree.start[b])
    return a[order], b[order]


def _share_within_cell(model: PairModel, a: np.ndarray) -> np.ndarray:
    """Where a cell meets itself, take each pair of groups once and each pair of people once."""
    first, last = (
        model.people.starts[:, edge[a]].T for edge in (model.tree.start, model.tree.stop)
    )
    groups = len(model.scale)
    diagonal = np.eye(groups) * np.where(last - first > 1, 0.5, 0.0)[:, None, :]
    return np.triu(np.ones((groups, groups)), 1) + diagonal


def _draw_batch(
    model: PairModel, a: np.ndarray, b: np.ndarray, random: np.random.RandomState
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Counts, id ranges and rates of the sure and of the doubtful blocks that drew a candidate."""
    least, greatest = model.tree.decay_bounds(a, b, model.decay)
    weight = model.mass[a][:, :, None] * model.mass[b][:, None, :]
    weight[a == b] *= _share_within_cell(model, a[a == b])
    ceiling = model.scale * greatest[:, None, None]
    likeliest = ceiling * (model.fittest[a][:, :, None] * model.fittest[b][:, None, :])
    # Pairs above the threshold must get no candidate, so their block can have no sure ones.
    floor = model.scale * least[:, None, None] * (likeliest <= COIN_THRESHOLD)
    width = ceiling * (1 + _SLACK * np.minimum(likeliest, COIN_THRESHOLD)) - floor
    starts, tree = model.people.starts.T, model.tree
    first_a, last_a, first_b, last_b = (
        starts[edge[cell]].astype(np.int32) for cell in (a, b) for edge in (tree.start, tree.stop)
    )
    ranges = np.empty((*weight.shape, 4), np.int32)
    ranges[..., 0], ranges[..., 1] = first_a[:, :, None], last_a[:, :, None]
    ranges[..., 2], ranges[..., 3] = first_b[:, None, :], last_b[:, None, :]
    result = []
    for rate, columns in ((floor, ()), (width, (model.scale, floor, width))):
        counts = random.poisson((rate * weight).ravel())
        drew = np.flatnonzero(counts > 0)
        rates = np.empty((len(drew), len(columns)))
        for index, column in enumerate(columns):
            rates[:, index] = np.broadcast_to(column, weight.shape).ravel().take(drew)
        result.append((counts.take(drew), ranges.reshape(-1, 4).take(drew, axis=0), rates))
    return result


def draw_blocks(model: PairModel, seed: int, threads: int) -> tuple[Blocks, Blocks]:
    """The sure and the doubtful blocks."""
    a, b = _cell_pairs(model, threads)

    def draw(batch: tuple[int, slice]) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        index, span = batch
        return _draw_batch(model, a[span], b[span], generator(seed, Stream.BLOCK_COUNTS, index))

    batches = spans(len(a), max(1, _BLOCKS_PER_BATCH // model.scale.size))
    drawn = zip(*threaded(draw, enumerate(batches), threads), strict=True)
    joined = []
    for parts, stream in zip(drawn, (Stream.SURE, Stream.DOUBTFUL), strict=True):
        counts, ranges, rates = map(np.concatenate, zip(*parts, strict=True))
        one_end, other_end, thinning = stream_keys(seed, stream, 3)
        joined.append(Blocks(np.cumsum(counts), ranges, rates, (one_end, other_end, thinning)))
    return joined[0], joined[1]
