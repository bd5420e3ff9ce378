"""Copying blocks of rows into aligned buffers, transposed, so that each lane holds one row."""

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from tagm._compute.kernels import borrowing_kernel, inner_kernel
from tagm._compute.lanes import prefetch
from tagm._compute.vector_ir import (
    INT64,
    LANES,
    VECTOR,
    Builder,
    Context,
    Definition,
    Signature,
    Type,
    Values,
    element_address,
    intrinsic,
    masked_load,
    shuffle_mask,
)
from tagm._types import Floats


@inner_kernel
def aligned_empty(size: int) -> Floats:
    """A buffer that begins on a cache line, so that no load of eight straddles two."""
    buffer = np.empty(size + LANES)
    skip = -(np.int64(buffer.ctypes.data) // 8) % LANES
    return buffer[skip : skip + size]


@borrowing_kernel
def transpose_rows(rows: Floats, first: int, size: int, block: Floats) -> int:
    """Copy `size` rows from `first` on into the block, column by column.

    Returns how many of those rows exist. The block needs room for seven extra columns. NaN becomes
    zero, since callers treat rows with gaps separately.
    """
    for t in range(0, size, LANES):
        for j in range(0, rows.shape[1], LANES):
            _transpose_tile(rows, first + t, j, block, j * size + t, size)
    return size if first + size <= len(rows) else len(rows) - first


@borrowing_kernel
def prefetch_share(rows: Floats, first: int, count: int, share: int, n_shares: int) -> None:
    """Prefetch part `share` of `n_shares` of some rows. All at once would stall the arithmetic."""
    width = rows.shape[1]
    for at in range(first * width + share * LANES, (first + count) * width, n_shares * LANES):
        prefetch(rows, at)


@intrinsic
def _transpose_tile(
    _: object, rows: Type, row: Type, column: Type, block: Type, offset: Type, size: Type
) -> Definition:
    """Write eight by eight cells from (row, column) on, transposed, columns `size` apart."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> ir.Value:
        rows, block = (
            context.make_array(signature.args[i])(context, builder, values[i]) for i in (0, 3)
        )
        n_rows, width = cgutils.unpack_tuple(builder, rows.shape)
        vectors, zero = [], ir.Constant(VECTOR, None)
        for step in range(LANES):
            row = builder.add(values[1], INT64(step))
            row = builder.select(builder.icmp_signed("<", row, n_rows), row, INT64(0))
            offset = builder.add(builder.mul(row, width), values[2])
            cells = masked_load(
                builder, element_address(builder, rows, offset), builder.sub(width, values[2])
            )
            vectors.append(builder.select(builder.fcmp_ordered("==", cells, cells), cells, zero))
        for _round in range(3):  # Three perfect shuffles transpose eight by eight.
            vectors = [
                builder.shuffle_vector(
                    vectors[i],
                    vectors[i + 4],
                    shuffle_mask(half + j // 2 + j % 2 * LANES for j in range(LANES)),
                )
                for i in range(4)
                for half in (0, 4)
            ]
        for step, vector in enumerate(vectors):
            offset = builder.add(values[4], builder.mul(values[5], INT64(step)))
            builder.store(vector, element_address(builder, block, offset), align=8)
        return context.get_dummy_value()

    return types.none(rows, types.int64, types.int64, block, types.int64, types.int64), build
