"""A forecast, put together from the predictor and the outlook: from the last row, or from each."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
import pandas as pd

from tagm._chain.model import marginalize
from tagm._data.arranging import clock_of
from tagm._data.dataset import Dataset
from tagm._effects.model import CLOCK, Clock, Effects
from tagm._fitted.model import FittedModel
from tagm._forecasting.blend import Weights
from tagm._forecasting.bounds import extremes, still_holding
from tagm._forecasting.distribution import Distribution, OwnErrors, PredictorErrors
from tagm._forecasting.outlook import Outlook
from tagm._forecasting.skew import Skew
from tagm._forecasting.transitions import DrivenTransitions
from tagm._forecasting.volatility import MEMORY
from tagm._inference.prediction.forecaster import Forecaster, RollingDistribution
from tagm._inference.prediction.mixtures import Mapped, PredictiveDistribution
from tagm._inference.prediction.quantiles import inflation
from tagm._series.autocorrelation import convolved
from tagm._series.offsets import Offsets
from tagm._series.pieces import NO_ROWS
from tagm._series.series import TimeSeries
from tagm._series.times.schedule import local_seconds
from tagm._types import Floats, Integers

_RECENT_ROWS, _FAR = 12, 4.0  # Standard deviations.


@dataclass(frozen=True)
class _Forecasting(ABC):
    fitted: FittedModel
    data: Dataset
    horizon: int

    @cached_property
    def outlook(self) -> Outlook:
        return self.fitted.outlook.get()

    @cached_property
    def given(self) -> TimeSeries:
        return self.fitted.given_series(self.data)

    @cached_property
    def adjusted(self) -> tuple[TimeSeries, Offsets]:
        return self.fitted.adjusted(self.data, causal=True, given=self.given)

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.fitted.segmenter, self.fitted.predictor, self.adjusted[0])

    @cached_property
    def transitions(self) -> DrivenTransitions | None:
        """Those of the fit know nothing of a state that a stream has opened, and need the times."""
        if (driven := self.outlook.transitions) is None or self.fitted.opened:
            return None
        lacks_times = driven.effects.periods and np.isnan(self.given_context[:, CLOCK]).any()
        return None if lacks_times else driven

    @cached_property
    def given_context(self) -> Floats:
        return self.data.context(self.fitted.is_timed)

    def context_for(self, effects: Effects) -> Floats:
        return self.fitted.context(self.data, self.given, effects)

    @abstractmethod
    def state_probabilities(self) -> Floats: ...

    @abstractmethod
    def _undriven(self) -> Floats:
        """The probabilities of the states under the predictor's own chain."""

    def _centres(
        self,
        means: Floats,
        rows: Integers,
        context: Floats | None,
        seasonal: Floats | None,
        steps: Integers,
    ) -> Floats:
        """From the predictor's means, the levels of these rows and the effects of this context."""
        state_means = self.outlook.transitions.means if self.outlook.transitions else None
        if state_means is not None and self.transitions is not None:
            means = means + (self.state_probabilities() - self._undriven()) @ state_means
        centres, effects = self.adjusted[1].restored(means, rows), self.fitted.effects
        if effects is not None and context is not None:
            centres += effects(context)
        if (blend := self.outlook.blend) is not None and seasonal is not None:
            centres += blend.at(steps).mean * np.nan_to_num(seasonal - centres)
        return centres

    def _errors(
        self, factors: Floats, rows: Integers, steps: Integers, sizes: Floats | None
    ) -> tuple[Mapped, OwnErrors | None, Skew | None]:
        """`factors` are on the predictor's variances, and `sizes` on the own spreads."""
        scales, blend = np.sqrt(factors)[:, None] * self.adjusted[1].gains(rows), self.outlook.blend
        volatility = self.outlook.volatility
        skew = volatility.skew_at(steps, self.fitted.predictor) if volatility else None
        if blend is None or sizes is None:
            return Mapped(scales), None, skew
        weights: Weights = blend.at(steps)
        own = OwnErrors(sizes * np.sqrt(weights.own), blend.correlations, blend.dof)
        return Mapped(scales * np.sqrt(weights.predictor)), own, skew

    def _bounds(self, least: Floats, greatest: Floats) -> Floats:
        if (bounds := self.outlook.bounds) is None:
            bounds = np.array([-np.inf, np.inf])[:, None] * np.ones(self.given.n_variables)
        return still_holding(bounds, least, greatest)


