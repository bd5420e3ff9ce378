"""Shapes in which programs export tables, each in several forms."""

import numpy as np
import pandas as pd
import pytest
from writers import CONTAINERS

from tagm._files.reading import LineParser, ReadOptions

TIMES = pd.date_range("2024-03-14 08:00", periods=24, freq="10min")
A, B = np.random.default_rng(0).normal(20, 5, (2, 24)).round(2)


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def streamed(text, options):
    parser, rows, errors = LineParser(options.columns, options), [], []
    for line in text.splitlines():
        try:
            rows.append(parser.parse(line))
        except ValueError as error:
            errors.append(str(error))
    return [row.values.tolist() for row in rows if row], errors


@pytest.mark.parametrize("over_flags", ["", "Flag"])
@pytest.mark.parametrize("times", [range(2011, 2017), [f"2020-{n:02}" for n in range(1, 7)]])
@pytest.mark.parametrize("is_workbook", [False, True])
def test_time_along_a_row_between_flags(read, times, over_flags, is_workbook):
    def spaced(cells, marks):
        return [cell for pair in zip(cells, marks, strict=True) for cell in pair]

    rows = [
        ["Unit", "", "Tonnes"],
        [],
        ["TIME", *spaced(map(str, times), [over_flags] * 6)],
        ["Region"],
        ["North", *spaced(A[:6].tolist(), ["", "", "", "", "p", "ep"])],
        ["South", *spaced([":", *B[1:6].tolist()], ["c", "", "", "", "", ""])],
        [],
        [":", "not available"],
        ["p", "provisional"],
    ]
    frame, notices = read(CONTAINERS["xlsx" if is_workbook else "CSV"](rows))
    assert list(frame.columns) == ["North", "South"]
    np.testing.assert_array_equal(frame, np.c_[A[:6], [np.nan, *B[1:6]]])
    assert str(frame.index[0]).startswith(str(times[0]))
    assert "flags beside the values: 'c', 'ep', 'p'" in notices


def test_time_along_a_row_with_the_names_last(read):
    frame, _ = read("2011,2012,2013,TIME\n,,,Region\n4.5,1.5,9.5,North\n2.5,7.5,3.5,South\n")
    assert frame.to_dict("list") == {"North": [4.5, 1.5, 9.5], "South": [2.5, 7.5, 3.5]}


@pytest.mark.parametrize(
    ("value", "quality"),
    [("VarValue", "Validity"), ("Result", "QC"), ("y", "Code"), ("Value", "State")],
)
def test_a_quality_code_is_not_the_value(read, value, quality):
    long = pd.DataFrame({"VarName": ["flow", "heat"] * 24, "time": TIMES.repeat(2)})
    long[quality], long[value] = np.where(np.arange(48) % 9, 192, 0), np.c_[A, B].ravel()
    long.loc[20.5] = "$OFF$", TIMES[10] + pd.Timedelta("137s"), 2, 0
    frame, notices = read(long.sort_index().to_csv(index=False))
    assert frame.to_dict("list") == {"flow": [*A], "heat": [*B]}
    assert "'$OFF$' as rare and constant" in notices


@pytest.mark.parametrize(
    ("name", "tags"), [("CPU", [-1, 0]), ("depth", [0.5, 1.5]), ("core", range(16))]
)
@pytest.mark.parametrize("order", ["time", "tag"])
def test_a_numeric_tag_is_no_variable(read, name, tags, order):
    long = pd.concat(pd.DataFrame({"time": TIMES, "tag": tag, "y": A + tag}) for tag in tags)
    text = long.sort_values(order, kind="stable").rename(columns={"tag": name}).to_csv(index=False)
    with pytest.raises(ValueError, match=f"--pivot {name}"):
        read(text)
    frame, _ = read(text, pivot=name)
    assert list(frame.columns) == list(map(str, tags))
    np.testing.assert_allclose(frame, A[:, None] + tags)


