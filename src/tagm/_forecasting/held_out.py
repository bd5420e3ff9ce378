"""The errors that the predictor makes on the latest rows, if it is refitted without them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tagm._chain.model import Chain, normalized
from tagm._effects.seasons import Rows
from tagm._forecasting.transitions import DrivenTransitions
from tagm._inference.prediction.forecaster import Forecaster
from tagm._learning.families.base import MIN_ROWS, Estimate, Family
from tagm._learning.families.dynamics import Dynamics
from tagm._learning.labelling import Labelling
from tagm._series.sampling import in_memory, run_lengths
from tagm._types import Floats, Integers

_HELD_OUT = 1 / 3


class Skill(NamedTuple):
    """How forecasts did on held-out rows."""

    horizon: int
    n_rows: int
    ratio: float  # of their mean squared error to the naive forecast's; the median over columns
    season: int  # the naive forecast repeats the row this far back


@dataclass(frozen=True)
class HeldOut:
    """The latest rows of a fit. Origins run from the last row before those that are held out."""

    rows: Rows  # in the user's units
    labelling: Labelling  # the same rows, as the model sees them
    gains: Floats  # (rows, variables): from the one to the other
    prediction: Estimate[Family]
    scale: Floats  # (variables,)

    @cached_property
    def forecaster(self) -> Forecaster:
        """With the predictor that has seen them all."""
        predictor = self.prediction.family.predictor(self.prediction.model)
        return Forecaster(self.labelling.segmenter, predictor, self.labelling.series)

    @property
    def lengths(self) -> Integers:
        return self.labelling.series.lengths

    @property
    def cut(self) -> int:
        """The first row that is held out."""
        return round((1 - _HELD_OUT) * len(self.gains))

    @property
    def earlier_lengths(self) -> Integers:
        return run_lengths(self.labelling.series, np.arange(self.cut))

    def errors(self, cells: Floats, forecasts: Floats, horizons: list[int]) -> Floats:
        """Of shape (horizons, origins, variables). NaN where a target is of another sequence."""
        targets, is_inside = self.targets(horizons)
        return np.where(is_inside[:, :, None], cells[targets] - forecasts, np.nan)

    def targets(self, horizons: list[int]) -> tuple[Integers, np.ndarray]:
        rows = np.arange(self.cut - 1, len(self.gains)) + np.c_[horizons]
        ends = np.repeat(np.cumsum(self.lengths), self.lengths)[self.cut - 1 :]
        return np.minimum(rows, len(self.gains) - 1), rows < ends

    def predictor_errors(self, horizons: list[int]) -> Floats:
        labelling, earlier = self.labelling, self._earlier_estimate()
        forecaster = replace(self.forecaster, predictor=earlier.family.predictor(earlier.model))
        errors = self.errors(labelling.cells(), forecaster.means(horizons, self.cut - 1), horizons)
        return errors * self.gains[self.targets(horizons)[0]]

    def shifts(self, driven: DrivenTransitions, horizons: list[int]) -> Floats:
        """How far these transitions would move the predictor's means."""
        assert driven.means is not None
        forecaster, first = self.forecaster, self.cut - 1
        proba = forecaster.state_probabilities(0)[first:]
        moved = driven.ahead(proba, driven.shares_at(self.rows.context[first:]), horizons)
        moved -= [forecaster.state_probabilities(each)[first:] for each in horizons]
        return np.asarray(moved @ driven.means * self.gains[self.targets(horizons)[0]])

    def _earlier_estimate(self) -> Estimate[Dynamics]:
        """It never enters a state that has no earlier row."""
        whole, (family, model) = self.labelling, (self.prediction.family, self.prediction.model)
        series = in_memory(whole.series.gather(np.arange(self.cut)), self.earlier_lengths)
        outliers = whole.outliers[whole.outliers < self.cut]
        labelling = Labelling(series, whole.segmenter, whole.path[: self.cut], outliers)
        if not isinstance(family, Dynamics):
            family = Dynamics(
                self.scale, model.emissions.lags, np.full(len(self.scale), np.inf), 1e-3
            )
        shape, counts = model.shape, labelling.counts
        is_seen = np.bincount(labelling.path, minlength=shape.n_states) >= MIN_ROWS
        initial = normalized(np.resize(is_seen, shape.n_histories).astype(float))
        chain = Chain(initial, normalized(counts.transitions + 0.1 * is_seen), shape.n_emitters)
        estimate = Estimate(replace(family, on_path=True), (), counts, model.with_dof(family.dof))
        return estimate.updated(labelling, chain, forget=True)
