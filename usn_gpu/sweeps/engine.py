"""Get runs done: in this process, on workers that we start, or on the user's Dask cluster."""

import logging
import math
import time
import uuid
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import cloudpickle

from usn_gpu._version import __version__
from usn_gpu.backend import count_devices, select_backend
from usn_gpu.errors import InputError, warn
from usn_gpu.generation.memory import check_host_memory, peak_bytes_with_analysis
from usn_gpu.scenario import Scenario
from usn_gpu.support import machine
from usn_gpu.sweeps import local, worker
from usn_gpu.sweeps.worker import Job, Outcome


class Task(NamedTuple):
    job: Job
    seed: int


Finished = Generator[tuple[Task, Outcome], None, None]
_CONNECT_SECONDS = 10
_PATIENCE_WITH_OURS, _PATIENCE_WITH_USERS_WORKERS = 120, 3600  # seconds without any worker


def _in_this_process(runs: Sequence[Task], at_once: int) -> Finished:
    threads = max(1, machine.cores() // at_once)
    pool, ahead = ThreadPoolExecutor(at_once), deque[tuple[Task, Future]]()
    try:
        if at_once == 1:  # on this thread, which Ctrl-C reaches
            yield from ((run, worker.run(*run, threads)) for run in runs)
            return
        for index, run in enumerate(runs, 1):
            ahead.append((run, pool.submit(worker.run, *run, threads)))
            # One waits its turn, so that a thread need not idle while a result is stored.
            while len(ahead) > (at_once if index < len(runs) else 0):
                first, outcome = ahead.popleft()
                yield first, outcome.result()
    finally:
        pool.shutdown(cancel_futures=True)
        worker.POPULATIONS.clear()


def _pack(job: Job) -> bytes:
    try:
        return cloudpickle.dumps(job)
    except Exception as error:  # each object refuses pickling in its own way
        raise InputError(f"measure cannot be sent to workers ({error}). Use workers=1.") from None


def _next_ended(client: Any, ended: SimpleQueue, patience: float) -> Any:
    """The next future to end, or None once the cluster has had no worker for that many seconds."""
    last_seen = time.monotonic()
    while time.monotonic() - last_seen < patience:
        with suppress(Empty):
            return ended.get(timeout=1)
        _check_connected(client)
        if client.nthreads():
            last_seen = time.monotonic()
    return None


def _on_cluster(client: Any, runs: Sequence[Task], threads: int, patience: float) -> Finished:
    """Keep a few runs ahead of the workers, so that memory does not grow with the sweep."""
    from distributed import KilledWorker

    pack = lru_cache(maxsize=2)(_pack)
    waiting, suspects = deque(runs), deque[Task]()
    running: dict[Any, Task] = {}
    ended: SimpleQueue = SimpleQueue()
    has_started = False  # a cluster's first worker may wait in a queue for hours

    def submit(run: Task) -> None:
        arguments = (__version__, pack(run[0]), run[1], threads)
        future = client.submit(worker.run_packed, *arguments, key=f"usn-{uuid.uuid4().hex}")
        running[future] = run
        future.add_done_callback(ended.put)

    try:
        while waiting or running or suspects:
            _check_connected(client)
            slots = sum(client.nthreads().values())
            for _ in range(min(2 * max(slots, 1) - len(running), len(waiting))):
                submit(waiting.popleft())
            # Dask blames every run that a dead worker held, so each gets another try on its own.
            if alone := not running:
                submit(suspects.popleft())
            future = _next_ended(client, ended, patience if has_started or slots else math.inf)
            if future is None:
                lost = worker.failure(InputError("Every worker died, and none came back."))
                yield from ((run, lost) for run in (*running.values(), *suspects, *waiting))
                return
            run, has_started = running.pop(future), True
            try:
                outcome = future.result()
            except KilledWorker:
                if not alone:
                    suspects.append(run)
                    future.release()
                    continue
                outcome = worker.failure(
                    InputError("Its worker died each time, perhaps out of memory.")
                )
            except Exception as error:  # a worker lacks a package, say
                _check_connected(client)
                outcome = worker.failure(error)
            future.release()
            yield run, outcome
    finally:
        for future in running:
            future.release()


def _check_connected(client: Any) -> None:
    if client.status != "running":
        raise InputError("The Dask scheduler is gone. Finished runs are safe: run the sweep again.")


def _on_users_cluster(client: Any, runs: Sequence[Task]) -> Finished:
    """The user's workers are sized by the user, so each run takes one of their threads."""
    _check_connected(client)
    if not client.nthreads():
        warn("The Dask cluster has no workers yet. Waiting for one.")
    return _on_cluster(client, runs, 1, _PATIENCE_WITH_USERS_WORKERS)


def _on_scheduler(address: str, runs: Sequence[Task]) -> Finished:
    from distributed import Client
    from distributed.utils import silence_logging_cmgr

    try:
        client = Client(address, set_as_default=False, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    # Dask logs a traceback for a lost scheduler, which we report in a sentence.
    with silence_logging_cmgr(logging.CRITICAL), client:
        yield from _on_users_cluster(client, runs)


def check_this_machine(scenarios: Sequence[Scenario], backend: str) -> None:
    """Refuse at once what would fail in every run."""
    if backend == "gpu" and not count_devices(backend):
        select_backend(backend, 1, "analysis")
    for scenario in scenarios:
        check_host_memory(scenario, peak_bytes_with_analysis(scenario))


def _on_this_machine(runs: Sequence[Task], workers: int | None, backend: str) -> Finished:
    devices = count_devices(backend)
    needed = max(peak_bytes_with_analysis(job.scenario) for job in {job for job, _ in runs})
    count = local.count_workers(workers, devices, len(runs), needed)
    # Without dask-cuda, several workers would crowd onto one GPU.
    if (count == 1 or not devices) and select_backend(backend, 1)[0].has_device:
        yield from _in_this_process(runs, local.runs_per_device(1, needed))
        return
    if count == 1:
        yield from _in_this_process(runs, 1)
        return
    at_once = local.runs_per_device(count, needed) if devices else 1
    threads = max(1, machine.cores() // (count * at_once))
    with local.start_workers(count, at_once if devices else 0) as client:
        yield from _on_cluster(client, runs, threads, _PATIENCE_WITH_OURS)


def start(
    runs: Sequence[Task], workers: int | None, scheduler: str | None, client: Any, backend: str
) -> Finished:
    """Yield each run with its outcome, as it ends."""
    if client is not None:
        yield from _on_users_cluster(client, runs)
    elif scheduler is not None:
        yield from _on_scheduler(scheduler, runs)
    else:
        yield from _on_this_machine(runs, workers, backend)
