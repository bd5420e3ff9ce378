"""Headers of several rows, settings, side notes, stray cells and recordings."""

import edfio
import numpy as np
import pandas as pd
import pytest
from writers import recording, saved, workbook

from tagm._files.reading import LineParser, ReadOptions

BODY = "2024-01-01,1.5,2,3,4\n2024-01-02,0.5,7,1,2\n2024-01-03,2.5,3,8,0\n"
PRICES = "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n" + BODY
ROWS = [["a", "b"], *([7 * n % 5 + 0.5, 3 * n % 7 + 0.5] for n in range(12))]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("time,Left,,Right,\n,x,y,x,y\n", "Left x,Left y,Right x,Right y"),
        ("Gait\n,Left,,Right,\ntime,x,y,x,y\n,mm,mm,mm,mm\n", "Left x,Left y,Right x,Right y"),
        (",T,T,P,P\n,1,2,1,2\n", "T 1,T 2,P 1,P 2"),
        (",u,u,u,v\n,p,p,q,q\n,x,y,x,x\nday,,,,\n", "u p x,u p y,u q x,v q x"),
        ("Price,Close,High,Low,Open\nTicker,X,X,X,X\nDate,,,,\n", "Close X,High X,Low X,Open X"),
        ("Price,Close,High,Low,Open\nTicker,V,V,V,V\nDate,,,,\n", "Close V,High V,Low V,Open V"),
        ("time,T,T,P,P\ns,degC,degF,hPa,bar\n", "T degC,T degF,P hPa,P bar"),
        ("time,a,b,c,d\n,m,m,kg,kg\nMorning,,,,\n", "a,b,c,d"),
    ],
)
def test_levels(read, header, names):
    frame, _ = read(header + BODY)
    assert (",".join(frame.columns), frame.iloc[0].tolist()) == (names, [1.5, 2, 3, 4])


def test_names_from_one_row_of_the_header_still_serve(read):
    known = ("Price", "Close", "Close_2", "Open", "Open_2")
    options = ReadOptions(time="Price", columns=known[1:], known_columns=known)
    frame, _ = read(PRICES, options)
    assert (frame["Close_2"].tolist(), frame.index[0].day) == ([2, 7, 3], 1)
    assert read(PRICES, columns="Close_2,Open B")[0].iloc[0].tolist() == [2, 4]
    parser = LineParser(known[1:], options)
    rows = [row for line in PRICES.splitlines() if (row := parser.parse(line))]
    np.testing.assert_array_equal([row.values for row in rows], frame)


def test_blocks_of_settings(read, remember):
    text = (
        "Measurement\t\nVersion\t2\n***End_of_Header***\t\n\t\nSamples\t9\t9\t\nUnit\tg\tN\t\n"
        "Delta_X\t0.1\t0.1\t\n***End_of_Header***\t\t\t\nX_Value\tF\tm\tComment\n"
    ) + "".join(f"\t{a}\t{b}\n" for a, b in ROWS[1:])
    frame, _ = read(text)
    assert (list(frame.columns), frame.to_numpy().tolist()) == (["F", "m"], ROWS[1:])
    parser = LineParser(["F", "m"], remember(text))
    assert [r.values.tolist() for line in text.splitlines() if (r := parser.parse(line))] == ROWS[
        1:
    ]


@pytest.mark.parametrize("width", [1, 2])
def test_a_start_time_and_a_rate(read, remember, width):
    rows = [[1704067200.0] * 2, [4.0] * 2, *ROWS[1:]]
    text = "".join(",".join(map(str, row[:width])) + "\n" for row in rows)
    frame, notices = read(text)
    assert frame.to_numpy().tolist() == [row[:width] for row in ROWS[1:]]
    assert frame.index[1] == pd.Timestamp("2024-01-01 00:00:00.25Z")
    assert "4 Hz" in notices
    parser = LineParser(frame.columns, remember(text))
    assert sum(bool(parser.parse(line)) for line in text.splitlines()) == 12


def test_a_word_that_stands_for_missing_in_several_columns(read):
    frame, notices = read("a b c\n1 MM MM\n5 2 MM\nMM MM MM\n3 MM MM\n2 1 MM\n")
    assert frame.count().to_dict() == {"a": 4, "b": 2}
    assert "'MM' as missing" in notices


@pytest.mark.parametrize(
    "cells",
    [
        {"F3": "checked"},
        {"C4": "odd"},
        {"E1": "Summary", "E2": "mean", "F2": 2.5, "E3": "max", "F3": 6.5},
        {"H20": 7},
        {"E13": "Total so far"},
        {"Z1048576": "x"},
        {"XFD2": 1, "A900000": 3},
    ],
    ids=lambda cells: [*cells][-1],
)
def test_cells_beside_the_table(read, cells):
    book = workbook(data=ROWS)
    for place, value in cells.items():
        book["data"][place] = value
    frame, notices = read(saved(book.save))
    assert (list(frame.columns), frame.to_numpy().tolist()) == (ROWS[0], ROWS[1:])
    assert repr([*cells][-1]) in notices


def test_a_sparse_variable_is_no_note(read):
    rows = [[*ROWS[0], "lab"], [*ROWS[1], 4], *ROWS[2:]]
    assert list(read(saved(workbook(data=rows).save))[0].columns) == ["a", "b", "lab"]


def test_scattered_cells_matter_only_on_the_sheet_that_is_read(read):
    book = workbook(data=ROWS, junk=[])
    for n in range(1, 60):
        book["junk"].cell(10_000 * n, n, n)
    data = saved(book.save)
    assert read(data)[0].shape == (12, 2)
    with pytest.raises(ValueError, match="scattered"):
        read(data, sheet="junk")


SIGNALS = {"EEG": (np.arange(24) * 7 % 11, 8), "Breath": ([3, 1, 4, 1, 5, 9], 2)}


def test_signals_at_different_rates(read):
    data = recording(SIGNALS, annotations=[edfio.EdfAnnotation(1, None, "Lights off")])
    frame, notices = read(data)
    assert frame["Breath"][::4].round(6).tolist() == SIGNALS["Breath"][0]
    assert frame.count().tolist() == [24, 6]
    assert all(words in notices for words in ("8 Hz", "'Breath' had a lower rate", "1 annotation"))
    assert len(read(data, columns="breath")[0]) == len(read(data, exclude="EEG")[0]) == 6
    assert read(data, resample="500ms")[0].count().tolist() == [6, 6]


def test_recordings_that_are_anonymous_cut_short_or_interrupted(read):
    assert read(recording(SIGNALS, recording=None))[0].index[8] == pd.Timedelta("1s")
    frame, notices = read(recording(SIGNALS)[:-5])
    assert (len(frame), "cut short" in notices) == (16, True)
    data = recording(SIGNALS, annotations=[]).replace(b"EDF+C", b"EDF+D")
    frame, notices = read(data.replace(b"+2\x14\x14", b"+9\x14\x14"))
    assert (frame.index[16], "hole" in notices) == (pd.Timestamp("2024-03-01 22:30:09"), True)


def test_the_triggers_of_a_bdf_are_no_variable(read):
    data = recording({"Cz": SIGNALS["EEG"], "Status": SIGNALS["EEG"]}, "Bdf")
    assert list(read(data)[0].columns) == ["Cz"]
    assert list(read(data, columns="Cz,Status")[0].columns) == ["Cz", "Status"]
