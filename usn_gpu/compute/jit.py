"""Loops compiled by Numba, without the GIL, and cached on disk.

The cache notices changes to a loop's own file alone: after changing a helper that other files
call, delete the *.nbi files.
"""

import getpass
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numba.extending
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event

# An unsigned index spares each lookup a test for a negative one.
at = np.uint64
_intrinsic: Any = numba.extending.intrinsic
# Without reference counts a loop cannot allocate, but it compiles in half the time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class _Notice(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.said and module.startswith(("usn_gpu.", "cpu_fallback.")):
            self.said = True
            print("usn-gpu is compiling its loops; later runs reuse them.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _Notice())


def _private_folder() -> str:
    """The cache holds code, so nobody else may be able to write to it."""
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"usn-gpu-{owner}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if os.name == "posix" and (status.st_uid != owner or status.st_mode & 0o077):
        raise PermissionError(folder)
    return str(folder)


def compiled(function: Callable[..., Any]) -> Any:
    """Numba caches beside the source, or else in the user's cache; failing both, so do we."""
    loop, chosen = numba.njit(function, **_OPTIONS), numba.config.CACHE_DIR  # type: ignore
    try:
        loop.enable_caching()
    except RuntimeError:
        try:
            numba.config.CACHE_DIR = _private_folder()  # type: ignore[attr-defined]
            loop.enable_caching()
        except (RuntimeError, OSError):
            pass  # every process then compiles, and says so
        finally:
            numba.config.CACHE_DIR = chosen  # type: ignore[attr-defined]
    return loop


def helper(function: Callable[..., Any]) -> Any:
    """For a function that only loops call. It is cached as a part of them."""
    return numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)  # type: ignore


def step(function: Callable[..., Any]) -> Any:
    """A helper that is too long to be worth copying into its callers."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)  # type: ignore


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@_intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for array[index] ahead of its use. An index out of bounds does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, word = cgutils.voidptr_t, ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, signature, arguments), pointer)
        builder.call(call, [address, word(0), word(3), word(1)])

    return numba.void(array, numba.int64), emit


@_intrinsic
def atomic_add(typing: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to array[index], safely among threads, and return what it held."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.atomic_rmw("add", address, arguments[2], "monotonic")

    return array.dtype(array, numba.int64, array.dtype), emit
