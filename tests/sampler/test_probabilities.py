"""Pair frequencies against the all-pairs formula."""

import numpy as np
import pytest
from scipy import stats
from support import places, plain_sampler, reference
from support.places import CONTACTS

import usn_gpu
from cpu_fallback.backend import CpuBackend
from cpu_fallback.kernels import sample
from usn_gpu.compute.lattice import DecayTable
from usn_gpu.model import mixing
from usn_gpu.sampler import friendships, ring

pytestmark = pytest.mark.filterwarnings("ignore:Some pairs had a probability over 1")
TRIALS = 600
TABLE = {"kind": "table", "distances": [0, 1500, 4000], "values": [5, 2, 0]}
# Tiles, settings, and the decay as the reference computes it.
CASES = {
    "power law by age, with households": (
        places.scattered(12, 6, 16),
        {"mean_degree": 1, "households": places.ITALIAN_HOUSEHOLDS, "fitness": {"kind": "uniform"}},
        lambda d: d**-2.0,
    ),
    "dense village": (
        [(0, 0, 30), (0, 1, 8), (3, 2, 4)],
        {
            "mean_degree": 15,
            "contacts": None,
            "distance": {"beta": 1},
            "fitness": {"kind": "uniform", "low": 2, "high": 4},
        },
        lambda d: 1 / d,
    ),
    "exponential, heavy tail": (
        places.scattered(60, 12, 3),
        {
            "mean_degree": 1,
            "distance": {"kind": "exponential", "scale": 4000},
            "fitness": {"kind": "pareto", "alpha": 2.5},
        },
        lambda d: np.exp(-d / 4000),
    ),
    "table that ends, empty age group": (
        places.scattered(20, 7, 9),
        {
            "mean_degree": 2,
            "shares": (30, 0, 40, 30),
            "distance": TABLE,
            "fitness": {"kind": "constant"},
        },
        lambda d: np.interp(d, TABLE["distances"], TABLE["values"]),
    ),
}


def check(folder, case, **more):
    """Draw friendships many times among the same people."""
    tiles, settings, decay = CASES[case]
    config = places.place(folder, tiles, **settings, **more) | {"population_seed": 11}
    networks = list(usn_gpu.replicates(config, TRIALS, backend="cpu", threads=1))
    contacts = settings.get("contacts", CONTACTS)
    p = reference.friendship_probabilities(networks[0], settings["mean_degree"], decay, contacts)
    reference.assert_binomial(reference.count_pairs(networks, len(p)), TRIALS, p)
    return p


@pytest.mark.parametrize("case", CASES)
def test_pair_frequencies_match_the_formula(tmp_path, case):
    p = check(tmp_path, case)
    assert case != "dense village" or p.max() > 0.8


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("more", [{"cohesion": 0.9}, {"cohesion": 0.5, "balance": 1}], ids=str)
def test_cohesion_keeps_every_pairs_probability(tmp_path, case, more):
    check(tmp_path, case, **more)


def test_cohesion_keeps_capped_pairs(tmp_path, monkeypatch):
    monkeypatch.setattr(friendships, "_TOLERATED_LOSS", 1)
    settings = {"mean_degree": 6, "fitness": {"kind": "pareto", "alpha": 1.2}}
    monkeypatch.setitem(CASES, "capped", (places.scattered(20, 9, 12), settings, lambda d: d**-2.0))
    assert (check(tmp_path, "capped", cohesion=0.85) == 1).sum() > 20


def test_the_check_fails_when_the_ring_misses_a_level(tmp_path, monkeypatch):
    cells = ring._cells
    monkeypatch.setattr(ring, "_cells", lambda *inputs: list(cells(*inputs))[:-1])
    with pytest.raises(AssertionError, match=r"sigma|came"):
        check(tmp_path, "exponential, heavy tail", cohesion=0.9)


def test_the_check_fails_on_plain_poisson_intensities(tmp_path, monkeypatch):
    monkeypatch.setattr(
        CpuBackend, "draw", lambda _, plan, progress: plain_sampler.sample(plan, abs)
    )
    with pytest.raises(AssertionError, match=r"sigma|came"):
        check(tmp_path, "dense village")


