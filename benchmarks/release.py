"""This checkout beside release 0.1.0, each in processes of its own."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

from benchmarks.measure import Made, in_turns, verdict

ROOT, RELEASE_COMMIT = Path(__file__).parents[1], "8d0974d"
_WARM_WORKER = """
import sys, warnings, usn_gpu
warnings.simplefilter("ignore")
def generate(seed, threads):
    more = {"friendship.mean_degree": 10}
    return usn_gpu.generate("florence", seed=seed, threads=threads, backend="cpu", overrides=more)
network = generate(0, 1)
for line in sys.stdin:
    work, seed, threads = line.split()
    made = network if work == "figures" else generate(int(seed), int(threads))
    if work != "generation":
        usn_gpu.analyze(made, seed=int(seed), threads=int(threads), backend="cpu")
    del made
    print(flush=True)
"""


@cache
def _environments() -> dict[str, dict[str, str]]:
    target = Path(sys.prefix) / f"release-{RELEASE_COMMIT}"
    if not target.is_dir():
        source = f"git+{ROOT.as_uri()}@{RELEASE_COMMIT}"
        install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", target]
        subprocess.run([*install, source], check=True)
    paths = {"now": ROOT, "release": target}
    return {name: os.environ | {"PYTHONPATH": str(path)} for name, path in paths.items()}


def _ask(worker: subprocess.Popen, work: str, threads: int, seed: int) -> Made:
    print(work, seed, threads, file=worker.stdin, flush=True)
    if not worker.stdout.readline():
        raise SystemExit("A benchmark's worker ended.")
    return Made(0, {}, None)


def warm(rounds: int) -> None:
    """Florence in warm processes: against the release on one thread, and on two threads."""
    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = {
            name: stack.enter_context(
                subprocess.Popen([sys.executable, "-Pc", _WARM_WORKER], env=environment, **pipes)
            )
            for name, environment in _environments().items()
        }
        for work, target in (("generation", 2), ("figures", 5), ("row", 4)):
            entrants = {
                f"{name}, {threads}": partial(_ask, workers[name], work, threads)
                for name, threads in (("release", 1), ("now", 1), ("now", 2))
            }
            release, one, two = (timing.seconds for timing in in_turns(entrants, rounds).values())
            print(f"  {work}: release {release:.3f} s, now {one:.3f} s, two threads {two:.3f} s")
            verdict("  release / now", release / one, at_least=target)
            verdict("  one thread / two", one / two, at_least=1.5)


def _usn(environment: dict[str, str], folder: str, arguments: list[str], seed: int) -> Made:
    shutil.rmtree(Path(folder, "study"), ignore_errors=True)
    command = [sys.executable, "-Pm", "usn_gpu", *arguments, "--backend=cpu"]
    subprocess.run(command, env=environment, cwd=folder, check=True, capture_output=True)
    return Made(0, {}, None)


def commands(rounds: int) -> None:
    """Whole commands on Florence, start-up included, against the release."""
    generate = ["generate", "florence", "-o", "net", "--seed=1", "--overwrite"]
    generate.append("--set=friendship.mean_degree=10")
    with tempfile.TemporaryDirectory() as folder:
        sweep = "{base: florence, seeds: 48, grid: {friendship.mean_degree: [10]}}"
        for name in _environments():
            Path(folder, name).mkdir()
            Path(folder, name, "study.yaml").write_text(sweep)
        for arguments, most, target in (
            (generate, 5, None),
            (["analyze", "net"], 5, 1.5),
            (["report", "net", "-o", "net.html"], 3, 2),
            (["sweep", "study.yaml", "-o", "study"], 1, 3),
        ):
            entrants = {
                name: partial(_usn, environment, f"{folder}/{name}", arguments)
                for name, environment in _environments().items()
            }
            timings = in_turns(entrants, min(rounds, most), warm_up=arguments[0] != "sweep")
            now, release = (timing.seconds for timing in timings.values())
            print(f"  usn {arguments[0]}: release {release:.1f} s, now {now:.1f} s")
            if target:
                verdict("  release / now", release / now, at_least=target)


def first_run(rounds: int) -> None:
    """The first commands after an install, which compile."""
    with tempfile.TemporaryDirectory() as folder:
        environment = _environments()["now"] | {"NUMBA_CACHE_DIR": f"{folder}/cache"}
        for arguments in (["generate", "sabaudia", "-o", "net", "--overwrite"], ["analyze", "net"]):
            command = {"usn": partial(_usn, environment, folder, arguments)}
            first, second = in_turns(command, 2, warm_up=False)["usn"].runs
            verdict(f"usn {arguments[0]}, seconds compiling", first - second, at_most=30)
