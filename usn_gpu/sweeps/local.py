"""Dask workers on this machine: how many, and starting them on loopback."""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from usn_gpu.errors import warn
from usn_gpu.support import machine

_LOOPBACK = "127.0.0.1"
_BYTES_PER_PROCESS, _BYTES_PER_GPU_PROCESS = 400 << 20, 560 << 20
_MOST_RUNS_PER_DEVICE = 8


def count_workers(wanted: int | None, devices: int, runs: int, bytes_per_run: float) -> int:
    """One for each GPU or else each core, as far as the runs and the memory go."""
    workers = min(wanted or devices or machine.cores(), devices or runs, runs)
    each = (
        _BYTES_PER_GPU_PROCESS + 2 * bytes_per_run
        if devices
        else _BYTES_PER_PROCESS + bytes_per_run
    )
    fitting = max(1, int(machine.available_memory() // each))
    if wanted and fitting < workers:
        warn(f"Using {fitting} of {wanted} workers: each needs about {machine.gibibytes(each)}.")
    return min(workers, fitting)


def runs_per_device(devices: int, bytes_per_run: float) -> int:
    """One on the device, and one being prepared on each of its cores, as far as memory goes."""
    room = machine.available_memory() / devices - _BYTES_PER_GPU_PROCESS
    wanted = min(machine.cores() // devices + 1, _MOST_RUNS_PER_DEVICE)
    return max(1, min(max(wanted, 2), int(room // bytes_per_run)))


@contextmanager
def _clean_spawning() -> Iterator[None]:
    """Keep new processes from running the user's script again, and our environment as it was.

    Workers need nothing of that script, since its functions travel by value.
    """
    main, environment = vars(sys.modules["__main__"]), dict(os.environ)
    hidden: dict[str, Any] = {
        name: main.pop(name) for name in ("__file__", "__spec__") if name in main
    }
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)


def _ignore_interrupts() -> None:
    """Ctrl-C reaches the whole process group, and the client alone should answer it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _cluster(workers: int, runs_per_gpu: int) -> Any:
    options: dict[str, Any] = {
        "n_workers": workers,
        "host": _LOOPBACK,
        "scheduler_port": 0,
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
        "silence_logs": logging.CRITICAL,
        "memory_limit": 0,  # the count of workers fits the memory, and a paused one would hang
    }
    if runs_per_gpu:
        from dask_cuda import LocalCUDACluster

        return LocalCUDACluster(threads_per_worker=runs_per_gpu, **options)
    from distributed import LocalCluster

    return LocalCluster(threads_per_worker=1, processes=True, **options)


@contextmanager
def start_workers(workers: int, runs_per_gpu: int) -> Iterator[Any]:
    """A Client of a new cluster: on the CPU if `runs_per_gpu` is 0."""
    import dask
    from distributed import Client

    settings = {
        "distributed.scheduler.allowed-failures": 0,  # we try again ourselves
        # Dask would close a worker for good if it happened to be restarting when this ends.
        "distributed.deploy.lost-worker-timeout": "3650 days",
        "distributed.scheduler.worker-ttl": None,  # a long sort is not a dead worker
        "distributed.worker.profile.enabled": False,
        "distributed.worker.daemon": False,  # so that a user's function may start processes
        # Dask's own setting returns every temporary array to the system, which slows runs down.
        "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
        "distributed.admin.system-monitor.gil.enabled": False,
    }
    with (
        _clean_spawning(),
        dask.config.set(settings),
        _cluster(workers, runs_per_gpu) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(_ignore_interrupts, on_error="ignore")
        yield client
