"""The paper's family: a graphical lasso for each state. The segmenter is always of it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from tagm._chain.relabelling import Relabelling
from tagm._emissions.model import Emissions
from tagm._inference.model import Model, Statistics
from tagm._inference.prediction.predictor import Predictor
from tagm._inference.segmenter import Segmenter
from tagm._learning.em import LOOSE_TOLERANCE
from tagm._learning.families.base import Estimate, Family
from tagm._learning.labelling import ChainCounts, Labelling
from tagm._learning.objective import Objective
from tagm._learning.sparsity import choose_graphs
from tagm._learning.sums import Sums, WeightedRows
from tagm._series.features import NO_FEATURES, Features
from tagm._series.pieces import Piece
from tagm._types import Flags, Floats


@dataclass(frozen=True)
class Lasso(Family):
    objective: Objective
    penalty_factor: float | None  # as in `choose_graphs`; None never selects edges again
    outlier_limits: Floats  # (features,): a row this far from every state is an outlier
    features: Features = NO_FEATURES
    min_duration: int = 1

    def segmenter(self, model: Model) -> Segmenter:
        return Segmenter(model, self.objective.timescale, self.features, self.min_duration)

    def estimate(self, model: Model, statistics: Statistics) -> "Estimate[Lasso]":
        """From the statistics of EM, whose moments are about the model's means."""
        initial, transitions, moments, counts, _ = statistics
        sums = Sums(model.emissions.means, moments, counts)
        chain_counts = ChainCounts(initial, transitions, np.zeros(len(transitions)))
        return Estimate(self, (sums,), chain_counts, model)

    def rows(self, labelling: Labelling, guess: Emissions) -> list[WeightedRows]:
        series, inference = labelling.view(self.features, guess.lags), labelling.segmenter.inference
        smoothed = inference.each(series, inference.weights)
        return [WeightedRows(series, [partial(_copy, proba) for proba, _ in smoothed], guess)]

    def maximize(self, sums: tuple[Sums, ...], previous: Emissions, to_update: Flags) -> Emissions:
        [own], objective = sums, self.objective
        if self.penalty_factor is not None:
            objective = choose_graphs(own, objective, previous.n_variables, self.penalty_factor)
        moments = own.about(previous.means).moments
        return objective.emissions(previous, moments, own.counts, LOOSE_TOLERANCE, to_update)[0]

    @property
    def least_variances(self) -> Floats:
        return self.objective.floor

    def predictor(self, model: Model) -> Predictor:
        return Predictor(model, is_segmenter=True)

    def relabelled(self, new: Relabelling) -> Self:
        return replace(self, objective=self.objective.relabelled(new))

    def n_past(self, emissions: Emissions) -> int:
        return self.features.n_past + emissions.lags


def _copy(weights: Floats, piece: Piece) -> Floats:
    return weights.copy()
