"""Many configurations and seeds, on Dask. docs/sweeps.md is the manual."""

import os
from collections import Counter
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from usn_gpu.backend import BACKENDS
from usn_gpu.config import ConfigSource
from usn_gpu.errors import InputError, check_choice, warn
from usn_gpu.support import atomic, machine
from usn_gpu.support.progress import progress_bar
from usn_gpu.sweeps import engine
from usn_gpu.sweeps import folder as files
from usn_gpu.sweeps.measure import Measure
from usn_gpu.sweeps.plan import Plan, Point
from usn_gpu.sweeps.recheck import check_stored_runs
from usn_gpu.sweeps.resume import Continuation
from usn_gpu.sweeps.worker import Job

if TYPE_CHECKING:
    from distributed import Client

    from usn_gpu.sweeps.results import Sweep


def _jobs(plan: Plan, points: list[Point], measure: Measure | None, backend: str) -> list[Job]:
    shared = plan.figures, backend, plan.keys, plan.file.keep_networks, plan.file.refine, measure
    distinct = {point.id: point for point in points}
    return [Job(name, point.scenario, point.layer, *shared) for name, point in distinct.items()]


def _store(
    folder: Path, finished: engine.Finished, done: int, total: int, progress: bool | None
) -> None:
    """Make each run durable as it arrives."""
    notes: Counter[str] = Counter()
    with progress_bar(progress, log_every=30) as report, closing(finished):
        report("Runs", done / total)
        for (job, seed), (record, network) in finished:
            if network is not None:
                network.save(folder / files.network_path(job.point, seed), overwrite=True)
            files.write_run(folder, job.point, seed, record)
            notes.update(record.get("warnings", ()))
            done += 1
            report("Runs", done / total)
    if notes:
        warn(f"{notes.total():,} warnings in these runs, such as: {notes.most_common(1)[0][0]}")


def sweep(
    spec: ConfigSource,
    output: str | os.PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    backend: str = "auto",
    measure: Measure | None = None,
    progress: bool | None = None,
) -> "Sweep":
    """Generate and analyse a network for every grid point and seed.

    Each run is stored as it ends. The same call goes on after an interruption, tries failed runs
    again, and runs only what is new. A failed run raises nothing: see `Sweep.failures`.

    Parameters
    ----------
    spec
        A sweep file, a bundled name such as ``"paper_full"``, or a mapping with `base`, `seeds`
        and `grid`.
    output
        The sweep's folder.
    workers
        Processes on this machine; by default one for each GPU, or else each core, as memory
        allows. With 1 the runs take place in this process.
    scheduler, client
        The address or the `distributed.Client` of an existing Dask cluster, in place of `workers`.
    measure
        A function from a Network to a dict of extra columns. It runs on the workers.
    backend, progress
        As in `generate`.
    """
    from usn_gpu.sweeps.results import Sweep

    check_choice("backend", backend, BACKENDS)
    if sum(option is not None for option in (workers, scheduler, client)) > 1:
        raise InputError(
            "Give one of workers, scheduler and client: a cluster has its own workers."
        )
    if measure is not None and not callable(measure):
        raise InputError(f"measure must be a function of a Network, not {measure!r}.")
    if scheduler is not None and not isinstance(scheduler, str):
        scheduler, client = None, scheduler
    workers = None if workers is None else machine.positive_count("workers", workers)
    plan, folder = Plan(spec), atomic.resolve(output)
    if scheduler is None and client is None:
        engine.check_this_machine([point.scenario for point in plan.points], backend)
    with files.locked(folder):
        start = partial(
            engine.start, workers=workers, scheduler=scheduler, client=client, backend=backend
        )
        continuation = Continuation(folder, plan, measure)
        check_stored_runs(folder, plan, continuation.unchecked, backend, start)
        continuation.begin()
        jobs = _jobs(plan, continuation.points, measure, backend)
        total = len(jobs) * len(plan.seeds)
        runs = [
            engine.Task(job, seed)
            for job in jobs
            for seed in plan.seeds
            if not files.is_finished(folder, job.point, seed)
        ]
        try:
            if runs:
                finished = start(runs)
                _store(folder, finished, total - len(runs), total, progress)
        finally:
            continuation.end()
            result = Sweep(folder)
            result.write_tables()
    if (others := files.count_runs(folder) - total) > 0:
        warn(f"{others:,} earlier runs are not in this grid or seeds. They are kept, unlisted.")
    if len(failures := result.failures):
        first = failures["error"].iloc[0]
        warn(f"{len(failures):,} of {len(result.results):,} runs failed. The first: {first}")
    return result
