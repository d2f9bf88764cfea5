"""The one queue from which this process and every worker take their next run."""

from collections import deque
from collections.abc import Iterable
from queue import SimpleQueue
from typing import TYPE_CHECKING, NamedTuple

from usn_gpu.sweeps.jobs import Outcome, Task

if TYPE_CHECKING:
    from distributed import Future


class Ended(NamedTuple):
    task: Task
    outcome: Outcome


class Reply(NamedTuple):
    """From a Dask worker."""

    future: "Future"
    result: object  # what it returned or raised


class Backlog:
    """Threads may share it."""

    def __init__(self, tasks: Iterable[Task]) -> None:
        self._waiting = deque(tasks)
        self.jobs = list(dict.fromkeys(task.job for task in self._waiting))
        self.unfinished = len(self._waiting)
        self.unfinished_edges = sum(task.job.edges for task in self._waiting)
        self.news: SimpleQueue[Ended | Reply] = SimpleQueue()  # for the sweep's own thread

    def __len__(self) -> int:
        """The runs that nobody has taken yet."""
        return len(self._waiting)

    def take(self) -> Task | None:
        try:
            return self._waiting.popleft()
        except IndexError:
            return None

    def give_back(self, task: Task) -> None:
        self._waiting.appendleft(task)

    def tick_off(self, task: Task) -> None:
        self.unfinished -= 1
        self.unfinished_edges -= task.job.edges
