"""Running a sweep's tasks: in this process, on workers of ours, or on the user's cluster.

docs/sweeps.md states the rule.
"""

from collections import deque
from collections.abc import Generator, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, NamedTuple, Self

from usn_gpu.backend import (
    BACKENDS,
    SECONDS_TO_START_RAPIDS,
    Workload,
    list_devices,
    select_backend,
)
from usn_gpu.errors import InputError, check_choice, warn
from usn_gpu.support import machine
from usn_gpu.sweeps import workers
from usn_gpu.sweeps.bases import POPULATIONS
from usn_gpu.sweeps.cluster import Cluster
from usn_gpu.sweeps.jobs import Ended, Job, Placement, Task
from usn_gpu.sweeps.threads import Outlook, run_on_threads

if TYPE_CHECKING:
    from distributed import Client

_SECONDS_TO_START_WORKERS = 5
_SHARE_LOST_BY_WORKERS = 0.15  # of the cores, which go to Dask and to sending runs
# Smaller runs are mostly Python, whose threads only get in each other's way.
_LEAST_EDGES_FOR_THREADS = 250_000


class Hardware(NamedTuple):
    """What the user asked to run on."""

    backend: str
    workers: int | None = None
    scheduler: str | None = None
    client: "Client | None" = None

    @classmethod
    def checked(
        cls, backend: str, workers: int | None, scheduler: str | None, client: "Client | None"
    ) -> "Hardware":
        check_choice("backend", backend, BACKENDS)
        if sum(option is not None for option in (workers, scheduler, client)) > 1:
            raise InputError(
                "Give one of workers, scheduler and client: a cluster has its own workers."
            )
        if scheduler is not None and not isinstance(scheduler, str):
            scheduler, client = None, scheduler
        workers = None if workers is None else machine.positive_count("workers", workers)
        return cls(backend, workers, scheduler, client)

    @property
    def is_this_machine(self) -> bool:
        return self.scheduler is None and self.client is None


class Engine:
    """Works through one list of tasks after another. Workers, once started, serve them all."""

    def __init__(self, hardware: Hardware, jobs: Sequence[Job]) -> None:
        """Refuse at once what would fail in every run."""
        self._hardware = hardware
        self._exits = ExitStack()
        self._cluster: Cluster | None = None
        self._bytes_per_run = max(job.base.peak_bytes for job in jobs)
        self._devices = list_devices(hardware.backend) if hardware.is_this_machine else []
        if hardware.is_this_machine:
            if hardware.backend == "gpu" and not self._devices:
                select_backend("gpu", 1, Workload("generation"))
                self._devices = ["0"]
            for job in jobs:
                job.base.check_memory()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        POPULATIONS.clear()
        self._exits.close()

    def _wanted_at_once(self, queue: deque[Task]) -> int:
        cards = len(self._devices)
        if self._hardware.backend == "gpu":  # two processes could not share a card's memory
            return min(self._hardware.workers or cards, cards, len(queue))
        return min(self._hardware.workers or max(machine.cores(), cards), len(queue))

    def _needs_workers(self, queue: deque[Task]) -> bool:
        """Say whether this process cannot do these runs, however few they are."""
        if not self._hardware.is_this_machine:
            return True
        if self._hardware.workers == 1:
            return False
        may_crash = any(task.job.steps.functions for task in queue)
        uses_several_cards = self._hardware.backend == "gpu" and self._wanted_at_once(queue) > 1
        return may_crash or uses_several_cards

    def _workers_would_pay(self, outlook: Outlook) -> bool:
        if self._devices and outlook.seconds_left > 2 * SECONDS_TO_START_RAPIDS:
            return True
        gain = outlook.seconds_left * (outlook.idle_share - _SHARE_LOST_BY_WORKERS)
        return (
            gain > _SECONDS_TO_START_WORKERS
            and machine.available_memory() > 2 * self._bytes_per_run
        )

    def _run_here(self, queue: deque[Task]) -> Generator[Ended, None, None]:
        """Take runs from the queue until it is empty, or until workers would pay."""
        backend = self._hardware.backend
        wanted = self._wanted_at_once(queue)
        if backend == "gpu":
            at_once = workers.runs_per_device(1, self._bytes_per_run)
        elif min(task.job.edges for task in queue) >= _LEAST_EDGES_FOR_THREADS:
            at_once = wanted
        else:
            at_once = 1
        fitting = int(machine.available_memory() // self._bytes_per_run)
        at_once = max(min(at_once, fitting, len(queue)), 1)
        # The cards are left to workers, unless there can be none.
        reason = "a core was free" if self._devices and wanted > 1 else None
        edges = sum(task.job.edges for task in queue)
        where = Placement(backend, max(machine.cores() // at_once, 1), reason, edges)
        return run_on_threads(
            queue, at_once, where, lambda outlook: wanted > 1 and self._workers_would_pay(outlook)
        )

    def _connect(self, queue: deque[Task]) -> Cluster:
        backend, asked, address, client = self._hardware
        if not self._hardware.is_this_machine:
            client = self._exits.enter_context(workers.users_cluster(address, client))
            return Cluster(client, backend)
        wanted = self._wanted_at_once(queue)
        crew = workers.choose_crew(wanted, self._devices, self._bytes_per_run)
        if asked and crew.size < wanted:
            each = machine.gibibytes(self._bytes_per_run)
            warn(f"Using {crew.size} of {asked} workers: each run needs about {each}.")
        return Cluster(self._exits.enter_context(workers.start_workers(crew)), backend, crew)

    def run(self, tasks: Sequence[Task]) -> Generator[Ended, None, None]:
        """Yield each task with its outcome, as it ends."""
        queue = deque(tasks)
        if queue and self._cluster is None and not self._needs_workers(queue):
            yield from self._run_here(queue)
        if queue:
            self._cluster = self._cluster or self._connect(queue)
            yield from self._cluster.run(queue)
