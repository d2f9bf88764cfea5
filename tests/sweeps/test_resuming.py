"""What a sweep notices when it goes on, and what it says of failed runs."""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import places

import usn_gpu
from usn_gpu.inputs import reader
from usn_gpu.inputs.hashes import hash_files


@pytest.fixture
def spec(tmp_path):
    return {"base": places.town(tmp_path / "town", mean_degree=1), "seeds": 3, "figures": ["edges"]}


def closing_over(value):
    return lambda network: {"size": np.size(value)}


def defaulting_to(value):
    return lambda network, own=value: {"size": np.size(own)}


class Holding:
    def __init__(self, value):
        self.value = value

    def __call__(self, network):
        return {"size": np.size(self.value)}


def binding(value):
    return functools.partial(lambda network, own: {"size": np.size(own)}, own=value)


@pytest.mark.parametrize("make", [closing_over, defaulting_to, Holding, binding])
@pytest.mark.parametrize("value", [lambda x: x, lambda x: np.insert(np.zeros(5000), 2500, x)])
def test_other_values_in_a_measure_are_noticed(spec, tmp_path, make, value):
    run = functools.partial(usn_gpu.sweep, output=tmp_path / "out", workers=1)
    run(spec, measure=make(value(1)))
    assert len(run(spec | {"seeds": 4}, measure=make(value(1))).results) == 4
    with pytest.raises(usn_gpu.InputError, match="measure"):
        run(spec, measure=make(value(2)))


def test_the_summary_counts_the_failed_runs_and_a_grid_may_give_the_base(spec, tmp_path):
    spec = {"grid": {"base": [spec.pop("base")]}, **spec}
    with pytest.warns(usn_gpu.UsnWarning, match="1 of 3 runs failed"):
        usn_gpu.sweep(spec, tmp_path / "out", workers=1, measure=lambda net: {"x": 1 / net.seed})
    summary = pd.read_csv(tmp_path / "out" / "summary.csv")
    assert summary[["runs", "failed", "x_mean"]].values.tolist() == [[2, 1, 0.75]]
    with pytest.raises(usn_gpu.InputError, match="base: is missing"):
        usn_gpu.sweep({"seeds": 1}, tmp_path / "other")


@pytest.mark.parametrize("stored_by_the_release", [False, True])
def test_line_endings_run_nothing_again(spec, tmp_path, monkeypatch, stored_by_the_release):
    tiles = Path(spec["base"]["territory"]["tiles"])
    with_returns = tiles.read_bytes().replace(b"\n", b"\r\n")
    with monkeypatch.context() as patch:
        if stored_by_the_release:
            tiles.write_bytes(with_returns)
            patch.setattr(reader, "hash_files", functools.partial(hash_files, verbatim=True))
        usn_gpu.sweep(spec, tmp_path / "out", workers=1)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/runs/*/*")}
    tiles.write_bytes(with_returns)
    assert len(usn_gpu.sweep(spec, tmp_path / "out", workers=1).results) == 3
    assert before == {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/runs/*/*")}


@pytest.mark.parametrize(
    "edit", [{"seeds": "all"}, {"points": [{}]}, {"keys": ["x"]}, {"options": None}]
)
def test_a_damaged_manifest_is_refused(spec, tmp_path, edit):
    path = usn_gpu.sweep(spec, tmp_path / "out", workers=1).folder / "sweep.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | edit))
    with pytest.raises(usn_gpu.InputError, match=r"sweep\.json is damaged"):
        usn_gpu.load_sweep(path.parent)
