"""A SamplingPlan drawn in plain NumPy, as the judge of the compiled loops and the CUDA kernels."""

import numpy as np

from usn_gpu.compute.plan import COIN_THRESHOLD
from usn_gpu.compute.protocols import Drawn, Edges
from usn_gpu.compute.words import UNIT, integers53, strides, uniforms


def _numbered(source):
    """Each candidate's random counter, and its block or row."""
    number = np.arange(source.candidates)
    return strides(number), np.searchsorted(source.ends, number, side="right")


def _ends(plan, blocks):
    stride, block = _numbered(blocks)
    bounds = plan.cumulative[blocks.ranges[block].T]
    for key, low, high in zip(blocks.keys, bounds[::2], bounds[1::2], strict=False):
        point = low + (integers53(key, stride) * ((high - low) * UNIT)).astype(np.int64)
        yield np.searchsorted(plan.cumulative, point, side="right") - 1


def _doubtful(plan, intensity):
    (u, v), (stride, block) = _ends(plan, plan.doubtful), _numbered(plan.doubtful)
    scale, floor, width = plan.doubtful.rates.reshape(-1, 3)[block].T
    product = plan.fitness[u] * plan.fitness[v]
    p = plan.decay[abs(plan.position[u] - plan.position[v])] * scale * product
    level = (uniforms(plan.doubtful.keys[2], stride) * width + floor) * product
    kept = (p <= COIN_THRESHOLD) & (level < intensity(np.minimum(p, COIN_THRESHOLD)))
    return u[kept], v[kept]


def _coins(plan):
    coins = plan.coins
    stride, row = _numbered(coins)
    step = np.arange(len(row)) - np.append(0, coins.ends)[row]
    u, v = coins.person[row], coins.partners[coins.first_partner[row] + step]
    p = coins.rate[row] * (plan.fitness[u] * plan.fitness[v])
    heads = (p > COIN_THRESHOLD) & (uniforms(coins.key, stride) < p)
    return u[heads], v[heads]


def sample(plan, intensity=lambda p: -np.log1p(-p)):
    """Sorted edges u < v, and the number dropped for joining housemates."""
    parts = [tuple(_ends(plan, plan.sure)), _doubtful(plan, intensity), _coins(plan)]
    u, v = np.unique(np.sort(np.concatenate(parts, axis=1), axis=0), axis=1).astype(np.int32)
    u, v = u[u != v], v[u != v]
    if (home := plan.find_household()) is None:
        home = np.arange(len(plan.fitness))
    apart = home[u] != home[v]
    return Drawn(Edges(u[apart], v[apart]), int(np.sum(~apart)))
