"""NumPy's file of one array, which is checked before it is loaded."""

import io
import math

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm._files.reading.formats.unpacking import damaged
from tagm._files.reading.grid import Grid, check_unpacked_size, check_width
from tagm._files.reading.names import distinct_names, names_without_header
from tagm._files.reading.options import ReadOptions


def read_npy(data: bytes, options: ReadOptions, notices: list[str]) -> Grid:
    file = io.BytesIO(data)
    with damaged("npy"):
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (
            np.lib.format.read_array_header_1_0(file)
            if is_first_version
            else np.lib.format.read_array_header_2_0(file)
        )
    if dtype.hasobject or dtype.kind == "c" or len(shape) not in (1, 2):
        raise ValueError(
            f"The array holds {dtype} in shape {shape}. Save real numbers, as rows by columns."
        )
    check_width(
        len(dtype.names or ()) or math.prod(shape[:-1] if options.transposed else shape[1:])
    )
    check_unpacked_size(math.prod(shape) * max(8, dtype.itemsize))
    with damaged("npy"):
        if math.prod(shape) * dtype.itemsize > len(data):
            raise EOFError
        array = np.load(io.BytesIO(data), allow_pickle=False)
        array = array.astype(dtype.newbyteorder("="), copy=False)
        frame = pd.DataFrame(array.T if options.transposed else array)
    header = [str(name) if isinstance(name, str) else "" for name in frame.columns]
    if options.remembered and not any(header):
        header = names_without_header(len(header), options) or header
    names = distinct_names(header, notices)
    columns = {name: _to_arrow(frame.iloc[:, at]) for at, name in enumerate(names)}
    unnamed = {name for name, cell in zip(names, header, strict=True) if not cell}
    return Grid(columns, np.arange(len(frame)) + 1, unnamed)


def _to_arrow(column: pd.Series) -> pa.ChunkedArray:
    """Keep numbers and times as they are. Anything else is read as its text."""
    if column.dtype.kind in "biuf":
        return pa.chunked_array([column.to_numpy(np.float64, na_value=np.nan)])
    if column.dtype.kind not in "mM":
        column = column.astype(object).map(str, na_action="ignore").astype("string")
    return pa.chunked_array(pa.table({"": column}).column(0))