def test_whole_measurements_under_coarse_times_are_no_tags(read):
    counts = np.random.default_rng(0).integers(0, 4, 96)
    frame, _ = read(csv(time=TIMES.repeat(4), people=counts, ms=[0, 250, 500, 750] * 24))
    assert frame["people"].tolist() == counts.tolist()


@pytest.mark.parametrize("mark", ["", "# "])
@pytest.mark.parametrize("n_rows", [6, 24])
@pytest.mark.parametrize(
    "second",
    [
        {"time": TIMES, "c": B},
        {"time": TIMES, "a": B, "b": A, "c": B},
        {"time": TIMES, "c": B, "d": A},
        {"stamp": TIMES, "c": B, "d": A},
        {"time": TIMES, "c": B, "d": A, "e": B, "f": A},
        {"u": A, "v": B, "w": A, "x": B},
    ],
    ids=" ".join,
)
def test_stacked_tables_without_a_break(read, second, n_rows, mark):
    first = csv(time=TIMES[:n_rows], a=A[:n_rows], b=B[:n_rows])
    frame, notices = read(mark + first + mark + csv(**second))
    assert frame.to_dict("list") == {"a": [*A[:n_rows]], "b": [*B[:n_rows]]}
    assert f"second table follows at row {n_rows + 2}" in notices


@pytest.mark.parametrize("mark", ["", "# "])
def test_a_stream_refuses_the_rows_of_another_table(remember, mark):
    first = mark + csv(time=TIMES, a=A, b=B)
    rows, errors = streamed(first + mark + csv(time=TIMES, c=B, d=A) + first, remember(first))
    assert rows == np.c_[A, B].tolist() * 2
    assert "lacks 'a', 'b'" in errors[-1]


@pytest.mark.parametrize(
    "between", ["# stopped, cleaned, restarted\n", "Time,A,B\n", "\nSite 4\ntime,a,b\ns,kW,bar\n"]
)
def test_remarks_and_page_breaks_end_no_table(read, between):
    header, *rows = csv(time=TIMES, a=A, b=B).splitlines(keepends=True)
    text = "".join(["Site 4\n", header, "s,kW,bar\n", *rows[:21], between, *rows[21:]])
    assert read(text)[0].to_dict("list") == {"a": [*A], "b": [*B]}


def test_a_small_table_of_settings_is_not_the_first_table(read):
    settings = csv(month=range(1, 13), year=2005 + np.arange(12) % 5)
    assert list(read(settings + csv(time=TIMES, a=A, b=B, c=-A, d=-B))[0].columns) == [*"abcd"]


@pytest.mark.parametrize("units", [",-,-", "----,---,---", "====,=,=", ",\u2013,\u2013", "s,-,%"])
def test_files_and_streams_pass_over_the_same_units(read, remember, units):
    text = csv(time=TIMES, a=A, b=B).replace("\n", f"\n{units}\n", 1)
    expected = np.c_[A, B].tolist()
    assert read(text)[0].to_numpy().tolist() == expected
    assert streamed(text, remember(text)) == (expected, [])


DAYS = pd.date_range("2023-12-20", periods=24)
MONTHS = pd.date_range("2001", periods=24, freq="MS")


