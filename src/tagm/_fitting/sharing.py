"""Whether states only sort the sequences, and what may give states that they share."""

import numpy as np

from tagm._inference.baseline import sampled
from tagm._notices import warn
from tagm._series.partitions import entropy
from tagm._series.series import TimeSeries
from tagm._types import Integers

SHARED = 0.45  # The `sharing` from which states do more than sort the sequences.
_MIN_ROWS = 30  # Shorter sequences may well stay in one state each.
_MAX_ROWS, _MAX_SEQUENCES = 2**16, 200
_OFFSETS, _GAINS = 0.1, 0.15  # A share of a column's variance; a spread of log gains.


def sharing(path: Integers, sequences: Integers) -> float:
    """One less the normalised mutual information of each row's state and its sequence."""
    joint = sequences * (int(path.max()) + 1) + path
    of_states, of_sequences, of_both = (entropy(np.bincount(x)) for x in (path, sequences, joint))
    if not (least := min(of_states, of_sequences)):
        return 0.0
    return float(np.clip(1 - (of_states + of_sequences - of_both) / least, 0.0, 1.0))


def sorts_sequences(path: Integers, lengths: Integers, rows: Integers | None = None) -> bool:
    """The path is of these rows, or else of all."""
    if len(lengths) < 2 or lengths.mean() < _MIN_ROWS or path.min() == path.max():
        return False
    picked = np.linspace(0, len(path) - 1, min(len(path), _MAX_ROWS)).astype(np.int64)
    sequences = lengths.cumsum().searchsorted(picked if rows is None else rows[picked], "right")
    return bool(np.ptp(sequences)) and sharing(path[picked], sequences) < SHARED


def baseline_for(series: TimeSeries) -> str:
    """The simplest that allows for how the sequences differ.

    Gains are judged by the steps between rows, which the time spent in each state hardly affects.
    """
    numbers = range(0, len(series.lengths), len(series.lengths) // _MAX_SEQUENCES + 1)
    parts = [np.ma.masked_invalid(each) for each in sampled(series, numbers)]
    steps = np.ma.array([np.ma.median(np.abs(np.ma.diff(p, axis=0)), axis=0) for p in parts])
    if (np.ma.log(steps).std(axis=0).filled(0.0) > _GAINS).any():
        return "scaled"
    between = np.ma.array([each.mean(axis=0) for each in parts]).var(axis=0)
    has_offsets = between > _OFFSETS * np.ma.concatenate(parts).var(axis=0)
    return "sequence" if has_offsets.filled(False).any() else "shared"


def on_sorting(baseline: str | None, n_states: int | None) -> None:
    """`n_states` is that of the second alternative, if it is shared; and `baseline` its remedy."""
    if baseline is not None:
        own = "offsets and scale" if baseline == "scaled" else "offsets"
        found = "one state is left" if n_states == 1 else f"they share {n_states} states"
        advice = (
            f"If each has its own {own}, as subjects and machines often do, set "
            f"baseline='{baseline}': then {found}. That is alternative 2."
        )
    elif n_states is not None:
        advice = (
            f"Alternative 2 has {n_states} states that they share. The evidence for those is "
            "weaker, so validate them."
        )
    else:
        advice = "No states that they share were found, so read these as kinds of sequence."
    warn(f"The states mostly tell the sequences apart. {advice}")
