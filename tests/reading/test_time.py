import numpy as np
import pandas as pd
import pytest


def table(header, times):
    return f"{header};x\n" + "".join(f"{time};{7 * n % 5}.5\n" for n, time in enumerate(times))


@pytest.mark.parametrize(
    ("header", "cells", "first"),
    [
        ("when", ["13/01/2024", "14/01/2024"], "2024-01-13"),
        ("when", ["1/13/24 1:05 PM", "1/14/24 12:05 AM"], "2024-01-13 13:05"),
        ("when", ["01.02.2024", "02.02.2024"], "2024-02-01"),
        ("when", ["01.02.24", "02.02.24"], "2024-02-01"),
        ("when", ["2024/1/2 3:04:05,5", "2024/1/3 3:04:05,5"], "2024-01-02 03:04:05.5"),
        ("when", ["2-Jan-24", "3-Jan-24"], "2024-01-02"),
        ("when", ["Tuesday, January 2nd, 2024", "Wed Jan 3 2024"], "2024-01-02"),
        ("when", ["2. März 2024", "3 juillet 2024"], "2024-03-02"),
        ("when", ["Jan 2024", "Feb 2024"], "2024-01-01"),
        ("when", ["2024-02", "2024-03"], "2024-02-01"),
        ("when", ["2024Q2", "Q3 2024"], "2024-04-01"),
        ("when", ["2024-W02", "2024-W03"], "2024-01-08"),
        ("when", ["2024年1月2日", "2024年1月3日"], "2024-01-02"),
        ("when", ["20240102T030405", "20240102T030406"], "2024-01-02 03:04:05"),
        ("when", ["2024-01-02T03:04:05.123456789", "2024-01-03"], "2024-01-02 03:04:05.123457"),
        ("when", ["2024-03-31T01:30+01:00", "2024-03-31T03:30+02:00"], "2024-03-31 00:30Z"),
        ("when", ["13/01/2024 10:00 -0330", "14/01/2024 10:00 UTC"], "2024-01-13 13:30Z"),
        ("", [202401, 202402], "2024-01-01"),
        ("date", [20240131, 20240201], "2024-01-31"),
        ("date", [45292.5, 45293.5], "2024-01-01 12:00"),
        ("timestamp", [1704067200, 1704067260], "2024-01-01 00:00Z"),
        ("time_ms", [1704067200500, 1704067201500], "2024-01-01 00:00:00.5Z"),
        ("Date;Time", ["13/03/2004;10.00.00", "13/03/2004;11.00.00"], "2004-03-13 10:00"),
        ("Time;Date", ["10.00.00;13/03/2004", "11.00.00;13/03/2004"], "2004-03-13 10:00"),
        ("Time;Date", ["24:00;2024-01-01", "01:00;2024-01-02"], "2024-01-02"),
        ("date;hour", ["2024-01-01;23", "2024-01-02;0"], "2024-01-01 23:00"),
        ("year;quarter", ["2023;4", "2024;Q1"], "2023-10-01"),
        ("Year;Month", ["2023;December", "2024;January"], "2023-12-01"),
        ("year;month", ["2023;12", "2024;1"], "2023-12-01"),
        ("year;month;day;hour", ["2023;12;31;23", "2024;1;1;0"], "2023-12-31 23:00"),
        ("YEAR;MO;DY;HR", ["2023;12;31;24", "2024;1;1;1"], "2024-01-01"),
        ("#YY;MM;DD;hh;mm", ["98;2;1;3;50", "98;2;1;4;0"], "1998-02-01 03:50"),
        ("Year;DOY;PST", ["2024;60;959", "2024;60;1000"], "2024-02-29 09:59"),
        ("Year;Day;Time", ["2024;60;09:59", "2024;60;10:00"], "2024-02-29 09:59"),
        ("date;hour;minute", ["2024-01-01;3;50", "2024-01-01;4;0"], "2024-01-01 03:50"),
        ("date;hhmm", ["20240101;350", "20240101;400"], "2024-01-01 03:50"),
        ("date", [2024060, 2024061], "2024-02-29"),
        ("week", ["2024-01-01/2024-01-07", "2024-01-08/2024-01-14"], "2024-01-01"),
    ],
)
def test_spellings(read, header, cells, first):
    frame, _ = read(table(header, cells))
    assert list(frame.columns) == ["x"]
    assert frame["x"].tolist() == [0.5, 2.5]
    assert frame.index[0] == pd.Timestamp(first)


@pytest.mark.parametrize(
    "spelling",
    [
        "%a %b %d %H:%M:%S %Y",
        "%d/%b/%Y:%H:%M:%S",
        "%d%b%Y:%H:%M:%S",
        "%B %d, %Y at %I:%M %p",
        "%m/%d/%Y %I %p",
        "%Y-%m-%d %H",
        "%Y%m%d_%H%M%S",
        "%Y%m%d %H%M",
        "%Y%m%d:%H%M",
        "%Y%m%dT%H",
        "%Y-%m-%d_%H-%M-%S",
        "%Y:%m:%d %H:%M:%S",
        "%H:%M %d/%m/%Y",
        "%Y-%m-%d %H:%M:%S:000",
        "%d.%m.%Y %H:%M Uhr",
        "%d/%m/%Y %Hh%M",
        "%Y-%m-%d - %H:%M",
        "[%Y-%m-%d %H:%M:%S]",
    ],
)
def test_rarer_spellings(read, spelling):
    times = pd.date_range("2024-01-05 09:00", periods=30, freq="25h")
    assert list(read(table("when", times.strftime(spelling)))[0].index) == list(times)


