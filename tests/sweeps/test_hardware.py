"""One queue for all the hardware, on real worker processes. The GPU is the doubles."""

import json
import os
import sys
import threading
import time

import numpy as np
import pytest
from support import doubles, places

import usn_gpu
from usn_gpu.support import machine
from usn_gpu.sweeps import engine, local
from usn_gpu.sweeps.jobs import Job

pytestmark = pytest.mark.filterwarnings("ignore::usn_gpu.UsnWarning")
FLU = {"transmission": 0.1, "infectious_days": 3, "days": 15}


@pytest.fixture
def spec(tmp_path):
    return {"base": places.town(tmp_path / "town", mean_degree=2), "seeds": 40}


@pytest.fixture
def gpu_for_workers(host_gpu, monkeypatch, tmp_path):
    paths = doubles.importable_from(tmp_path / "doubles")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(paths))
    monkeypatch.setattr(sys, "path", [*paths, *sys.path])
    monkeypatch.setattr(machine, "cores", lambda: 2)


def unrepeatable_if_shared(log):
    def measure(network):
        import os
        import time

        import numpy as np

        # Neither worker may take all runs while the other is still starting.
        (log / str(os.getpid())).touch()
        deadline = time.monotonic() + 120
        while log.name == "both" and len(list(log.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        np.random.seed(network.seed)  # noqa: NPY002
        time.sleep(0.02)
        return {"random": np.random.random()}  # noqa: NPY002

    log.mkdir()
    return measure


@pytest.mark.parametrize("seconds", [0, 0.005, 0.5])
def test_auto_gives_the_cpus_rows_on_a_device_of_any_speed(
    spec, tmp_path, gpu_for_workers, monkeypatch, seconds
):
    monkeypatch.setenv("USN_DOUBLE_SECONDS", str(seconds))
    spec |= {
        "figures": ["edges", "transitivity", "path_length"],
        "communities": True,
        "outbreak": FLU,
    }
    measures = [unrepeatable_if_shared(tmp_path / name) for name in ("both", "one")]
    auto = usn_gpu.sweep(spec, tmp_path / "auto", measure=measures[0])
    cpu = usn_gpu.sweep(spec, tmp_path / "cpu", measure=measures[1], backend="cpu", workers=1)
    assert auto.results.drop(columns="backend").equals(cpu.results.drop(columns="backend"))
    assert (
        set(auto.results["backend"]) == {"cpu", "gpu"}
        and len(list((tmp_path / "both").iterdir())) == 2
    )
    assert auto.manifest["community_method"] == "Louvain"
    if seconds == 0.5:
        assert (auto.results["backend"] == "gpu").sum() <= 3


def test_a_users_cluster_of_both_kinds(spec, tmp_path, gpu_for_workers):
    crew = local.Crew(["0"], runs_per_device=3, on_cpu=1)
    with local.start_workers(crew) as client:
        measure = unrepeatable_if_shared(tmp_path / "both")
        auto = usn_gpu.sweep(spec, tmp_path / "auto", client=client, measure=measure).results
        gpu = usn_gpu.sweep(
            spec, tmp_path / "gpu", client=client, measure=measure, backend="gpu"
        ).results
    assert set(auto["backend"]) == {"cpu", "gpu"} and set(gpu["backend"]) == {"gpu"}
    assert auto.drop(columns="backend").equals(gpu.drop(columns="backend"))
    assert gpu["random"].tolist() == [np.random.RandomState(seed).random() for seed in range(40)]


@pytest.mark.parametrize("is_recorded", [True, False])
def test_a_sweep_keeps_to_its_method_for_communities(spec, tmp_path, host_gpu, is_recorded):
    def methods(folder, seeds, backend):
        sweep = usn_gpu.sweep(
            spec | {"seeds": seeds, "communities": True},
            tmp_path / folder,
            backend=backend,
            workers=1,
        )
        if not is_recorded:  # as by 0.1.0
            del sweep.manifest["community_method"]
            (sweep.folder / "sweep.json").write_text(json.dumps(sweep.manifest))
        return set(sweep.results["community_method"])

    assert (
        methods("a", 1, "cpu") == methods("a", 2, "gpu") == methods("a", 3, "auto") == {"Louvain"}
    )
    assert methods("b", 1, "gpu") == methods("b", 2, "auto") == {"Louvain (cuGraph)"}
    with pytest.raises(usn_gpu.InputError, match=r"has its communities from Louvain \(cuGraph\)"):
        methods("b", 3, "cpu")


def test_workers_count_what_they_say_and_fit_the_memory(monkeypatch):
    monkeypatch.setattr(machine, "cores", lambda: 16)
    monkeypatch.setattr(machine, "available_memory", lambda: 20 << 30)
    assert local.choose_crew(16, ["3", "1"], False, 1e6) == (["3", "1"], 8, 14)
    assert local.choose_crew(1, ["3", "1"], False, 1e6) == (["3"], 8, 0)
    assert local.choose_crew(3, ["3", "1"], True, 1e6) == (["3", "1", "3"], 5, 0)
    assert [local.choose_crew(16, [], False, size).size for size in (1e6, 4e9, 3e10)] == [16, 4, 1]


def test_a_short_sweep_starts_no_workers(spec, tmp_path, monkeypatch):
    monkeypatch.setattr(local, "start_workers", None)
    monkeypatch.setattr(engine, "_LEAST_EDGES_FOR_LANES", 0)
    monkeypatch.setattr(machine, "cores", lambda: 3)
    threads, run = set(), Job.run
    monkeypatch.setattr(
        Job, "run", lambda *given: threads.add(threading.get_ident()) or run(*given)
    )
    results = usn_gpu.sweep(spec | {"seeds": 12}, tmp_path / "lanes").results
    assert len(threads) == 3
    assert results.equals(usn_gpu.sweep(spec | {"seeds": 12}, tmp_path / "one", workers=1).results)


def test_this_process_works_while_workers_start(spec, tmp_path, monkeypatch):
    """Its own runs are held back, so that the sweep is long until the worker is there."""
    monkeypatch.setattr(machine, "cores", lambda: 2)
    here, run, start, while_starting = [], Job.run, local.start_workers, []

    def slowly(job, seed, *rest):
        here.append(seed)
        time.sleep(0.25)
        return run(job, seed, *rest)

    def counting(crew):
        while_starting.append(crew.size)
        return start(crew)

    monkeypatch.setattr(Job, "run", slowly)
    monkeypatch.setattr(local, "start_workers", counting)
    results = usn_gpu.sweep(spec | {"seeds": 400, "figures": ["edges"]}, tmp_path / "out").results
    assert while_starting == [1] and 6 < len(here) < 400
    assert results["seed"].tolist() == list(range(400)) and results["error"].isna().all()
