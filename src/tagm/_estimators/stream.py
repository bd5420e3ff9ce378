"""Following a stream with any fitted model, for the command line."""

from typing import NamedTuple

from tagm._chain.model import fold
from tagm._estimators.series_model import SeriesModel
from tagm._inference.tracking import step
from tagm._types import Floats


class Answer(NamedTuple):
    proba: Floats  # (states,): given the rows so far
    surprise: float  # minus the log-density of the row, given those before it


def answer(estimator: SeriesModel, row: Floats, opens: bool, learn: bool) -> Answer:
    """Move the estimator on by one row, so that saving it makes a checkpoint.

    A batch model begins a new sequence with its first row; `IncTAGM` carries on from its last.
    A row that raises ValueError changes nothing.
    """
    learner = estimator._state.learner
    if learn:
        taken = learner.learn(row, opens)
    else:
        taken = step(learner.segmenter, None if opens else learner.position, row)
        learner.position = taken.after
    return Answer(fold(taken.after.proba, estimator.n_states_), -taken.log_density)
