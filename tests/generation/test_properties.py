"""What holds for every network, down to one person."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats
from support import places
from support.households import assert_rules

import usn_gpu
from usn_gpu.support import machine

pytestmark = pytest.mark.filterwarnings("ignore::usn_gpu.UsnWarning")


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    tiles=st.dictionaries(
        st.tuples(st.integers(-5, 40), st.integers(-5, 40)),
        st.integers(1, 40),
        min_size=1,
        max_size=6,
    ),
    shares=st.lists(st.sampled_from([0, 1, 5]), min_size=4, max_size=4).filter(any),
    mean_degree=st.sampled_from([0, 0.01, 0.3, 2]),
    beta=st.sampled_from([0, 0.5, 2, 30]),
    fitness=st.sampled_from(["constant", "lognormal", "pareto", "uniform"]),
    seed=st.integers(0, 2**63 - 1),
)
def test_every_network_is_simple_and_whole(tiles, shares, mean_degree, beta, fitness, seed):
    with tempfile.TemporaryDirectory() as folder:
        rows = [(*cell, residents) for cell, residents in tiles.items()]
        config = places.place(Path(folder), rows, shares, households=places.ITALIAN_HOUSEHOLDS)
        config["friendship"] |= {
            "mean_degree": mean_degree,
            "distance": {"beta": beta},
            "fitness": fitness,
        }
        try:
            network = usn_gpu.generate(config, seed=seed)
        except usn_gpu.InputError as error:
            assert "largest mean_degree" in str(error)
            assume(False)
    people, edges = network.people, network.edges
    assert people["id"].tolist() == list(range(sum(tiles.values())))
    assert people.groupby("tile").size().tolist() == network.tiles["residents"].tolist()
    assert sorted(network.tiles[["row", "col", "residents"]].itertuples(index=False)) == sorted(
        rows
    )
    assert (people["age"] > 0).all() and (people["fitness"] > 0).all()
    assert np.array_equal(np.digitize(people["age"], [18, 35, 65]), people["age_group"])
    assert np.all(np.array(shares)[people["age_group"]] > 0)
    assert (edges["u"] < edges["v"]).all() and not edges.duplicated(["u", "v"]).any()
    assert mean_degree > 0 or not (edges["layer"] == "friendship").any()
    assert_rules(network)


def test_one_person(tmp_path):
    network = usn_gpu.generate(
        places.place(tmp_path, [(3, 3, 1)], households=places.ITALIAN_HOUSEHOLDS)
    )
    assert (len(network.people), len(network.edges)) == (1, 0)


@pytest.mark.parametrize(("mean_degree", "fewest", "most"), [(99, 4950, 4950), (98.5, 4900, 4949)])
def test_probabilities_near_one(tmp_path, mean_degree, fewest, most):
    config = places.place(
        tmp_path, [(0, 0, 100)], contacts=None, mean_degree=mean_degree, fitness="constant"
    )
    assert fewest <= len(usn_gpu.generate(config, seed=0).edges) <= most


@pytest.mark.parametrize(
    ("fitness", "law"),
    [
        ({"kind": "lognormal", "shift": 1, "median": 2, "sigma": 0.5}, stats.lognorm(0.5, 1, 2)),
        ({"kind": "pareto", "alpha": 2.5, "minimum": 3}, stats.pareto(2.5, scale=3)),
        ({"kind": "uniform", "low": 2, "high": 7}, stats.uniform(2, 5)),
    ],
)
def test_fitness_follows_its_law(fitness, law):
    overrides = {"friendship.fitness": fitness, "friendship.mean_degree": 0, "households": None}
    drawn = usn_gpu.generate("florence", seed=1, overrides=overrides).people["fitness"].to_numpy()
    assert stats.kstest(drawn, law.cdf).pvalue > 1e-3
    pairs = law.cdf(drawn[:-1]).reshape(-1, 2).T
    assert stats.chisquare(np.histogram2d(*pairs, 8, [(0, 1), (0, 1)])[0].ravel()).pvalue > 1e-3


def test_ages_follow_a_lumpy_pyramid_whose_bands_are_not_the_matrixs(tmp_path):
    ages = places.write(
        tmp_path / "a.csv", "age,count", "0-9,5", "10-39,1", "40-41,9", "42-69,0", "70-79,5"
    )
    people = usn_gpu.generate("viterbo", seed=1, overrides={"ages": ages}).people
    curve = [0, 10, 40, 42, 70, 80], np.array([0, 5, 6, 15, 15, 20]) / 20
    assert stats.kstest(people["age"], lambda age: np.interp(age, *curve)).pvalue > 1e-3
    assert np.array_equal(np.digitize(people["age"], [18, 35, 65]), people["age_group"])


def test_uniform_density_keeps_the_people_and_the_tiles(sabaudia):
    tiles = usn_gpu.generate("sabaudia", overrides={"territory.density": "uniform"}).tiles
    assert set(tiles["residents"]) == {173, 174} and tiles["residents"].sum() == 20854
    assert tiles[["row", "col"]].equals(sabaudia.tiles[["row", "col"]])


def test_work_is_linear_on_a_large_territory(tmp_path):
    """Tiles squared would be 13 GB here."""
    import tracemalloc

    config = places.place(tmp_path, places.scattered(40_000, 300, 9), contacts=None, mean_degree=2)
    usn_gpu.generate(config, seed=0, backend="cpu")
    tracemalloc.start()
    counts = usn_gpu.generate(config, seed=1, backend="cpu").manifest["counts"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 << 20
    assert counts["candidates"] < 8 * counts["edges"]
    assert counts["edges"] == pytest.approx(counts["people"], rel=0.01)


def test_a_job_too_large_for_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr(machine, "available_memory", lambda: 2 << 30)
    with pytest.raises(usn_gpu.InputError, match=r"need about \d+\.\d GiB of memory, and 2\.0 GiB"):
        usn_gpu.generate("rome", backend="cpu", overrides={"friendship.mean_degree": 500})
