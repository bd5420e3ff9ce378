import io
import json

import numpy as np
import pandas as pd
import pytest

import tagm
from tagm._files.reading import ReadOptions

PANEL = "run,t,a,b\nB,0,1,8\nA,0,2,4\nB,1,4,2\nA,1,8,1\nB,2,2,4\n"


def test_read_table_warns_and_records_its_options(tmp_path):
    path = tmp_path / "panel.csv"
    path.write_text(PANEL)
    with pytest.warns(tagm.TAGMWarning) as caught:
        first, second = tagm.read_table(path, split_by="run", transform="difference")
    assert {warning.filename for warning in caught} == {__file__}
    assert first.to_dict("index") == {1: {"a": 3, "b": -6}, 2: {"a": -2, "b": 2}}
    assert second.to_numpy().tolist() == [[6, -3]]
    stored = json.loads(json.dumps(first.attrs["tagm_reading"]))
    assert ReadOptions.from_dict(stored).to_dict() == first.attrs["tagm_reading"]
    assert (stored["time"], stored["columns"]) == (["t"], ["a", "b"])


def test_a_pipe_needs_no_seeking():
    class Pipe(io.BytesIO):
        seek = tell = None

    with pytest.warns(tagm.TAGMWarning, match="No time column"):
        assert tagm.read_table(Pipe(b"a\n3\n1\n"))["a"].tolist() == [3, 1]


def test_errors_name_the_file(tmp_path):
    (tmp_path / "void.csv").touch()
    with pytest.raises(ValueError, match=r"void\.csv: The file is empty"):
        tagm.read_table(tmp_path / "void.csv")
    with pytest.raises(FileNotFoundError):
        tagm.read_table(tmp_path / "absent.csv")


def test_choosing_columns(read):
    assert list(read(PANEL, columns="B,a")[0].columns) == ["b", "a"]
    assert list(read(PANEL, time="t", exclude="a")[0].columns) == ["b"]


def test_log_returns(read):
    frame, _ = read(PANEL, split_by="run", transform="log-return")
    np.testing.assert_allclose(frame["a"], np.log([4, 0.5]))
    with pytest.raises(ValueError, match="'a' is 0 in row 3"):
        read("a\n1\n0\n2\n", transform="log-return")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "when"}, "no column 'when', which --time"),
        ({"time": "run"}, "No time could be read from 'run'"),
        ({"time": ["a", "b"]}, "do not join"),
        ({"columns": "run"}, "'run' holds no numbers"),
        ({"exclude": ["t", "a", "b"]}, "No column of numbers"),
        ({"transform": "log"}, "--transform"),
        ({"separator": "::"}, "--separator"),
        ({"encoding": "runes"}, "--encoding"),
        ({"header_row": 99}, "--header-row"),
    ],
)
def test_mistakes(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(PANEL, **options)


def test_a_later_file_inherits_what_it_leaves_open(read, remember):
    options = remember("day;a\n13/01/2024;1,5\n14/01/2024;-9\n", na=-9)
    frame, _ = read("Day;A;extra\n01/02/2024;1,250;7\n02/02/2024;-9;8\n", options)
    assert frame.index[0] == pd.Timestamp("2024-02-01")
    np.testing.assert_array_equal(frame[["a"]], [[1.25], [np.nan]])
    assert list(frame.columns) == ["a"]


def test_a_later_file_may_be_saved_differently(read, remember):
    options = remember("Log\nday;a\n13/01/2024;1,5\n", separator=";", decimal=",", header_row=2)
    frame, notices = read("day,a\n01/13/2024,1.250\n", options)
    assert frame["a"].tolist() == [1.25]
    assert "rule out dmy" in notices


def test_a_later_file_may_lack_a_header_or_a_time_but_no_variable(read, remember):
    options = remember(PANEL, split_by="run")
    assert read("C,0,5,6\n", options)[0].to_dict("index") == {0: {"a": 5, "b": 6}}
    assert read("b,a\n5,6\n", options)[0].to_numpy().tolist() == [[6, 5]]
    with pytest.raises(ValueError, match="no column 'b'"):
        read("a\n5\n", options)