def test_a_stopwatch_shows_minutes_and_seconds(read):
    frame, _ = read(table("lap", ["0:07.50", "00:07.75", "01:02.5"]))
    assert list(frame.index.total_seconds()) == [7.5, 7.75, 62.5]


@pytest.mark.parametrize(
    "cells", [["Jan 30 10:00", "Feb 01 10:00"], ["Jan-05", "Jan-06", "Jan-07"]]
)
def test_a_day_is_not_taken_for_a_year(read, cells):
    with pytest.raises(ValueError, match="no year"):
        read(table("when", cells))
    assert len(read(table("when", cells), exclude="when")[0]) == len(cells)


def test_unix_time_needs_no_telling_name(read):
    frame, _ = read(table("created", 1704067200 + np.arange(30) ** 2))
    assert frame.index[0] == pd.Timestamp("2024-01-01 00:00Z")


def test_a_counter_that_starts_over_is_no_variable(read):
    frame, notices = read(table("id;step", [f"{n // 10};{n % 10}" for n in range(20)]))
    assert (list(frame.columns), frame.index.name) == (["x"], "step")
    assert "--split-by" in notices


def test_ambiguous_dates_need_a_flag(read):
    text = table("date", ["01/02/2024", "01/03/2024", "01/04/2024"])
    with pytest.raises(ValueError, match=r"'01/02/2024'.*--date-order"):
        read(text)
    assert read(text, date_order="dmy")[0].index[0] == pd.Timestamp("2024-02-01")
    assert read(text, date_order="mdy")[0].index[0] == pd.Timestamp("2024-01-02")


@pytest.mark.parametrize(
    ("spelling", "step"), [("%d/%m/%Y", "MS"), ("%m/%d/%Y", "MS"), ("%y/%m/%d", "D")]
)
def test_even_spacing_settles_the_order(read, spelling, step):
    dates = pd.date_range("2020-01-01", periods=40, freq=step)
    assert list(read(table("date", dates.strftime(spelling)))[0].index) == list(dates)


def test_a_time_of_day_runs_past_midnight(read):
    frame, _ = read(table("clock", ["23:58", "23:59", "00:00"]))
    assert frame.index[-1] == pd.Timedelta(days=1)


@pytest.mark.parametrize(
    ("name", "times"),
    [("Time (s)", [0, 0.4, 1.1]), ("year", [1990, 1991, 1992]), ("k", np.arange(12) / 4)],
)
def test_a_numeric_clock_is_the_index(read, name, times):
    frame, _ = read(table(name, times))
    assert (list(frame.columns), list(frame.index)) == (["x"], list(times))


def test_a_counter_is_left_out_unless_asked_for(read):
    text = table("date;k", [f"2024-01-{day:02};{day}" for day in range(1, 20)])
    frame, notices = read(text)
    assert list(frame.columns) == ["x"]
    assert "'k' as a row counter" in notices
    assert list(read(text, columns=["x", "k"])[0].columns) == ["x", "k"]


@pytest.mark.parametrize(
    ("name", "values"),
    [("T", [20.1, 20.5, 22.0]), ("time", [5, 2, 7, 1]), ("odometer", np.arange(30) ** 2)],
)
def test_measurements_are_not_clocks(read, name, values):
    assert list(read(table(name, values))[0].columns) == [name, "x"]


def test_gaps_repeats_and_unreadable_times(read):
    days = ["01", "02", "02", "03", "32", "04", "09"]
    frame, notices = read(table("date", [f"2024-01-{day}" for day in days]))
    assert list(frame.index.day) == [1, 2, 2, 3, 4, 9]
    assert "repeats in row 4" in notices
    assert "Left out row 6" in notices
    assert "1 gap, the longest from 2024-01-04 to 2024-01-09" in notices


def test_stacked_recordings_are_not_shuffled_together(read):
    frame, notices = read(table("time", [*range(6), *range(6)]))
    assert list(frame.index) == [*range(6), *range(6)]
    assert "--split-by" in notices


def test_a_part_of_time_needs_its_place(read):
    frame, _ = read(table("year;month;day;min", ["2024;1;1;7", "2024;1;2;3"]))
    assert list(frame.columns) == ["min", "x"]


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("packet", (np.arange(90) + 200) % 256),
        ("k", np.arange(90) % 16),
        ("seq", (np.arange(90) + 950) % 1_000),
        ("millis", (np.arange(90) * 20 + 65_000) % 65_536),
    ],
)
def test_a_counter_that_wraps_is_neither_a_variable_nor_the_order(read, name, counts):
    frame, notices = read(table(name, counts))
    assert frame.to_dict("list") == {"x": [7 * n % 5 + 0.5 for n in range(90)]}
    assert "wraps" in notices
