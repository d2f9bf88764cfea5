"""Whether a worker's GPU is quicker than its core would be, so that a GPU only ever adds."""

import math
from collections import defaultdict

from usn_gpu.sweeps.jobs import Job, Outcome

_CORE = "a core"
_TRIAL_RUNS = 2  # on a device, of which the first may have had to compile kernels


class Pace:
    """The best seconds per edge so far, by worker and by size, since a GPU likes large networks."""

    def __init__(self) -> None:
        self._best: dict[tuple[str, int], float] = {}
        self._runs: dict[tuple[str, int], int] = defaultdict(int)

    def _key(self, who: str, job: Job) -> tuple[str, int]:
        return who, round(math.log(job.edges, 4))

    def note(self, worker: str, job: Job, outcome: Outcome) -> None:
        if outcome.busy_seconds:
            key = self._key(worker if outcome.used_device else _CORE, job)
            self._best[key] = min(self._best.get(key, math.inf), outcome.busy_seconds / job.edges)
            self._runs[key] += 1

    def is_on_trial(self, worker: str, job: Job) -> bool:
        """Until then it gets one run at a time, so that a slow device cannot hold many."""
        return self._runs[self._key(worker, job)] < _TRIAL_RUNS

    def runs_on_device(self, worker: str, job: Job, seconds: float) -> int:
        """How many its device would end in that time; 0 if it has run none."""
        return int(seconds / (self._best.get(self._key(worker, job), math.inf) * job.edges))

    def is_device_slower(self, worker: str, job: Job) -> bool:
        on_core = self._best.get(self._key(_CORE, job), math.inf)
        on_device = self._best.get(self._key(worker, job), 0)
        return not self.is_on_trial(worker, job) and on_device > on_core
