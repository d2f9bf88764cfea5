"""Sweeps, and the start of the command."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import psutil

import usn_gpu
from benchmarks import contenders
from benchmarks.measure import Made, in_turns, verdict
from usn_gpu.backend import select_backend

_RUNS_FOR_SPEED, _RUNS_FOR_MEMORY = 60, 200


def row(rounds: int) -> None:
    """One sweep row on Florence: generation and the default figures."""
    network = contenders.ours("florence", {}, "cpu", 0).graph
    sources: dict[int, int] = {}
    entrants = {
        "ours": partial(contenders.our_row, "cpu", sources),
        "NetworKit": partial(contenders.networkit_row, len(network), len(network.edges), sources),
    }
    if select_backend("auto", 1, "analysis")[0].name == "gpu":
        entrants["ours on the GPU"] = partial(contenders.our_row, "gpu", sources)
    timings = in_turns(entrants, min(rounds, 5))
    for name, timing in timings.items():
        print(f"  {name}: {timing.seconds:.2f} s")
    print(f"  Path sources: {min(sources.values())} to {max(sources.values())}")
    verdict(
        "NetworKit / ours, time", timings["NetworKit"].seconds / timings["ours"].seconds, at_least=3
    )


def _resident(network: usn_gpu.Network) -> dict[str, float]:
    own = psutil.Process()
    return {
        "worker": own.memory_info().rss / 2**20,
        "client": own.parent().memory_info().rss / 2**20,
    }


def _sweep(seeds: int, workers: int) -> tuple[float, usn_gpu.Sweep]:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        spec = {"base": "florence", "seeds": seeds}
        result = usn_gpu.sweep(spec, folder, workers=workers, backend="cpu", measure=_resident)
        return time.perf_counter() - start, result


def workers(rounds: int) -> None:
    """Two workers against one on Florence, starting included; memory over 200 runs."""
    seconds = {1: 0.0, 2: 0.0}
    for count in (1, 2, 2, 1):
        seconds[count] += _sweep(_RUNS_FOR_SPEED, count)[0] / 2
    print(
        f"  {_RUNS_FOR_SPEED} runs: one worker {seconds[1]:.0f} s, two workers {seconds[2]:.0f} s"
    )
    print("  (One worker is this process, and its threads use every core.)")
    verdict("Two workers / one, runs per second", seconds[1] / seconds[2], at_least=1.6)
    results = _sweep(_RUNS_FOR_MEMORY, 2)[1].results
    for process in ("worker", "client"):
        early, late = results[process][20:60].median(), results[process][-40:].median()
        print(
            f"  Resident MiB of a {process}: {early:.0f} in runs 21-60, {late:.0f} in runs 161-200"
        )


def _command(arguments: list[str], seed: int) -> Made:
    subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL)
    return Made(0, {}, None)


def start(rounds: int) -> None:
    """usn --help against importing NumPy and click."""
    entrants = {
        "usn --help": partial(_command, [str(Path(sys.executable).with_name("usn")), "--help"]),
        "import numpy, click": partial(_command, [sys.executable, "-c", "import numpy, click"]),
    }
    ours, baseline = (timing.seconds for timing in in_turns(entrants, rounds).values())
    print(f"  {1e3 * ours:.0f} ms against {1e3 * baseline:.0f} ms")
    verdict("usn --help / the imports, time", ours / baseline, at_most=2)
