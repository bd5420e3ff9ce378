"""Eight floats as one value inside a kernel.

Numba will not keep a tile of sums in vector registers by itself. These operations let a kernel
say so; LLVM maps them to whatever vectors the processor has. Arrays must be contiguous, offsets
count elements from their start, and nothing checks bounds.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from tagm._compute.kernels import borrowing_kernel, inner_kernel
from tagm._types import Floats

LANES = 8
intrinsic: Any = extending.intrinsic  # Callers leave out the first argument, which mypy cannot see.
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FMA = f"llvm.fmuladd.v{LANES}f64"
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


class Lanes:
    """What annotates such a value. It exists only inside kernels."""


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _LanesType("tagm.lanes")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _at(
        builder, context.make_array(signature.args[0])(context, builder, values[0]), values[1]
    )


def _at(builder: Any, array: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(array.data, [offset]), _VECTOR.as_pointer())


def _order(positions: Iterable[int]) -> Any:
    return ir.Constant(ir.VectorType(_INT32, LANES), list(positions))


def _first(builder: ir.IRBuilder, count: ir.Value) -> ir.Value:
    positions = ir.Constant(ir.VectorType(_INT64, LANES), list(range(LANES)))
    return builder.icmp_signed("<", positions, _repeat(builder, count))


def _load_first(builder: Any, address: Any, count: Any) -> Any:
    arguments = [address, _INT32(8), _first(builder, count), ir.Constant(_VECTOR, None)]
    return _call(builder, f"llvm.masked.load.v{LANES}f64.p0", arguments)


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, LANES), None))


def _call(builder: Any, name: str, values: Any, result: Any = _VECTOR) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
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
        return _load_first(builder, _address(context, builder, signature, values), values[2])

    return _lanes(array, types.int64, types.int64), build


@intrinsic
def store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """Write eight elements from `offset` on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _lanes), build


@intrinsic
def store_first(_: Any, array: Any, offset: Any, count: Any, lanes: Any) -> Any:
    """As `store`, but only the first `count` lanes."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        arguments = [values[3], address, _INT32(8), _first(builder, values[2])]
        _call(builder, f"llvm.masked.store.v{LANES}f64.p0", arguments, ir.VoidType())
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, _lanes), build


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to bring an element into the cache. Past the end of the array, this does no harm."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [_address(context, builder, signature, values), *map(_INT32, (0, 3, 1))]
        _call(builder, "llvm.prefetch.p0", arguments, ir.VoidType())
        return context.get_dummy_value()

    return types.none(array, types.int64), build


@intrinsic
def fma(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """`left * right + addend` in each lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, _FMA, values)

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
def square_root(_: Any, lanes: Any) -> Any:
    """Of each lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, f"llvm.sqrt.v{LANES}f64", values)

    return _lanes(_lanes), build


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, folded in halves."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        for half in (4, 2, 1):
            order = _order(i ^ half for i in range(LANES))
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, _INT32(0))

    return types.float64(_lanes), build


@intrinsic
def times_matrix(_: Any, lanes: Any, matrix: Any) -> Any:
    """`lanes @ matrix`, where the matrix is eight by eight."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, sums = context.make_array(signature.args[1])(context, builder, values[1]), []
        for i in range(LANES):
            weight = builder.shuffle_vector(values[0], values[0], _order([i] * LANES))
            row = builder.load(_at(builder, array, _INT64(i * LANES)), align=8, typ=_VECTOR)
            if i < 4:  # Four short chains, which run side by side.
                sums.append(builder.fmul(weight, row))
            else:
                sums[i - 4] = _call(builder, _FMA, [weight, row, sums[i - 4]])
        return builder.fadd(builder.fadd(*sums[:2]), builder.fadd(*sums[2:]))

    return _lanes(_lanes, matrix), build


