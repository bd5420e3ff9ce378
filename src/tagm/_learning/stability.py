"""Edge stability: how often an edge is found again in bootstrap resamples."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from tagm._compute.threads import parallel_map
from tagm._emissions.densities import accumulate
from tagm._inference.inference import Inference
from tagm._inference.model import Model, Statistics
from tagm._learning.description import Description
from tagm._learning.em import LOOSE_TOLERANCE, maximize
from tagm._learning.labelling import Labelling
from tagm._learning.objective import Objective
from tagm._learning.sparsity import choose_graphs
from tagm._series.pieces import Piece
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats, Integers

# Takes the number of times that a resample holds each row. Returns the refitted model, and each
# emitter's number of rows.
Refit = Callable[[Floats], tuple[Model, Floats]]


def sign_stability(
    model: Model, refit: Refit, n_rows: int, timescale: float, seeds: Integers
) -> Floats:
    """The share of resamples in which each entry of each precision has the model's sign.

    This is a circular block bootstrap: blocks of consecutive rows keep their dependence. Rows
    keep their states, so the states of all resamples correspond.
    """
    length = math.ceil(min(max(n_rows ** (1 / 3), 2 * timescale), n_rows / 8))

    def resample(seed: int) -> Flags:
        firsts = np.random.default_rng(seed).integers(n_rows, size=round(n_rows / length))
        rows = ((firsts[:, None] + np.arange(length)) % n_rows).ravel()
        refitted, counts = refit(np.bincount(rows, minlength=n_rows).astype(np.float32))
        same = np.sign(refitted.emissions.precisions) == np.sign(model.emissions.precisions)
        return same & (counts >= 2)[:, None, None]

    return sum(parallel_map(resample, seeds.tolist()), np.zeros(1)) / len(seeds)


def refit_by_em(
    series: TimeSeries, model: Model, objective: Objective, penalty_factor: float | None
) -> Refit:
    """Refit by one M-step, for a model that is its own description."""
    inference = Inference(model, objective.timescale)
    weights = list(series.map(inference.weights, inference.boundaries(series, causal=False)))

    def refit(repeats: Floats) -> tuple[Model, Floats]:
        own = (repeats[piece.first : piece.first + piece.n_rows] for piece in series.pieces)
        sums = list(series.map(partial(_weighted_sums, model), weights, own))
        moments, counts = (np.sum(part, axis=0) for part in zip(*sums, strict=True))
        statistics = Statistics(
            model.chain.initial_probs, model.chain.transition_matrix, moments, counts, 0.0
        )
        chosen = objective
        if penalty_factor is not None:
            chosen = choose_graphs(statistics, objective, series.n_variables, penalty_factor)
        return maximize(model, statistics, chosen, LOOSE_TOLERANCE)[0], counts

    return refit


def refit_description(labelling: Labelling, description: Description) -> Refit:
    """Refit by describing the resampled rows along the same path."""

    def refit(repeats: Floats) -> tuple[Model, Floats]:
        refitted = Description.of(description.describer, labelling, description.model, repeats)
        return refitted.model, refitted.statistics.levels.counts

    return refit


def _weighted_sums(
    model: Model, piece: Piece, weights: tuple[Floats, Floats | None], repeats: Floats
) -> tuple[Floats, Floats]:
    proba, t_weights = weights
    return accumulate(model.emissions, piece.read()[0], proba * repeats, t_weights)
