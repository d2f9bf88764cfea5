"""Each rule of work and of ties in docs/model.md, judged from the people and edges alone."""

import numpy as np
import pandas as pd
import pytest
from support import places, reference

import usn_gpu
from usn_gpu.support import bundled

RATES = pd.read_csv(bundled.FOLDER / "countries/work.csv", index_col="iso3")


def generate(folder, tiles, work, seed=1, **more):
    config = places.place(folder, tiles, contacts=None, mean_degree=0)
    work = {"country": "ITA", "mean_degree": 0} | work
    return usn_gpu.generate(config | {"work": work} | more, seed=seed)


def employed(people):
    teaches = (people["school"] >= 0) & (people["age"] >= 18) if "school" in people else False
    return (people["workplace"] >= 0) | teaches


@pytest.mark.parametrize("schools", [None, {"country": "IND", "class_size": 8, "mean_degree": 0}])
def test_each_age_and_sex_works_by_its_rate_with_teachers_counted_in(tmp_path, schools):
    country = {"country": "IND"}  # where men's and women's rates differ most
    people = generate(tmp_path, [(0, 0, 400_000)], country, ages=country, schools=schools).people
    people["band"] = people["sex"].str[0] + (people["age"] // 5 * 5).astype(int).astype(str)
    rates = employed(people).groupby(people["band"]).mean()
    bands = [f"{sex}{start}" for sex in "fm" for start in range(15, 65, 5)]
    assert rates[bands].tolist() == pytest.approx(RATES.loc["IND", bands].tolist(), abs=0.02)
    assert rates[["f10", "m10"]].sum() == 0
    assert rates["m75"] / rates["m70"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(("employment", "do_pupils_work"), [(0.3, False), (0.97, True)])
def test_pupils_work_only_where_others_of_their_age_are_too_few(
    tmp_path, employment, do_pupils_work
):
    schools = {"country": "ITA", "attendance": 1, "mean_degree": 0}
    work = {"country": "NER", "employment": employment}
    people = generate(tmp_path, [(0, 0, 50_000)], work, schools=schools).people
    assert employed(people)[people["age"].between(15, 18)].any() == do_pupils_work
    assert employed(people)[people["age"] >= 15].mean() == pytest.approx(employment, abs=0.01)


def test_a_work_tile_is_picked_by_its_residents_and_the_commuting_law(tmp_path):
    tiles = np.array([(0, 0, 90_000), (0, 2, 20_000), (3, 4, 60_000), (0, 9, 150_000)])
    network = generate(tmp_path, tiles, {"commute": 6000, "size": 1})
    workers = network.people.query("workplace >= 0")
    row, col, residents = network.tiles[["row", "col", "residents"]].to_numpy().T
    metres = np.maximum(1000 * np.hypot(row[:, None] - row, col[:, None] - col), 500)
    pull = residents * (1 + metres / 6000) ** -3
    shares = pd.crosstab(workers["tile"], workers["work_tile"], normalize="index").to_numpy()
    assert shares == pytest.approx(pull / pull.sum(axis=1, keepdims=True), abs=0.015)


def test_the_size_of_a_workers_workplace_is_lognormal_and_its_teams_are_even(tmp_path):
    network = generate(tmp_path, [(0, 0, 2_000_000)], {"size": 30, "team_size": 9})
    workers = network.people.query("workplace >= 0")
    size = workers.groupby("workplace")["team"].transform("size")
    median, upper = np.log(size.quantile([0.5, 0.75]))
    assert np.exp(median) == pytest.approx(30, rel=0.15)
    assert (upper - median) / 0.6745 == pytest.approx(RATES.loc["ITA", "sigma"], rel=0.15)
    teams = workers.groupby(["workplace", "team"]).size().groupby("workplace")
    assert (teams.size() == np.maximum((teams.sum() / 9 + 0.6).astype(int), 1)).all()
    assert (teams.max() - teams.min()).max() == 1


def test_no_workplace_spans_a_gap_of_over_10_km(tmp_path):
    network = generate(tmp_path, [(0, 0, 300), (0, 40, 300)], {"size": 5000, "commute": 1})
    workers = network.people.query("workplace >= 0")
    assert (workers["tile"] == workers["work_tile"]).all() and workers["tile"].nunique() == 2


def chances_by_the_manual(team, site, offered, inside):
    """For every pair of workers, when each is offered so many ties."""
    same_team, same_site = team[:, None] == team, site[:, None] == site
    within = np.minimum(inside * offered / np.maximum(same_team.sum(axis=1) - 1, 1), 1)
    elsewhere = (same_site & ~same_team).sum(axis=1)
    mean_elsewhere = same_site @ elsewhere / same_site.sum(axis=1)
    across = (1 - inside) * offered / np.maximum(mean_elsewhere, 1e-9)
    across = np.minimum(across, np.where(same_site, within, 1).min(axis=1))
    return np.where(same_team, within, same_site * across) * (1 - np.eye(len(team)))


@pytest.mark.parametrize(("mean_degree", "inside"), [(4, 0.6), (7, 0.3)])
def test_every_pair_of_workers_has_the_manuals_chance(tmp_path, mean_degree, inside):
    work = {"country": "ITA", "size": 20, "team_size": 7, "mean_degree": mean_degree}
    config = places.place(tmp_path, [(0, 0, 350)], contacts=None, mean_degree=0)
    config |= {"population_seed": 4, "work": work | {"inside": inside}}
    networks = list(usn_gpu.replicates(config, 300, threads=1))
    workers = networks[0].people.query("team >= 0")
    team, site = workers["team"].to_numpy(), workers["workplace"].to_numpy()
    offers = np.linspace(mean_degree, 3 * mean_degree, 400)
    means = [chances_by_the_manual(team, site, offer, inside).sum() / len(team) for offer in offers]
    assert means[0] < 0.9 * mean_degree < mean_degree < means[-1]
    chances = chances_by_the_manual(team, site, np.interp(mean_degree, means, offers), inside)
    counts = reference.count_pairs(networks, 350, "work")[np.ix_(workers["id"], workers["id"])]
    reference.assert_binomial(counts, 300, chances)


def test_nobody_is_offered_over_three_times_the_mean_and_a_warning_says_so(tmp_path):
    with pytest.warns(usn_gpu.UsnWarning, match="work.mean_degree: the sites are too small for 20"):
        network = generate(
            tmp_path, [(0, 0, 200_000)], {"size": 2, "team_size": 999, "mean_degree": 20}
        )
    people = network.people.assign(ties=usn_gpu.analyze(network, "work").table("people")["degree"])
    teams = people.query("team >= 0").groupby("team")["ties"].agg(["size", "mean"])
    assert teams.query("size > 70")["mean"].mean() == pytest.approx(3 * 20 * 0.75, rel=0.03)
