"""Taking turns on the device, and explaining its failures."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from usn_gpu.errors import DeviceError, DeviceFullError, UsnError

# Only device work is done under this lock, so that other runs' host work goes on meanwhile.
LOCK = threading.RLock()
_WAITS = threading.local()
# cuGraph reports a failed allocation as a RuntimeError, like its other faults.
_SIGNS_OF_NO_MEMORY = ("bad_alloc", "out_of_memory", "out of memory", "MemoryAllocation")


def seconds_waited() -> float:
    """How long this thread has waited for its turns, in all."""
    return getattr(_WAITS, "seconds", 0.0)


@contextmanager
def explaining_failures(*kinds: type[Exception]) -> Iterator[None]:
    try:
        yield
    except UsnError:
        raise
    except kinds as error:
        detail = str(error)[:200]
        if isinstance(error, MemoryError) or any(
            sign in str(error) for sign in _SIGNS_OF_NO_MEMORY
        ):
            raise DeviceFullError(f"the GPU ran out of memory ({detail})") from None
        raise DeviceError(f"the GPU failed ({detail})") from error


@contextmanager
def turn() -> Iterator[None]:
    asked = time.perf_counter()
    with LOCK, explaining_failures(MemoryError, RuntimeError):
        _WAITS.seconds = seconds_waited() + time.perf_counter() - asked
        yield
