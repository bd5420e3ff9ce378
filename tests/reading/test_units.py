"""Workbooks and recordings are read as they are shown, and on one scale from file to file."""

from datetime import date

import edfio
import numpy as np
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from writers import recording, saved, workbook

from tagm._files.reading import ReadOptions

VALUES = np.arange(48) * 37 % 101


def formatted(header, columns, formats):
    book = workbook(data=[header, *zip(*columns, strict=True)])
    for letter, code in formats.items():
        for cell in book["data"][letter][1:]:
            cell.number_format = code
    return book


def without_units(options):
    """As version 0.2.0 saved them."""
    return ReadOptions.from_dict({k: v for k, v in options.to_dict().items() if k != "units"})


@pytest.mark.parametrize("code", ["hh:mm", "h:mm:ss AM/PM", "[h]:mm"])
@pytest.mark.parametrize(("first", "step"), [(1, 1), (8, 1), (22, 2), (6, 18), (6, 14)])
@pytest.mark.parametrize("is_mac", [False, True])
def test_a_clock_that_runs_past_midnight(read, code, first, step, is_mac):
    hours = first + step * np.arange(48)
    book = formatted(["time", "a"], [hours / 24, VALUES], {"A": code})
    if is_mac:
        book.epoch = CALENDAR_MAC_1904
    frame, _ = read(saved(book.save))
    assert list(frame.index.round("s")) == list(pd.to_timedelta(hours, unit="h"))


def test_such_a_clock_beside_its_dates(read):
    times = pd.date_range("2024-01-01 08:00", periods=48, freq="h")
    columns = [times.date, (8 + np.arange(48)) / 24, VALUES]
    book = formatted(["date", "time", "a"], columns, {"B": "hh:mm"})
    assert list(read(saved(book.save))[0].index.round("s")) == list(times)


def test_the_dates_of_1900_stay_dates(read):
    days = [date(1900, month, 5) for month in range(1, 13)]
    frame, _ = read(saved(formatted(["day", "a"], [days, VALUES[:12]], {}).save))
    assert list(frame.index.date) == days


@pytest.mark.parametrize("inner", [["06:00", "18:00"], ["flow", "level"]])
def test_merged_cells_stand_for_each_row(read, inner):
    index = pd.MultiIndex.from_product([pd.date_range("2024", periods=24), inner])
    frame = pd.DataFrame({"value": VALUES}, index.set_names(["date", "item"]))
    merged, plain = (
        read(saved(lambda file, merge=merge: frame.to_excel(file, merge_cells=merge)))[0]
        for merge in (True, False)
    )
    pd.testing.assert_frame_equal(merged, plain)
    assert merged.to_numpy().ravel().tolist() == VALUES.tolist()


@pytest.mark.parametrize(
    ("code", "factor"),
    [("0%", 100), ("0.00%", 100), ("0.0%;[Red]-0.0%", 100), ('0.0"%"', 1), ("0\\%", 1)],
)
def test_a_percent_cell_is_what_it_shows(read, code, factor):
    book = formatted(["load", "b"], [VALUES / 100, VALUES / 100], {"A": code})
    frame, _ = read(saved(book.save))
    assert frame["load"].tolist() == (VALUES / (100 / factor)).tolist()
    assert frame["b"].tolist() == (VALUES / 100).tolist()


def test_a_model_keeps_the_scale_of_its_percents(read, remember):
    data = saved(formatted(["load"], [VALUES / 100], {"A": "0%"}).save)
    options = remember("load\n" + "".join(f"{value}%\n" for value in VALUES))
    frame, notices = read(data, options)
    assert (frame["load"].tolist(), "unit" in notices) == (VALUES.tolist(), False)
    assert "is none here, and was %" in read("load\n0.5\n0.1\n", options)[1]
    frame, notices = read(data, without_units(options))
    assert frame["load"].tolist() == (VALUES / 100).tolist()
    assert "read as 0.05" in notices


def signal_in(unit, scale=1):
    limits = {"physical_range": (-200 * scale, 200 * scale), "digital_range": (-200, 200)}
    signal = edfio.EdfSignal(VALUES * scale, 8, label="a", physical_dimension=unit, **limits)
    return saved(edfio.Edf([signal]).write)


@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("mV", 1e-3), ("MV", 1e-3), ("nV", 1e3)])
def test_voltages_are_in_microvolts(read, unit, scale):
    frame, notices = read(signal_in(unit, scale))
    np.testing.assert_allclose(frame["a"], VALUES, atol=1e-6)
    assert (f"from {unit} to uV" in notices) == (scale != 1)


def test_signals_take_the_units_of_the_model(read, remember):
    options = remember(signal_in("Pa"))
    np.testing.assert_allclose(read(signal_in("kPa", 1e-3), options)[0]["a"], VALUES, atol=1e-6)
    assert "is mmHg here, and was Pa" in read(signal_in("mmHg"), options)[1]
    frame, notices = read(signal_in("mV"), without_units(options))
    np.testing.assert_allclose(frame["a"], VALUES, atol=1e-6)
    assert "stay in 'mV'" in notices


@pytest.mark.parametrize("low", [b"200 ", b"-2,5"])
def test_an_uncalibrated_signal_is_named(read, low):
    assert "no usable range for 'a'" in read(signal_in("uV").replace(b"-200", low, 1))[1]


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_samples_that_spell_an_onset(read, kind):
    data = recording({"a": (VALUES, 8)}, kind, annotations=[]).replace(b"DF+C", b"DF+D")
    data = data.replace(b"+5\x14\x14", b"+9\x14\x14")
    frame, _ = read(data[:768] + b"+1\x14\x14" + data[772:])
    assert frame.index[40] - frame.index[0] == pd.Timedelta("9s")


@pytest.mark.parametrize("spelling", [b"1.3.24  ", b" 1. 3.24", b"01/03/24"])
def test_a_start_date_in_any_spelling(read, spelling):
    data = recording({"a": (VALUES, 8)}).replace(b"01.03.24", spelling)
    assert read(data)[0].index[0] == pd.Timestamp("2024-03-01 22:30")
