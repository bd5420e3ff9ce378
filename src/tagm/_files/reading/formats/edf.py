"""EDF and BDF, the usual files of brain and sleep signals."""

import io
import re
import warnings
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
import pyarrow as pa

from tagm._files.reading.formats.unpacking import damaged
from tagm._files.reading.grid import Grid, check_unpacked_size, check_width
from tagm._files.reading.names import distinct_names, find_name, find_names
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.wording import count, list_names

_BDF = b"\xffBIOSEMI"
_EDF = re.compile(rb"0 {7}[^\n]{160}\d\d\D\d\d\D")
_UNIT = re.compile(r"(n|u|â?µ|m|k|)(v|a|t|s|g|pa|ohm)")
_PREFIXES = {"n": -9, "m": -3, "": 0, "k": 3}  # Any other is micro.
_UNCALIBRATED = "uncalibrated"
_RECORD_ONSET = re.compile(rb"(\+\d+(?:\.\d+)?)\x14\x14")
_TRIGGERS = "Status"  # BioSemi's channel of event codes


def is_edf(data: bytes) -> bool:
    """By its start date or, as that is spelled in many ways, by the size that it states."""
    size, n_signals = data[184:192].strip(), data[252:256].strip()
    is_sized = size.isdigit() and n_signals.isdigit() and int(size) == 256 * (int(n_signals) + 1)
    return data.startswith(_BDF) or bool(_EDF.match(data)) or (is_sized and data[:2] == b"0 ")


def read_edf(data: bytes, options: ReadOptions, notices: list[str]) -> Grid:
    """A row for each sample of the fastest signal in use. Slower ones are missing in between."""
    import edfio

    is_bdf = data.startswith(_BDF)
    kind, read = ("BDF", edfio.read_bdf) if is_bdf else ("EDF", edfio.read_edf)
    with damaged(kind), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        recording = read(io.BytesIO(data), header_encoding="latin-1")
        if any("record" in str(each.message) for each in caught):
            notices.append(
                f"The {kind} file is not as long as its header says, so it may be cut short. "
                "Its whole records were read."
            )
        *names, time = distinct_names([*recording.labels, "time"], notices)
        signals: dict[str, edfio.EdfSignal | edfio.BdfSignal]
        signals = dict(zip(names, recording.signals, strict=True))
        sizes = {name: int(signal.samples_per_data_record) for name, signal in signals.items()}
        n_records, seconds = recording.num_data_records, float(recording.data_record_duration)
    if not signals or n_records < 1 or min(sizes.values()) < 1 or not 0 < seconds < 1e6:
        raise ValueError(f"The {kind} file holds no signals. Give the recording, not its notes.")
    check_width(len(signals))
    unused = _unused(names, options)
    if is_bdf and _TRIGGERS in names and not options.columns and len(names) > 1:
        notices.append(f"Left out {_TRIGGERS!r}, which holds event codes.")
        unused.add(_TRIGGERS)
    max_samples = max((size for name, size in sizes.items() if name not in unused), default=1)
    check_unpacked_size(8 * n_records * max_samples * (len(names) + 1))

    with damaged(kind):
        stored = {name: _unit_of(signals[name]) for name in names if name not in unused}
    units, factors = _choose_units(stored, options, notices)
    columns: dict[str, pa.Array] = {}
    with damaged(kind), warnings.catch_warnings(action="ignore"):
        offsets = np.add.outer(
            _onsets(data, n_records, seconds, notices),
            np.arange(max_samples) * seconds / max_samples,
        )
        times = np.round(offsets.ravel() * 1e6).astype("m8[us]")
        with suppress(ValueError):  # An anonymous recording has no date.
            times = (
                np.datetime64(datetime.combine(recording.startdate, recording.starttime)) + times
            )
        columns[time] = pa.array(times)
        for name, signal in signals.items():
            values = np.full((n_records, max_samples), np.nan)
            if name not in unused:
                own = np.arange(sizes[name]) * max_samples // sizes[name]
                values[:, own] = signal.data.reshape(n_records, -1) * factors[name]
            columns[name] = pa.array(values.ravel())
    with suppress(ValueError, IndexError), warnings.catch_warnings(action="ignore"):
        if recording.annotations:
            notices.append(f"Left out {count(len(recording.annotations), 'annotation')}.")
    notices.append(f"Read the {kind} recording at {max_samples / seconds:g} Hz.")
    if slower := [name for name in names if sizes[name] < max_samples and name not in unused]:
        notices.append(
            f"{list_names(slower)} had a lower rate, and count as missing between their samples. "
            f"For full rows, use {flag('resample')}, or choose with {flag('columns')}."
        )
    cells = {name: pa.chunked_array([column]) for name, column in columns.items()}
    return Grid(cells, np.arange(len(times)) + 1, row_labels=unused, units=units)


