"""Each rule of schools in docs/model.md, judged from the people's columns alone."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage
from support import places

import usn_gpu
from usn_gpu.support import bundled

LEVEL_OF_YEAR = np.repeat([-1, 0, 1, 2, 3, -1], [3, 3, 6, 3, 3, 110])
LEVELS = ["preprimary", "primary", "lower_secondary", "upper_secondary"]


def generate(folder, tiles, shares=(40, 20, 30, 10), seed=1, households=None, **schools):
    config = places.place(folder, tiles, shares, None, households, mean_degree=0)
    schools = {"country": "ITA", "mean_degree": 0, "attendance": 1} | schools
    return usn_gpu.generate(config | {"schools": schools}, seed=seed)


def members(network):
    people = network.people.query("school >= 0")
    place = (network.tiles["row"] + 1j * network.tiles["col"]).to_numpy()
    year = people["age"].astype(int)
    home = place[people["tile"]]
    km = abs(home - place[people["school_tile"]])
    return people.assign(year=year, level=LEVEL_OF_YEAR[year], home=home, km=km)


def pupils(network):
    return members(network).query("age < 18")


def test_each_year_of_age_attends_by_the_rate_of_its_level(tmp_path):
    rates = [0.2, 0.9, 0.6, 0.4]
    network = generate(
        tmp_path, [(0, 0, 100_000)], attendance=dict(zip(LEVELS, rates, strict=True))
    )
    young = network.people.query("age < 22")
    attending = (young["school"] >= 0).groupby(young["age"].astype(int)).mean()
    assert attending.to_numpy() == pytest.approx(np.append(rates, 0)[LEVEL_OF_YEAR[:22]], abs=0.04)


def test_the_sizes_of_each_level_follow_its_gamma_law(tmp_path):
    means = [45, 35, 25, 20]  # small, so that there are thousands of schools
    network = generate(tmp_path, [(0, 0, 600_000)], size=dict(zip(LEVELS, means, strict=True)))
    sizes = pupils(network).groupby(["level", "school"]).size().groupby("level")
    italy = pd.read_csv(bundled.FOLDER / "countries/schools.csv", index_col="iso3").loc["ITA"]
    assert sizes.mean().tolist() == pytest.approx(means, rel=0.08)
    shapes = [italy[f"{level}_shape"] for level in LEVELS]
    assert (sizes.mean() ** 2 / sizes.var()).tolist() == pytest.approx(shapes, rel=0.2)


def test_siblings_of_one_level_share_a_school(tmp_path):
    network = generate(tmp_path, [(0, 0, 30_000)], households=places.ITALIAN_HOUSEHOLDS)
    siblings = pupils(network).groupby(["household", "level"])["school"].agg(["size", "nunique"])
    assert (siblings.query("size > 1")["nunique"] == 1).mean() > 0.97


def test_a_schools_tiles_hang_together_and_it_stands_in_their_middle(tmp_path):
    tiles = [(row, col, 200) for row in range(16) for col in range(16)]
    everyone = pupils(generate(tmp_path, tiles, size=120))
    for _, school in everyone.groupby("school"):
        covered = np.zeros((16, 16), bool)
        covered[np.real(school["home"]).astype(int), np.imag(school["home"]).astype(int)] = True
        assert ndimage.label(covered)[1] == 1
    # Along a single street, the middle is the median.
    street = pupils(generate(tmp_path, [(0, col, 200) for col in range(2)], size=5000))
    for _, school in street.groupby("school"):
        assert (school["km"] == 0).mean() >= 0.5


@pytest.mark.parametrize(("km", "is_shared"), [(10, True), (11, False)])
def test_no_school_spans_a_gap_of_over_10_km(tmp_path, km, is_shared):
    everyone = pupils(generate(tmp_path, [(0, 0, 300), (0, km, 300)], size=2000))
    assert (everyone.groupby("school")["tile"].nunique() > 1).any() == is_shared


def test_classrooms_go_by_year_unless_the_school_is_too_small_and_are_even(tmp_path):
    everyone, kinds = pupils(generate(tmp_path, [(0, 0, 40_000)], size=90, class_size=20)), set()
    for (level, _), school in everyone.groupby(["level", "school"]):
        goes_by_year = len(school) >= 0.6 * 20 * np.count_nonzero(np.equal(LEVEL_OF_YEAR, level))
        kinds.add(goes_by_year)
        for _, cohort in school.groupby(school["year"] * goes_by_year):
            sizes = cohort["classroom"].value_counts()
            assert len(sizes) == max(int(len(cohort) / 20 + 0.6), 1) and np.ptp(sizes) <= 1
            assert sizes.sum() == school["classroom"].isin(sizes.index).sum()
        assert school.sort_values(["classroom", "year"])["year"].is_monotonic_increasing
    assert kinds == {False, True}


def test_teachers_are_of_any_working_age_and_live_near(tmp_path):
    tiles = [(row, col, 400) for row in range(16) for col in range(16)]
    teachers = members(generate(tmp_path, tiles)).query("age >= 18")
    assert (teachers["year"].min(), teachers["year"].max()) == (22, 64)
    assert teachers["km"].median() < 3


@pytest.mark.parametrize("seed", range(4))
def test_teachers_of_separate_towns_teach_in_their_own(tmp_path, seed):
    towns = [(0, 0, 3000), (0, 200, 5000), (1, 200, 100), (200, 90, 700), (60, 0, 60)]
    everyone = members(generate(tmp_path, towns, seed=seed))
    teachers = everyone.query("age >= 18")
    assert teachers["km"].max() <= 1 and teachers["age"].between(22, 65).all()
    assert sorted(teachers["classroom"]) == list(range(everyone["classroom"].max() + 1))


def test_a_far_town_takes_its_own_elderly_and_then_goes_without():
    ages = {0: [40] * 300, 200: [8] * 100 + [70, 30], 400: [8] * 20}
    rows = [(age, 0, col) for col, of_town in ages.items() for age in of_town]
    config = {"people": pd.DataFrame(rows, columns=["age", "row", "col"])}
    config["schools"] = {"attendance": 1, "size": 1000, "class_size": 20, "mean_degree": 0}
    with pytest.warns(usn_gpu.UsnWarning, match="4 classrooms have no teacher"):
        network = usn_gpu.generate(config | {"friendship": {"mean_degree": 0}}, seed=1)
    assert sorted(members(network).query("age >= 18")["year"]) == [30, 70]
