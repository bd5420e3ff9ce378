"""The LLVM instructions that the vector operations of `lanes` and `blocks` are made of."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import base, cgutils, typing

LANES = 8
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
INT32, INT64 = ir.IntType(32), ir.IntType(64)

# Numba calls an intrinsic with a typing context and the types of its arguments. It returns a
# signature, and a function that emits the instructions.
Type: TypeAlias = types.Type
Context: TypeAlias = base.BaseContext
Builder: TypeAlias = ir.IRBuilder
Signature: TypeAlias = typing.Signature
Values: TypeAlias = Sequence[ir.Value]
Definition: TypeAlias = tuple[Signature, Callable[[Context, Builder, Signature, Values], ir.Value]]

intrinsic: Any = extending.intrinsic  # Callers leave out the first argument, which mypy cannot see.


def argument_address(
    context: Context, builder: Builder, signature: Signature, values: Values
) -> ir.Value:
    """The address in an intrinsic's first argument, an array, at the offset in its second."""
    return element_address(
        builder, context.make_array(signature.args[0])(context, builder, values[0]), values[1]
    )


def element_address(builder: Builder, array: cgutils.Structure, offset: ir.Value) -> ir.Value:
    return builder.bitcast(builder.gep(array.data, [offset]), VECTOR.as_pointer())


def shuffle_mask(positions: Iterable[int]) -> ir.Value:
    return ir.Constant(ir.VectorType(INT32, LANES), list(positions))


def first_lanes_mask(builder: Builder, count: ir.Value) -> ir.Value:
    """True in the first `count` lanes."""
    positions = ir.Constant(ir.VectorType(INT64, LANES), list(range(LANES)))
    return builder.icmp_signed("<", positions, broadcast(builder, count))


def masked_load(builder: Builder, address: ir.Value, count: ir.Value) -> ir.Value:
    arguments = [address, INT32(8), first_lanes_mask(builder, count), ir.Constant(VECTOR, None)]
    return call_llvm(builder, f"llvm.masked.load.v{LANES}f64.p0", arguments)


def broadcast(builder: Builder, value: ir.Value) -> ir.Value:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(empty, value, INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(INT32, LANES), None))


def call_llvm(builder: Builder, name: str, values: Values, result: ir.Type = VECTOR) -> ir.Value:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)
