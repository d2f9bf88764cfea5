"""Schools and workplaces."""

import numpy as np
import pandas as pd
import pytest
from support import places, reference
from support.places import digest

import usn_gpu
from usn_gpu.generation import memory
from usn_gpu.model.sites import Sites, tie_chances
from usn_gpu.model.work import commuting_decay
from usn_gpu.record.manifest import FORMAT_2_SITES
from usn_gpu.sampler.commutes import draw_work_tiles

COMMUNITY = {"friendship.contacts": {"country": "ITA", "setting": "community"}}
LAYERS = {"schools": {"country": "ITA"}, "work": {"country": "ITA"}}


@pytest.fixture(scope="module")
def viterbo():
    return usn_gpu.generate("viterbo", seed=1, backend="cpu", overrides=COMMUNITY | LAYERS)


def employed(people):
    return (people["workplace"] >= 0) | (people["school"] >= 0) & (people["age"] >= 18)


@pytest.mark.parametrize(
    ("layer", "ties", "transitivity", "near"),
    [("school", 15, (0.3, 0.6), (0.55, 1)), ("work", 8, (0.2, 0.7), (0.4, 0.85))],
)
def test_the_layers_are_like_observed_ones(viterbo, data, layer, ties, transitivity, near):
    people, edges = viterbo.people, viterbo.edges.query("layer == @layer")
    site, group, tile = (people[name].to_numpy() for name in FORMAT_2_SITES[layer])
    assert (site[edges["u"]] == site[edges["v"]]).all() and site[edges["u"]].min() >= 0
    assert 2 * len(edges) / (site >= 0).sum() == pytest.approx(ties, rel=0.03)
    assert 0.6 < (group[edges["u"]] == group[edges["v"]]).mean() < 0.92
    found = usn_gpu.analyze(viterbo, layer, figures=["transitivity"])["transitivity"]
    assert transitivity[0] < found < transitivity[1]
    place = (viterbo.tiles["row"] + 1j * viterbo.tiles["col"]).to_numpy()
    assert near[0] < (abs(place[tile] - place[people["tile"]]) <= 2.5)[site >= 0].mean() < near[1]
    mistry = pd.read_csv(data / "countries/contacts_mistry2021.csv")
    theirs = mistry.query("iso3 == 'ITA' and setting == @layer").iloc[:, 3:].to_numpy()
    ours = viterbo.contact_matrix(layer, range(0, 80, 5)).to_numpy()
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] >= 0.75


@pytest.mark.filterwarnings("ignore:work.mean_degree")
@pytest.mark.parametrize("code", ["ITA", "NER"])
def test_attendance_and_employment_are_the_countrys(data, code):
    own = {"country": code}
    overrides = dict.fromkeys(["ages", "households", "schools", "work"], own)
    people = usn_gpu.generate(
        "viterbo", seed=2, overrides=overrides | {"friendship.mean_degree": 0}
    ).people
    school, jobs = (
        pd.read_csv(data / f"countries/{name}.csv", index_col="iso3").loc[code]
        for name in ("school_wdi", "employment_ilo")
    )
    for flag, low, high, expected in (
        (people["school"] >= 0, 3, 6, school["preprimary_gross"]),
        (people["school"] >= 0, 6, 12, school["primary_net"]),
        (people["school"] >= 0, 12, 18, school["secondary_net"]),
        (employed(people), 15, 25, jobs["employed_15_24"]),
        (employed(people), 15, 127, jobs["employed_15plus"]),
    ):
        assert 100 * flag[people["age"].between(low, high)].mean() == pytest.approx(expected, abs=3)
    assert not employed(people)[people["age"] < 15].any()


def test_a_classroom_has_one_teacher_and_pupils_of_one_level(viterbo):
    members = viterbo.people.query("school >= 0")
    teachers, pupils = members.query("age >= 18"), members.query("age < 18")
    assert sorted(teachers["classroom"]) == list(range(members["classroom"].max() + 1))
    assert (teachers["workplace"] == -1).all() and teachers["age"].between(22, 65).all()
    level = np.digitize(pupils["age"], [6, 12, 15])
    assert pupils.assign(level=level).groupby("school")["level"].nunique().max() == 1
    years = pupils["age"].astype(int).groupby(pupils["classroom"])
    assert (years.nunique() == 1).mean() > 0.7 and 17 < years.size().mean() < 23


def test_the_layers_change_nothing_else_and_repeat_no_pair(viterbo):
    plain = usn_gpu.generate("viterbo", seed=1, backend="cpu", overrides=COMMUNITY)
    assert viterbo.people[plain.people.columns].equals(plain.people)
    assert viterbo.edges[["u", "v"]][: len(plain.edges)].equals(plain.edges[["u", "v"]])
    assert not viterbo.edges.duplicated(["u", "v"]).any()


