"""However the text is laid out, the same table comes back."""

import numpy as np
import pytest

HEADER = "date,flow,level\n"
BODY = "2024-01-01,1.5,30\n2024-01-02,-2.25,10\n2024-01-03,0.5,20\n"
CLEAN = HEADER + BODY
VALUES = [[1.5, 30], [-2.25, 10], [0.5, 20]]
FIRST, SECOND, THIRD = BODY.splitlines(keepends=True)

FORMS = {
    "clean": (CLEAN, "Time comes from 'date'."),
    "semicolons": (CLEAN.replace(",", ";"), ""),
    "decimal commas": (CLEAN.replace(",", ";").replace(".", ","), ""),
    "tabs": (CLEAN.replace(",", "\t"), ""),
    "bars": (CLEAN.replace(",", " | "), ""),
    "runs of spaces": (CLEAN.replace(",", "   "), ""),
    "spaces and decimal commas": (CLEAN.replace(",", " ").replace(".", ","), ""),
    "commented header": ("# " + CLEAN, ""),
    "commented spaced header": ("# " + CLEAN.replace(",", " "), ""),
    "old Mac line ends": (CLEAN.replace("\n", "\r"), ""),
    "trailing separators": (CLEAN.replace("\n", ",,\r\n"), ""),
    "declared separator": ("sep=;\n" + CLEAN.replace(",", ";"), ""),
    "title": ("River survey, 2024\n\n" + CLEAN, "Left out row 1 above"),
    "title with a quote": ('Pipe of 5" bore\n' + CLEAN, "Left out row 1 above"),
    "metadata": ("Station,Mill\nHeight,41.5\nExported,2024-02-01\n" + CLEAN, "rows 1, 2, 3"),
    "long preamble": ("# remark 7 of many\n" * 400 + CLEAN, "and 395 more above"),
    "units": (HEADER + ",m3/s,cm\n" + BODY, "Left out row 2 above"),
    "groups": (",River,River\n" + CLEAN, "Left out row 1 above"),
    "blank row": (HEADER + FIRST + "\n" + SECOND + ",,\n" + THIRD, "2 blank rows: rows 3, 5"),
    "comment": (HEADER + FIRST + "# cleaned, again\n" + SECOND + THIRD, "row 3 as a note"),
    "header again": (HEADER + FIRST + HEADER + SECOND + THIRD, "row 3 as a note"),
    "page break": (HEADER + FIRST + "\n" + HEADER + SECOND + THIRD, "row 4 as a note"),
    "titled twin table": (CLEAN + "\nYearly\n" + HEADER + FIRST, "second table follows"),
    "totals": (CLEAN + "Total,-0.25,60\n", "row 5 as a note or footer"),
    "footer": (CLEAN + "\nMeasured by us, in 2024, by hand, twice\n", "row 6 as a note or footer"),
    "second table": (CLEAN + "\nYearly\nyear,flow,level\n2024,1,2\n", "second table follows"),
    "wider second table": (CLEAN + "\nid,a,b,c,d\n7,1,2,3,4\n", "second table follows"),
    "row names": (HEADER + "".join(f'"{n}",{r}' for n, r in enumerate([FIRST, SECOND, THIRD])), ""),
    "row names and trailing separators": (
        (HEADER + "".join(f"{n},{r}" for n, r in enumerate([FIRST, SECOND, THIRD]))).replace(
            "\n", ",\n"
        ),
        "",
    ),
    "newest first": (HEADER + THIRD + SECOND + FIRST, "newest first"),
    "shuffled": (HEADER + SECOND + FIRST + THIRD, "backwards at row 3"),
    "transposed": (
        "name,2024-01-01,2024-01-02,2024-01-03\nflow,1.5,-2.25,0.5\nlevel,30,10,20\n",
        "transposed",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_table(read, form):
    text, notice = FORMS[form]
    frame, notices = read(text)
    assert list(frame.columns) == ["flow", "level"]
    assert frame.to_numpy().tolist() == VALUES
    assert list(frame.index.day) == [1, 2, 3]
    assert notice in notices


@pytest.mark.parametrize("title", ["", "Survey\n"])
def test_no_header(read, title):
    frame, notices = read(title + BODY)
    assert list(frame.columns) == ["x2", "x3"]
    assert frame.to_numpy().tolist() == VALUES
    assert "No header" in notices


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("0,1,2\n1.5,2.5,3.5\n0.5,0.1,7\n", ["0", "1", "2"]),
        (",0,1\n0,2.5,3.5\n1,0.1,7\n", ["0", "1"]),
        ("date,10,20\n" + FIRST + SECOND, ["10", "20"]),
        ("Site,Mill\ndate,flow\n2024-01-01,1\n2024-01-02,2\n", ["flow"]),
        ("a,a,\n1,2,3\n4,1,0\n", ["a", "a_2", "x3"]),
        ('"flow\nrate",Na\n1,2\n4,1\n', ["flow rate", "Na"]),
    ],
)
def test_unusual_headers(read, text, names):
    frame, _ = read(text)
    assert (list(frame.columns), len(frame)) == (names, 2)


@pytest.mark.parametrize("dashes", ["-,-", "----,-----"])
def test_dashes_under_the_header_are_not_data(read, dashes):
    frame, notices = read(f"flow,level\n{dashes}\n1.5,30\n-2.25,10\n0.5,20\n")
    assert (list(frame.columns), frame.to_numpy().tolist()) == (["flow", "level"], VALUES)
    assert "Left out row 2 above" in notices


def test_header_row_overrules_detection(read):
    assert list(read("400,500\n1.5,2\n3,1\n", header_row=1)[0].columns) == ["400", "500"]
    assert len(read("0,1,2\n5,1,7\n", header_row=0)[0]) == 2


def test_transposed_on_request(read):
    frame, _ = read("flow,1.5,-2.25,0.5\nlevel,30,10,20\n", transposed=True)
    assert list(frame.columns) == ["flow", "level"]
    assert frame.to_numpy().tolist() == VALUES


def test_one_column_with_decimal_commas(read):
    assert read("flow\n1,5\n2\n-0,25\n")[0]["flow"].tolist() == [1.5, 2, -0.25]
    assert "--decimal" in read("1,5\n7,25\n")[1]
    assert read("1,5\n7,25\n", decimal=",")[0]["x1"].tolist() == [1.5, 7.25]


def test_spaces_inside_text_do_not_separate(read):
    frame, _ = read("room,heat\nHall 101 east,5\nHall 102 west,3\n")
    assert frame["heat"].tolist() == [5, 3]


def test_a_short_row_is_padded(read):
    frame, notices = read(CLEAN + "2024-01-04,7")
    np.testing.assert_array_equal(frame.iloc[-1], [7, np.nan])
    assert "Too few fields in row 5" in notices


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (HEADER, "No rows of numbers"),
        (CLEAN + "2024-01-04,1,5,30\n", "usual 3 fields in row 5"),
        (HEADER + '2024-01-01,"1,2\n' + BODY * 2, "Row 2 has a quotation mark"),
        (HEADER + BODY + '2024-01-04,1,"2\n' + FIRST, "Row 5 has a quotation mark"),
        ("flow rate level\n1.5 2\n3.5 1\n", "header has more words"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01\x02", "not a table"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
