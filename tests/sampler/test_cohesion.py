import numpy as np
import pytest
from support import places, reference
from support.places import digest

import usn_gpu
from cpu_fallback import sampling
from usn_gpu.model.streams import Stream, words

pytestmark = pytest.mark.filterwarnings("ignore::usn_gpu.UsnWarning")
SHAPES = {
    "square": places.scattered(300, 40, 12),
    "strip": [(0, col, 30) for col in range(70)],
    "one tile": [(0, 0, 1500)],
    "four tiles": [(0, 0, 500), (0, 1, 300), (1, 0, 9), (1, 1, 700)],
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("fitness", ["lognormal", {"kind": "pareto", "alpha": 1.5}], ids=str)
def test_the_ring_links_exactly_the_pairs_that_all_pairs_would(
    tmp_path, monkeypatch, shape, fitness
):
    monkeypatch.setattr("usn_gpu.sampler.friendships._TOLERATED_LOSS", 1)
    monkeypatch.setattr(sampling, "CHUNK", 256)
    config = places.place(tmp_path, SHAPES[shape], fitness=fitness)
    plain, cohesive = (
        usn_gpu.generate(config, seed=3, backend="cpu", overrides={"friendship.cohesion": share})
        for share in (0, 0.8)
    )
    p = reference.friendship_probabilities(plain, 4, lambda d: d**-2.0, places.CONTACTS)
    place = words(3, Stream.RING, 0, np.arange(len(plain))) / 2**53
    gap = abs(place[:, None] - place)
    near = np.minimum(gap, 1 - gap) < 0.8 * p / 2
    before, after = (own.to_scipy().toarray() > 0 for own in (plain, cohesive))
    assert near.sum() > 1000 and after[near].all() and before[after & ~near].all()


def test_cohesion_gives_florence_the_observed_transitivity():
    overrides = {"friendship.mean_degree": 10, "friendship.cohesion": 0.85}
    found = usn_gpu.analyze(usn_gpu.generate("florence", seed=1, overrides=overrides), "friendship")
    assert found["transitivity"] >= 0.17 and found["mean_degree"] == pytest.approx(10, rel=0.005)


@pytest.mark.parametrize("own_people", [False, True])
def test_everything_together_gives_one_graph_anywhere(any_gpu, tmp_path, own_people):
    config = places.town(tmp_path, mean_degree=3, cohesion=0.7, balance=0.8)
    config |= {"schools": {"country": "ITA"}, "work": {"country": "ITA"}}
    if own_people:
        config |= {"people": places.residents(1500), "ages": None, "territory": None}
    ways = [("cpu", 1), ("cpu", 3), ("gpu", 2)]
    networks = [usn_gpu.generate(config, seed=5, backend=name, threads=n) for name, n in ways]
    assert len(set(map(digest, networks))) == 1
    assert all(len(u) > 500 for u, _ in networks[0].record.layers.values())


def test_a_device_short_of_memory_draws_the_same_in_batches(host_gpu, tmp_path):
    config = places.town(
        tmp_path,
        mean_degree=12,
        cohesion=0.7,
        fitness="constant",
        contacts=None,
        distance={"beta": 0.5},
    )
    config |= {"people": places.residents(1500), "ages": None, "territory": None}
    whole = usn_gpu.generate(config, seed=5, backend="cpu")
    host_gpu.memory = 300_000
    assert digest(usn_gpu.generate(config, seed=5, backend="gpu")) == digest(whole)
    assert host_gpu.launches.count("write_edges") > 1
