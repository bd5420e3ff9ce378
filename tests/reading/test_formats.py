import gzip
from datetime import date, time

import numpy as np
import pandas as pd
import pytest
from writers import saved, workbook

from tagm import _limits

TEXT = "flow,level\n1.5,30\n-2.25,10\n"
VALUES = [[1.5, 30], [-2.25, 10]]


FILES = {
    "gzip": gzip.compress(TEXT.encode()),
    "npy": saved(lambda file: np.save(file, np.array(VALUES, ">f4"))),
    "Parquet": saved(pd.DataFrame(VALUES, columns=["flow", "level"]).to_parquet),
    "Excel": saved(workbook(data=[["flow", "level"], *VALUES]).save),
}


@pytest.mark.parametrize("kind", FILES)
def test_kinds_of_file(read, kind):
    frame, _ = read(FILES[kind])
    assert frame.to_numpy().tolist() == VALUES
    assert set(frame.dtypes) == {np.dtype(float)}
    assert isinstance(frame.index, pd.RangeIndex)


@pytest.mark.parametrize("kind", FILES)
def test_truncated_files(read, kind):
    with pytest.raises(ValueError, match=f"{kind} file is cut short"):
        read(FILES[kind][:-9])


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("limit", ["MAX_UNPACKED_TABLE_BYTES", "MAX_COLUMNS"])
def test_limits(read, kind, limit, monkeypatch):
    monkeypatch.setattr(_limits, limit, 1)
    with pytest.raises(ValueError, match="limit"):
        read(FILES[kind])


def test_the_column_limit_counts_variables_not_times(read, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_COLUMNS", 4)
    text = "name,2001,2002,2003,2004,2005,2006\nflow,4,1,5,9,2,6\n"
    assert read(text)[0]["flow"].tolist() == [4, 1, 5, 9, 2, 6]
    with pytest.raises(ValueError, match="has 7 columns"):
        read(text, transposed=False)


def test_objects_are_never_unpickled(read):
    with pytest.raises(ValueError, match="holds object"):
        read(saved(lambda file: np.save(file, np.array([{}, 1]))))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[("Größe", e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")],
        ("Температура воздуха", "cp1251"),
    ],
)
def test_encodings(read, name, encoding):
    frame, _ = read(TEXT.replace("flow", name).encode(encoding))
    assert frame[name].tolist() == [1.5, -2.25]


def test_a_stated_encoding(read):
    assert "温度" in read(TEXT.replace("flow", "温度").encode("gbk"), encoding="gbk")[0]


def test_sheets(read):
    log = [["Log"], [], ["day", "at", "x"]]
    log += [[date(2024, 1, 2), time(hour), x] for hour, x in [(6, 1.234), (7, "2,5")]]
    data = saved(workbook(about=[["Read me"]], log=log, other=[["y"], [4]]).save)
    frame, notices = read(data)
    assert frame["x"].tolist() == [1.234, 2.5]
    assert frame.index[1] == pd.Timestamp("2024-01-02 07:00")
    assert "Read sheet 'log'" in notices
    assert "y" in read(data, sheet="other")[0]
    assert "y" in read(data, sheet=3)[0]
    with pytest.raises(ValueError, match="no sheet 'lost'"):
        read(data, sheet="lost")


def test_parquet_keeps_its_index_and_types(read):
    times = pd.date_range("2024-01-01", periods=3, tz="Europe/Rome")
    columns = {
        "count": pd.array([4, None, 1], "Int64"),
        "open": [True, False, True],
        "site": pd.Categorical(["a", "b", "a"]),
        "written": ["1,5", None, "2"],
        "lists": [[1, 2], [], [3, 4]],
    }
    frame, notices = read(saved(pd.DataFrame(columns, times).to_parquet))
    assert list(frame.index) == list(times)
    np.testing.assert_array_equal(frame, [[4, 1, 1.5], [np.nan, 0, np.nan], [1, 1, 2]])
    assert "'site', 'lists' as text" in notices


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b"\x89HDF\r\n\x1a\n" + bytes(40), "HDF5"),
        (b"MATLAB 5.0 MAT-file, Platform: posix, 1 2 3\n4 5 6\n", "MATLAB"),
        (saved(pd.DataFrame(VALUES, columns=["a", "b"]).to_feather), "Feather"),
        (saved(pd.DataFrame(VALUES).to_pickle), "pickle"),
        (saved(lambda file: np.savez(file, VALUES)), "npz"),
        (b'[{"a": 1, "b": 2},\n{"a": 3, "b": 4}]', "JSON"),
        (np.arange(500.0).tobytes(), "binary"),
        (np.arange(500, dtype="<i2").tobytes(), "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(read, data, name):
    with pytest.raises(ValueError, match=name):
        read(data)


def test_parquet_periods_and_row_numbers(read):
    frame = pd.DataFrame(VALUES, pd.period_range("2000Q4", periods=2, freq="Q"), ["a", "b"])
    assert list(read(saved(frame.to_parquet))[0].index) == list(frame.index.to_timestamp())
    shuffled = pd.DataFrame({"a": [4.0, 1, 3, 2]}, [7, 2, 90, 5])
    assert read(saved(shuffled.to_parquet))[0].to_dict("list") == {"a": [4, 1, 3, 2]}


def test_a_parquet_type_that_pyarrow_lacks_is_not_called_damage(read):
    polars = pytest.importorskip("polars", minversion="1.20")
    frame = polars.DataFrame({"a": [1.5, 0.5, 4]}).with_columns(i=polars.lit(1, polars.Int128))
    with pytest.raises(ValueError, match=r"PyArrow lacks.*64 bits"):
        read(saved(frame.write_parquet))
