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
from tagm._estimators.durations import duration_in_rows
from tagm._estimators.fitted_model import FittedModel
from tagm._estimators.forecast import Forecast
from tagm._estimators.graphs import GraphMethods
from tagm._estimators.inputs import Input, read_input
from tagm._estimators.known_states import read_known_states
from tagm._estimators.parameters import check_integer, generator, settings_of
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
        self._store_parameters(locals())

    def align(self, reference: "RegimeEstimator") -> Self:
        """Renumber the states to match another model's, and take over its names.

        Use it after each refit on a moving window. Each state is paired with the most similar one
        of the reference, and unpaired states take the remaining numbers. The model is changed in
        place.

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
        save_fitted(path, self._public_class_name(), self.get_params(), self._fitted)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _store_parameters(self, arguments: dict[str, object]) -> None:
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
        # Each step holds covariance matrices, so memory limits the horizon.
        most = MAX_WORKING_BYTES // (16 * (len(data.columns.names) + 16) ** 2)
        horizon = check_integer("horizon", horizon, 1, most)
        with self._computing():
            series = self._without_offsets(data, causal=True)
            predictive, state_proba = self._forecaster.predictive(series, horizon)
            times = data.future_times(horizon)
            [offsets] = series.offsets_at(np.array([data.n_rows]))
            return Forecast(predictive, state_proba, data.columns.names, times, offsets)

    @classmethod
    def _public_class_name(cls) -> str:
        """The name of this class or, for a user's subclass, of the tagm class that it extends."""
        return next(each.__name__ for each in cls.__mro__ if each.__module__.startswith("tagm"))

    @contextmanager
    def _computing(self) -> Iterator[None]:
        """Apply `n_jobs` and `verbose` within the block."""
        jobs = None if self.n_jobs is None else check_integer("n_jobs", self.n_jobs, -1_024, 1_024)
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

    def _without_offsets(self, data: Input, causal: bool) -> TimeSeries:
        """The rows minus their sequences' offsets. Every part of the model works on these."""
        series, baseline = self._series_of(data), self._fitted.baseline
        if baseline is None:
            return series
        return series.minus(baseline.offsets_of(series, data.sequence_names, causal))

    @contextmanager
    def _prepared(
        self, X: Data, lengths: Lengths, causal: bool
    ) -> Iterator[tuple[Input, TimeSeries]]:
        """X, checked and as the model sees it. If `causal`, no offset depends on later rows."""
        data = self._read(X, lengths)
        with self._computing():
            yield data, self._without_offsets(data, causal)

    def _fit(
        self,
        data: Input,
        first_table: object,
        known: Known,
        finish: Callable[[FittedModel, TimeSeries], None] | None = None,
    ) -> None:
        """The estimator changes only once the whole fit has succeeded."""
        settings, known_states = self._settings(), read_known_states(known, data)
        previous, names = self._warm_start_point(settings), data.columns.names
        min_duration, known_path = duration_in_rows(self.min_duration, data), None
        candidates = shapes.candidate_shapes(settings, data.lengths, len(names))
        if previous is not None:
            candidates = [previous.model.shape]
            known_path = known_states and known_states.in_numbers_of(self._fitted.names)
        elif known_states is not None:
            settings, candidates = known_states.restrict_candidates(settings, candidates, data)
            known_path = known_states.states

        with self._computing():
            compile_kernels(self.n_jobs)
            series = data.series(any(map(shapes.needs_whole_sequences, candidates)))
            baseline = None
            if self.baseline == "sequence":
                baseline = learn_baseline(
                    series, names, data.sequence_names, settings, previous and self._model
                )
                series = series.minus(Offsets(series.sequence_starts, baseline.offsets))
            result = fit_series(
                series, names, settings, candidates, previous, known_path, min_duration
            )
            if baseline is None and known_path is None:
                advise_on_offsets(series, result.states.labels)
            fitted = FittedModel.of(result, data.columns, first_table)
            if baseline is not None:
                fitted.baseline = baseline
            (finish or self._finish_fit)(fitted, series)
            if baseline is not None and fitted.learner.filter_state is not None:
                fitted.running = RunningOffsets(baseline.offsets[-1])
        if previous is not None:
            fitted.given_names = names_kept(self._fitted, fitted)
            fitted.notes["state_counts"] = sorted(self._fitted.state_counts)
        elif known_states is not None:
            fitted = fitted.relabelled(*known_states.numbering(len(fitted.names)))
        fitted.labels = data.to_input_order(fitted.labels)
        self._fitted_model = fitted

    def _settings(self) -> Settings:
        return settings_of(self.get_params())

    def _finish_fit(self, fitted: FittedModel, series: TimeSeries) -> None:
        """A hook for a subclass to add to a new fit, before it replaces the old one."""

    def _is_warm_start(self) -> bool:
        return bool(self.warm_start) and self.__sklearn_is_fitted__()

    def _warm_start_point(self, settings: Settings) -> Previous | None:
        if not self._is_warm_start():
            return None
        model = self._segmenter.model
        shape, emissions = model.shape, self._model.emissions
        counts = self._fitted.state_counts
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
