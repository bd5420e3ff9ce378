"""Ways to make a model to start EM from: out of labels, or out of a model with more states."""

from dataclasses import replace

import numpy as np

from tagm._chain.model import Shape
from tagm._emissions.model import Emissions
from tagm._emissions.moments import recentred
from tagm._inference.model import Model, Statistics
from tagm._learning.em import LOOSE_TOLERANCE, Fit, maximize
from tagm._learning.labelling import one_hot
from tagm._learning.objective import Objective
from tagm._learning.sums import WeightedRows
from tagm._search.problem import Problem
from tagm._types import Floats, Integers


def from_labels(problem: Problem, objective: Objective, shape: Shape, labels: Integers) -> Model:
    """The model that an M-step makes of a guessed path. Labels of -1 are left out."""
    histories = labels = labels.astype(np.int64)
    for age in range(1, shape.order):
        histories = histories + np.roll(labels, age) * shape.n_states**age
    emitters = np.where(labels < 0, -1, histories % shape.n_emitters)
    emitters[problem.columns.outliers] = -1

    steps = (labels[:-1] >= 0) & (labels[1:] >= 0)
    steps[problem.series.sequence_starts[1:] - 1] = False
    transition_counts = np.full((shape.n_contexts, shape.n_states), 1 / shape.n_states)
    np.add.at(transition_counts, (histories[:-1][steps] % shape.n_contexts, labels[1:][steps]), 1.0)

    blank = problem.blank(shape)
    gaussians = replace(blank.emissions, dof=None)
    sums = WeightedRows(problem.series, one_hot(problem.series, emitters, shape), gaussians).sums()
    initial_counts = len(problem.series.pieces) * blank.chain.initial_probs
    statistics = Statistics(initial_counts, transition_counts, sums.moments, sums.counts, 0.0)
    return maximize(blank, statistics, objective, LOOSE_TOLERANCE)[0]


def merged(fit: Fit) -> Model:
    """The first-order model with one state fewer, by pooling the two that lose least by it."""
    shape, _, emissions = fit.model
    initial_counts, transition_counts, moments, counts, _ = fit.statistics
    kept, gone = _closest_pair(emissions, counts + 1e-9)
    others = np.delete(np.arange(shape.n_states), gone)
    into = np.eye(shape.n_states)[:, others]
    into[gone, kept] = 1.0

    pooled = moments[others]
    pooled[kept] += recentred(moments[gone], emissions.means[gone] - emissions.means[kept])
    statistics = Statistics(
        initial_counts @ into + 1.0, into.T @ transition_counts @ into, pooled, counts @ into, 0.0
    )
    return maximize(fit.model.relabelled(others), statistics, fit.objective, LOOSE_TOLERANCE)[0]


def _closest_pair(emissions: Emissions, counts: Floats) -> tuple[int, int]:
    def log_volume(covariance: Floats) -> Floats:
        past = covariance[..., emissions.n_variables :, emissions.n_variables :]
        return np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(past)[1]

    means, covariances = emissions.means, emissions.covariances
    alone, loss = counts * log_volume(covariances), np.full((len(counts),) * 2, np.inf)
    for b in range(1, len(counts)):
        share, apart = (counts[:b] / (counts[:b] + counts[b]))[:, None, None], means[:b] - means[b]
        pooled = share * covariances[:b] + (1 - share) * covariances[b]
        pooled += share * (1 - share) * apart[:, :, None] * apart[:, None, :]
        loss[:b, b] = (counts[:b] + counts[b]) * log_volume(pooled) - alone[:b] - alone[b]
    return divmod(int(loss.argmin()), len(counts))
