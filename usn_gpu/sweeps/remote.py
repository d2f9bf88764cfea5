"""What a Dask worker is asked to do."""

import os
import pickle
import signal
from typing import NamedTuple

from usn_gpu._version import __version__
from usn_gpu.backend import Workload, try_device
from usn_gpu.errors import InputError
from usn_gpu.support.cache import Cache
from usn_gpu.sweeps.jobs import Job, Outcome, Placement

# Every seed finds the same object, so that its geometry is worked out once.
_JOBS = Cache(4)
_BEHIND_GPU_WORKERS = 10  # a niceness


class _NotSentError(Exception):
    pass


class Greeting(NamedTuple):
    has_device: bool
    detail: str


def ignore_interrupts() -> None:
    """Ctrl-C reaches the whole process group, and the client alone should answer it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def greet(version: str, work: Workload | None, gives_way: bool) -> Greeting:
    """Start the GPU, if `work` may use one. That takes seconds, and no run should wait."""
    if version != __version__:
        raise InputError(
            f"A worker has usn-gpu {__version__}, not {version}. Install the same on all."
        )
    if gives_way and hasattr(os, "nice"):
        os.nice(_BEHIND_GPU_WORKERS)
    if work is None:
        return Greeting(False, "a core was free")
    finding = try_device(Workload("generation"))
    if finding.usable:
        try_device(work)
    return Greeting(finding.usable, finding.detail)


def run(
    job_key: str, packed: bytes | None, seed: int, points: tuple[str, ...], where: Placement
) -> Outcome | None:
    """None if the job was not sent along, and this worker no longer has it."""

    def unpack() -> Job:
        if packed is None:
            raise _NotSentError
        return pickle.loads(packed)

    try:
        job = _JOBS.get(job_key, unpack)
    except _NotSentError:
        return None
    return job.run(seed, points, where)
