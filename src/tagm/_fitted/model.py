"""Everything that a fit found. The estimators, the command, the report and the plots read this."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from tagm._alarms.monitor import Monitor
from tagm._alarms.plain import PlainMonitor
from tagm._alarms.residuals import Gaussians
from tagm._chain.model import Shape
from tagm._chain.relabelling import Relabelling
from tagm._columns.statistics import find_outliers
from tagm._compute.lazy import Lazy
from tagm._data.arguments import Data, Lengths
from tagm._data.dataset import Dataset, as_dataset
from tagm._data.frames import Columns
from tagm._effects.model import Clock, Effects
from tagm._fitted.notes import Notes
from tagm._forecasting.outlook import Outlook
from tagm._inference.baseline import Baseline
from tagm._inference.model import Model
from tagm._inference.prediction.predictor import Predictor
from tagm._inference.segmenter import Segmenter
from tagm._learning.families.base import Estimate, Family
from tagm._learning.families.lasso import Lasso
from tagm._learning.labelling import Labelling
from tagm._plan import needs_whole_sequences
from tagm._regression.pooled import PooledRegression
from tagm._series.offsets import Offsets
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers


class Record(NamedTuple):
    """What happened in the fit."""

    alpha: float
    labels: Integers  # in the order of the user's rows
    history: list[float]
    converged: bool
    selection: dict[str, list[float]]


@dataclass(frozen=True)
class FittedModel:
    """Three roles: to find the states, to describe them and to predict.

    A role is filled by the very estimate of the role before it, where that does as well.
    """

    columns: Columns
    segmentation: Estimate[Lasso]
    description: Estimate[Family]
    prediction: Estimate[Family]
    outlier_limits: Floats  # (variables,): how far from every state a row is an outlier
    record: Record
    calibration: Lazy[Monitor | PlainMonitor | None] = field(default_factory=lambda: Lazy.of(None))
    outlook: Lazy[Outlook] = field(default_factory=lambda: Lazy.of(Outlook()))
    seasons: Lazy[list[str | float]] = field(default_factory=lambda: Lazy.of([]))
    effects: Effects | None = None  # of the inputs and any listed seasons; no role sees them
    effect_sizes: Floats | None = None  # (1 + inputs, variables); see `Effects.sizes`
    clock: Clock | None = None  # None in a model of 0.2 or before, which steps over holes in time
    given_names: tuple[str | None, ...] = ()  # of the first states
    opened: tuple[int, ...] = ()  # the states that a stream has added since the fit
    baseline: Baseline | None = None
    regression: PooledRegression | None = None  # for a regressor on autocorrelated rows
    # (emitters, width, width): how many independent Gaussian rows each edge rests on, in effect
    edge_rows: Lazy[Floats | None] = field(default_factory=lambda: Lazy.of(None))
    notes: Notes = field(default_factory=Notes)

    def __setstate__(self, values: dict[str, object]) -> None:
        # joblib may hand over read-only arrays, for which every kernel would be compiled again.
        vars(self).update(deepcopy(values))

    @cached_property
    def segmenter(self) -> Segmenter:
        return self.segmentation.family.segmenter(self.segmentation.model)

    @property
    def described(self) -> Model:
        """The means, graphs and transitions that the user sees."""
        return self.description.model

    @cached_property
    def predictor(self) -> Predictor:
        return self.prediction.family.predictor(self.prediction.model)

    @cached_property
    def monitor(self) -> Monitor | PlainMonitor:
        """The calibrated one, with any opened states; failing that, that of the description."""
        emissions = self.described.emissions
        if (monitor := self.calibration.get()) is None:
            return PlainMonitor.of(emissions)
        if not self.opened:
            return monitor
        return monitor.including(Gaussians.of(emissions.select(np.array(self.opened))))

    @property
    def shape(self) -> Shape:
        return self.segmentation.model.shape

    @property
    def is_timed(self) -> bool:
        return self.clock is not None and self.clock.is_timed

    @property
    def names(self) -> list[str | None]:
        """Each state's name, or None if it has none."""
        return [*self.given_names, *[None] * (self.shape.n_states - len(self.given_names))]

    @property
    def state_counts(self) -> set[int]:
        """The numbers of states that it has had: a fit may drop states, and a stream open them."""
        now, tried = self.shape.n_states, map(int, self.record.selection["n_states"])
        return {now, now - len(self.opened), *tried, *self.notes.get("state_counts", ())}

    @property
    def has_own_description(self) -> bool:
        return self.description is not self.segmentation

    @property
    def has_own_predictor(self) -> bool:
        return self.prediction is not self.description

    @property
    def is_single_model(self) -> bool:
        return self.prediction is self.segmentation

    def read(self, X: Data, lengths: Lengths = None, owner: str = "the model") -> Dataset:
        """X, checked against the model's columns."""
        return as_dataset(X, lengths, self.columns, owner)

    def given_series(self, data: Dataset) -> TimeSeries:
        return data.series(needs_whole_sequences(self.shape))

    def context(self, data: Dataset, given: TimeSeries, effects: Effects) -> Floats:
        return effects.in_phase(data.context(effects.clock.is_timed), given)

    def series(self, data: Dataset, causal: bool) -> TimeSeries:
        """The rows as every role sees them. If `causal`, no offset depends on later rows."""
        return self.adjusted(data, causal, self.given_series(data))[0]

    def adjusted(
        self, data: Dataset, causal: bool, given: TimeSeries
    ) -> tuple[TimeSeries, Offsets]:
        """That series, and the levels that were taken off it after the effects."""
        series, offsets = given, Offsets.none(given.n_variables)
        if self.effects is not None:
            series = series.less(self.effects, self.context(data, given, self.effects))
        if self.baseline is not None:
            offsets = self.baseline.offsets_of(series, data.sequence_names, causal)
            series = series.minus(offsets)
        return (series if self.clock is None else series.restarting_at(data.holes())), offsets

    def path(self, data: Dataset) -> Integers:
        """The Viterbi path, in time order."""
        return self.segmenter.path(self.series(data, causal=False))

    def labels(self, data: Dataset) -> Integers:
        """That path, in the order of X."""
        return data.to_input_order(self.path(data)).astype(np.int64)

    def probabilities(self, data: Dataset) -> Floats:
        """Of the states given all the rows, in the order of X."""
        return data.to_input_order(self.segmenter.smoothed(self.series(data, causal=False)))

    def labelling(self, data: Dataset) -> Labelling:
        series, limits = self.series(data, causal=False), self.outlier_limits
        if not self.has_own_description:
            limits = self.segmentation.family.outlier_limits
        outliers = find_outliers(series, self.described.emissions.means, limits)
        return Labelling(series, self.segmenter, self.segmenter.path(series), outliers)

    def with_roles(
        self,
        segmentation: Estimate[Lasso] | None = None,
        description: Estimate[Family] | None = None,
        prediction: Estimate[Family] | None = None,
    ) -> Self:
        """With these estimates. A role that had none of its own still follows the one before."""
        first = segmentation or self.segmentation
        second = (description or self.description) if self.has_own_description else first
        third = (prediction or self.prediction) if self.has_own_predictor else second
        return replace(self, segmentation=first, description=second, prediction=third)

    def noting(self, notes: Notes) -> Self:
        return replace(self, notes=self.notes | notes)

    def relabelled(self, states: Integers) -> Self:
        """With the old state `states[k]` as state k, which keeps its name unless it is a copy."""
        new, names = Relabelling(self.shape, states), self.names
        roles = self.segmentation, self.description, self.prediction
        numbers = np.zeros(self.shape.n_states, self.record.labels.dtype)
        numbers[states[::-1]] = np.arange(len(states))[::-1]
        return replace(
            self.with_roles(roles[0].relabelled(new), *(r.relabelled(new) for r in roles[1:])),
            record=self.record._replace(labels=numbers[self.record.labels]),
            given_names=tuple(
                names[old] if numbers[old] == k else None for k, old in enumerate(states)
            ),
            outlook=Lazy(lambda: self.outlook.get().relabelled(states)),
            opened=tuple(np.flatnonzero(np.isin(states, self.opened)).tolist()),
            regression=self.regression and self.regression.relabelled(new),
            edge_rows=Lazy(
                lambda: None if (old := self.edge_rows.get()) is None else new.per_emitter(old)
            ),
        )
