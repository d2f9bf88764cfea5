"""The paper's pair probabilities over all pairs. It shares no code with the sampler."""

import numpy as np
from scipy import stats


def pair_probabilities(network, mean_degree, decay, contacts=None, tile_size=1000):
    """The uncapped p of every pair, as a symmetric matrix."""
    people = network.people.join(network.tiles[["row", "col"]], on="tile")
    row, col, fitness, group = (
        people[name].to_numpy() for name in ("row", "col", "fitness", "age_group")
    )
    distance = np.maximum(
        tile_size * np.hypot(row[:, None] - row, col[:, None] - col), tile_size / 2
    )
    pull = np.triu(decay(distance) * np.outer(fitness, fitness), 1)
    contacts = np.ones((1, 1)) if contacts is None else np.asarray(contacts, float)
    sizes = np.bincount(group, minlength=len(contacts))
    p, total = np.zeros_like(pull), 0.0
    for i, j in zip(*np.triu_indices(len(contacts)), strict=True):
        pairs = sizes[i] * (sizes[i] - 1) / 2 if i == j else sizes[i] * sizes[j]
        block = np.outer(group == i, group == j) | np.outer(group == j, group == i)
        if pairs == 0 or not pull[block].any():
            continue
        if i == j:
            affinity = contacts[i, i] / (sizes[i] - 1)
        else:
            affinity = (contacts[i, j] / sizes[j] + contacts[j, i] / sizes[i]) / 2
        p[block] = pairs * affinity * pull[block] / pull[block].sum()
        total += pairs * affinity
    p *= mean_degree * len(people) / 2 / (total or 1)
    return p + p.T


def friendship_probabilities(network, *model, **settings):
    """Capped at 1, and 0 for housemates."""
    household = network.people["household"].to_numpy()
    p = np.minimum(pair_probabilities(network, *model, **settings), 1)
    return np.where(household[:, None] == household, 0, p)


def count_pairs(networks, people, layer="friendship"):
    counts = np.zeros((people, people), int)
    for network in networks:
        counts[network.record.host_layers()[layer]] += 1
    return counts


def assert_binomial(counts, trials, p, alpha=1e-4):
    """Every pair on its own, and the totals of ten classes of pairs, which show a small bias."""
    pairs = np.triu_indices(len(p), 1)
    assert counts.sum() == counts[pairs].sum()
    counts, p = counts[pairs], p[pairs]
    tail = np.minimum(stats.binom.cdf(counts, trials, p), stats.binom.sf(counts - 1, trials, p))
    assert 2 * tail.min() * len(p) > alpha, (
        f"a pair of p = {p[tail.argmin()]} came {counts[tail.argmin()]} times"
    )
    order = np.argsort(p)
    classes = np.split(order, np.searchsorted(np.cumsum(p[order]), np.arange(1, 10) * p.sum() / 10))
    for members in [order, *classes]:
        spread = np.sqrt(trials * np.sum(p[members] * (1 - p[members])))
        excess = counts[members].sum() - trials * p[members].sum()
        assert abs(excess) <= stats.norm.isf(alpha / 22) * spread + 1, (
            f"{excess / spread:.1f} sigma"
        )
