import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

from tagm._files.writing import csv_line, time_cells, write_csv, write_json

FORMULAS = ["=1+1", "+cmd", "-a", "@SUM(1)", "\t=1", " =1", '=HYPERLINK("x","y")', "\uff1d1"]
TEXTS = ["-1.5", "-2e-3", "a,b", 'say "x"', "two\nlines", "a;=1", "été", "a-b"]


def rows_of(data):
    return list(csv.reader(io.StringIO(data.decode(), newline="")))


def written(write, columns):
    file = io.BytesIO()
    write(file, columns)
    return file.getvalue()


def test_formulas_stay_text_and_numbers_stay_numbers():
    cells = [*FORMULAS, *TEXTS]
    safe = [*(f"'{cell}" for cell in FORMULAS), *TEXTS]
    assert rows_of(csv_line([*cells, -3, None])) == [[*safe, "-3", ""]]
    table = written(write_csv, {"=name": cells, "n": np.full(len(cells), -0.5)})
    assert rows_of(table) == [["'=name", "n"], *([cell, "-0.5"] for cell in safe)]


def test_every_command_keeps_names_as_text(run, data, reports):
    data.rename(columns=lambda name: f"={name}").to_csv("data.csv")
    run("fit data.csv --states 1 --alpha 0 --out .")
    assert set(pd.read_csv("edges.csv")["target"]) == {"'=b", "'=c"}
    assert "'=a_mean" in run("forecast model.tagm data.csv").table
    assert run("stream model.tagm", "=now(),1,2,3\n").table["time"][0] == "'=now()"


def test_long_tables_and_numbers_that_are_not_finite():
    values = np.r_[np.nan, np.inf, np.arange(70_000.0)]
    columns = {"row": np.arange(len(values)), "x": values}
    np.testing.assert_array_equal(pd.read_csv(io.BytesIO(written(write_csv, columns)))["x"], values)
    rows = json.loads(written(write_json, columns), parse_constant=pytest.fail)
    assert [row["x"] for row in rows] == [None, None, *range(70_000)]


@pytest.mark.parametrize(
    ("times", "last"),
    [
        (pd.date_range("1959-01-01", periods=2), "1959-01-02"),
        (pd.date_range("2024-01-01", periods=2, freq="h"), "2024-01-01 01:00:00"),
        (pd.date_range("2024-01-01", periods=2, freq="50ms"), "2024-01-01 00:00:00.050"),
        (pd.date_range("2024-01-01", periods=2, tz="UTC"), "2024-01-02 00:00:00Z"),
        (pd.date_range("2024-01-01", periods=2, tz="Europe/Rome"), "2024-01-02 00:00:00+0100"),
        (pd.date_range("2024-01-01T00:00-03:30", periods=2), "2024-01-02 00:00:00-0330"),
        (pd.to_timedelta(["1s", "26h 5min"]), "26:05:00"),
        (pd.to_timedelta(["-1.5s"]), "-00:00:01.500"),
        (pd.Index([0.5]), 0.5),
    ],
)
def test_times_are_written_as_briefly_as_loses_nothing(times, last):
    assert time_cells(times)[-1].as_py() == last
