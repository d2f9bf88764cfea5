"""Warm calls of usn_gpu.generate, beside the peers and beside each other."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import contenders
from benchmarks.measure import Contender, Timing, in_turns, peak_bytes, verdict
from usn_gpu.backend import select_backend

_ALONE = {"households": None}


def _ours(place: str, overrides: dict, backend: str = "cpu") -> Contender:
    return partial(contenders.ours, place, overrides, backend)


def _compare(
    entrants: dict[str, Contender], rounds: int
) -> tuple[dict[str, Timing], dict[str, float]]:
    timings = in_turns(entrants, rounds)
    peaks = {name: peak_bytes(entrant) for name, entrant in entrants.items()}
    print(f"  {'':32}{'edges':>12}{'ms':>8}{'M edges/s':>11}{'peak MiB':>10}  ms by stage")
    for name, timing in timings.items():
        stages = ", ".join(
            f"{stage} {1e3 * time:.0f}" for stage, time in timing.median_stages().items()
        )
        print(
            f"  {name:32}{timing.edges:12,}{1e3 * timing.seconds:8.0f}{timing.rate / 1e6:11.1f}"
            f"{peaks[name] / 2**20:10.0f}  {stages}"
        )
    return timings, peaks


def _data(name: str) -> str | None:
    path = Path(os.environ.get("USN_TEST_DATA", "")) / name
    if not path.is_file():
        print(f"  Skipped: set USN_TEST_DATA to a folder that holds {name}.")
    return str(path.resolve()) if path.is_file() else None


def peers(rounds: int) -> None:
    """Florence against peers of the same size, whose models have no distance, age or household."""
    gpu, reason = select_backend("auto", 1)
    for label, overrides, target in (("no households", _ALONE, 3.5), ("with households", {}, 3)):
        network = _ours("florence", overrides)(0).graph
        people, edges = len(network), len(network.edges)
        degrees = np.bincount(network.edges[["u", "v"]].to_numpy().ravel(), minlength=people)
        rivals = {
            "NetworKit Erdos-Renyi": partial(contenders.erdos_renyi, people, edges),
            "NetworKit Chung-Lu": partial(contenders.chung_lu, degrees.tolist()),
            "igraph block model": partial(contenders.block_model, people, edges),
        }
        own = {f"Florence, {label}": _ours("florence", overrides)}
        if gpu.name == "gpu":
            own["The same on the GPU"] = _ours("florence", overrides, "gpu")
        timings, _ = _compare(
            {**own, **rivals, "Floor (not a generator)": partial(contenders.floor, edges)}, rounds
        )
        fastest = max(timings[name].rate for name in rivals)
        for name in own:
            verdict(
                f"{name} / fastest peer, edges per second",
                timings[name].rate / fastest,
                at_least=target,
            )
    if gpu.name != "gpu":
        print(f"  The GPU backend was not measured: {reason}.")


def _per_edge(timings: dict[str, Timing], peaks: dict[str, float]) -> None:
    (florence, rome, *_), (small, large, *_) = timings.values(), peaks.values()
    verdict("Rome / Florence, time per edge", florence.rate / rome.rate, at_most=1.4)
    memory = large / rome.edges / (small / florence.edges)
    verdict("Rome / Florence, memory per edge", memory, at_most=1.4)


def scaling(rounds: int) -> None:
    """More people, and more age groups."""
    fifteen = {"friendship.contacts": "italy_5year"}
    for label, overrides in (("no households", _ALONE), ("households", {})):
        entrants = {
            f"Florence, {label}": _ours("florence", overrides),
            f"Rome, {label}": _ours("rome", overrides),
            "Florence, 15 age groups": _ours("florence", overrides | fifteen),
        }
        timings, peaks = _compare(entrants, rounds)
        _per_edge(timings, peaks)
        florence, _, groups = timings.values()
        verdict("15 / 4 age groups, time", groups.seconds / florence.seconds, at_most=1.5)


def analysis(rounds: int) -> None:
    """The default figures of Rome against Florence's."""
    entrants = {place: partial(contenders.figures, place) for place in ("florence", "rome")}
    _per_edge(*_compare(entrants, min(rounds, 5)))


def tiles(rounds: int) -> None:
    """100 m tiles against 1 km, on the Ahr valley at beta 2."""
    if (raster := _data("world/wpop_ahrvalley.tif")) is None:
        return
    # With mixing by age, 100 m tiles at mean degree 10 need probabilities over 1 and are refused.
    blind = {"friendship.contacts": None}
    for label, overrides in (
        ("age-blind", blind),
        ("age-blind, no households", blind | _ALONE),
        ("4 groups, degree 3", {"friendship.mean_degree": 3}),
    ):
        entrants = {
            f"{size} m, {label}": _ours(
                "florence", overrides | {"territory": {"raster": raster, "tile_size": size}}
            )
            for size in (1000, 100)
        }
        coarse, fine = _compare(entrants, rounds)[0].values()
        verdict("100 m / 1 km, time", fine.seconds / coarse.seconds, at_most=2.5)


def _peak_of_command(*arguments: str) -> int:
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "usn_gpu", *arguments])
    _, status, usage = os.wait4(process.pid, 0)
    print(f"  usn {arguments[0]}: {time.perf_counter() - start:.0f} s")
    if status:
        raise SystemExit("The command failed.")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def italy(rounds: int) -> None:
    """All of Italy at 1 km, with households. One round, as it takes minutes."""
    if (raster := _data("italy/italy_census2021_1km.tif")) is None:
        return
    with tempfile.TemporaryDirectory() as folder:
        settings = (
            f"territory={{raster: '{raster}'}}",
            "name=Italy",
            "ages=italy",
            "friendship.mean_degree=10",
        )
        command = ["generate", "florence", "-o", f"{folder}/italy", "--seed=1", "--backend=cpu"]
        peak = _peak_of_command(*command, *(f"--set={setting}" for setting in settings))
        analysis_peak = _peak_of_command("analyze", f"{folder}/italy", "--backend=cpu")
        size = sum(path.stat().st_size for path in Path(folder, "italy").iterdir())
    print(f"  {size / 2**30:.1f} GiB on disk")
    verdict("usn generate, peak GiB", peak / 2**30, at_most=7)
    verdict("usn analyze, peak GiB", analysis_peak / 2**30, at_most=12)
    florence = {"before": _ours("florence", {})}
    overrides = {"territory": {"raster": raster}, "ages": "italy"}
    before = in_turns(florence, rounds)["before"]
    country = in_turns({"Italy": _ours("florence", overrides)}, 1)["Italy"]
    before.runs += in_turns(florence, rounds)["before"].runs
    stages = ", ".join(f"{stage} {time:.1f}" for stage, time in country.median_stages().items())
    print(f"  {country.edges:,} edges in {country.seconds:.1f} s ({stages})")
    verdict("Italy / Florence, time per edge", before.rate / country.rate, at_most=2)
