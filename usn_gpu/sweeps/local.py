"""Dask workers on this machine: how many of each kind, and starting them on loopback."""

import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

from usn_gpu.support import machine
from usn_gpu.sweeps import remote

if TYPE_CHECKING:
    from distributed import Client

_LOOPBACK = "127.0.0.1"
_BYTES_PER_PROCESS, _BYTES_PER_GPU_PROCESS = 400 << 20, 1 << 30
_MOST_RUNS_PER_DEVICE = 8
_DASK_SETTINGS = {
    "distributed.scheduler.allowed-failures": 0,  # we try again ourselves
    # Dask would close a worker for good if it happened to be restarting when this ends.
    "distributed.deploy.lost-worker-timeout": "3650 days",
    "distributed.scheduler.worker-ttl": None,  # a long sort is not a dead worker
    "distributed.scheduler.work-stealing": False,
    "distributed.worker.profile.enabled": False,
    "distributed.worker.daemon": False,  # so that a user's function may start processes
    # Dask's own setting returns every temporary array to the system, which slows runs down.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.admin.system-monitor.gil.enabled": False,
}


class Crew(NamedTuple):
    """The worker processes to start."""

    devices: Sequence[str]  # the GPU of each GPU worker
    runs_per_device: int  # at once, so that some are prepared while one has the device
    on_cpu: int

    @property
    def size(self) -> int:
        return len(self.devices) + self.on_cpu


def runs_per_device(gpu_workers: int, bytes_per_run: float) -> int:
    room = machine.available_memory() / 2 / gpu_workers - _BYTES_PER_GPU_PROCESS
    wanted = min(machine.cores() // gpu_workers, int(room // bytes_per_run), _MOST_RUNS_PER_DEVICE)
    return max(wanted, 2)


def choose_crew(wanted: int, devices: Sequence[str], only_gpus: bool, bytes_per_run: float) -> Crew:
    """GPUs get their workers first. Memory may allow fewer than are wanted, but never none."""
    memory = machine.available_memory()
    in_turn = [devices[index % len(devices)] for index in range(wanted)] if only_gpus else devices
    fitting = int(memory // (_BYTES_PER_GPU_PROCESS + 2 * bytes_per_run))
    chosen = in_turn[: min(wanted, max(fitting, 1))]
    runs = runs_per_device(len(chosen), bytes_per_run) if chosen else 0
    memory -= len(chosen) * int(_BYTES_PER_GPU_PROCESS + runs * bytes_per_run)
    fitting = max(int(memory // (_BYTES_PER_PROCESS + bytes_per_run)), 0 if chosen else 1)
    return Crew(chosen, runs, 0 if only_gpus else min(wanted - len(chosen), fitting))


@contextmanager
def _clean_spawning() -> Iterator[None]:
    """Keep new processes from running the user's script again, and our environment as it was.

    Workers need nothing of that script, since its functions travel by value.
    """
    main, environment = vars(sys.modules["__main__"]), dict(os.environ)
    hidden: dict[str, object] = {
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


@contextmanager
def start_workers(crew: Crew) -> Iterator["Client"]:
    import dask
    from distributed import Client, Nanny, Scheduler, SpecCluster

    def worker(threads: int, device: str | None) -> dict[str, object]:
        # NVML numbers the cards in the order of the bus, and CUDA by default from the fastest down.
        order = {} if "CUDA_VISIBLE_DEVICES" in os.environ else {"CUDA_DEVICE_ORDER": "PCI_BUS_ID"}
        options = {
            "nthreads": threads,
            "env": {} if device is None else {"CUDA_VISIBLE_DEVICES": device, **order},
            "host": _LOOPBACK,
            "dashboard": False,
            "dashboard_address": f"{_LOOPBACK}:0",
            "silence_logs": logging.CRITICAL,
            "memory_limit": 0,  # the count of workers fits the memory, and a paused one would hang
        }
        return {"cls": Nanny, "options": options}

    workers = [worker(crew.runs_per_device, device) for device in crew.devices]
    workers += [worker(1, "" if crew.devices else None) for _ in range(crew.on_cpu)]
    address = {
        "host": _LOOPBACK,
        "port": 0,
        "dashboard": False,
        "dashboard_address": f"{_LOOPBACK}:0",
    }
    scheduler = {"cls": Scheduler, "options": address}
    with (
        _clean_spawning(),
        dask.config.set(_DASK_SETTINGS),
        SpecCluster(dict(enumerate(workers)), scheduler, silence_logs=logging.CRITICAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(remote.ignore_interrupts, on_error="ignore")
        yield client
