"""How often an edge comes back when the series is resampled."""

import math
from functools import partial

import numpy as np

from tagm._compute.threads import parallel_map
from tagm._emissions.densities import accumulate
from tagm._inference.inference import Inference
from tagm._inference.model import Model, Statistics
from tagm._learning.em import ROUGH, maximize
from tagm._learning.objective import Objective
from tagm._learning.sparsity import choose_graphs
from tagm._series.pieces import Piece, within
from tagm._series.series import Series
from tagm._types import Flags, Floats, Integers


def sign_stability(
    series: Series, model: Model, objective: Objective, strength: float | None, seeds: Integers
) -> Floats:
    """The share of resamples in which each entry of each precision has the model's sign.

    This is a circular block bootstrap: blocks of consecutive rows keep their dependence. Rows
    keep their state probabilities, so the states of all resamples correspond.
    """
    inference = Inference(model, objective.timescale)
    boundaries = inference.boundaries(series, causal=False)
    weights = list(series.map(inference.weights, boundaries))
    n_rows = series.n_rows
    length = math.ceil(min(max(n_rows ** (1 / 3), 2 * objective.timescale), n_rows / 8))

    def resample(seed: int) -> Flags:
        firsts = np.random.default_rng(seed).integers(n_rows, size=round(n_rows / length))
        rows = np.sort((firsts[:, None] + np.arange(length)) % n_rows, axis=None)
        own = (within(rows, p.first, p.first + p.n_rows) - p.first for p in series.pieces)
        sums = list(series.map(partial(_weighted_sums, model), weights, own))
        moments, counts = (np.sum(part, axis=0) for part in zip(*sums, strict=True))
        statistics = Statistics(model.chain.start, model.chain.transitions, moments, counts, 0.0)
        chosen = objective
        if strength is not None:
            chosen = choose_graphs(statistics, objective, series.n_variables, strength)
        refitted, _ = maximize(model, statistics, chosen, ROUGH)
        same = np.sign(refitted.emissions.precisions) == np.sign(model.emissions.precisions)
        return same & (counts >= 2)[:, None, None]

    return sum(parallel_map(resample, seeds.tolist()), np.zeros(1)) / len(seeds)


def _weighted_sums(
    model: Model, piece: Piece, weights: tuple[Floats, Floats | None], drawn: Integers
) -> tuple[Floats, Floats]:
    proba, trust = weights
    repeats = np.bincount(drawn, minlength=piece.n_rows)
    return accumulate(model.emissions, piece.read()[0], proba * repeats, trust)
