"""Comparing WINDOW values at once, in vector instructions that Numba does not find by itself."""

from typing import Any

import numba
import numba.extending
from llvmlite import ir

WINDOW = 16
_intrinsic: Any = numba.extending.intrinsic


def _bits(operator: str, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A bit for each value of the window that stands in this relation to the last argument."""
    (kind, _, given), (array, start, value) = signature.args, arguments
    value = context.cast(builder, value, given, kind.dtype)
    vector, lanes = (ir.VectorType(own, WINDOW) for own in (value.type, ir.IntType(32)))
    address = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    window = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    everywhere = builder.shuffle_vector(first, first, lanes(None))
    found = builder.icmp_signed(operator, window, everywhere)
    return builder.zext(builder.bitcast(found, ir.IntType(WINDOW)), ir.IntType(64))


@_intrinsic
def count_below(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """How many of array[start : start + WINDOW], which must all exist, are below the value."""

    def emit(context: Any, builder: Any, *call: Any) -> Any:
        return builder.ctpop(_bits("<", context, builder, *call))

    return numba.int64(array, numba.int64, value), emit


@_intrinsic
def equal_bits(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """A bit for each of array[start : start + WINDOW], set if it equals the value."""
    return numba.int64(array, numba.int64, value), lambda *call: _bits("==", *call)
