"""`fitness: true`, against the formula for every pair."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import places

import usn_gpu

SEEDS = 300


def config(fitness, mean_degree, sociable=True):
    """Two sites of two groups and one small site, with nothing but their ties."""
    site = np.repeat([0, 1, 2], [40, 24, 4])
    people = pd.DataFrame({"age": 30, "row": 0, "col": 0, "site": site, "fitness": fitness})
    people["room"] = np.arange(len(people)) % 2
    layer = {"column": "site", "subgroup": "room", "mean_degree": mean_degree, "fitness": sociable}
    return {"people": people, "groups": {"club": layer}, "friendship": {"mean_degree": 0}}


def frequencies(settings, seeds=SEEDS):
    counts = np.zeros((len(settings["people"]),) * 2)
    for network in usn_gpu.replicates(settings, seeds, backend="cpu"):
        counts[network.edges["u"], network.edges["v"]] += 1
    return counts / seeds, network


@pytest.mark.parametrize("mean_degree", [2, 9])
def test_each_pair_has_its_groups_chance_times_both_fitnesses(mean_degree):
    # Few distinct values, so that ties in fitness occur.
    fitness = np.random.default_rng(1).choice([0.3, 0.7, 1, 1.6, 4], 68)
    settings = config(fitness, mean_degree)
    people = settings["people"]
    same_site = np.equal.outer(*[people["site"].to_numpy()] * 2)
    kind = same_site * (1 + 2 * people["site"].to_numpy()[:, None])
    kind = np.triu(kind + same_site * np.equal.outer(*[people["room"].to_numpy()] * 2), 1)
    plain = frequencies(config(fitness, mean_degree, sociable=False), 600)[0]
    chance = np.bincount(kind.ravel(), plain.ravel()) / np.bincount(kind.ravel())
    found, network = frequencies(settings)
    factor = network.manifest["model"]["sites"]["club"]["fitness_factor"]
    wanted = np.minimum(factor * chance[kind] * np.outer(fitness, fitness) / fitness.mean() ** 2, 1)
    assert (found[wanted == 0] == 0).all()
    is_open = (wanted > 0.02) & (wanted < 0.9)
    z = (found - wanted)[is_open] / np.sqrt((wanted * (1 - wanted))[is_open] / SEEDS)
    assert abs(z.mean()) < 0.15
    assert stats.chi2.sf(np.sum(z**2), len(z)) > 1e-4
    assert found[wanted == 1].min(initial=1) > 0.93
    assert found.sum() == pytest.approx(plain.sum(), rel=0.01)


def test_pupils_differ_as_observed_ones_do_and_keep_their_mean():
    degrees = {}
    for sociable in (False, True):
        overrides = {"schools": {"country": "ITA", "fitness": sociable}}
        overrides["friendship.mean_degree"] = 0
        network = usn_gpu.generate("viterbo", seed=1, overrides=overrides)
        ends = network.edges.query("layer == 'school'")[["u", "v"]].to_numpy().ravel()
        degrees[sociable] = np.bincount(ends, minlength=len(network))[network.people["school"] >= 0]
    assert stats.variation(degrees[False]) < 0.22
    assert stats.variation(degrees[True]) >= 0.33
    assert degrees[True].mean() == pytest.approx(degrees[False].mean(), rel=0.015)


def test_the_gpu_draws_the_same_ties(any_gpu):
    settings = config(np.random.default_rng(2).lognormal(0, 0.8, 68), 6)
    cpu, gpu = (usn_gpu.generate(settings, seed=3, backend=name) for name in ("cpu", "gpu"))
    assert len(cpu.edges) > 100
    assert places.digest(cpu) == places.digest(gpu)