@pytest.mark.parametrize(
    ("times", "name", "clock"),
    [
        (MONTHS, "decimal date", (2001 + (np.arange(24) + 0.5) / 12).round(4)),
        (MONTHS, "frac", (2001 + np.arange(24) / 12).round(3)),
        (DAYS, "JD", DAYS.to_julian_date()),
        (DAYS, "serial", 45_280 + np.arange(24)),
        (DAYS, "doy", DAYS.day_of_year),
        (DAYS, "dag", DAYS.strftime("%Y%m%d")),
        (TIMES, "Zeit2", (TIMES.to_julian_date() - 2_415_018.5) * 1e6),
        (TIMES, "gps", 1_394_438_418 + 600 * np.arange(24)),
        (TIMES, "since start", 10 * np.arange(24)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_second_clock_is_no_variable(read, times, name, clock):
    text = csv(time=times, a=A, **{name: clock})
    frame, notices = read(text)
    assert list(frame.columns) == ["a"]
    assert f"Left out {name!r}" in notices
    assert list(read(text, columns=["a", name])[0].columns) == ["a", name]


@pytest.mark.parametrize(
    ("name", "values"),
    [("set point", 20 + np.arange(24)), ("meter", 9e4 + A.cumsum()), ("daylight", 8 + A * 0)],
)
def test_a_steady_measurement_is_no_clock(read, name, values):
    assert list(read(csv(time=DAYS, a=A, **{name: values}))[0].columns) == ["a", name]


@pytest.mark.parametrize(
    ("name", "spelling", "times"),
    [
        ("YYYYMMDD", "%Y%m%d", DAYS),
        ("yymmdd", "%y%m%d", DAYS),
        ("DDMMYYYY", "%d%m%Y", DAYS),
        ("Day (MMDDYY)", "%m%d%y", DAYS),
        ("JJJJMMTT", "%Y%m%d", DAYS),
        ("YYYYDDD", "%Y%j", DAYS),
        ("YYYYMM", "%Y%m", MONTHS),
        ("YYYYMMDDhhmm", "%Y%m%d%H%M", TIMES),
        ("mm/dd/yyyy", "%m/%d/%Y", DAYS[12:24]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_date_column_named_for_its_format(read, name, spelling, times):
    frame, _ = read(csv(a=A[: len(times)], **{name: times.strftime(spelling)}))
    assert (list(frame.columns), list(frame.index)) == (["a"], list(times))


def test_such_a_column_takes_its_hours_and_stays_a_variable_of_a_model_that_had_it(read):
    hours = pd.date_range("2024-01-01 12:00", periods=24, freq="h")
    text = csv(a=A, YYYYMMDD=hours.strftime("%Y%m%d"), HH=hours.hour)
    assert list(read(text)[0].index) == list(hours)
    names = ("a", "YYYYMMDD", "HH")
    assert tuple(read(text, ReadOptions(columns=names, known_columns=names))[0]) == names


@pytest.mark.parametrize("marker", [-9.99, -0.99, -999.25])
def test_nines_after_the_point_may_stand_for_missing(read, marker):
    assert f"--na {marker}" in read(csv(a=A, b=[marker, *(B[1:] / 50)]))[1]


LOG = (
    "# A remark\n~Version\nVERS. 2.0 : version\nWRAP. {} : wrapped\n~Well\nNULL . -7777.5 : null\n"
    "~Curves\n#NAME.UNIT\nDEPT.M : depth\nGR  .GAPI : gamma\nRHOB.G/CM3 : density\n"
)


@pytest.mark.parametrize(
    ("wrap", "heading", "row"),
    [
        ("NO", "~A DEPT GR RHOB", "{} {} {}"),
        ("NO", "~ASCII Log Data\n# depth gamma density", "  {}\t{}  {}"),
        ("YES", "~A", "{}\n {} {}"),
    ],
)
def test_a_well_log(read, remember, wrap, heading, row):
    depths, gamma = 100 + np.arange(24) ** 1.1, [-7777.5, *A[1:]]
    text = LOG.format(wrap) + "\n".join([heading, *map(row.format, depths, gamma, B)])
    frame, _ = read(text)
    assert (list(frame.columns), list(frame.index)) == (["GR", "RHOB"], [*depths])
    np.testing.assert_array_equal(frame, np.c_[[np.nan, *A[1:]], B])
    if "GR" in heading:
        np.testing.assert_array_equal(streamed(text, remember(text))[0], frame)
    with pytest.raises(ValueError, match="lacks its curves"):
        read(LOG.format(wrap))


@pytest.mark.parametrize("more", [{}, {"tag": ["p", "q"] * 12}])
def test_losing_more_than_a_few_rows_is_an_error(read, more):
    cells = [*(TIMES[:12].repeat(2) if more else TIMES).astype(str)]
    cells[9:14] = ["soon"] * 5
    with pytest.raises(ValueError, match=r"5 of 24 rows would be lost.*rows 11, 12"):
        read(csv(time=cells, **more, a=A))


def test_rows_with_another_separator_are_not_dropped(read):
    lines = csv(time=TIMES, a=A, b=B).splitlines(keepends=True)
    lines[5:11] = [line.replace(",", "|") for line in lines[5:11]]
    with pytest.raises(ValueError, match="6 of 24 rows would be lost"):
        read("".join(lines))


def test_rows_that_hold_nothing_are_no_loss(read):
    assert read(csv(time=TIMES, a=A, b=B) + ",#N/A,#N/A\n" * 50)[0]["a"].tolist() == [*A]


def test_a_time_that_is_mostly_blank_is_an_error(read):
    text = csv(time=TIMES.where(np.arange(24) % 4 == 0), a=A)
    with pytest.raises(ValueError, match="Most rows have no time in 'time'"):
        read(text)
    assert read(text, exclude="time")[0]["a"].tolist() == [*A]


def test_early_rows_of_faults_are_no_titles(read):
    a, b, c = (["Bad"] * 6 + [*values[6:]] for values in (A, B, -A))
    frame, _ = read(csv(time=TIMES, a=a, b=b, c=c))
    assert (list(frame.index), frame.count().to_dict()) == ([*TIMES], dict.fromkeys("abc", 18))


def test_days_that_are_written_once(read):
    hours = pd.date_range("2024-01-01", periods=24, freq="4h")
    days = hours.strftime("%Y-%m-%d").where(hours.hour == 0)
    assert list(read(csv(date=days, time=hours.strftime("%H:%M"), a=A))[0].index) == [*hours]
    frame, _ = read(csv(date=days, tag=[*"uvwxyz"] * 4, value=A))
    np.testing.assert_array_equal(frame, A.reshape(4, 6))


@pytest.mark.parametrize("between", ["", "\nSecond part\n"])
@pytest.mark.parametrize("marks", [",;", ";\t", "\t,", ";,"])
@pytest.mark.parametrize(("names", "n_rows"), [("ab", 60), ("cde", 3)])
def test_a_second_table_with_another_separator(read, between, marks, names, n_rows):
    first = pd.DataFrame({"a": A, "b": B}, TIMES.rename("time"))
    later = pd.date_range(TIMES[0], periods=n_rows, freq="h", name="time")
    second = pd.DataFrame(1.5, later, list(names))
    frame, notices = read(first.to_csv(sep=marks[0]) + between + second.to_csv(sep=marks[1]))
    assert (list(frame), frame["b"].tolist()) == (["a", "b"], B.tolist())
    assert "A second table follows" in notices


def along(last, after=""):
    rows = {"North": A[:8], "South": B[:8], last: A[:8] + B[:8]}
    return pd.DataFrame(rows, range(2011, 2019)).T.round(2).rename_axis("Region").to_csv() + after


@pytest.mark.parametrize("after", ["", "\nSource: a survey\n"])
def test_a_total_below_a_transposed_table(read, after):
    frame, notices = read(along("Total", after))
    assert (list(frame), "'Total' as a total" in notices) == (["North", "South"], True)
    assert list(read(along("Total", after), columns="North,Total")[0]) == ["North", "Total"]
    assert list(read(along("Total rain", after))[0]) == ["North", "South", "Total rain"]


def test_names_after_the_times_or_in_many_columns(read):
    table = pd.DataFrame([A, B], columns=range(2000, 2024))
    table = table.assign(Region=["North", "South"], **dict.fromkeys("vwxyz", "text"))
    frame, _ = read(table.assign(**{"": ""}).iloc[:, np.r_[-1, :30]].to_csv(index=False))
    assert (frame["South"].tolist(), frame.index[0]) == (B.tolist(), 2000)
