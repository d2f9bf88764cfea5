import numpy as np
import pytest
from support import places, reference
from support.places import digest

import usn_gpu


def by_tenth(network):
    edges = network.edges.query("layer == 'friendship'")
    degree = np.bincount(edges[["u", "v"]].to_numpy().ravel(), minlength=len(network))
    density = network.tiles["residents"].to_numpy()[network.people["tile"]]
    order = np.lexsort((np.random.default_rng(0).random(len(network)), density))
    return np.array([own.mean() for own in np.array_split(degree[order], 10)])


@pytest.mark.filterwarnings("ignore:Some pairs had a probability over 1")
def test_every_tenth_of_viterbo_has_its_friends_and_mixing_holds():
    plain, half, full = networks = [
        usn_gpu.generate(
            "viterbo", seed=1, overrides={"friendship.mean_degree": 10, "friendship.balance": own}
        )
        for own in (0, 0.5, 1)
    ]
    assert by_tenth(plain)[0] < by_tenth(half)[0] < 8
    assert by_tenth(full) == pytest.approx(10, rel=0.1)
    before, _, after = (own.contact_matrix("friendship").to_numpy() for own in networks)
    assert after == pytest.approx(before, rel=0.05, abs=0.03)
    assert full.people["own_fitness"].equals(plain.people["fitness"])
    assert (
        full.manifest["model"]["balance"]["converged"] and "balance" not in plain.manifest["model"]
    )
    table = usn_gpu.analyze(full, "friendship", figures=[]).table("density")
    assert table["mean_degree"].to_numpy() == pytest.approx(by_tenth(full), rel=0.03)


@pytest.mark.parametrize("distance", [{"beta": 2}, {"kind": "exponential", "scale": 300}], ids=str)
def test_a_lone_hamlet_needs_no_probability_over_1(tmp_path, distance):
    tiles = [(0, 0, 900), (0, 1, 600), (60, 70, 4), (90, 0, 1)]
    config = places.place(tmp_path, tiles, mean_degree=8, balance=1, distance=distance)
    network = usn_gpu.generate(config, seed=2)
    decay = (lambda d: d**-2.0) if "beta" in distance else (lambda d: np.exp(-d / 300))
    p = reference.pair_probabilities(network, 8, decay, places.CONTACTS)
    assert 0.1 < p.max() < 1 and p.sum() / len(p) == pytest.approx(8)
    assert network.manifest["model"]["balance"]["people_at_the_bound"] > 0


def test_at_0_both_are_the_papers_graph(sabaudia):
    zero = {"friendship.balance": 0, "friendship.cohesion": 0}
    assert digest(usn_gpu.generate("sabaudia", seed=1, overrides=zero)) == digest(sabaudia)
