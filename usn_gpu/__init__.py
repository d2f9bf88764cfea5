"""Synthetic social networks of real places, on CUDA or NumPy.

The names in `__all__` and the module `usn_gpu.plots` are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from usn_gpu._version import __version__
from usn_gpu.errors import BackendError, InputError, MissingPackageError, UsnError, UsnWarning

if TYPE_CHECKING:
    from usn_gpu.generation import generate, replicates
    from usn_gpu.network import Network
    from usn_gpu.storage import load

# Imported on first use, so that `usn --help` and sweep workers start quickly.
_MODULE_OF = {
    "Network": "network",
    "generate": "generation",
    "load": "storage",
    "replicates": "generation",
}

__all__ = [
    "BackendError",
    "InputError",
    "MissingPackageError",
    "Network",
    "UsnError",
    "UsnWarning",
    "__version__",
    "generate",
    "load",
    "replicates",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'usn_gpu' has no attribute '{name}'")
    return getattr(import_module(f"usn_gpu.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
