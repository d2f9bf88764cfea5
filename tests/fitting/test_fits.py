"""Fits, forecasts and sweeps over draws, on made-up outbreaks whose truth is known."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.places import usn, write

import usn_gpu
from usn_gpu.fitting import forecast, method, trials
from usn_gpu.fitting.summaries import Summaries

pytestmark = pytest.mark.filterwarnings("ignore::usn_gpu.UsnWarning")
LOCKDOWN = {"layer": "friendship", "factor": 0.3, "from": "2020-02-29"}
TRUE = {"base": "covid", "r0": 2.4, "index_cases": 40, "start": "2020-02-01", "days": 84}
TRUE |= {"interventions": [LOCKDOWN]}
FREE = {"outbreak.r0": [1.5, 3.5], "outbreak.interventions.0.factor": [0, 1]}
FREE |= {"data.cases.reported": [0.1, 0.9]}


@pytest.fixture(scope="module")
def truth():
    return usn_gpu.outbreak(usn_gpu.generate("sabaudia", seed=77), TRUE).days


@pytest.fixture(scope="module")
def spec(truth, tmp_path_factory):
    cases = np.random.default_rng(0).binomial(truth["new_ill"].shift(3, fill_value=0), 0.4)
    table = truth[["date", "hospital"]].assign(total=cases.cumsum())[7::7]
    table.to_csv(path := tmp_path_factory.mktemp("data") / "counts.csv", index=False)
    rows = {"file": str(path), "date": "date"}
    data = {"beds": rows | {"value": "hospital", "compare": "hospital"}}
    data["cases"] = rows | {"value": "total", "cumulative": True, "compare": "new_ill", "delay": 3}
    return {
        "base": "sabaudia",
        "outbreak": TRUE,
        "data": data,
        "free": FREE,
        "through": 56,
        "runs": 600,
    }


@pytest.fixture(scope="module")
def fitted(spec, tmp_path_factory):
    return usn_gpu.fit(spec, tmp_path_factory.mktemp("fit") / "out", seed=1)


def test_the_intervals_hold_the_truth_and_the_forecast_beats_the_baseline(fitted):
    summary = fitted.summary
    assert (summary["low"] < [2.4, 0.3, 0.4]).all() and (summary["high"] > [2.4, 0.3, 0.4]).all()
    ranges = np.ptp(list(FREE.values()), axis=1)
    assert (summary["high"] - summary["low"] < ranges / 2).all() and not fitted.warnings
    scores = fitted.scores
    assert len(scores) == 8 and scores["score"].sum() < scores["baseline"].sum()
    assert scores["observed"].between(scores["low"], scores["high"]).mean() >= 0.75


def test_a_forecast_has_the_hubs_quantiles_on_the_series_own_scale(fitted, spec):
    table, observed = fitted.forecast(days=21), pd.read_csv(spec["data"]["cases"]["file"])
    assert (
        list(table) == ["series", "day", "date", "quantile", "value"] and len(table) == 2 * 3 * 23
    )
    assert table.groupby(["series", "day"])["value"].is_monotonic_increasing.all()
    totals = table.query("series == 'cases' and quantile == 0.5")
    assert totals["value"].tolist() == pytest.approx(observed["total"][8:11].tolist(), rel=0.1)
    assert totals["date"].astype(str).tolist() == observed["date"][8:11].tolist()


def test_a_draw_is_repeated_by_hand_and_by_a_sweep_which_pairs_its_scenarios(
    fitted, truth, tmp_path
):
    grid = [{}, {"outbreak.interventions.0.from": [{"shift": -7}]}]
    study = usn_gpu.sweep({"draws": fitted.folder, "grid": grid}, tmp_path)
    usual, earlier = (days for _, days in study.days.groupby(study.keys[0]))
    draw = fitted.draws.to_dict("records")[3]
    overrides = {"r0": None, "interventions.0.factor": draw["outbreak.interventions.0.factor"]}
    overrides["transmission"] = {x: draw[f"transmission_{x}"] for x in ("household", "friendship")}
    network = usn_gpu.generate("sabaudia", seed=draw["network_seed"])
    by_hand = usn_gpu.outbreak(network, TRUE, seed=draw["seed"], overrides=overrides).days
    assert by_hand["hospital"].tolist() == usual.query("seed == 3")["hospital"].tolist()
    assert by_hand["hospital"].tolist() == fitted.result["draws"][3]["curves"]["beds"][:85]
    assert usual.query("day == 49")["hospital"].median() == pytest.approx(
        truth["hospital"][49], rel=0.3
    )
    new = [days.pivot(index="seed", columns="day", values="new") for days in (usual, earlier)]
    assert (
        new[0].loc[:, :20].equals(new[1].loc[:, :20]) and new[0][21].sum() > 1.3 * new[1][21].sum()
    )


def test_a_fit_resumes_and_is_the_same_on_workers_and_on_a_gpu(
    spec, tmp_path, monkeypatch, request
):
    small, calls, run = spec | {"runs": 100, "through": 35}, [], trials.Trials.run
    whole = usn_gpu.fit(small, tmp_path / "whole", seed=2, workers=1)

    def counted(job, *rest):
        calls.append(1)
        if len(calls) == 12:
            raise KeyboardInterrupt
        return run(job, *rest)

    monkeypatch.setattr(trials.Trials, "run", counted)
    with pytest.raises(KeyboardInterrupt):
        usn_gpu.fit(small, tmp_path / "cut", seed=2, workers=1)
    with pytest.raises(usn_gpu.InputError, match="not finished"):
        usn_gpu.load_fit(tmp_path / "cut")
    with pytest.raises(usn_gpu.InputError, match="Changed since then: through"):
        usn_gpu.fit(small | {"through": 42}, tmp_path / "cut")
    assert usn_gpu.fit(small, tmp_path / "cut", workers=1).draws.equals(whole.draws)
    assert len(calls) == 1 + sum(1 for _ in tmp_path.glob("whole/runs/[wd]*/*.json"))
    monkeypatch.undo()
    monkeypatch.setattr("usn_gpu.sweeps.engine.Engine._needs_workers", lambda *_: True)
    assert usn_gpu.fit(small, tmp_path / "workers", seed=2, workers=2).draws.equals(whole.draws)
    monkeypatch.undo()
    device = request.getfixturevalue("host_gpu")
    on_gpu = usn_gpu.fit(small, tmp_path / "gpu", seed=2, backend="gpu")
    assert on_gpu.draws.equals(whole.draws) and "infect" in device.launches


@pytest.mark.parametrize(
    ("free", "said"),
    [
        ({"outbreak.r0": [1.8, 2.2]}, "outbreak.r0 is at the edge of its range, near 2.2"),
        ({"outbreak.r0": [1.2, 1.6]}, "No draw is near the series"),
        ({"outbreak.states.hospital.next.dead.0-19": [0, 0.5]}, "say little about outbreak.states"),
    ],
)
def test_it_says_when_not_to_trust_it(spec, tmp_path, free, said):
    data = spec["data"] | {"cases": spec["data"]["cases"] | {"reported": 0.4}}
    with pytest.warns(usn_gpu.UsnWarning, match=said):
        usn_gpu.fit(spec | {"data": data, "free": free, "runs": 200}, tmp_path, seed=1)


def test_a_fit_does_not_go_on_with_corrected_counts(spec, fitted, tmp_path):
    shutil.copytree(fitted.folder, tmp_path / "again")
    table = pd.read_csv(spec["data"]["beds"]["file"])
    table.loc[3, "hospital"] += 1
    data = spec["data"] | {"beds": spec["data"]["beds"] | {"file": table}}
    with pytest.raises(usn_gpu.InputError, match=r"Changed since then: data\."):
        usn_gpu.fit(spec | {"data": data}, tmp_path / "again")


def test_dates_whole_numbers_rates_and_age_bands(sabaudia, tmp_path):
    disease = {"transmission": 0.07, "infectious_days": 4, "index_cases": 30, "start": "2020-02-05"}
    cases = usn_gpu.outbreak(sabaudia, disease | {"days": 40}).cases
    is_young = sabaudia.people["age"] < 18
    young = np.bincount(cases["day"][is_young[cases["id"]].to_numpy()])
    table = pd.DataFrame(
        {
            "date": pd.date_range("2020-02-05", periods=len(young)),
            "rate": 1000 * young / is_young.sum(),
        }
    )
    data = {
        "young": {
            "file": table,
            "date": "date",
            "value": "rate",
            "compare": "new",
            "per": 1000,
            "ages": "0-17",
        }
    }
    free = {"outbreak.start": ["2020-01-25", "2020-02-15"], "outbreak.infectious_days": [2, 8]}
    spec = {"base": "sabaudia", "outbreak": disease, "data": data, "free": free, "runs": 400}
    start, days = usn_gpu.fit(spec, tmp_path, seed=1).summary.to_numpy()
    assert "2020-02-02" <= start[1] <= "2020-02-05" <= start[2] <= "2020-02-08" and days[0] == 4


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"free": {"outbreak.r00": [1, 2]}}, "r00: unknown key"),
        ({"free": {"friendship.mean_degree": [1, 2]}}, "a free key is `outbreak.`"),
        ({"free": {"outbreak.r0": [3, 2]}}, "free.outbreak.r0: must be a range from low to high"),
        ({"free": {"outbreak.r0": {"between": [1, 3], "log": "yes"}}}, "`log` must be true or"),
        ({"free": {"outbreak.immune": [0, 1.5]}}, "at outbreak.immune = 1.5"),
        ({"through": 7}, "under two rows are fitted"),
        ({"outbreak": TRUE | {"base": "flu"}}, "the days have no column 'hospital'"),
    ],
)
def test_a_bad_fit_is_refused_before_any_work(spec, tmp_path, change, said):
    with pytest.raises(usn_gpu.InputError, match=said):
        usn_gpu.fit(spec | change, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_posterior_of_a_linear_model_is_the_textbooks():
    random, days = np.random.RandomState(0), [1, 100, 200, 300]
    series = {"first": days, "last": days, "values": [1e6] * 4, "unit": 1, "is_of_entries": False}
    data, slopes = Summaries({"x": series}, 300, 12), np.array([[30, 0, 10, 10], [0, 20, 10, -10]])
    points = random.uniform(0.2, 0.8, (3000, 2))
    runs = data.observed + (points - [0.4, 0.6]) @ slopes + 2 * random.standard_normal((3000, 4))
    posterior = method.Emulator(points, runs, data).sample(4000, 1, random)
    assert posterior.mean(0) == pytest.approx([0.4, 0.6], abs=0.01)
    assert posterior.std(0) == pytest.approx(2 / np.linalg.norm(slopes, axis=1), rel=0.06)


def test_the_interval_score_is_that_of_its_definition():
    quantiles, observed = stats.norm.ppf(forecast.QUANTILES, 10, 3), 15
    alphas, low, high = 2 * forecast.QUANTILES[:11], quantiles[:11], quantiles[:11:-1]
    scores = (
        high - low + 2 / alphas * (np.maximum(low - observed, 0) + np.maximum(observed - high, 0))
    )
    expected = (abs(observed - 10) / 2 + np.sum(alphas / 2 * scores)) / 11.5
    assert forecast.interval_score(quantiles, observed) == pytest.approx(expected)


def test_the_command_and_the_report(spec, fitted, tmp_path):
    shutil.copytree(fitted.folder, tmp_path / "moved")
    path = write(tmp_path / "f.yaml", json.dumps(spec))
    assert "outbreak.r0" in usn("fit", path, "-o", tmp_path / "moved").stdout
    usn("report", tmp_path / "moved", "-o", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert page.count("<img") == 2 and "up to 2020-03-28" in page and "Bracher" in page
    manifest = tmp_path / "moved" / "fit.json"
    manifest.write_text(manifest.read_text().replace('"through": 56', '"through": 57'))
    assert (
        "damaged" in usn("report", tmp_path / "moved", "-o", tmp_path / "r.html", status=2).stderr
    )


def test_a_stored_fit_opens_and_its_draws_repeat(tmp_path):
    stored = usn_gpu.load_fit(Path(__file__).parents[1] / "stored" / "fit_1")
    assert stored.summary.reset_index().equals(pd.read_csv(stored.folder / "summary.csv"))
    days = usn_gpu.sweep({"draws": stored.folder}, tmp_path).days
    assert (
        days.query("seed == 5")["new"].tolist() == stored.result["draws"][5]["curves"]["cases"][:31]
    )


def test_sensitivity_finds_the_shares_of_a_known_function(tmp_path):
    def measure(network):
        config = network.manifest["config"]["friendship"]
        noise = np.random.default_rng([network.seed, network.manifest["counts"]["edges"]]).normal()
        return {"y": 12**0.5 * (2 * config["mean_degree"] - config["distance"]["beta"]) + noise}

    tiles = pd.DataFrame({"row": 0, "col": range(3), "residents": 300})
    vary = {"friendship.mean_degree": [1, 2], "friendship.distance.beta": [1, 2]}
    spec = {
        "base": {"territory": {"tiles": tiles}, "ages": "italy"},
        "seeds": 3,
        "figures": ["edges"],
    }
    spec["sample"] = {"count": 64, "vary": vary | {"friendship.fitness.sigma": [0.2, 0.3]}}
    study = usn_gpu.sweep(spec, tmp_path / "s", measure=measure, workers=1)
    table = study.sensitivity("y")
    assert table["share"].tolist() == pytest.approx([4 / 6, 1 / 6, 0], abs=0.07)
    assert table["noise"].iloc[0] == pytest.approx(1 / 6, abs=0.05)
    assert table["prcc_low"].iloc[0] > 0.8 and table["prcc_high"].iloc[1] < -0.6
    assert table["prcc_low"].iloc[2] < 0 < table["prcc_high"].iloc[2]
    assert "Partial rank correlation" in usn_gpu.report(study, tmp_path / "r.html").read_text()
