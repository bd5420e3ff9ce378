"""Tables written as users' tools write them, for the tests of the reader."""

import gzip
import io
from datetime import date, time

import edfio
import numpy as np
import openpyxl
import pandas as pd
from hypothesis import strategies as st


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def recording(signals, kind="Edf", **keywords):
    """`signals` maps each label to its whole numbers and its rate."""
    signal, limits = getattr(edfio, f"{kind}Signal"), (-2_000, 2_000)
    made = [
        signal(
            np.array(values, float), rate, label=name, physical_range=limits, digital_range=limits
        )
        for name, (values, rate) in signals.items()
    ]
    start = {"recording": edfio.Recording(startdate=date(2024, 3, 1)), "starttime": time(22, 30)}
    return saved(getattr(edfio, kind)(made, **start | keywords).write)


NAMES = ["flow", "level", "Temp (°C)", "p_in", "Größe", "CO2 ppm", "x.y", "a,b", "温度", "Load"]


@st.composite
def tables(draw):
    """A frame of measurements, some of them missing, on an even grid of times."""
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True))
    n_rows, rng = draw(st.integers(8, 40)), np.random.default_rng(draw(st.integers(0, 999)))
    scale, decimals = draw(st.sampled_from([1, 40, 5_000])), draw(st.sampled_from([1, 2, 4]))
    values = (scale * rng.normal(size=(n_rows, len(names)))).round(decimals)
    # A column that only rises would pass for a clock.
    values[:3] = scale * np.array([[0.5], [-1.5], [2.5]]) + np.arange(len(names))
    for row in draw(st.lists(st.integers(3, n_rows - 1), max_size=2, unique=True)):
        values[row, rng.integers(len(names))] = np.nan
    start = pd.Timestamp(draw(st.dates(date(1975, 1, 1), date(2060, 1, 1))))
    step = draw(st.sampled_from(["1min", "10min", "1h", "1D", "B", "MS"]))
    return pd.DataFrame(values, pd.date_range(start, periods=n_rows, freq=step, name="date"), names)


def _spelled(pattern):
    return lambda times: {"date": times.strftime(pattern)}


CLOCKS = {
    "ISO": _spelled("%Y-%m-%d %H:%M:%S"),
    "dotted": _spelled("%d.%m.%Y %H:%M"),
    "in words": _spelled("%d %b %Y %I:%M %p"),
    "compact": _spelled("%Y%m%d:%H%M"),
    "digits": _spelled("%Y%m%d%H%M"),
    "date and time": lambda t: {"Date": t.strftime("%Y-%m-%d"), "Time": t.strftime("%H:%M")},
    "parts": lambda t: {"YY": t.year, "MM": t.month, "DD": t.day, "hh": t.hour, "mm": t.minute},
    "day of year": lambda t: {"Year": t.year, "DOY": t.day_of_year, "MST": 100 * t.hour + t.minute},
}


def _wide(frame, clock):
    cells = pd.DataFrame(clock(frame.index)).join(frame.reset_index(drop=True))
    return [list(cells.columns), *cells.astype(object).to_numpy().tolist()]


def _long(frame, clock, by_time):
    rows = frame.stack(future_stack=True) if by_time else frame.unstack().swaplevel()
    times, tags = (rows.index.get_level_values(level) for level in (0, 1))
    return _wide(pd.DataFrame({"tag": tags, "value": rows.to_numpy()}, times), clock)


def _levels(frame, clock):
    header, *rows = _wide(frame, CLOCKS["ISO"])
    blanks = [""] * frame.shape[1]
    return [["Price", *["Close"] * len(blanks)], ["Ticker", *header[1:]], ["Date", *blanks], *rows]


def _with(change):
    return lambda frame, clock: change(*(lambda rows: (rows[0], rows[1:]))(_wide(frame, clock)))


SHAPES = {
    "plain": _wide,
    "newest first": _with(lambda names, rows: [names, *rows[::-1]]),
    "title": _with(lambda names, rows: [["Report of site 7"], [], names, *rows]),
    "units": _with(lambda names, rows: [names, ["[m]"] * len(names), *rows]),
    "totals": _with(lambda names, rows: [names, *rows, ["Total", *[1.5] * (len(names) - 1)]]),
    "row numbers": _with(
        lambda names, rows: [["", *names], *([(7 * n + 3) % 41, *r] for n, r in enumerate(rows))]
    ),
    "counter": _with(
        lambda names, rows: [
            ["Sample Index", *names],
            *([(n + 252) % 256, *row] for n, row in enumerate(rows)),
        ]
    ),
    "side note": _with(
        lambda names, rows: [
            [*names, "", ""],
            *([*row, "", {1: "mean", 2: 3.5}.get(n, "")] for n, row in enumerate(rows)),
        ]
    ),
    "long by time": lambda frame, clock: _long(frame, clock, True),
    "long by tag": lambda frame, clock: _long(frame, clock, False),
    "levels": _levels,
}


def _text(separator, decimal=".", encoding="utf-8", line_end="\n"):
    def cell(value):
        if isinstance(value, float):
            return "" if np.isnan(value) else repr(value).replace(".", decimal)
        return f'"{value}"' if separator in str(value) else str(value)

    return lambda rows: "".join(separator.join(map(cell, r)) + line_end for r in rows).encode(
        encoding
    )


def _sheet(rows):
    cells = [[None if cell == "" or cell != cell else cell for cell in row] for row in rows]
    return saved(workbook(data=cells).save)


CONTAINERS = {
    "CSV": _text(","),
    "European": _text(";", ",", "utf-8-sig", "\r\n"),
    "tabs": _text("\t", encoding="utf-16"),
    "gzip": lambda rows: gzip.compress(_text(",")(rows), mtime=0),
    "xlsx": _sheet,
    "Parquet": lambda rows: saved(pd.DataFrame(rows[1:], columns=rows[0]).to_parquet),
}
_WITHOUT_LAYOUT = ["plain", "newest first", "counter", "long by time", "long by tag"]


@st.composite
def files(draw):
    """The bytes of a table in some shape, and the frame that they should be read as."""
    frame, container = draw(tables()), draw(st.sampled_from(list(CONTAINERS)))
    shape = draw(st.sampled_from(_WITHOUT_LAYOUT if container == "Parquet" else list(SHAPES)))
    rows = SHAPES[shape](frame, CLOCKS[draw(st.sampled_from(list(CLOCKS)))])
    return CONTAINERS[container](rows), frame.add_prefix("Close " * (shape == "levels"))
