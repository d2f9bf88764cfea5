"""One seed gives one graph."""

import itertools

import pytest
from support import plain_sampler
from support.places import digest

import usn_gpu
from cpu_fallback import sampling
from cpu_fallback.backend import CpuBackend
from usn_gpu.model import heuristic, people
from usn_gpu.model.streams import MODEL_REVISION

pytestmark = pytest.mark.filterwarnings("ignore:Some pairs had a probability over 1")
DENSE = {"friendship.mean_degree": 30}


def generate(seed=1, overrides=DENSE, **options):
    return usn_gpu.generate("sabaudia", seed=seed, backend="cpu", overrides=overrides, **options)


def test_published_seeds_keep_their_graphs(sabaudia):
    """If this fails on purpose, raise MODEL_REVISION and say so in CHANGELOG.md."""
    assert (MODEL_REVISION, digest(sabaudia), digest(generate())) == (
        2,
        "9cedc537ee391dc3",
        "2a55dbe0acbcbb83",
    )


@pytest.mark.parametrize(("threads", "chunk"), [(1, 778), (3, 5000), (8, 1 << 20)])
def test_threads_and_chunks_change_nothing(monkeypatch, threads, chunk):
    expected = generate(threads=1)
    for module in (people, heuristic, sampling):
        monkeypatch.setattr(module, "CHUNK", chunk)
    found = generate(threads=threads)
    assert digest(found) == digest(expected)
    assert found.manifest["counts"] == expected.manifest["counts"]


@pytest.mark.parametrize(
    "overrides",
    [
        DENSE,
        {"friendship.mean_degree": 0},
        {"friendship.mean_degree": 0.0002},
        {"friendship.fitness": {"kind": "pareto", "alpha": 1.2}, "friendship.mean_degree": 0.01},
        {"friendship.fitness": {"kind": "uniform", "low": 0}, "households": None},
        {"friendship.fitness": "constant", "friendship.contacts": None},
    ],
)
def test_the_compiled_loops_agree_with_the_plain_sampler(monkeypatch, overrides):
    expected = digest(generate(overrides=overrides))
    monkeypatch.setattr(CpuBackend, "draw", lambda _, plan, progress: plain_sampler.sample(plan))
    assert digest(generate(overrides=overrides)) == expected


def test_each_stage_has_its_own_stream(sabaudia):
    assert generate().people.equals(sabaudia.people)
    other = generate(overrides={"friendship.fitness": "pareto", "friendship.mean_degree": 1}).people
    assert other.drop(columns="fitness").equals(sabaudia.people.drop(columns="fitness"))


def test_another_seed_changes_every_stage(sabaudia):
    other = generate(2, None)
    for column in ("age", "fitness", "role"):
        assert (other.people[column] != sabaudia.people[column]).mean() > 0.5
    assert len(other.edges.merge(sabaudia.edges)) < 0.02 * len(other.edges)


def test_without_a_seed_one_is_drawn_and_recorded():
    first, second = generate(None, None), generate(None, None)
    assert first.seed != second.seed
    again = usn_gpu.generate(first.manifest["config"], seed=first.manifest["seed"])
    assert digest(again) == digest(first)


@pytest.mark.parametrize("seed", [-1, 2**63, 1.5, "1", True])
def test_bad_seeds(seed):
    with pytest.raises(usn_gpu.InputError, match="seed must be"):
        generate(seed)


def test_replicates_are_lazy_and_equal_generate(sabaudia):
    endless = usn_gpu.replicates("sabaudia")
    assert digest(next(itertools.islice(endless, 1, None))) == digest(sabaudia)
    assert [network.seed for network in usn_gpu.replicates("sabaudia", [9, 4])] == [9, 4]


def test_a_population_seed_holds_people_and_households(sabaudia):
    same, other = (generate(seed, {"population_seed": 1}) for seed in (1, 2))
    assert digest(same) == digest(sabaudia) and other.people.equals(sabaudia.people)
    shared = other.edges.merge(sabaudia.edges)["layer"].value_counts()
    assert shared["household"] == sabaudia.manifest["counts"]["household_edges"]
    assert shared["friendship"] < 0.03 * len(other.edges)