@intrinsic
def capped(_: Any, lanes: Any, limit: Any) -> Any:
    """Each lane, or the limit where the lane is NaN or is larger in size."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = _call(builder, f"llvm.fabs.v{LANES}f64", values[:1])
        return builder.select(builder.fcmp_ordered("<", size, values[1]), *values)

    return _lanes(_lanes, _lanes), build


@intrinsic
def first_apart(_: Any, left: Any, right: Any, limit: Any) -> Any:
    """The first lane where `abs(left - right) > limit`, or `LANES` if there is none."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        gap = _call(builder, f"llvm.fabs.v{LANES}f64", [builder.fsub(*values[:2])])
        bits = builder.bitcast(builder.fcmp_ordered(">", gap, values[2]), ir.IntType(LANES))
        return builder.zext(builder.cttz(bits, cgutils.false_bit), _INT64)

    return types.int64(_lanes, _lanes, _lanes), build


@intrinsic
def float_from_bits(_: Any, bits: Any) -> Any:
    """The float whose bit pattern is the given integer."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.DoubleType())

    return types.float64(types.int64), build


@borrowing_kernel
def store_three(array: Floats, offset: int, first: Lanes, second: Lanes, third: Lanes) -> None:
    store(array, offset, first)
    store(array, offset + LANES, second)
    store(array, offset + 2 * LANES, third)


@intrinsic
def _turn_tile(_: Any, rows: Any, row: Any, column: Any, block: Any, offset: Any, size: Any) -> Any:
    """Write eight by eight cells from (row, column) on, transposed, columns `size` apart."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows, block = (
            context.make_array(signature.args[i])(context, builder, values[i]) for i in (0, 3)
        )
        n_rows, width = cgutils.unpack_tuple(builder, rows.shape)
        vectors, zero = [], ir.Constant(_VECTOR, None)
        for step in range(LANES):
            row = builder.add(values[1], _INT64(step))
            row = builder.select(builder.icmp_signed("<", row, n_rows), row, _INT64(0))
            offset = builder.add(builder.mul(row, width), values[2])
            cells = _load_first(builder, _at(builder, rows, offset), builder.sub(width, values[2]))
            vectors.append(builder.select(builder.fcmp_ordered("==", cells, cells), cells, zero))
        for _round in range(3):  # Three perfect shuffles transpose eight by eight.
            vectors = [
                builder.shuffle_vector(
                    vectors[i],
                    vectors[i + 4],
                    _order(half + j // 2 + j % 2 * LANES for j in range(LANES)),
                )
                for i in range(4)
                for half in (0, 4)
            ]
        for step, vector in enumerate(vectors):
            offset = builder.add(values[4], builder.mul(values[5], _INT64(step)))
            builder.store(vector, _at(builder, block, offset), align=8)
        return context.get_dummy_value()

    return types.none(rows, types.int64, types.int64, block, types.int64, types.int64), build


@borrowing_kernel
def turn(rows: Floats, first: int, size: int, block: Floats) -> int:
    """Fill the block, column after column, with `size` rows from `first` on; or fewer, as returned.

    It needs room for seven columns more. A NaN becomes zero, as its row will have no weight.
    """
    for t in range(0, size, LANES):
        for j in range(0, rows.shape[1], LANES):
            _turn_tile(rows, first + t, j, block, j * size + t, size)
    return size if first + size <= len(rows) else len(rows) - first


@borrowing_kernel
def prefetch_share(rows: Floats, first: int, count: int, share: int, n_shares: int) -> None:
    """Prefetch one share of `count` rows. Asking for all at once would stall the arithmetic."""
    width = rows.shape[1]
    for at in range(first * width + share * LANES, (first + count) * width, n_shares * LANES):
        prefetch(rows, at)


@inner_kernel
def aligned_empty(size: int) -> Floats:
    """A buffer that begins on a cache line, so that no load of eight straddles two."""
    buffer = np.empty(size + LANES)
    skip = -(np.int64(buffer.ctypes.data) // 8) % LANES
    return buffer[skip : skip + size]
