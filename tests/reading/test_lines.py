import json

import numpy as np
import pytest

from tagm._files.reading import LineParser, ReadOptions

LOG = "run;day;at;a;b\nA;2024-01-01;10:00;1,5;2\nA;2024-01-01;11:00;2,5;\nA;2024-01-01;12:00;2;4\n"
MORE = "B;2024-01-01;10:00;7;1\nB;2024-01-01;11:00;1,250;3\n"


def rows(parser, text):
    return [row for line in text.splitlines(keepends=True) if (row := parser.parse(line))]


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n",
        "1,5;2\r\n",
        "  1.5\t 2\n",
        "\ufeffB,note,A\n\n2,fine,1.5\n",
        "# a b\n1.5 2\n",
        'a,b\n"1,5",2,\n',
        b"a;b;Gr\xf6\xdfe\n1,5;2;9\n",
    ],
)
def test_forms_of_line(text):
    [row] = rows(LineParser(["a", "b"], ReadOptions()), text)
    assert (row.values.tolist(), row.time, row.starts_sequence) == ([1.5, 2], None, False)


@pytest.mark.parametrize("text", ["1,5\n", "a\n1,5\n", "1.5\n"])
def test_one_column(text):
    assert rows(LineParser(["a"], ReadOptions()), text)[0].values.tolist() == [1.5]


@pytest.mark.parametrize("skip", [0, 1])
def test_lines_agree_with_the_table(read, remember, skip):
    options = remember(LOG, split_by="run", transform="difference")
    parsed = rows(LineParser(["b", "a"], options), (LOG + MORE).split("\n", skip)[-1])
    table = read(LOG, options)[0][["b", "a"]]
    np.testing.assert_array_equal([row.values for row in parsed], [*table.to_numpy(), [2, -5.75]])
    assert [row.starts_sequence for row in parsed] == [False, False, True]
    assert parsed[0].time == "2024-01-01 11:00"


@pytest.mark.parametrize("cut", range(1, 6))
def test_a_checkpoint_continues_exactly(remember, cut):
    options = remember(LOG, split_by="run", transform="log-return")
    lines = (LOG + MORE).splitlines(keepends=True)
    parser = LineParser(["a", "b"], options)
    rows(parser, "".join(lines[:cut]))
    resumed = LineParser(["a", "b"], options, json.loads(json.dumps(parser.state, allow_nan=False)))
    np.testing.assert_equal(rows(resumed, "".join(lines[cut:])), rows(parser, "".join(lines[cut:])))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1;2;3", "3 fields"),
        ("1;broken", "'b' is 'broken'"),
        ("inf;2", "not a finite number"),
        ("1,234;2", "--decimal"),
        ("0;2", "positive"),
    ],
)
def test_a_bad_line_changes_nothing(line, message):
    parser = LineParser(["a", "b"], ReadOptions(transform="log-return", na="off"))
    parser.parse("1;off")
    with pytest.raises(ValueError, match=message):
        parser.parse(line)
    np.testing.assert_array_equal(parser.parse("2;NA").values, [np.log(2), np.nan])


def test_a_header_that_lacks_a_column_does_not_let_rows_through():
    parser = LineParser(["a", "b"], ReadOptions())
    with pytest.raises(ValueError, match="lacks 'b'"):
        parser.parse("c,a")
    with pytest.raises(ValueError, match="lacks 'b'"):
        parser.parse("1,2")
    assert rows(parser, "b,a\n1,2\n")[0].values.tolist() == [2, 1]