def test_the_countrys_values_can_all_be_replaced():
    schools = {"attendance": 0.5, "size": 80, "class_size": 10, "mean_degree": 6, "inside": 0.5}
    work = {"employment": 0.8, "size": 200, "team_size": 5, "mean_degree": 3, "commute": 100}
    network = usn_gpu.generate(
        "sabaudia",
        seed=1,
        overrides={"friendship.mean_degree": 0, "schools": schools, "work": work},
    )
    people = network.people
    assert (people["school"] >= 0)[people["age"].between(3, 18)].mean() == pytest.approx(
        0.5, abs=0.03
    )
    assert employed(people)[people["age"] >= 15].mean() == pytest.approx(0.8, abs=0.02)
    assert people.query("team >= 0")["team"].value_counts().median() == 5
    with pytest.raises(usn_gpu.InputError, match="give `country`, or else all of `size`"):
        usn_gpu.generate("sabaudia", overrides={"work": {"employment": 0.5}})


@pytest.mark.filterwarnings("ignore::usn_gpu.UsnWarning")
@pytest.mark.parametrize("residents", [1, 2, 9, 60])
@pytest.mark.parametrize("shares", [(1, 1, 2, 1), (1, 0, 0, 0), (0, 0, 0, 1)])
def test_a_tiny_village(any_gpu, tmp_path, residents, shares):
    config = places.place(tmp_path, [(0, 0, residents)], shares, None, mean_degree=0) | LAYERS
    cpu, gpu = (usn_gpu.generate(config, seed=1, backend=name) for name in ("cpu", "gpu"))
    assert digest(cpu) == digest(gpu) and list(cpu.record.layers)[2:] == ["school", "work"]
    assert len(usn_gpu.analyze(cpu, backend="cpu").table("site_sizes")) == 20


def test_ties_have_their_probabilities_among_a_fixed_population(tmp_path):
    config = places.place(tmp_path, [(0, 0, 200)], contacts=None, mean_degree=0)
    config |= {"population_seed": 4, "work": {"country": "ITA", "size": 30, "mean_degree": 4}}
    networks = list(usn_gpu.replicates(config, 500, backend="cpu", threads=1))
    people = networks[0].people
    assert networks[-1].people.equals(people)
    teams = people.query("team >= 0").groupby("team")["workplace"].agg(["size", "first"])
    sites = Sites(np.flatnonzero(people["team"] >= 0), *teams.to_numpy().T, None, {})
    within, across, _ = tie_chances(sites, 4, 0.75)
    team, site = (people[name].to_numpy() for name in ("team", "workplace"))
    p = np.where(team[:, None] == team, within[team], (site[:, None] == site) * across[site]) * (
        team >= 0
    )
    assert (p.sum() - p.trace()) / len(sites.members) == pytest.approx(4, rel=1e-3)
    assert 0 < across.max() < 0.25 < within.max()
    reference.assert_binomial(reference.count_pairs(networks, len(p), "work"), 500, p)


def test_commutes_follow_the_law_over_all_pairs_of_tiles(sabaudia):
    from scipy import stats

    territory, count = sabaudia.record.territory, 200_000
    home = np.arange(count) % 2 * 77
    tiles = draw_work_tiles(
        territory, commuting_decay(territory, 4000), np.arange(count), home, 1, 2
    )
    for own in (0, 77):
        km = np.hypot(territory.row - territory.row[own], territory.col - territory.col[own]).clip(
            0.5
        )
        pull = territory.residents / (1 + km / 4) ** 3
        found = np.bincount(tiles[home == own], minlength=len(pull))
        assert stats.chisquare(found, pull / pull.sum() * found.sum()).pvalue > 1e-3


@pytest.mark.parametrize(
    "contacts", ["italy", {"country": "ITA"}, {"country": "ITA", "setting": "work"}]
)
def test_counting_contacts_twice_draws_a_warning(contacts):
    overrides = {"friendship.contacts": contacts, "friendship.mean_degree": 1, "work.country": "IT"}
    with pytest.warns(usn_gpu.UsnWarning, match="counted twice.*country: ITA, setting: community"):
        usn_gpu.generate("sabaudia", seed=1, overrides=overrides)


def test_the_memory_check_counts_them(monkeypatch):
    monkeypatch.setattr(memory.machine, "available_memory", lambda: 200 << 20)
    usn_gpu.generate("viterbo", overrides=COMMUNITY)
    with pytest.raises(usn_gpu.InputError, match="ties need about"):
        usn_gpu.generate(
            "viterbo", overrides=COMMUNITY | {"work": {"country": "IT", "mean_degree": 900}}
        )


def test_they_reach_the_report_and_sweeps(tmp_path):
    network = usn_gpu.generate("sabaudia", seed=1, overrides=COMMUNITY | LAYERS)
    network.save(tmp_path / "net")
    page = usn_gpu.report(tmp_path / "net", tmp_path / "r.html", communities=False).read_text()
    assert "Schools, workplaces" in page and "workplace sizes from" in page
    spec = {"base": tmp_path / "net", "seeds": [1], "grid": {"layer": ["school", "work"]}}
    edges = usn_gpu.sweep(spec, tmp_path / "out", workers=1).results["edges"].tolist()
    assert edges == [network.manifest["counts"][f"{name}_edges"] for name in ("school", "work")]