@dataclass(frozen=True)
class FromLastRow(_Forecasting):
    coming: Floats  # the context of the next rows. A clock that is NaN goes on in even steps.

    @cached_property
    def predictive(self) -> PredictiveDistribution:
        return self.forecaster.predictive(self.horizon, self.outlook.dof)

    def state_probabilities(self) -> Floats:
        if (driven := self.transitions) is None:
            return self._undriven()
        shares = driven.shares_at(self._context(self.given_context, driven.effects.clock, 1))
        last = marginalize(self.forecaster.last_histories, shares.shape[1])
        return np.array([*accumulate(driven.matrices(shares), np.matmul, initial=last)][1:])

    def _undriven(self) -> Floats:
        return self.forecaster.last_state_probabilities(self.horizon)

    def distribution(self) -> Distribution:
        n_rows, steps, outlook = self.data.n_rows, np.arange(1, self.horizon + 1), self.outlook
        rows, factors, seasonal, sizes = (
            np.full(self.horizon, n_rows),
            np.ones(self.horizon),
            None,
            None,
        )
        if (volatility := outlook.volatility) is not None:
            latest = volatility.factors(self.forecaster, max(n_rows - MEMORY, 0))[-1]
            factors = volatility.decayed(latest, steps, self.fitted.predictor)
        if (blend := outlook.blend) is not None:
            count = min(int(self.forecaster.series.lengths[-1]), 2 * blend.n_past)
            past, coming = np.split(
                self._context(self.context_for(blend.effects), blend.effects.clock, count), [count]
            )
            left = self.given.gather(np.arange(n_rows - count, n_rows)) - blend.effects(past)
            seasonal = blend.lags.ahead(left, self.horizon) + blend.effects(coming)
            sizes = blend.size(coming, self.horizon) * np.sqrt(
                blend.recent(left, np.array([count]), past)[-1]
            )
        effects = self.fitted.effects
        context = self._context(self.context_for(effects), effects.clock, 0) if effects else None
        centres = self._centres(self.predictive.means, rows, context, seasonal, steps)
        bounds = self._bounds(*extremes(self.given))
        return Distribution(
            centres, bounds, self.predictive, *self._errors(factors, rows, steps, sizes)
        )

    def strays(self) -> Integers:
        """The variables that have left every state for a while, and are forecast to come back."""
        series, emissions = self.adjusted[0], self.fitted.described.emissions
        if series.lengths[-1] < _RECENT_ROWS:
            return NO_ROWS
        recent, d = series.gather(np.arange(-_RECENT_ROWS, 0) + series.n_rows), series.n_variables
        spreads = np.sqrt(np.einsum("kii->ki", emissions.covariances)[:, :d])
        low, high = emissions.means[:, :d] + np.multiply.outer([-_FAR, _FAR], spreads)
        is_out = (recent < low.min(axis=0)).all(axis=0) | (recent > high.max(axis=0)).all(axis=0)
        back = np.abs(self.predictive.means[-1] - recent.mean(axis=0))
        if (blend := self.outlook.blend) is not None:
            back *= 1 - blend.at(np.array([self.horizon])).mean[0]
        return np.flatnonzero(is_out & (back > spreads.max(axis=0)))

    def _context(self, past: Floats, clock: Clock, n_past: int) -> Floats:
        """Of so many of the last rows, and of the coming ones."""
        coming = self.coming.copy()
        if np.isnan(coming[0, CLOCK]) or not clock.is_timed:
            coming[:, CLOCK] = past[-1, CLOCK] + clock.step * np.arange(1, self.horizon + 1)
        return np.r_[past[len(past) - n_past :], coming]


def coming_context(
    data: Dataset, horizon: int, times: pd.Index | None, inputs: Floats | None
) -> Floats:
    """Without coming `inputs`, they keep their last values."""
    context = np.full((horizon, 1 + len(data.columns.inputs)), np.nan)
    if (clock := None if times is None else clock_of(times)) is not None:
        context[:, CLOCK] = local_seconds(clock, data.zone_of(data.tables[-1]))
    if data.inputs is not None:
        context[:, CLOCK + 1 :] = data.inputs[-1] if inputs is None else inputs
    return context


