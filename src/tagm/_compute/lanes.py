"""Eight floats as one value inside a kernel.

Numba will not keep a tile of sums in vector registers by itself. These operations let a kernel
say so; LLVM maps them to whatever vectors the processor has. Arrays must be contiguous, offsets
count elements from their start, and nothing checks bounds.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from tagm._compute.kernels import kernel
from tagm._types import Floats

LANES = 8
intrinsic: Any = extending.intrinsic  # Callers leave out the first argument, which mypy cannot see.
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT32 = ir.IntType(32)


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _LanesType("tagm.lanes")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, LANES), None))


def _call(builder: Any, name: str, values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """The number in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _repeat(builder, values[0])

    return _lanes(types.float64), build


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The eight elements from `offset` on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8, typ=_VECTOR)

    return _lanes(array, types.int64), build


@intrinsic
def load_first(_: Any, array: Any, offset: Any, count: Any) -> Any:
    """As `load`, but lanes past the first `count` are zero and their memory is not touched."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        positions = ir.Constant(ir.VectorType(ir.IntType(64), LANES), list(range(LANES)))
        mask = builder.icmp_signed("<", positions, _repeat(builder, values[2]))
        address = _address(context, builder, signature, values)
        arguments = [address, _INT32(8), mask, ir.Constant(_VECTOR, None)]
        return _call(builder, f"llvm.masked.load.v{LANES}f64.p0", arguments)

    return _lanes(array, types.int64, types.int64), build


@intrinsic
def store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """Write eight elements from `offset` on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _lanes), build


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """`left * right + addend` in each lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, f"llvm.fmuladd.v{LANES}f64", values)

    return _lanes(_lanes, _lanes, _lanes), build


@intrinsic
def multiply(_: Any, left: Any, right: Any) -> Any:
    """`left * right` in each lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fmul(*values)

    return _lanes(_lanes, _lanes), build


@intrinsic
def divide(_: Any, left: Any, right: Any) -> Any:
    """`left / right` in each lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fdiv(*values)

    return _lanes(_lanes, _lanes), build


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, folded in halves."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        for half in (4, 2, 1):
            order = ir.Constant(ir.VectorType(_INT32, LANES), [i ^ half for i in range(LANES)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, _INT32(0))

    return types.float64(_lanes), build


@intrinsic
def float_from_bits(_: Any, bits: Any) -> Any:
    """The float whose bit pattern is the given integer."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.DoubleType())

    return types.float64(types.int64), build


@kernel
def aligned_empty(size: int) -> Floats:
    """A buffer that begins on a cache line, so that no load of eight straddles two."""
    buffer = np.empty(size + LANES)
    skip = -(np.int64(buffer.ctypes.data) // 8) % LANES
    return buffer[skip : skip + size]
