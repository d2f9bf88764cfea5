"""Runs in this process, each on a thread of its own. Our loops release the GIL."""

import time
from collections import deque
from collections.abc import Callable, Generator
from contextvars import copy_context
from queue import SimpleQueue
from threading import Thread
from typing import NamedTuple

from usn_gpu.backend import Workload
from usn_gpu.support import machine
from usn_gpu.sweeps.jobs import Ended, Placement, Task

_SECONDS_TO_JUDGE = 2


class Outlook(NamedTuple):
    """What going on in this process would mean."""

    seconds_left: float
    idle_share: float  # of the cores


class _Gauge:
    """The pace of this process, once the first run of each thread has warmed it up."""

    def __init__(self, queue: deque[Task], cold_runs: int) -> None:
        self._edges_left = sum(task.job.edges for task in queue)
        self._cold_runs, self._runs = cold_runs, 0
        self._restart()

    def _restart(self) -> None:
        self._edges_at_start = self._edges_left
        self._start = time.perf_counter()
        self._cpu_at_start = time.process_time()

    def note(self, task: Task) -> None:
        self._runs += 1
        self._edges_left -= task.job.edges
        if self._runs <= self._cold_runs:
            self._restart()

    def outlook(self) -> Outlook:
        seconds = time.perf_counter() - self._start
        cores = machine.cores()
        if self._runs < 3 * self._cold_runs or seconds < _SECONDS_TO_JUDGE:
            at_least = Workload("generation", self._edges_left).seconds_on_the_cpu(1) / cores
            return Outlook(at_least, idle_share=0)
        pace = seconds / (self._edges_at_start - self._edges_left)
        busy_cores = (time.process_time() - self._cpu_at_start) / seconds
        return Outlook(pace * self._edges_left, 1 - busy_cores / cores)


def run_on_threads(
    queue: deque[Task], at_once: int, where: Placement, should_stop: Callable[[Outlook], bool]
) -> Generator[Ended, None, None]:
    """Work through the queue. What is left in it when `should_stop` says so is for others."""
    ended = SimpleQueue[Ended | BaseException]()

    def work(task: Task) -> None:
        try:
            ended.put(Ended(task, task.run(where)))
        except BaseException as error:
            ended.put(error)

    def start(count: int) -> int:
        """Start up to so many runs, and return how many there were."""
        count = min(count, len(queue))
        for _ in range(count):  # as daemons, so that Ctrl-C need not wait for them
            Thread(target=copy_context().run, args=(work, queue.popleft()), daemon=True).start()
        return count

    gauge = _Gauge(queue, at_once)
    if at_once == 1:
        while queue and not should_stop(gauge.outlook()):
            task = queue.popleft()
            yield Ended(task, task.run(where))
            gauge.note(task)
        return
    machine.keep_freed_memory()
    is_stopping = should_stop(gauge.outlook())
    running = 0 if is_stopping else start(at_once)
    while running:
        if isinstance(result := ended.get(), BaseException):
            raise result
        gauge.note(result.task)
        is_stopping = is_stopping or should_stop(gauge.outlook())
        # The next run starts before this one is stored, so that no core waits for the disk.
        running += (0 if is_stopping else start(1)) - 1
        yield result
