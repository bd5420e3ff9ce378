"""A model from parameters that the user gives."""

import math
from collections.abc import Hashable

import numpy as np
from numpy.typing import ArrayLike

from tagm._chain.model import Chain, Shape
from tagm._compute.matrices import pair_units
from tagm._compute.threads import serial_libraries
from tagm._data.frames import Columns
from tagm._effects.model import Clock
from tagm._emissions.model import Emissions
from tagm._fitted.model import FittedModel, Record
from tagm._inference.model import Model, Statistics
from tagm._learning.families.lasso import Lasso
from tagm._learning.objective import Objective, pair_penalties
from tagm._learning.sparsity import DEFAULT_PENALTY_FACTOR
from tagm._learning.sums import Sums
from tagm._limits import MAX_STATES
from tagm._plan import outlier_threshold
from tagm._search.divisions import selection_table
from tagm._search.problem import MIN_RIDGE
from tagm._settings import Settings
from tagm._types import Floats

_ROWS_PER_VARIABLE = 10  # The weight of the given parameters in a stream, in pseudo-rows.


@serial_libraries()  # Idle BLAS threads busy-wait, which would slow the fit that follows.
def model_from_params(
    startprob: ArrayLike, transmat: ArrayLike, means: ArrayLike, precisions: ArrayLike
) -> Model:
    initial_probs = _probabilities("startprob", startprob, 1)
    transition_matrix = _probabilities("transmat", transmat, 2)
    means, precisions = _finite("means", means, 2), _finite("precisions", precisions, 3)
    k = transition_matrix.shape[1]
    if k > MAX_STATES:
        raise ValueError(f"transmat has {k} states, and the limit is {MAX_STATES}.")
    shape = Shape(k, _order("transmat", len(transition_matrix), k), _order("means", len(means), k))
    if len(initial_probs) not in (k, shape.n_histories):
        raise ValueError(
            f"startprob has {len(initial_probs)} entries, and needs {shape.n_histories}."
        )
    if precisions.shape != (expected := (*means.shape, means.shape[1])):
        raise ValueError(
            f"precisions has shape {precisions.shape}; to match means it needs {expected}."
        )
    for state, precision in enumerate(precisions):
        if not _is_precision(precision):
            raise ValueError(f"precisions[{state}] must be symmetric and positive definite.")
    repeats = shape.n_histories // len(initial_probs)
    chain = Chain(np.tile(initial_probs / repeats, repeats), transition_matrix, shape.n_emitters)
    return Model(shape, chain, Emissions.of(means, (precisions + precisions.mT) / 2, None))


def fitted_from_params(
    model: Model, names: list[Hashable] | None, settings: Settings, min_duration: int
) -> FittedModel:
    """With the sufficient statistics that a few rows of each state would give."""
    model = model.with_dof(settings.dof)
    shape, chain, emissions = model
    variances = np.diagonal(emissions.covariances, axis1=1, axis2=2).mean(axis=0)
    scale, d = np.sqrt(variances + emissions.means.var(axis=0)), emissions.n_variables
    alpha = settings.alphas[0] if settings.alphas else 0.0
    objective = Objective(
        pair_penalties(alpha, scale if settings.standardize else np.ones(d), d)[None],
        (MIN_RIDGE if settings.ridge is None else settings.ridge) * scale**2,
        settings.timescale or 1.0,
        1.0 if settings.stickiness is None else settings.stickiness,
    )
    rows = float(_ROWS_PER_VARIABLE * d)
    sums = Sums.implied(emissions, np.full(shape.n_emitters, rows))
    statistics = Statistics(
        chain.initial_probs, rows * chain.transition_matrix, sums.moments, sums.counts, 0.0
    )
    limits = (np.inf if settings.dof else outlier_threshold(settings)) * scale
    factor = None if settings.alphas else DEFAULT_PENALTY_FACTOR
    lasso = Lasso(objective, factor, limits, min_duration=min_duration)
    estimate = lasso.estimate(model, statistics)
    columns = Columns(names or list(range(d)), names is not None)
    record = Record(alpha, np.empty(0, np.uint8), [], False, selection_table([]))
    return FittedModel(
        columns, estimate, estimate, estimate, limits, record, clock=Clock(False, 1.0)
    )


def _finite(name: str, values: ArrayLike, ndim: int) -> Floats:
    array = np.array(values, dtype=float, order="C")
    if array.ndim != ndim or not array.size:
        raise ValueError(
            f"{name} must have {ndim} dimensions and not be empty; its shape is {array.shape}."
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite; it holds NaN or an infinity.")
    return array


def _probabilities(name: str, values: ArrayLike, ndim: int) -> Floats:
    array = _finite(name, values, ndim)
    totals = array.sum(axis=-1, keepdims=True)
    if array.min() < 0 or np.abs(totals - 1).max() > 1e-5:
        raise ValueError(
            f"{name} must not be negative, and must sum to 1{' in each row' * (ndim > 1)}."
        )
    return array / totals if np.abs(totals - 1).max() > 1e-14 else array


def _order(name: str, n_rows: int, n_states: int) -> int:
    order = max(round(math.log(n_rows, n_states)), 1) if n_states > 1 else 1
    if n_states**order != n_rows:
        raise ValueError(
            f"{name} has {n_rows} rows, and needs one for each state ({n_states}) or history."
        )
    return order


def _is_precision(matrix: Floats) -> bool:
    if matrix.diagonal().min() <= 0:
        return False
    scaled = matrix / pair_units(matrix)
    return bool(np.allclose(scaled, scaled.T, atol=1e-6) and np.linalg.eigvalsh(scaled)[0] > 1e-15)
