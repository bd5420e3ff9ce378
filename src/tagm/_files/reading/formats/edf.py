"""EDF and BDF, the usual files of brain and sleep signals."""

import io
import re
import warnings
from contextlib import suppress
from datetime import datetime

import numpy as np
import pyarrow as pa

from tagm._files.reading.formats.unpacking import damaged
from tagm._files.reading.grid import Grid, check_unpacked_size, check_width
from tagm._files.reading.names import distinct_names, find_names
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.wording import count, list_names

_BDF = b"\xffBIOSEMI"
_EDF = re.compile(rb"0 {7}[^\n]{160}\d\d\D\d\d\D")
_RECORD_ONSET = re.compile(rb"(\+\d+(?:\.\d+)?)\x14\x14")
_TRIGGERS = "Status"  # BioSemi's channel of event codes


def is_edf(data: bytes) -> bool:
    return data.startswith(_BDF) or bool(_EDF.match(data))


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
                values[:, own] = signal.data.reshape(n_records, -1)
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
    return Grid(cells, np.arange(len(times)) + 1, row_labels=unused)


def _unused(names: list[str], options: ReadOptions) -> set[str]:
    chosen, excluded = (find_names(each, names)[0] for each in (options.columns, options.exclude))
    return set(names) - set(chosen or names) | set(excluded)


def _onsets(data: bytes, n_records: int, seconds: float, notices: list[str]) -> np.ndarray:
    """When each record starts. edfio does not tell this for an interrupted recording."""
    if data[195:197] == b"+D":
        onsets = np.array(_RECORD_ONSET.findall(data), float)
        if len(onsets) == n_records:
            return onsets - onsets[0]
        notices.append("The recording was interrupted, and its times leave the pauses out.")
    return np.arange(n_records) * seconds
