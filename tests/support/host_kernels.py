"""The real kernels' source, built by a C++ compiler and run one thread after another."""

import ctypes
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

_DTYPES = {"int": "i4", "long": "i8", "long unsigned": "u8", "double": "f8"}
_FENCE, _FENCE_BYTES = 0xC3, 256


def kernel_names(source):
    return re.findall(r"__global__ void (\w+)", source)


@cache
def _library(source, options):
    entries = "".join(f"HOST_ENTRY({name})\n" for name in kernel_names(source))
    fusing = "off" if "--fmad=false" in options else "fast"
    with tempfile.TemporaryDirectory() as folder:
        command = ["g++", "-std=c++17", "-O2", f"-ffp-contract={fusing}", "-shared", "-fPIC"]
        command += ["-fvisibility=protected"]  # or a kernel named like a C function loses to it
        command += ["-include", Path(__file__).with_name("cuda_on_host.h")]
        subprocess.run(
            [*command, "-xc++", "-", "-o", f"{folder}/k.so"],
            input=source + entries,
            text=True,
            check=True,
        )
        return ctypes.CDLL(f"{folder}/k.so")


def _parameters(library, name):
    """Each parameter's dtype, and whether it is a pointer."""
    spell = getattr(library, f"{name}_type")
    spell.restype = ctypes.c_char_p
    listed = re.search(r"void \(\*\)\((.*)\)", spell().decode())[1]
    for parameter in listed.split(","):
        words = sorted(set(re.findall(r"\w+", parameter)) - {"const", "int"}) or ["int"]
        yield np.dtype(_DTYPES[" ".join(words)]), "*" in parameter


def run(source, options, name, width, order, arguments):
    """`order` lists the threads by turn. Arrays run between fences, which an overrun would mark."""
    library = _library(source, options)
    parameters = list(_parameters(library, name))
    if len(parameters) != len(arguments):
        raise TypeError(f"{name} takes {len(parameters)} arguments, not {len(arguments)}")
    slots, fenced = np.zeros(len(arguments), np.uint64), []
    for index, ((dtype, is_pointer), value) in enumerate(zip(parameters, arguments, strict=True)):
        if is_pointer and value is None:
            continue
        if not isinstance(value, np.ndarray if is_pointer else np.generic) or value.dtype != dtype:
            raise TypeError(f"argument {index} of {name} must be {dtype}{'*' * is_pointer}")
        if not is_pointer:
            slots[index : index + 1].view(dtype)[0] = value
            continue
        if not value.flags.c_contiguous:
            raise TypeError(f"argument {index} of {name} has strides, which a kernel ignores")
        memory = np.pad(value.reshape(-1).view(np.uint8), _FENCE_BYTES, constant_values=_FENCE)
        slots[index] = memory.ctypes.data + _FENCE_BYTES
        fenced.append((value, memory))
    order = np.ascontiguousarray(order, np.uint32)
    getattr(library, f"{name}_run")(len(order) // width, width, order.ctypes, slots.ctypes)
    for value, memory in fenced:
        if (np.append(memory[:_FENCE_BYTES], memory[-_FENCE_BYTES:]) != _FENCE).any():
            raise IndexError(f"{name} wrote outside an array")
        value.reshape(-1).view(np.uint8)[:] = memory[_FENCE_BYTES:-_FENCE_BYTES]
