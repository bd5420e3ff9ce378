"""The labels of `--known` and `--example`, as `fit(known=...)` takes them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from tagm._cli.messages import Notices
from tagm._cli.training import Training
from tagm._estimators.series_model import SeriesModel
from tagm._files.reading.wording import count, list_names, quote
from tagm._limits import MAX_STATES
from tagm._settings import settings_of

_EXAMPLE = re.compile(r"([^=@]+?)\.\.([^=@]+)(?:@([^=]+))?=(.*\S.*)", re.S)


def known_states_for(
    model: SeriesModel, labels: Sequence[np.ndarray], source: str, notices: Notices
) -> np.ndarray:
    """Whole numbers are states' numbers if the model can have such states, and else names."""
    codes, names = pd.factorize(np.concatenate(labels))
    if not len(names):
        raise ValueError(
            f"{source} gives no row a state. Type a name beside a few rows of each "
            "state, or leave out --known."
        )
    notices.add(
        f"{source} gives examples of {count(len(names), 'state')} in "
        f"{count(int((codes >= 0).sum()), 'row')}: {list_names(list(names))}."
    )
    spellings = pd.Series(names).groupby([name.casefold() for name in names]).agg(list)
    for alike in spellings[spellings.map(len) > 1].head(3):
        notices.add(f"{list_names(alike)} are separate states. If they are one, spell them alike.")
    most = max(settings_of(model.get_params()).state_counts or [MAX_STATES])
    if all(name.isdecimal() and int(name) < most for name in names):
        return np.array([*map(int, names), -1], np.int32)[codes]
    return np.array([*names, None], object)[codes]


def with_examples(data: Training, examples: Sequence[str]) -> list[np.ndarray]:
    """Each sequence's labels from `--known`, with these stretches on top; or none at all."""
    if not examples:
        return data.labels
    if not data.in_memory:
        raise ValueError("--example cannot be combined with a folder. Use a column, and --known.")
    frames, names = data.sequences, data.names or []
    labels = [each.copy() for each in data.labels] or [np.full(len(f), None) for f in frames]
    for text in examples:
        if not (parts := _EXAMPLE.fullmatch(text)):
            raise ValueError(
                f"--example {quote(text)} is not like START..END=NAME, such as 120..300=idle or "
                "'2024-03-01 08:00..2024-03-01 11:00=cooling'."
            )
        start, end, sequence, name = (part and part.strip() for part in parts.groups())
        numbers = list(range(len(frames)))
        if sequence is not None:
            named = [number for number, each in enumerate(names) if each == sequence]
            numbers = named or [number for number in numbers if str(number) == sequence]
        inside = {number: _between(frames[number].index, start, end, text) for number in numbers}
        if not any(each.any() for each in inside.values()):
            first, last = frames[0].index[0], frames[-1].index[-1]
            raise ValueError(
                f"--example {quote(text)} holds no row. The data runs from {first} to {last}, in "
                f"{count(len(frames), 'sequence')}; give times as states.csv has them."
            )
        for number, rows in inside.items():
            labels[number][rows] = name
    return labels


def _between(times: pd.Index, start: str, end: str, text: str) -> np.ndarray:
    """Both ends are included, and a date without a time of day stands for its whole day."""
    try:
        if isinstance(times, pd.DatetimeIndex):
            if start.isdecimal() and end.isdecimal() and not _are_years(times, start, end):
                times = pd.RangeIndex(len(times))
            elif pd.Timestamp(start).tz is None:
                wall = times.tz_localize(None)
                return (wall >= pd.Period(start).start_time) & (wall <= pd.Period(end).end_time)
        is_timed = times.dtype.kind in "mM"
        parse = (pd.Timestamp if times.dtype.kind == "M" else pd.Timedelta) if is_timed else float
        return np.asarray((times >= parse(start)) & (times <= parse(end)))
    except (TypeError, ValueError):
        raise ValueError(
            f"--example {quote(text)} does not give times like the data's, such as {times[0]}."
        ) from None


def _are_years(times: pd.DatetimeIndex, start: str, end: str) -> bool:
    return times.min().year <= int(start) <= int(end) <= times.max().year
