"""From rows in file order to sequences in time order."""

import numpy as np
import pandas as pd

from tagm._files.reading.options import flag
from tagm._files.reading.wording import count, list_rows, quote


def order_rows(
    times: pd.Index | None, groups: np.ndarray, rows: np.ndarray, notices: list[str]
) -> list[np.ndarray]:
    """The positions of each sequence's rows. Rows that have no time are left out."""
    positions = np.argsort(groups, kind="stable")
    if times is not None and times.hasnans:
        notices.append(f"Left out {list_rows(rows[times.isna()])}, for want of a readable time.")
        positions = positions[times.notna()[positions]]
    sequences = np.split(positions, np.flatnonzero(np.diff(groups[positions])) + 1)
    if times is None:
        return sequences

    ticks = times.asi8 if times.dtype.kind in "mM" else times.to_numpy()
    said: list[str] = []
    sequences = [_in_time_order(ticks, positions, rows, said) for positions in sequences]
    notices.extend(dict.fromkeys(said[:3]))
    _report_spacing(times, ticks, sequences, rows, notices)
    return sequences


def _in_time_order(
    ticks: np.ndarray, positions: np.ndarray, rows: np.ndarray, notices: list[str]
) -> np.ndarray:
    steps = np.diff(ticks[positions])
    if (steps >= 0).all():
        return positions
    if np.count_nonzero(steps < 0) > 3 * np.count_nonzero(steps > 0):
        notices.append("The rows ran newest first, and were put in time order.")
        return _in_time_order(ticks, positions[::-1], rows, notices)
    back = np.flatnonzero(steps < 0) + 1
    where = list_rows(rows[positions[back]])
    # Sorting would shuffle together stacked recordings, or the hour that daylight saving repeats.
    if len(back) <= len(steps) / 3 and pd.Index(ticks[positions]).duplicated()[back].mean() >= 0.5:
        notices.append(
            f"Time starts over at {where}; the file's order was kept. "
            f"If a column tells recordings apart, use {flag('split_by')}."
        )
        return positions
    notices.append(f"Time went backwards at {where}, so the rows were put in time order.")
    return positions[np.argsort(ticks[positions], kind="stable")]


def _report_spacing(
    times: pd.Index,
    ticks: np.ndarray,
    sequences: list[np.ndarray],
    rows: np.ndarray,
    notices: list[str],
) -> None:
    before = np.concatenate([positions[:-1] for positions in sequences])
    after = np.concatenate([positions[1:] for positions in sequences])
    steps = ticks[after] - ticks[before]
    if (repeats := steps == 0).any():
        hint = f" If a column tells recordings apart, use {flag('split_by')}."
        notices.append(
            f"Time repeats in {list_rows(rows[after[repeats]])}; all rows were kept."
            + (hint if repeats.mean() > 0.3 else "")
        )
    if (steps > 0).any() and (gaps := steps > 1.5 * np.median(steps[steps > 0])).any():
        start, end = (times[side[steps.argmax()]] for side in (before, after))
        span = f"{start} to {end}".replace(" 00:00:00", "")
        notices.append(
            f"Time has {count(gaps.sum(), 'gap')}, the longest from {span}. "
            "Rows are modelled as evenly spaced."
        )


def transform_rows(values: np.ndarray, transform: str) -> np.ndarray:
    """The change from each row to the next."""
    return np.diff(np.log(values) if transform == "log-return" else values, axis=0)


def check_transformable(
    values: np.ndarray, transform: str | None, names: list[str], rows: np.ndarray | None = None
) -> None:
    if transform == "log-return" and (values <= 0).any():
        row, column = np.argwhere(values <= 0)[0]
        raise ValueError(
            f"Log returns need positive values, but {quote(names[column])} is "
            f"{values[row, column]:g}{'' if rows is None else f' in row {rows[row]}'}. "
            f"Use {flag('transform', 'difference')}, or leave the column out."
        )