def test_the_check_fails_when_self_pairs_are_counted(tmp_path, monkeypatch):
    exact = mixing.total_attraction
    monkeypatch.setattr(
        mixing, "total_attraction", lambda across, mass, squares: exact(across, mass, 0 * squares)
    )
    with pytest.raises(AssertionError, match=r"sigma|came"):
        check(tmp_path, "dense village")


def test_a_town_matches_in_every_class_of_pairs(tmp_path):
    """Large enough for the FFT, split cells and sure blocks; whole runs, with new people each."""
    config = places.place(
        tmp_path,
        places.scattered(500, 24, 5),
        mean_degree=2,
        distance={"beta": 1.5},
        fitness="uniform",
    )
    edges = np.logspace(-6, 0, 19)
    found, expected, variance = np.zeros((3, len(edges) + 1))
    for seed in range(25):
        network = usn_gpu.generate(config, seed=seed, backend="cpu")
        p = reference.friendship_probabilities(network, 2, lambda d: d**-1.5, CONTACTS)
        found += np.bincount(
            np.digitize(p[network.edges["u"], network.edges["v"]], edges), minlength=len(found)
        )
        p = p[np.triu_indices(len(p), 1)]
        classes = np.digitize(p, edges)
        expected += np.bincount(classes, p, len(found))
        variance += np.bincount(classes, p * (1 - p), len(found))
    used = variance > 10
    assert used.sum() > 10
    assert stats.chi2.sf(np.sum((found - expected)[used] ** 2 / variance[used]), used.sum()) > 1e-3


def village(folder, mean_degree):
    return places.place(folder, [(0, 0, 150), (0, 2, 40), (5, 5, 30)], mean_degree=mean_degree)


def capping_loss(network, mean_degree):
    p = reference.pair_probabilities(network, mean_degree, lambda d: d**-2.0, CONTACTS)
    return np.maximum(p - 1, 0).sum() / 2, p.sum() / 2


def test_capping_is_judged_on_real_pairs(tmp_path):
    with pytest.raises(usn_gpu.InputError, match=r"friendship\.mean_degree: 60") as refusal:
        usn_gpu.generate(village(tmp_path, 60), seed=2)
    largest = float(str(refusal.value).split("at this seed is ")[1].split(". ")[0])
    with pytest.warns(usn_gpu.UsnWarning, match="capped"):
        network = usn_gpu.generate(village(tmp_path, largest), seed=2)
    loss, total = capping_loss(network, largest)
    assert network.manifest["counts"]["expected_loss_from_capping"] == pytest.approx(loss, rel=1e-4)
    assert 0 < loss <= 0.001 * total
    loss, total = capping_loss(network, largest * 1.02)
    assert loss > 0.001 * total


def test_housemates_friendships_are_dropped_and_counted(tmp_path):
    config = places.town(tmp_path, mean_degree=3)
    housed, alone = (
        usn_gpu.generate(config | change, seed=4) for change in ({}, {"households": None})
    )
    household = housed.people["household"].to_numpy()
    at_home = household[alone.edges["u"]] == household[alone.edges["v"]]
    assert housed.manifest["counts"]["friendships_between_housemates"] == at_home.sum() > 0
    friends = housed.edges[housed.edges["layer"] == "friendship"]
    assert np.array_equal(friends[["u", "v"]], alone.edges[~at_home][["u", "v"]])


def test_groups_out_of_each_others_reach_survive_the_fft():
    row, col, _ = np.array(places.scattered(900, 33, 1)).T
    mass = np.stack([col < 5, col > 27]) * 1.0
    decay = np.exp(-2 * np.hypot(*np.indices((33, 33))))
    kernel = decay[abs(row[:, None] - row), abs(col[:, None] - col)] * (1 - np.eye(900))
    np.testing.assert_allclose(
        CpuBackend(1).attraction(mass, row, col, DecayTable(decay)),
        mass @ kernel @ mass.T,
        rtol=1e-9,
    )


def test_the_series_for_the_intensity_is_exact_to_rounding():
    p = np.linspace(1e-9, 0.25, 1000)
    np.testing.assert_allclose(sample._intensity.py_func(p), -np.log1p(-p), rtol=1e-15)
