"""Comparing WINDOW values at once, in vector instructions that Numba does not find by itself."""

from functools import partial

import numba
from llvmlite import ir
from numba.core import types
from numba.core.base import BaseContext
from numba.core.typing import Signature

from usn_gpu.compute.jit import Intrinsic, element_address, intrinsic

WINDOW = 16


def _bits(
    operator: str,
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    arguments: list[ir.Value],
) -> ir.Value:
    """A bit for each value of the window that stands in this relation to the last argument."""
    array_type, _, value_type = signature.args
    value = context.cast(builder, arguments[2], value_type, array_type.dtype)
    vector, lanes = (ir.VectorType(element, WINDOW) for element in (value.type, ir.IntType(32)))
    address = element_address(context, builder, signature, arguments)
    window = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    everywhere = builder.shuffle_vector(first, first, lanes(None))
    holds = builder.icmp_signed(operator, window, everywhere)
    return builder.zext(builder.bitcast(holds, ir.IntType(WINDOW)), ir.IntType(64))


@intrinsic
def count_below(
    typing: object, array: types.Array, start: types.Integer, value: types.Integer
) -> Intrinsic:
    """How many of array[start : start + WINDOW], which must all exist, are below the value."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        return builder.ctpop(_bits("<", context, builder, signature, arguments))

    return numba.int64(array, numba.int64, value), emit


@intrinsic
def equal_bits(
    typing: object, array: types.Array, start: types.Integer, value: types.Integer
) -> Intrinsic:
    """A bit for each of array[start : start + WINDOW], set if it equals the value."""
    return numba.int64(array, numba.int64, value), partial(_bits, "==")


@intrinsic
def lowest_bit(typing: object, bits: types.Integer) -> Intrinsic:
    """The place of the lowest bit that is set."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return numba.int64(numba.int64), emit
