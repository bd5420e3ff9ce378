"""Putting rows in time order, and saying what is irregular about their times."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._series.times.spacing import seconds_per_tick, spacing_of, step_name, ticks_of
from tagm._types import Integers

_MOST_NOTICES_OF_ORDER = 3


class Wording(NamedTuple):
    """What the notices call rows and remedies, which differs between files and frames."""

    rows: Callable[[Integers], str]
    split: str  # how to tell recordings apart
    resample: Callable[[str], str]  # how to get an even grid of this step


def in_time_order(
    times: pd.Index, sequences: Sequence[Integers], wording: Wording, notices: list[str]
) -> list[Integers]:
    """The positions of each sequence's rows, oldest first. No time may be missing."""
    ticks = ticks_of(times)
    messages: list[str] = []
    ordered = [_ordered(ticks, positions, wording, messages) for positions in sequences]
    notices.extend(list(dict.fromkeys(messages))[:_MOST_NOTICES_OF_ORDER])
    return ordered


def _ordered(
    ticks: np.ndarray, positions: Integers, wording: Wording, notices: list[str]
) -> Integers:
    steps = np.diff(ticks[positions])
    if (steps >= 0).all():
        return positions
    if np.count_nonzero(steps < 0) > 3 * np.count_nonzero(steps > 0):
        notices.append("The rows ran newest first, and were put in time order.")
        return _ordered(ticks, positions[::-1], wording, notices)
    back = np.flatnonzero(steps < 0) + 1
    where = wording.rows(positions[back])
    # Sorting would shuffle together stacked recordings, or the hour that daylight saving repeats.
    if len(back) <= len(steps) / 3 and pd.Index(ticks[positions]).duplicated()[back].mean() >= 0.5:
        notices.append(f"Time starts over at {where}; the rows' order was kept. {wording.split}")
        return positions
    notices.append(f"Time went backwards at {where}, so the rows were put in time order.")
    return positions[np.argsort(ticks[positions], kind="stable")]


def describe_spacing(
    times: pd.Index, sequences: Sequence[Integers], wording: Wording, holes_only: bool = False
) -> list[str]:
    """Notices of repeated times, gaps and holes in sequences that are in order."""
    spacings = [spacing_of(times[positions]) for positions in sequences]
    pairs = list(zip(sequences, spacings, strict=True))
    notices = []
    repeats = np.concatenate([positions[found.repeats] for positions, found in pairs])
    if len(repeats) and not holes_only:
        hint = f" {wording.split}" if len(repeats) > 0.3 * (len(times) - len(sequences)) else ""
        notices.append(f"Time repeats in {wording.rows(repeats)}; all rows were kept.{hint}")

    n_gaps = sum(len(found.gaps) for found in spacings)
    n_holes = sum(len(found.holes) for found in spacings)
    if not n_holes and (holes_only or not n_gaps):
        return notices
    ticks = ticks_of(times)
    _, before, after, usual = max(
        (sizes.max(), rows[at[sizes.argmax()] - 1], rows[at[sizes.argmax()]], found.usual)
        for rows, found in pairs
        if len(at := found.holes if n_holes else found.gaps)
        for sizes in [ticks[rows[at]] - ticks[rows[at - 1]]]
    )
    span = f"{times[before]} to {times[after]}".replace(" 00:00:00", "")
    message = f"Time has {n_gaps:,} gap{'s' * (n_gaps > 1)}, the longest from {span}. "
    is_numeric = times.dtype.kind not in "mM"
    step = f"{usual:.3g}" if is_numeric else step_name(usual * seconds_per_tick(times))
    remedy = wording.resample(step)
    if n_holes:
        which = "That is a hole" if n_holes == 1 else f"{n_holes:,} are holes"
        message += (
            f"{which}, far longer than the usual step: the states and the lags start afresh "
            f"there. To carry them across instead, {remedy}."
        )
    else:
        message += f"Rows are modelled as evenly spaced; to make them so, {remedy}."
    return [*notices, message]
