"""The fused step of a stream, against the separate steps that batches use."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tagm._chain.model import Chain, Shape, marginalize
from tagm._emissions.densities import accumulate, evaluate
from tagm._emissions.model import Emissions, Rows
from tagm._inference.model import Model, Statistics
from tagm._learning.em import LOOSE_TOLERANCE, maximize
from tagm._learning.objective import Objective
from tagm._online.one_row import learn_row
from tagm._online.row_filter import filter_row
from tagm._series.pieces import NO_ROWS

LIMITS, LEAST_ROWS, LEAST_WEIGHT = np.full(5, 20.0), 2.0, 1e-3


def problem(planted, order):
    shape, rng = Shape(3, order), np.random.default_rng(0)
    transition_matrix = rng.dirichlet(np.ones(3), shape.n_contexts)
    transition_matrix[0] = 0.9, 0.1, 0.0
    chain = Chain(np.full(shape.n_histories, 1 / shape.n_histories), transition_matrix, 3)
    emissions = Emissions.of(planted.means, planted.precisions, None)
    weights = np.eye(3)[rng.integers(3, size=30)].T.copy()
    moments, counts = accumulate(emissions, Rows.of(planted.X[:30], False, NO_ROWS), weights, None)
    statistics = Statistics(chain.initial_probs, 9 * transition_matrix, moments, counts, 0.0)
    objective = Objective(2 * (1 - np.eye(5))[None], np.full(5, 1e-3), 1.0, 1.0)
    return Model(shape, chain, emissions), statistics, objective


def parts(model, statistics):
    return (
        model.chain.initial_probs,
        model.chain.transition_matrix,
        *model.emissions.arrays(),
        *statistics,
    )


@pytest.mark.parametrize("order", [1, 2])
def test_it_is_the_filter_and_the_m_step(planted, order):
    model, statistics, objective = problem(planted, order)
    filtered = model.chain.initial_probs
    for row in planted.X[30:90]:
        before = [np.copy(part) for part in parts(model, statistics)]
        found = learn_row(
            model, statistics, objective, filtered, row, LIMITS, LEAST_ROWS, LEAST_WEIGHT
        )
        for part, kept in zip(parts(model, statistics), before, strict=True):
            assert_array_equal(part, kept)

        (_, chain, emissions), rows = model, Rows.of(row[None], False, NO_ROWS)
        densities = evaluate(emissions, rows).log.ravel()
        filtered, transition_counts, density = filter_row(
            chain.initial_probs, chain.transition_matrix, filtered, densities
        )
        moments, counts = accumulate(
            emissions, rows, marginalize(filtered, 3)[:, None].copy(), None
        )
        statistics = statistics.plus(Statistics(0.0, transition_counts, moments, counts, 0.0))
        due = (statistics.counts >= LEAST_ROWS) & (counts > LEAST_WEIGHT)
        model = maximize(model, statistics, objective, LOOSE_TOLERANCE, due)[0]
        expected = *parts(model, statistics), filtered, transition_counts, density
        for one, other in zip((*parts(*found[:2]), *found[2:]), expected, strict=True):
            assert_allclose(one, other, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize(("cell", "timescale"), [(np.nan, 1), (1e3, 1), (1e300, 1), (0.0, 2)])
def test_it_declines_an_unusual_row(planted, cell, timescale):
    model, statistics, objective = problem(planted, 1)
    objective, row = replace(objective, timescale=timescale), np.r_[cell, planted.X[0, 1:]]
    assert (
        learn_row(model, statistics, objective, model.chain.initial_probs, row, LIMITS, 2.0, 0.0)
        is None
    )
