"""What all estimators share: the parameters, the fit, reading X and saving."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Self

import numpy as np
from sklearn.utils import Tags

from tagm._compute.threads import serial_libraries, using_threads
from tagm._estimators.aligning import aligned, names_kept
from tagm._estimators.arguments import (
    Alphas,
    Auto,
    BaselineKind,
    Counts,
    Data,
    Duration,
    Known,
    Lengths,
    Seed,
)
from tagm._estimators.durations import rows_in
from tagm._estimators.examples import read_examples
from tagm._estimators.fitted_model import FittedModel
from tagm._estimators.forecast import Forecast
from tagm._estimators.graphs import GraphMethods
from tagm._estimators.inputs import Input, read_input
from tagm._estimators.parameters import generator, settings_of, whole
from tagm._estimators.progress import showing_progress
from tagm._estimators.saving import save_fitted
from tagm._inference.baseline import RunningOffsets
from tagm._inference.forecaster import Forecaster
from tagm._inference.segmenter import Segmenter
from tagm._learning.precompile import compile_kernels
from tagm._limits import MAX_WORKING_BYTES
from tagm._notices import listening
from tagm._search import shapes
from tagm._search.baseline import advise_on_offsets, learn_baseline
from tagm._search.fitting import fit_series
from tagm._search.settings import Settings
from tagm._search.states import Previous
from tagm._series.pieces import Offsets
from tagm._series.series import TimeSeries


class RegimeEstimator(GraphMethods):
    n_states: Counts
    alpha: Alphas
    standardize: bool
    ridge: float | Auto
    timescale: float | Auto
    stickiness: float | Auto
    lags: int | Auto
    dof: float | None
    n_init: int
    max_iter: int
    tol: float
    warm_start: bool
    random_state: Seed
    n_jobs: int | None
    verbose: int
    min_duration: Duration
    baseline: BaselineKind

    def __init__(
        self,
        n_states: Counts = "auto",
        *,
        alpha: Alphas = "auto",
        standardize: bool = True,
        ridge: float | Auto = "auto",
        timescale: float | Auto = "auto",
        stickiness: float | Auto = "auto",
        lags: int | Auto = "auto",
        dof: float | None = None,
        n_init: int = 8,
        max_iter: int = 200,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        min_duration: Duration = None,
        baseline: BaselineKind = "shared",
    ) -> None:
        self._keep(locals())

    def align(self, reference: "RegimeEstimator") -> Self:
        """Renumber the states to match another model's, and take over its names.

        Use it after each refit on a moving window. Each state is paired with the most similar one
        of the reference, and unpaired states take the remaining numbers. The model changes in place.

        Parameters
        ----------
        reference : a fitted tagm model
            The model whose numbers and names to follow. It must have the same columns.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If either model is not fitted, or their columns differ.
        TypeError
            If `reference` is not a tagm model.
        """
        if not isinstance(reference, RegimeEstimator):
            raise TypeError(
                f"reference must be a fitted tagm model, not {type(reference).__name__}."
            )
        self._fitted_model = aligned(self._fitted, reference._fitted)
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, which `tagm.load` opens.

        Parameters
        ----------
        path : str or path
            A file that is already there is replaced only once the new one is complete.

        Raises
        ------
        ValueError
            If the model is not fitted, or is over 4 GiB.
        OSError
            If the file cannot be written.
        """
        save_fitted(path, self._kind(), self.get_params(), self._fitted)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _keep(self, arguments: dict[str, object]) -> None:
        """scikit-learn wants each class to spell out its parameters, and store them untouched."""
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    @property
    def _segmenter(self) -> Segmenter:
        return self._fitted.learner.segmenter

    @property
    def _forecaster(self) -> Forecaster:
        return Forecaster(self._segmenter, self._fitted.stream.predictor)

    def _forecast(self, data: Input, horizon: int) -> Forecast:
        most = MAX_WORKING_BYTES // (16 * (len(data.columns.names) + 16) ** 2)
        horizon = whole("horizon", horizon, 1, most)
        with self._working():
            series = self._centred(data, causal=True)
            predictive, state_proba = self._forecaster.predictive(series, horizon)
            times, [offsets] = (
                data.future_times(horizon),
                series.offsets_at(np.array([data.n_rows])),
            )
            return Forecast(predictive, state_proba, data.columns.names, times, offsets)

    @classmethod
    def _kind(cls) -> str:
        """The name of this class, or of the one of ours that it extends."""
        return next(each.__name__ for each in cls.__mro__ if each.__module__.startswith("tagm"))

    @contextmanager
    def _working(self) -> Iterator[None]:
        jobs = None if self.n_jobs is None else whole("n_jobs", self.n_jobs, -1_024, 1_024)
        with using_threads(jobs), serial_libraries(), ExitStack() as stack:
            if self.verbose:
                stack.enter_context(listening(lambda message: print(message, file=sys.stderr)))
            stack.enter_context(showing_progress())
            yield

    def _generator(self, random_state: Seed) -> np.random.Generator:
        return generator(self.random_state if random_state is None else random_state)

    def _read(self, X: Data, lengths: Lengths) -> Input:
        return read_input(X, lengths, self._fitted.columns, type(self).__name__)

    def _series_of(self, data: Input) -> TimeSeries:
        return data.series(shapes.needs_whole_sequences(self._segmenter.model.shape))

    def _centred(self, data: Input, causal: bool) -> TimeSeries:
        """The rows less their sequences' offsets, which is what every part of the model sees."""
        series, baseline = self._series_of(data), self._fitted.baseline
        if baseline is None:
            return series
        return series.minus(baseline.offsets_of(series, data.sequence_names, causal))

    @contextmanager
    def _reading(
        self, X: Data, lengths: Lengths, causal: bool
    ) -> Iterator[tuple[Input, TimeSeries]]:
        data = self._read(X, lengths)
        with self._working():
            yield data, self._centred(data, causal)

    def _fit(
        self,
        data: Input,
        first_table: object,
        known: Known,
        complete: Callable[[FittedModel, TimeSeries], None] | None = None,
    ) -> None:
        """The estimator changes only once the whole fit has succeeded."""
        settings, examples = self._settings(), read_examples(known, data)
        previous, names = self._previous(settings), data.columns.names
        shortest, given = rows_in(self.min_duration, data), None
        candidates = shapes.candidate_shapes(settings, data.lengths, len(names))
        if previous is not None:
            candidates = [previous.model.shape]
            given = examples and examples.of_model(self._fitted.names)
        elif examples is not None:
            settings, candidates = examples.narrowed(settings, candidates, data)
            given = examples.states

        with self._working():
            compile_kernels(self.n_jobs)
            series = data.series(any(map(shapes.needs_whole_sequences, candidates)))
            baseline = None
            if self.baseline == "sequence":
                baseline = learn_baseline(
                    series, names, data.sequence_names, settings, previous and self._model
                )
                series = series.minus(Offsets(series.sequence_starts, baseline.offsets))
            result = fit_series(series, names, settings, candidates, previous, given, shortest)
            if baseline is None and given is None:
                advise_on_offsets(series, result.states.labels)
            fitted = FittedModel.of(result, data.columns, first_table)
            if baseline is not None:
                fitted.baseline = baseline
            (complete or self._complete)(fitted, series)
            if baseline is not None and fitted.learner.filter_state is not None:
                fitted.running = RunningOffsets(baseline.offsets[-1])
        if previous is not None:
            fitted.given_names = names_kept(self._fitted, fitted)
        elif examples is not None:
            fitted = fitted.relabelled(*examples.numbering(len(fitted.names)))
        fitted.labels = data.to_caller(fitted.labels)
        self._fitted_model = fitted

    def _settings(self) -> Settings:
        return settings_of(self.get_params())

    def _complete(self, fitted: FittedModel, series: TimeSeries) -> None:
        """A place for a subclass to add to a new state."""

    def _is_warm(self) -> bool:
        return bool(self.warm_start) and self.__sklearn_is_fitted__()

    def _previous(self, settings: Settings) -> Previous | None:
        if not self._is_warm():
            return None
        model = self._segmenter.model
        shape, emissions = model.shape, self._model.emissions
        # A fit that dropped a state has fewer than were asked for.
        counts = {shape.n_states, *self._fitted.selection["n_states"]}
        same = (
            counts.intersection(settings.state_counts or counts)
            and shape.transition_order in settings.transition_orders
            and shape.emission_order in settings.emission_orders
            and settings.lags in (None, emissions.lags)
        )
        if not same:
            raise ValueError(
                "warm_start cannot change n_states, the orders or lags. Turn it off to start anew."
            )
        return Previous(model.with_dof(settings.dof), self.timescale_, self._segmenter.features)
