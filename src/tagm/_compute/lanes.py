"""SIMD vectors of eight floats, for use inside kernels. Each float is one "lane".

Numba will not keep a tile of sums in vector registers by itself. These operations let a kernel say
so; LLVM maps them to whatever vectors the processor has. Arrays must be contiguous, offsets count
elements from their start, and nothing checks bounds.
"""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel import DataModelManager
from numba.extending import models, register_model

from tagm._compute.kernels import borrowing_kernel
from tagm._compute.registers import HAS_MANY_REGISTERS
from tagm._compute.vector_ir import (
    INT32,
    INT64,
    LANES,
    VECTOR,
    Builder,
    Context,
    Definition,
    Signature,
    Type,
    Values,
    argument_address,
    broadcast,
    call_llvm,
    element_address,
    first_lanes_mask,
    intrinsic,
    masked_load,
    shuffle_mask,
)
from tagm._types import Floats

_FMA = f"llvm.fmuladd.v{LANES}f64"


class Lanes:
    """The annotation for a vector. Such a value exists only inside kernels."""


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, numba_type: Type) -> None:
        super().__init__(manager, numba_type, VECTOR)


_lanes = _LanesType("tagm.lanes")


@intrinsic
def splat(_: object, number: Type) -> Definition:
    """The number in every lane."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        return broadcast(builder, values[0])

    return _lanes(types.float64), build


@intrinsic
def load(_: object, array: Type, offset: Type) -> Definition:
    """The eight elements from `offset` on."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        address = argument_address(context, builder, signature, values)
        return builder.load(address, align=8, typ=VECTOR)

    return _lanes(array, types.int64), build


@intrinsic
def load_first(_: object, array: Type, offset: Type, count: Type) -> Definition:
    """As `load`, but lanes past the first `count` are zero and their memory is not touched."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        address = argument_address(context, builder, signature, values)
        return masked_load(builder, address, values[2])

    return _lanes(array, types.int64, types.int64), build


@intrinsic
def store(_: object, array: Type, offset: Type, lanes: Type) -> Definition:
    """Write eight elements from `offset` on."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        builder.store(values[2], argument_address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _lanes), build


@intrinsic
def store_first(_: object, array: Type, offset: Type, count: Type, lanes: Type) -> Definition:
    """As `store`, but only the first `count` lanes."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        address = argument_address(context, builder, signature, values)
        arguments = [values[3], address, INT32(8), first_lanes_mask(builder, values[2])]
        # Before AVX-512, a masked store can cost ten plain ones, so a whole vector avoids it.
        is_whole = builder.icmp_signed(">=", values[2], INT64(LANES))
        with builder.if_else(cgutils.false_bit if HAS_MANY_REGISTERS else is_whole) as (
            whole,
            part,
        ):
            with whole:
                builder.store(values[3], address, align=8)
            with part:
                call_llvm(builder, f"llvm.masked.store.v{LANES}f64.p0", arguments, ir.VoidType())
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, _lanes), build


@intrinsic
def prefetch(_: object, array: Type, offset: Type) -> Definition:
    """Start to bring an element into the cache. Past the end of the array, this does no harm."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        arguments = [argument_address(context, builder, signature, values), *map(INT32, (0, 3, 1))]
        call_llvm(builder, "llvm.prefetch.p0", arguments, ir.VoidType())
        return context.get_dummy_value()

    return types.none(array, types.int64), build


@intrinsic
def fma(_: object, left: Type, right: Type, addend: Type) -> Definition:
    """`left * right + addend` in each lane."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        return call_llvm(builder, _FMA, values)

    return _lanes(_lanes, _lanes, _lanes), build


@intrinsic
def multiply(_: object, left: Type, right: Type) -> Definition:
    """`left * right` in each lane."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        return builder.fmul(*values)

    return _lanes(_lanes, _lanes), build


@intrinsic
def divide(_: object, left: Type, right: Type) -> Definition:
    """`left / right` in each lane."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        return builder.fdiv(*values)

    return _lanes(_lanes, _lanes), build


@intrinsic
def square_root(_: object, lanes: Type) -> Definition:
    """The square root of each lane."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        return call_llvm(builder, f"llvm.sqrt.v{LANES}f64", values)

    return _lanes(_lanes), build


@intrinsic
def total(_: object, lanes: Type) -> Definition:
    """The sum of the lanes, added pairwise."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        vector = values[0]
        for half in (4, 2, 1):
            order = shuffle_mask(i ^ half for i in range(LANES))
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, INT32(0))

    return types.float64(_lanes), build


@intrinsic
def times_matrix(_: object, lanes: Type, matrix: Type) -> Definition:
    """`lanes @ matrix`, where the matrix is eight by eight."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        array, sums = context.make_array(signature.args[1])(context, builder, values[1]), []
        for i in range(LANES):
            weight = builder.shuffle_vector(values[0], values[0], shuffle_mask([i] * LANES))
            row = builder.load(
                element_address(builder, array, INT64(i * LANES)), align=8, typ=VECTOR
            )
            if i < 4:  # Four independent sums, which the processor can overlap.
                sums.append(builder.fmul(weight, row))
            else:
                sums[i - 4] = call_llvm(builder, _FMA, [weight, row, sums[i - 4]])
        return builder.fadd(builder.fadd(*sums[:2]), builder.fadd(*sums[2:]))

    return _lanes(_lanes, matrix), build


@intrinsic
def capped(_: object, lanes: Type, limit: Type) -> Definition:
    """Each lane, or `limit` where the lane is NaN or its absolute value exceeds `limit`."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        size = call_llvm(builder, f"llvm.fabs.v{LANES}f64", values[:1])
        return builder.select(builder.fcmp_ordered("<", size, values[1]), *values)

    return _lanes(_lanes, _lanes), build


@intrinsic
def first_differing(_: object, left: Type, right: Type, limit: Type) -> Definition:
    """The first lane where `abs(left - right) > limit`, or `LANES` if there is none."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        gap = call_llvm(builder, f"llvm.fabs.v{LANES}f64", [builder.fsub(*values[:2])])
        bits = builder.bitcast(builder.fcmp_ordered(">", gap, values[2]), ir.IntType(LANES))
        return builder.zext(builder.cttz(bits, cgutils.false_bit), INT64)

    return types.int64(_lanes, _lanes, _lanes), build


@intrinsic
def float_from_bits(_: object, bits: Type) -> Definition:
    """The float whose bit pattern is the given integer."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        return builder.bitcast(values[0], ir.DoubleType())

    return types.float64(types.int64), build


@borrowing_kernel
def store_three(array: Floats, offset: int, first: Lanes, second: Lanes, third: Lanes) -> None:
    """Write three consecutive vectors from `offset` on."""
    store(array, offset, first)
    store(array, offset + LANES, second)
    store(array, offset + 2 * LANES, third)
