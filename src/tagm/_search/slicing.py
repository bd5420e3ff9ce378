"""Telling states from slices of one slow process.

With few columns, many states can slice the range so finely that no dependence shows within a slice.
An autoregression then predicts the rows better than any number of states, and with less.
"""

import numpy as np

from tagm._chain.model import Shape
from tagm._learning.em import Fit
from tagm._search.description_length import Coder
from tagm._search.problem import Problem
from tagm._search.starts import Starts, best_of
from tagm._types import Flags, Integers

_MAX_COLUMNS, _MAX_ROWS = 8, 4_096
_AUTOREGRESSIVE_STATES = 3
_MARGIN = 20.0  # Nats. In doubt, the rows are independent.
_PREDICTABLE = 0.03  # Nats a cell.


def states_are_slices(sample: Problem, most_states: int) -> bool:
    """Whether an autoregression, with one state or a few, beats independent rows with any."""
    if sample.columns.constant.any() or sample.series.n_variables > _MAX_COLUMNS:
        return False
    sample = sample.on_stretches(_MAX_ROWS)
    if two_valued(sample).any():  # A flag's floor would penalise the states alone.
        return False
    coder = Coder(sample)
    if not coder.is_exact or coder.predictability < _PREDICTABLE:
        return False
    one = -coder.one_state.length - len(coder.coded) * np.log(sample.columns.scale).sum()
    lagged = sample.with_lags(1)
    few = best_of(Starts.pilot(lagged).at(Shape(_AUTOREGRESSIVE_STATES)))
    to_beat = max(one, _penalized_likelihood(few, lagged, coder.coded)) - _MARGIN
    swept = Starts.pilot(sample).sweep(range(2, most_states + 1)).values()
    return all(
        _penalized_likelihood(best_of(fits), sample, coder.coded) < to_beat for fits in swept
    )


def two_valued(sample: Problem) -> Flags:
    low, high = np.fmin.reduce(sample.cells), np.fmax.reduce(sample.cells)
    return np.asarray((low < high) & ~((sample.cells > low) & (sample.cells < high)).any(axis=0))


def _penalized_likelihood(fit: Fit, sample: Problem, rows: Integers) -> float:
    """The log-likelihood of some rows, less one nat for each parameter in use."""
    d, n_states = sample.series.n_variables, fit.model.shape.n_states
    n_emission = np.count_nonzero(np.triu(fit.model.emissions.precisions[:, :d])) + d * n_states
    n_transitions = np.count_nonzero(fit.statistics.transition_counts > 1) - n_states
    return float(
        fit.inference().log_evidence(sample.series)[rows].sum() - n_emission - n_transitions
    )
