"""The choice between the two backends. No other module imports either."""

from types import ModuleType
from typing import TYPE_CHECKING, Literal, NamedTuple

from usn_gpu.compute.protocols import Backend
from usn_gpu.errors import BackendError, check_choice, install_command

if TYPE_CHECKING:
    from cpu_fallback.backend import CpuBackend

Work = Literal["generation", "analysis"]
BACKENDS = ("auto", "cpu", "gpu")


class Choice(NamedTuple):
    backend: Backend
    reason: str


def host(threads: int = 1) -> "CpuBackend":
    """The CPU backend, for work that stays on the host whichever backend was chosen."""
    from cpu_fallback.backend import CpuBackend

    return CpuBackend(threads)


def device_frames(work: Work) -> ModuleType:
    """The makers of cuDF frames and cuGraph graphs, once the GPU has proved itself."""
    select_backend("gpu", 1, work)
    from usn_gpu.cuda import frames

    return frames


def select_backend(request: str, threads: int, work: Work = "generation") -> Choice:
    """The backend to use and the reason for it. The GPU must prove itself first."""
    check_choice("backend", request, BACKENDS)
    if request == "cpu":
        return Choice(host(threads), "as requested")
    from usn_gpu.cuda import probe

    finding = probe.generation() if work == "generation" else probe.analysis()
    if finding.usable:
        from usn_gpu.cuda.backend import CudaBackend

        return Choice(CudaBackend(), finding.detail)
    if request == "auto":
        return Choice(host(threads), finding.detail)
    raise BackendError(
        f"The GPU backend cannot run {work}: {finding.detail}. It needs an NVIDIA GPU with its "
        f"driver, and {install_command('cuda12')} (or cuda13, to match the driver). "
        "Or choose the backend 'cpu', which gives the same graph."
    )


def select_analyser(request: str, threads: int, people: int, edges: int) -> Choice:
    """As `select_backend`, but `auto` takes the CPU for a graph that the device cannot hold."""
    chosen, reason = select_backend(request, threads, "analysis")
    if not (shortage := chosen.lacks_room_to_analyse(people, edges)):
        return Choice(chosen, reason)
    if request == "auto":
        return Choice(host(threads), shortage)
    raise BackendError(f"The GPU cannot analyse this: {shortage}. Choose the backend 'cpu'.")


def count_devices(request: str) -> int:
    """GPUs for sweep workers, found without starting CUDA in this process."""
    check_choice("backend", request, BACKENDS)
    if request == "cpu":
        return 0
    from usn_gpu.cuda import probe

    return probe.count_devices()
