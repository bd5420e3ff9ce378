"""Lengths of time and divisions of a series, in the words that the command and the report share."""

from tagm._fitted.notes import AlternativeNote

_DAY = 86_400
_UNITS = {
    "year": 365.25 * _DAY,
    "month": 365.25 * _DAY / 12,
    "day": _DAY,
    "hour": 3_600,
    "minute": 60,
    "second": 1,
}
_BY = {"levels": "level", "windows": "pattern", "autoregression": "dynamics"}
_OWN = {
    "sequence": ", with offsets for each sequence",
    "scaled": ", with offsets and gains for each sequence",
}


def time_in_words(seconds: float) -> str:
    """Such as "12 hours"."""
    unit = next((unit for unit, size in _UNITS.items() if seconds >= 1.9 * size), "second")
    in_units = seconds / _UNITS[unit]
    amount = f"{in_units:,.0f}" if in_units >= 10 or unit == "month" else f"{in_units:.2g}"
    return f"{amount} {unit}{'s' * (amount != '1')}"


def alternative_in_words(note: AlternativeNote, step: float) -> str:
    """Such as "2 states, stays of about 12 hours, by level". `step` is in seconds, or 0."""
    own = _OWN.get(note.get("baseline", ""), "")
    if note["n_states"] == 1:
        return f"1 state{own}"
    rows = max(round(note["mean_stay"]), 1)
    stay = time_in_words(rows * step) if step else f"{rows:,} row{'s' * (rows > 1)}"
    return f"{note['n_states']} states, stays of about {stay}, by {_BY[note['found_by']]}{own}"
