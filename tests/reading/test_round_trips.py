"""Any table, written in any shape that is supported, reads back the same."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from writers import CLOCKS, CONTAINERS, SHAPES, files, recording, saved, tables

from tagm._files.reading import LineParser


def assert_same(found, expected):
    assert list(found.columns) == list(expected.columns)
    assert list(found.index) == list(expected.index)
    np.testing.assert_array_equal(found, expected)


@given(files())
def test_a_file_reads_back_and_so_does_the_next(read, remember, file):
    data, expected = file
    assert_same(read(data)[0], expected)
    assert_same(read(data, remember(data))[0], expected)


@given(tables(), st.sampled_from(["to_csv", "to_excel", "to_parquet"]), st.booleans())
def test_levels_as_pandas_writes_them(read, frame, method, named):
    stacked = pd.concat({"Open": frame, "Close": -frame}, axis=1)
    data = saved(getattr(stacked if named else stacked.rename_axis(None), method))
    assert_same(read(data)[0], stacked.set_axis(stacked.columns.map(" ".join), axis=1))


@given(tables(), st.sampled_from(sorted(SHAPES.keys() - {"newest first", "long by tag"})))
def test_a_stream_gives_the_rows_of_the_file(remember, frame, shape):
    data = CONTAINERS["CSV"](SHAPES[shape](frame, CLOCKS["ISO"]))
    options = remember(data)
    parser, rows = LineParser(options.columns, options), []
    for line in data.splitlines():  # Every line is also a checkpoint.
        rows.append(parser.parse(line))
        parser = LineParser(options.columns, options, parser.state)
    np.testing.assert_array_equal([row.values for row in rows if row], frame)
    assert [pd.Timestamp(row.time) for row in rows if row] == list(frame.index)


@given(st.integers(0, 999), st.sampled_from([4, 100, 250]), st.sampled_from(["Edf", "Bdf"]))
def test_recordings(read, seed, rate, kind):
    values = np.random.default_rng(seed).integers(-2_000, 2_000, (3 * rate, 2))
    data = recording({"EEG Fpz": (values[:, 0], rate), "EOG": (values[:, 1], rate)}, kind)
    times = pd.date_range("2024-03-01 22:30", periods=3 * rate, freq=f"{1_000 // rate}ms")
    assert_same(read(data)[0].round(6), pd.DataFrame(values, times, ["EEG Fpz", "EOG"]))
