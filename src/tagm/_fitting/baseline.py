"""Learning each sequence's offsets together with the states that all of them share."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from tagm._chain.model import Chain, Shape, normalized
from tagm._columns.statistics import column_stats
from tagm._compute.matrices import inverse
from tagm._emissions.model import Emissions
from tagm._inference.baseline import Baseline, Opening, centred, first_rows, sampled
from tagm._inference.inference import Inference
from tagm._inference.model import Model
from tagm._learning.em import run_em
from tagm._learning.objective import Objective
from tagm._notices import muted, progress
from tagm._plan import Plan, candidate_shapes
from tagm._search.states import Search
from tagm._series.offsets import removed
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers

_ROUNDS, _ITERATIONS, _STARTS = 3, 4, 4
_DOF, _RIDGE = 10.0, 1e-3  # So that neither an outlier nor a stuck column decides an offset.
_MIN_ROWS = 30  # For each state, in a sequence that is searched alone.


def learn_baseline(
    series: TimeSeries,
    names: Sequence[Hashable],
    sequence_names: Sequence[Hashable] | None,
    plan: Plan,
) -> Baseline:
    """Two starts compete: each sequence's mean, and the states of the most varied sequence.

    Means mislead where sequences spend unequal time in the states, and a lone sequence may lack
    some states. A wrong alignment needs more states or wider ones, which BIC sees.
    """
    numbers = range(len(series.lengths))
    parts = sampled(series, numbers)
    cells, lengths = np.concatenate(parts), np.array(list(map(len, parts)))
    columns = column_stats(series, names, plan.outlier_threshold)
    standard = [np.ma.masked_invalid((part - columns.centre) / columns.scale) for part in parts]
    means = np.array([part.mean(axis=0).filled(0.0) for part in standard]) * columns.scale
    warm, d, pivot = plan.warm, len(names), None
    if plan.baseline == "scaled":
        spreads = np.array([part.std(axis=0).filled(0.0) for part in standard])
        logs = np.ma.log(np.ma.masked_less(spreads, 1e-9))
        means, pivot = np.c_[means, (logs - logs.mean(axis=0)).filled(0.0)], columns.centre
    plan = replace(plan,
        lags=0, dof=None, alphas=None, ridge=None, transition_orders=[1], emission_orders=[1],
        n_init=min(plan.n_init, _STARTS), warm=None, known=None, min_duration=1,
    )  # fmt: skip

    def refined(baseline: Baseline) -> Baseline:
        for _ in range(_ROUNDS):
            offsets = baseline.estimate(parts)
            offsets[:, d:] -= offsets[:, d:].mean(axis=0)
            model = _improved(baseline, centred(cells, lengths, offsets, pivot))
            baseline = replace(baseline, model=model, offsets=offsets)
        return baseline

    def searched(offsets: Floats, rows: Floats, sizes: Integers, first: bool) -> Baseline:
        progress("learning each sequence's offsets")
        # Offsets that are still wrong look like slow rows, so no timescale is measured at first.
        is_plain = first and plan.timescale is None
        own = replace(plan, timescale=1.0, is_papers_model=True) if is_plain else plan
        model, timescale = _states_of(centred(rows, sizes, offsets, pivot), names, own)
        return refined(Baseline(model, timescale, 3 * columns.scale, offsets, [], [], pivot))

    candidates = [searched(means, cells, lengths, True)]
    variety = [part.var(axis=0).filled(0.0).sum() * math.log(len(part)) for part in standard]
    lone = int(np.argmax(variety))
    is_enough = lengths[lone] >= _MIN_ROWS * max(plan.state_counts or [1])
    if len(parts) > 1 and is_enough and not np.isnan(parts[lone]).all(axis=0).any():
        candidates.append(searched(means[[lone]], parts[lone], lengths[[lone]], True))
    candidates = [searched(each.offsets, cells, lengths, False) for each in candidates]
    timescale = min(each.timescale for each in candidates)
    best = min(
        candidates,
        key=lambda c: _bic(c.model, centred(cells, lengths, c.offsets, pivot), timescale),
    )

    (shape, chain, emissions), offsets = best.model, best.offsets.copy()
    gains = np.ones((1, d)) if pivot is None else np.exp(offsets[:, d:])
    average = offsets[:, :d].mean(axis=0) / gains.mean(axis=0)
    if warm is not None:  # A warm fit must find its states where they were.
        average = -_shift_to(warm.description, best, cells, lengths, columns.scale)
    offsets[:, :d] -= gains * average
    return Baseline(
        Model(shape, chain, replace(emissions, means=emissions.means + average)),
        best.timescale,
        np.sqrt(((offsets[:, :d] ** 2).sum(axis=0) + columns.scale**2) / len(offsets)),
        offsets,
        [name if name is None else str(name) for name in sequence_names or [None] * len(parts)],
        [Opening.of(rows).fingerprint() for rows in first_rows(series, numbers)],
        pivot,
    )


def _shift_to(
    previous: Model, best: Baseline, cells: Floats, lengths: Integers, scale: Floats
) -> Floats:
    """What must come off all the aligned rows for them to suit the previous model."""
    d, count = len(scale), previous.shape.n_emitters
    covariances = previous.emissions.covariances[:, :d, :d]
    emissions = Emissions.of(previous.emissions.means[:, :d], inverse(covariances), _DOF)
    chain = Chain(
        np.full(count, 1 / count), normalized(np.eye(count) + np.full((count, count), 0.01)), count
    )
    levels = replace(
        best, model=Model(Shape(count), chain, emissions), spread=100 * scale, pivot=None
    )
    return levels.estimate([removed(cells, np.repeat(best.offsets, lengths, axis=0), best.pivot)])[
        0
    ]


def _states_of(series: TimeSeries, names: Sequence[Hashable], plan: Plan) -> tuple[Model, float]:
    """A rough model of the levels of the states that a search finds; and its timescale."""
    columns = column_stats(series, names, plan.outlier_threshold)
    shapes = candidate_shapes(plan, series.lengths, series.n_variables)
    with muted():  # The fit that follows says what still holds.
        search = Search(series, columns, replace(plan, shapes=shapes))
        found = search.finish(search.divisions.best)
    _, path = np.unique(found.labels, return_inverse=True)
    k, rows = path.max() + 1, np.ma.masked_invalid(series.gather(np.arange(series.n_rows)))
    means = np.array(
        [rows[path == state].mean(axis=0).filled(columns.centre) for state in range(k)]
    )
    variances = np.array([rows[path == state].var(axis=0).filled(0.0) for state in range(k)])
    covariances = (variances + _RIDGE * columns.scale**2)[:, :, None] * np.eye(len(columns.scale))
    transition_counts = np.full((k, k), 0.1)
    np.add.at(transition_counts, (path[:-1], path[1:]), 1.0)
    chain = Chain(np.full(k, 1 / k), normalized(transition_counts), k)
    model = Model(Shape(int(k)), chain, Emissions.of(means, inverse(covariances), _DOF))
    blank = Baseline(model, found.problem.timescale, columns.scale, means[:0], [], [])
    return _improved(blank, series), found.problem.timescale


def _improved(baseline: Baseline, series: TimeSeries) -> Model:
    (shape, chain, emissions), timescale = baseline.model, baseline.timescale
    d = emissions.n_variables
    variances = np.diagonal(emissions.covariances, axis1=1, axis2=2).mean(axis=0)
    variances = variances + emissions.means.var(axis=0)
    noise = math.sqrt(series.n_rows / timescale / shape.n_states * math.log(max(d, 2)))
    penalties = 0.25 * noise * np.sqrt(np.outer(variances, variances)) * (1 - np.eye(d))
    objective = Objective(penalties[None], _RIDGE * variances, timescale, 1.0)
    model = run_em(series, baseline.model, objective, _ITERATIONS, 1e-4).model
    # A new sequence may begin in any state.
    return model._replace(chain=replace(model.chain, initial_probs=chain.initial_probs))


def _bic(model: Model, series: TimeSeries, timescale: float) -> float:
    k, d = model.emissions.means.shape
    n_parameters = k * (2 * d + k - 1) + np.count_nonzero(np.triu(model.emissions.precisions, 1))
    log_likelihood = Inference(model, timescale).log_likelihood(series)
    return math.log(max(series.n_rows / timescale, 2.0)) * n_parameters - 2 * log_likelihood