def own_paths(
    outlook: Outlook, n_paths: int, horizon: int, rng: np.random.Generator
) -> Floats | None:
    """Errors of a blend's own, each step with a variance of 1, that carry on as its lags say."""
    if (blend := outlook.blend) is None:
        return None
    impulses, d = blend.lags.impulses(horizon), len(blend.correlations)
    shocks = rng.multivariate_normal(np.zeros(d), blend.correlations, (n_paths, horizon))
    paths = convolved(shocks, impulses)[:, :horizon] / np.sqrt(np.cumsum(impulses**2, axis=0))
    if blend.dof is not None:
        paths *= np.sqrt(
            blend.dof / inflation(blend.dof) / rng.chisquare(blend.dof, (n_paths, 1, 1))
        )
    return paths


@dataclass(frozen=True)
class FromEveryRow(_Forecasting):
    """Results are by origin, until `by_target` moves them."""

    @cached_property
    def targets(self) -> Integers:
        return np.minimum(np.arange(self.data.n_rows) + self.horizon, self.data.n_rows - 1)

    @cached_property
    def is_inside(self) -> np.ndarray:
        """Whether an origin's target is in its sequence."""
        lengths = self.forecaster.series.lengths
        return np.arange(self.data.n_rows) + self.horizon < np.repeat(np.cumsum(lengths), lengths)

    def by_target(self, values: Floats) -> Floats:
        """In the order of X. The first rows of each sequence get NaN."""
        moved = np.full(values.shape, np.nan)
        moved[self.targets[self.is_inside]] = values[self.is_inside]
        return self.data.to_input_order(moved)

    def state_probabilities(self) -> Floats:
        if (driven := self.transitions) is None:
            return self._undriven()
        shares = driven.shares_at(self.given_context)
        proba = marginalize(self.forecaster.histories, shares.shape[1])
        return driven.ahead(proba, shares, [self.horizon])[0]

    def _undriven(self) -> Floats:
        return self.forecaster.state_probabilities(self.horizon)

    @cached_property
    def centres(self) -> Floats:
        [means], seasonal, effects = (
            self.forecaster.means([self.horizon]),
            None,
            self.fitted.effects,
        )
        if (blend := self.outlook.blend) is not None:
            context, left = self._left
            [seasonal] = blend.lags.by_row(left, self.forecaster.series.lengths, [self.horizon])
            seasonal += blend.effects(context[self.targets])
        coming = self.context_for(effects)[self.targets] if effects else None
        return self._centres(means, self._next, coming, seasonal, np.array([self.horizon]))

    @cached_property
    def bounds(self) -> Floats:
        whole = self._bounds(*extremes(self.given))
        if self.outlook.bounds is None or np.array_equal(whole, self.outlook.bounds):
            return whole
        return self._bounds(np.fmin.accumulate(self._cells), np.fmax.accumulate(self._cells))

    @cached_property
    def distribution(self) -> Distribution:
        factors, sizes, outlook = np.ones(self.data.n_rows), None, self.outlook
        if (volatility := outlook.volatility) is not None:
            factors = volatility.factors(self.forecaster)
            factors = volatility.decayed(factors, self.horizon, self.fitted.predictor)
        if (blend := outlook.blend) is not None:
            (context, left), lengths = self._left, self.forecaster.series.lengths
            sizes = blend.size(context, self.horizon)[self.targets] * np.sqrt(
                blend.recent(left, lengths, context)
            )
        errors: PredictorErrors = RollingDistribution(
            self.forecaster, self.horizon, self.is_inside, outlook.dof
        )
        parts = self._errors(factors, self._next, np.array([self.horizon]), sizes)
        return Distribution(self.centres, self.bounds, errors, *parts)

    @property
    def _next(self) -> Integers:
        """The levels of the row after an origin are estimated from the rows up to it."""
        return np.arange(self.data.n_rows) + 1

    @cached_property
    def _cells(self) -> Floats:
        return self.given.gather(np.arange(self.data.n_rows))

    @cached_property
    def _left(self) -> tuple[Floats, Floats]:
        """The context for the blend, and what its effects leave of the rows."""
        assert self.outlook.blend is not None
        context = self.context_for(self.outlook.blend.effects)
        return context, self._cells - self.outlook.blend.effects(context)
