import numpy as np
import pytest


def column(*cells):
    return "other;x\n" + "".join(f"{7 * n % 5};{cell}\n" for n, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("12,34,567", 1234567),
        ("0,125", 0.125),
        ("12.5 %", 12.5),
        ("-$1,200.50", -1200.5),
        ("3,5 €", 3.5),
        ("(4.5)", -4.5),
        ("4.5-", -4.5),
        ("\u22124.5", -4.5),
        ("\uff11\uff12", 12),
        ("1.5D+02", 150),
        ("1,5E-01", 0.15),
        ("TRUE", 1),
        *[(cell, np.nan) for cell in ("", "NA", "n/a", "#N/A", "#DIV/0!", "null", "-", "?", ".")],
    ],
)
def test_spellings(read, cell, value):
    frame, notices = read(column(8, cell, 3))
    np.testing.assert_array_equal(frame["x"], [8, value, 3])
    assert "text" not in notices


def test_ambiguous_commas_need_evidence_or_a_flag(read):
    with pytest.raises(ValueError, match=r"'1,234' \(column 'x', row 2\).*--decimal"):
        read(column("1,234", "5,678"))
    assert read(column("1,234", "5,678"), decimal=",")[0]["x"].tolist() == [1.234, 5.678]
    assert read(column("1,234", "5,678"), decimal=".")[0]["x"].tolist() == [1234, 5678]
    assert read(column("1,234", "5,6"))[0]["x"].tolist() == [1.234, 5.6]


def test_a_column_follows_the_decimal_mark_of_the_others(read):
    frame, notices = read("a;b\n0,5;1.234\n0,25;987\n")
    assert frame["b"].tolist() == [1234, 987]
    assert "thousands mark" in notices


@pytest.mark.parametrize(
    ("position", "alone"), [(0, False), (1, False), (4, False), (1, True), (4, True)]
)
def test_a_stray_word_is_reported_by_row(read, position, alone):
    cells = [4, 2, 9, 1, 5]
    cells[position] = "broken"
    frame, notices = read("x\n" + "\n".join(map(str, cells)) if alone else column(*cells))
    assert np.flatnonzero(frame["x"].isna()).tolist() == [position]
    assert f"'broken' in row {position + 2}" in notices


def test_two_words_above_a_lone_column_are_a_title_and_a_header(read):
    text = "x\nbroken\n2\n9\n1\n"
    assert "Left out row 1 above the data" in read(text)[1]
    assert "'broken' in row 2" in read(text, header_row=1)[1]


def test_a_column_with_many_words_names_the_remedy(read):
    text = column(*["ERR", 4, 9] * 5)
    assert "Left out 'x', which has text such as 'ERR' in rows 2, 5" in read(text)[1]
    assert read(text, na="ERR")[0]["x"].count() == 10


def test_a_row_of_errors_after_a_blank_is_no_header(read):
    assert len(read("a,b\n1,5\n4,2\n\nERR,ERR\n3,3\n")[0]) == 4


@pytest.mark.parametrize("late", ["", "NA", "broken"])
def test_a_long_plain_file_may_hold_a_late_surprise(read, late):
    rows = "".join(f"{n % 7}.5,{n % 5}\n" for n in range(3_000))
    frame, notices = read(f'"a","b"\r\n{rows}\n0,{late}\n{rows}')
    assert (len(frame), np.flatnonzero(frame["b"].isna()).tolist()) == (6_001, [3_000])
    assert "1 blank row: row 3002" in notices
    assert ("'broken' in row 3003" in notices) == (late == "broken")
    assert "Too few" not in notices
    frame.iloc[0, 0] = 1  # the user's to change


def test_infinity_is_reported_by_row(read):
    frame, notices = read(column(1, "-inf", "1e999", 4))
    assert frame["x"].isna().tolist() == [False, True, True, False]
    assert "infinite in rows 3, 4" in notices


def test_text_and_empty_columns_are_left_out(read):
    frame, notices = read("x,stage,spare\n3,warm,\n1,2,\n2,cool,\n")
    assert list(frame.columns) == ["x"]
    assert "'stage' as text" in notices
    assert "'spare' as empty" in notices


def test_extra_missing_values(read):
    text = column("1,5", "-200,0", "2,5", "2", "Off")
    assert "--na -200" in read(text)[1]
    frame, notices = read(text, na=[-200, "off"])
    np.testing.assert_array_equal(frame["x"], [1.5, np.nan, 2.5, 2, np.nan])
    assert "-200" not in notices
    assert "Off" not in notices


def test_points_between_semicolons_may_mark_thousands(read):
    assert read("a;b\n1.200.300;10.266\n900;9.913\n")[0]["b"].tolist() == [10_266, 9_913]
    frame, notices = read(column("10.266", "9.913"))
    assert frame["x"].tolist() == [10.266, 9.913]
    assert "If it marks thousands, use --decimal ," in notices


def test_commas_among_whole_hundreds_do_not_follow_the_other_columns(read):
    text = "a;b\n0,5;1,360\n0,25;998\n2,5;1,402\n1,5;875\n3;940\n"
    with pytest.raises(ValueError, match=r"'1,360' \(column 'b', row 2\).*--decimal"):
        read(text)
    assert read(text, decimal=".")[0].iloc[0].tolist() == [0.5, 1360]
    assert read(text, decimal=",")[0].iloc[0].tolist() == [0.5, 1.36]
    assert read("a;b\n0,5;1,360\n0,25;2\n2,5;999\n")[0]["b"].tolist() == [1.36, 2, 999]