def _unused(names: list[str], options: ReadOptions) -> set[str]:
    chosen, excluded = (find_names(each, names)[0] for each in (options.columns, options.exclude))
    return set(names) - set(chosen or names) | set(excluded)


def _unit_of(signal: Any) -> str:
    """edfio gives the stored integers of a signal whose ranges are empty or unreadable."""
    with suppress(ValueError):
        if signal.physical_max != signal.physical_min and signal.digital_max != signal.digital_min:
            return signal.physical_dimension.strip()
    return _UNCALIBRATED


def _choose_units(
    stored: dict[str, str], options: ReadOptions, notices: list[str]
) -> tuple[dict[str, str], dict[str, float]]:
    """Each signal's unit, the model's or else uV if it can be, and the factor that leads to it."""
    units, factors, known = dict(stored), dict.fromkeys(stored, 1.0), options.units or {}
    changes: dict[str, list[str]] = {}
    for name, unit in () if options.keeps_stored_units else stored.items():
        wanted = known.get(find_name(name, known) or name, "uV")
        old, new = _UNIT.fullmatch(unit.lower()), _UNIT.fullmatch(wanted.lower())
        if old and new and old[2] == new[2]:
            units[name] = wanted
            factors[name] = 10.0 ** (_PREFIXES.get(old[1], -6) - _PREFIXES.get(new[1], -6))
            if factors[name] != 1:
                changes.setdefault(f"from {unit} to {wanted}", []).append(name)
    notices += [f"Converted {list_names(names)} {change}." for change, names in changes.items()]
    if raw := [name for name, unit in units.items() if unit == _UNCALIBRATED]:
        notices.append(
            f"The header gives no usable range for {list_names(raw)}, so the values are the "
            "stored integers, in no unit. Correct the header, or leave them out."
        )
    units = {name: unit for name, unit in units.items() if unit}
    if units and options.keeps_stored_units:
        notices.append(
            "The model did not record its units, so the signals stay in "
            f"{list_names(sorted(set(units.values())))}. Check that its data had the same."
        )
    return units, factors


def _onsets(data: bytes, n_records: int, seconds: float, notices: list[str]) -> np.ndarray:
    """When each record starts. edfio does not tell this for an interrupted recording."""
    if data[195:197] == b"+D":
        n_signals, sample_size = int(data[252:256]), 3 if data.startswith(_BDF) else 2
        labels = np.frombuffer(data, "S16", n_signals, offset=256)
        counts = np.frombuffer(data, "S8", n_signals, offset=256 + 216 * n_signals).astype(int)
        places = np.cumsum([0, *counts]) * sample_size
        # Each record's first signal of annotations opens with its onset.
        for at in np.flatnonzero(np.char.find(labels, b"DF Annotations") == 1)[:1]:
            starts = 256 * (n_signals + 1) + places[at] + np.arange(n_records) * places[-1]
            onsets = [found[1] for start in starts if (found := _RECORD_ONSET.match(data, start))]
            if len(onsets) == n_records:
                return np.array(onsets, float) - float(onsets[0])
        notices.append("The recording was interrupted, and its times leave the pauses out.")
    return np.arange(n_records) * seconds
