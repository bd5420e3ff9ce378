"""The model's states and the alternatives to them, as strips for the timeline."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tagm._fitted.model import FittedModel
from tagm._fitted.wording import alternative_in_words
from tagm._report.commands import with_alternative
from tagm._report.timeline.layers import NO_STATE, Strip
from tagm._types import Integers
from tagm.plot._names import state_labels


def strips_of(
    fitted: FittedModel, path: Integers, rows: Integers, step: float, command: str
) -> list[Strip]:
    """`rows` says which of the fitted rows the path is of, and `step` is in seconds."""
    own, notes = fitted.notes.get("alternative", 1), fitted.notes.get("alternatives", [])
    caption = alternative_in_words(notes[own - 1], step) if own <= len(notes) else ""
    strips = [Strip("This fit", caption, path, state_labels(fitted, 30))]
    for number, note in enumerate(notes, 1):
        if number != own and (other := _path(note, rows)) is not None:
            caption = alternative_in_words(note, step) + " (close)" * (
                note["is_close"] and own == 1
            )
            caption += "; blank where the search did not look" * bool(other.min() == NO_STATE)
            strip = Strip(
                f"Alternative {number}",
                caption,
                other,
                [f"State {state}" for state in range(int(other.max()) + 1)],
                # Without the examples the search would list other alternatives.
                "" if "examples" in fitted.notes else with_alternative(command, number),
            )
            strips.append(strip)
    return strips


def undrawn_alternatives(fitted: FittedModel, step: float) -> dict[int, str]:
    """Those of a model that was saved without their states, by number."""
    return {
        number: alternative_in_words(note, step)
        for number, note in enumerate(fitted.notes.get("alternatives", []), 1)
        if number != fitted.notes.get("alternative", 1) and not note.get("runs")
    }


def _path(note: Mapping[str, Any], rows: Integers) -> Integers | None:
    if not note.get("runs"):
        return None
    firsts, states = np.array(note["runs"], np.int64).T
    return np.r_[NO_STATE, states][firsts.searchsorted(rows, "right")]
