"""The methods of a model of a whole series."""

from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any, Self, Unpack, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tagm._chain.model import Shape
from tagm._checks import check_integer, generator
from tagm._data.arguments import DaskCollection, Data, Frame, FrameT, Keywords, Known, Lengths, Seed
from tagm._data.dataset import Dataset, as_dataset, duration_in_rows
from tagm._data.frames import with_values
from tagm._data.inputs import are_inputs_of
from tagm._data.sequences import in_order_of, lengths_from, sequences_of
from tagm._data.state_keys import with_names
from tagm._estimators.base import RegimeEstimator, computing
from tagm._evidence.groups import group_table
from tagm._evidence.validation import validation_table
from tagm._fitted.anomalies import alarm_threshold, anomaly_table, event_table, sensitivity_table
from tagm._fitted.backtest import Backtest
from tagm._fitted.edges import edges_of
from tagm._fitted.forecast import Forecast
from tagm._fitted.model import FittedModel
from tagm._fitted.rows import imputed, log_densities
from tagm._fitted.segments import segment_table, visit_table
from tagm._fitting.alternatives import alternatives_to
from tagm._fitting.from_params import fitted_from_params, model_from_params
from tagm._inference.prediction.simulation import simulate
from tagm._learning.stability import sign_stability
from tagm._search.bic.selection import criterion
from tagm._settings import settings_of
from tagm._types import Floats, Integers


class SeriesModel(RegimeEstimator):
    """X is an array, a pandas, polars or Dask frame, or a list of them for several sequences.

    `lengths` splits one array into sequences. Per-row results have sequences end to end.
    """

    @classmethod
    def from_params(
        cls,
        startprob: ArrayLike,
        transmat: ArrayLike,
        means: ArrayLike,
        precisions: ArrayLike,
        **parameters: Unpack[Keywords],
    ) -> Self:
        """Make a fitted model from given parameters.

        With ``warm_start=True``, `fit` then starts from them, and a probability of 0 stays 0.

        Parameters
        ----------
        startprob : array of shape (n_states,)
            The probability that a sequence starts in each state.
        transmat : array of shape (n_states, n_states)
            The probability of each next state (columns) given the present one (rows). For
            `MemTAGM`, a row for each history, oldest state first; their number sets the order.
        means : array or DataFrame of shape (n_states, n_variables)
            Each state's mean. A frame's columns name the variables.
        precisions : array of shape (n_states, n_variables, n_variables)
            Each state's inverse covariance matrix.
        **parameters
            Those of the class, such as `dof` or `warm_start`.

        Returns
        -------
        a model of this class

        Raises
        ------
        ValueError
            If the shapes disagree, a row of probabilities does not sum to 1, a precision is not
            positive definite, or `parameters` holds a number of lags or a baseline.

        Examples
        --------
        >>> transmat = [[0.9, 0.1], [0.1, 0.9]]
        >>> model = tagm.TAGM.from_params([0.5, 0.5], transmat, [[0], [5]], [[[1]], [[1]]])
        >>> model.predict([[0.1], [-0.3], [4.8], [5.2]])
        array([0, 0, 1, 1])
        """
        model = model_from_params(startprob, transmat, means, precisions)
        estimator = cls(**_with_shape(parameters, model.shape, accepted=cls().get_params()))
        settings = settings_of(estimator.get_params())
        if settings.lags:
            raise ValueError("from_params cannot be combined with lags. Fit the model instead.")
        if estimator.inputs is not None or (settings.seasons and not estimator.warm_start):
            raise ValueError("from_params cannot be combined with inputs or seasons. Fit instead.")
        if estimator.baseline != "shared" and not estimator.warm_start:
            raise ValueError("from_params cannot be combined with baseline. Fit the model instead.")
        names = list(means.columns) if isinstance(means, pd.DataFrame) else None
        min_duration = duration_in_rows(estimator.min_duration, None)
        estimator._state = fitted_from_params(model, names, settings, min_duration)
        return estimator

    def fit(
        self, X: Data, y: object = None, lengths: Lengths = None, *, known: Known = None
    ) -> Self:
        """Find the states, estimate each one's mean and graph, and fit the forecasting model.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        y : ignored
            Accepted for the sake of scikit-learn. Lengths given here, as in hmmlearn, are used.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.
        known : array of shape (n_rows,), or one for each sequence, optional
            The state of some rows, as numbers or names, with None, NaN or -1 elsewhere.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If a parameter is out of range, X holds text or an infinity or has too few rows, or
            `known` does not match X or `n_states`. The model is then unchanged.

        Examples
        --------
        Two recordings of 400 and 200 rows, given in either way:

        >>> X = tagm.datasets.make_regimes(600, 4, random_state=0).X
        >>> model = tagm.TAGM(3, random_state=0).fit([X[:400], X[400:]])
        >>> model = tagm.TAGM(3, random_state=0).fit(X, lengths=[400, 200])
        """
        lengths = lengths_from(y, lengths, X)
        is_warm = self._is_warm_start()
        if is_warm and not are_inputs_of(self._fitted.columns, self.inputs):
            raise ValueError(
                "inputs has changed since the fit. Set warm_start=False, and fit again."
            )
        data = self._read(X, lengths) if is_warm else as_dataset(X, lengths, inputs=self.inputs)
        self._fit(data, in_order_of(X, known))
        return self

    def fit_predict(
        self, X: Data, y: object = None, lengths: Lengths = None, *, known: Known = None
    ) -> Integers:
        """Fit the model, and return the state of each row.

        Parameters
        ----------
        X, y, lengths, known
            As in `fit`.

        Returns
        -------
        array of shape (n_rows,)
            The Viterbi path, which is also kept as `labels_`.

        Raises
        ------
        ValueError
            As `fit` does.
        """
        return self.fit(X, y, lengths, known=known).labels_

    def alternatives(self, X: Data, n: int = 5, lengths: Lengths = None) -> list[Self]:
        """This model, and those of other sound ways to divide X that differ from it most.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`.
        n : int
            The most models to return. There are fewer where X has fewer sound divisions.

        Returns
        -------
        list of fitted models
            The first is this one. The others have its parameters, and no examples or names.
            Where its states only sort the sequences, the second has states that they share, and
            the `baseline` that those need.

        Raises
        ------
        ValueError
            If the model is not fitted, X does not match its columns, or `n` is below 1.

        Examples
        --------
        >>> X = tagm.datasets.make_regimes(1000, 4, random_state=0).X
        >>> [each.n_states_ for each in tagm.TAGM(random_state=0).fit(X).alternatives(X)]
        [3, 2]
        """
        count, models = check_integer("n", n, 1) - 1, [self]
        with self._using(X, lengths) as (fitted, data):
            for each, fitting in alternatives_to(fitted, data, self._plan(data), count):
                models.append(model := copy(self).set_params(baseline=fitting.plan.baseline))
                model._state = model._completed(each, data, fitting.series)
        return models

    def predict(self, X: Data, lengths: Lengths = None) -> Integers:
        """The most probable sequence of states (the Viterbi path).

        Later rows affect the states of earlier ones; for a causal answer, use `filter`. The path
        keeps to `min_duration`.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`.

        Returns
        -------
        array of shape (n_rows,)
            Each row's state, from 0 to ``n_states_ - 1``, with the sequences end to end.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._using(X, lengths) as (fitted, data):
            return fitted.labels(data)

    def segments(self, X: Data, lengths: Lengths = None) -> pd.DataFrame:
        """The path of `predict` as runs of one state. A long gap in time also ends a run.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`.

        Returns
        -------
        DataFrame, with a row for each run
            `start` and `end` are the times of its first and last rows, or their numbers. Then come
            `state`, `n_rows`, `sequence` and, where there are names, `state_name` and
            `sequence_name`.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.

        Examples
        --------
        >>> X = tagm.datasets.make_regimes(600, 4, random_state=0).X
        >>> model = tagm.TAGM(3, random_state=0).fit(X)
        >>> list(model.segments(X).columns)
        ['start', 'end', 'state', 'n_rows', 'sequence']
        """
        with self._using(X, lengths) as (fitted, data):
            table = segment_table(fitted.path(data), data)
        return with_names(table, fitted.names, data.sequence_names)

    def visits(self, X: Data, lengths: Lengths = None) -> pd.DataFrame:
        """How often and how long each sequence is in each state, according to `segments`.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`.

        Returns
        -------
        DataFrame, with a row for each sequence and state
            `sequence`, `state`, the `share` of the sequence's rows, `n_visits`, and
            `mean_duration` in rows, which is NaN with no visit. Names come last, as in `segments`.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._using(X, lengths) as (fitted, data):
            table = visit_table(segment_table(fitted.path(data), data), self.n_states_)
        return with_names(table, fitted.names, data.sequence_names)

    def predict_proba(self, X: Data, lengths: Lengths = None) -> Floats:
        """The smoothed state probabilities: given all rows, both earlier and later.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`.

        Returns
        -------
        array of shape (n_rows, n_states)
            Each row sums to 1.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._using(X, lengths) as (fitted, data):
            return fitted.probabilities(data)

    def filter(self, X: Data, lengths: Lengths = None) -> Floats:
        """The filtered state probabilities: given the rows up to and including each row.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`.

        Returns
        -------
        array of shape (n_rows, n_states)
            Each row sums to 1.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._using(X, lengths) as (fitted, data):
            return data.to_input_order(fitted.segmenter.filtered(fitted.series(data, causal=True)))

    def score_samples(self, X: Data, lengths: Lengths = None) -> Floats:
        """The log-density of each row given the rows before it.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`.

        Returns
        -------
        array of shape (n_rows,)
            In nats. A row with missing values is scored on the values that it has.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._using(X, lengths) as (fitted, data):
            return log_densities(fitted, data)

    def score(self, X: Data, y: object = None, lengths: Lengths = None) -> float:
        """The mean log-likelihood per row, which is the mean of `score_samples`.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`.
        y : ignored
            Accepted for the sake of scikit-learn. Lengths given here, as in hmmlearn, are used.

        Returns
        -------
        float
            In nats per row; higher is better.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._using(X, lengths_from(y, lengths, X)) as (fitted, data):
            if fitted.baseline is not None:
                return float(log_densities(fitted, data).mean())
            return fitted.predictor.log_likelihood(fitted.series(data, causal=True)) / data.n_rows

    def forecast(
        self, X: Data, horizon: int = 1, lengths: Lengths = None, *, future: Data | None = None
    ) -> Forecast:
        """The distribution of the rows that follow the last sequence of X.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`.
        horizon : int
            How many rows ahead to forecast.
        future : array or frame of shape (horizon, n_inputs), optional
            The inputs of the coming rows. A frame with times may hold other rows and columns too.
            By default they keep their last values, with a notice.

        Returns
        -------
        Forecast
            With an entry for each of the `horizon` steps.

        Raises
        ------
        ValueError
            If the model is not fitted, X does not match its columns, `horizon` is below 1, or
            `future` lacks an input or a row.

        Examples
        --------
        >>> X = tagm.datasets.make_regimes(600, 4, random_state=0).X
        >>> model = tagm.TAGM(3, random_state=0).fit(X)
        >>> low, high = model.forecast(X, horizon=5).quantile([0.05, 0.95])
        >>> low.shape
        (5, 4)
        """
        with self._using(X, lengths) as (fitted, data):
            return Forecast(fitted, data, horizon, future)

    def backtest(self, X: Data, horizon: int = 1, lengths: Lengths = None) -> Backtest:
        """For every row, the forecast made `horizon` rows before it, in one causal pass.

        The parameters stay as they were fitted. So for a fair test, fit on the earlier rows and
        read the later ones' forecasts. Each uses the inputs that came.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`.
        horizon : int
            How many rows ahead to forecast.

        Returns
        -------
        Backtest
            Its `mean` has the shape of X, with NaN in each sequence's first `horizon` rows.

        Raises
        ------
        ValueError
            If the model is not fitted, X does not match its columns, or `horizon` is below 1.

        Examples
        --------
        >>> X = tagm.datasets.make_regimes(600, 4, random_state=0).X
        >>> model = tagm.TAGM(3, random_state=0).fit(X[:500])
        >>> errors = model.backtest(X).mean[500:] - X[500:]
        """
        with self._using(X, lengths) as (fitted, data):
            return Backtest(fitted, data, horizon)

    def anomalies(
        self, X: Data, false_alarm: float = 0.01, lengths: Lengths = None
    ) -> pd.DataFrame:
        """Which rows are unlike the fitted ones, and which variable is most responsible.

        A row's score depends only on that row and the ones before it.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`.
        false_alarm : float
            The share of normal rows that may raise an alarm, strictly between 0 and 1.

        Returns
        -------
        DataFrame of shape (n_rows, 3), with the index of X
            `score` is 2 where one normal row in 100 scores higher, 3 for one in 1,000, and so on.
            `alarm` is whether it exceeds ``-log10(false_alarm)``. `variable` is the column most
            to blame, and is missing for an empty row.

        Raises
        ------
        ValueError
            If the model is not fitted, X does not match its columns, or `false_alarm` is not
            between 0 and 1.

        Examples
        --------
        >>> X = tagm.datasets.make_regimes(600, 4, random_state=0).X
        >>> model = tagm.TAGM(3, random_state=0).fit(X)
        >>> X[100, 2] += 20
        >>> model.anomalies(X).loc[100, "variable"]
        2
        """
        threshold, given = alarm_threshold(false_alarm), sequences_of(X, self._fitted.columns)
        with self._using(X, lengths) as (fitted, data):
            return anomaly_table(fitted, data, given, threshold)

    def events(self, X: Data, false_alarm: float = 0.01, lengths: Lengths = None) -> pd.DataFrame:
        """The alarms of `anomalies`, joined into incidents. A lone marginal row makes none.

        Parameters
        ----------
        X, false_alarm, lengths
            As in `anomalies`.

        Returns
        -------
        DataFrame, with a row for each event, in time order
            `start` and `end` are the times of its first and last rows, or their numbers. Then come
            `n_rows` and the highest `score`. `kind` is "range", "relation", "offset", "jump",
            "frozen", "noisy", "hour" or "stay". `variable` is the column most to blame, and
            `expected` and `actual` are its values, in its own units. Last come `sequence` and,
            where there are names, `sequence_name`.

        Raises
        ------
        ValueError
            As `anomalies` does.

        Examples
        --------
        >>> X = tagm.datasets.make_regimes(600, 4, random_state=0).X
        >>> model = tagm.TAGM(3, random_state=0).fit(X)
        >>> X[100:130, 2] += 20
        >>> model.events(X).loc[0, ["start", "kind", "variable"]].to_dict()
        {'start': 100, 'kind': 'range', 'variable': 2}
        """
        threshold = alarm_threshold(false_alarm)
        with self._using(X, lengths) as (fitted, data):
            return with_names(event_table(fitted, data, threshold), [], data.sequence_names)

    def sensitivity(self, false_alarm: float = 0.01) -> pd.DataFrame:
        """The smallest lasting offset that raises an alarm, for each state and variable.

        Parameters
        ----------
        false_alarm : float
            As in `anomalies`.

        Returns
        -------
        DataFrame of shape (n_states, n_variables)
            In each variable's units. Once such an offset has lasted a few hundred rows, about half
            of the rows raise an alarm. It is for the direction that is harder to notice.

        Raises
        ------
        ValueError
            If the model is not fitted, or `false_alarm` is not between 0 and 1.

        Examples
        --------
        >>> X = tagm.datasets.make_regimes(600, 4, random_state=0).X
        >>> tagm.TAGM(3, random_state=0).fit(X).sensitivity().shape
        (3, 4)
        """
        threshold, fitted = alarm_threshold(false_alarm), self._fitted
        with computing(self):
            return sensitivity_table(fitted, threshold)

    @overload
    def impute(
        self, X: np.ndarray | DaskCollection | Sequence[DaskCollection], lengths: Lengths = None
    ) -> Floats: ...

    @overload
    def impute(  # type: ignore[overload-overlap]
        self, X: FrameT | Sequence[FrameT], lengths: Lengths = None
    ) -> FrameT: ...

    @overload
    def impute(self, X: Data, lengths: Lengths = None) -> Floats: ...

    def impute(self, X: Data, lengths: Lengths = None) -> Floats | Frame:
        """Replace each missing value with its expectation, given the rows on both sides.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`.

        Returns
        -------
        array or frame of shape (n_rows, n_variables)
            A pandas or polars frame stays one. Observed values are unchanged.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._using(X, lengths) as (fitted, data):
            values = imputed(fitted, data)
        return with_values(sequences_of(X, fitted.columns), values, fitted.columns)

    def sample(self, n: int = 1, random_state: Seed = None) -> tuple[Floats, Integers]:
        """Draw a new series from the model.

        Parameters
        ----------
        n : int
            How many rows to draw.
        random_state : int, Generator, RandomState or None
            The seed. By default, the model's `random_state`.

        Returns
        -------
        rows : array of shape (n, n_variables)
        states : array of shape (n,)
            The state that each row was drawn from.

        Raises
        ------
        ValueError
            If the model is not fitted, or `n` is below 1.
        """
        predictor, rng = self._fitted.predictor, self._generator(random_state)
        rows, states = simulate(predictor, None, 1, check_integer("n", n, 1), rng)
        bounds = self._fitted.outlook.get().bounds
        return rows[0] if bounds is None else np.clip(rows[0], *bounds), states[0]

    def bic(self, X: Data, lengths: Lengths = None) -> float:
        """The Bayesian information criterion of the model that finds the states.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`.

        Returns
        -------
        float
            Lower is better. As in `selection_`, only non-zero entries of a precision count as
            parameters, and autocorrelated rows are discounted by `timescale_`.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._using(X, lengths) as (fitted, data):
            segmenter, series = fitted.segmenter, fitted.series(data, causal=False)
            return criterion(segmenter.model, segmenter.view(series), segmenter.timescale).bic

    def edge_stability(
        self, X: Data, n_resamples: int = 100, lengths: Lengths = None, random_state: Seed = None
    ) -> pd.DataFrame:
        """How often each edge is found again in a block bootstrap of the rows.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`.
        n_resamples : int
            How many bootstrap samples to draw.
        random_state : int, Generator, RandomState or None
            The seed. By default, the model's `random_state`.

        Returns
        -------
        DataFrame, with a row for each edge
            `edges()` with `stability`: the share of resamples that find the edge with its sign.

        Raises
        ------
        ValueError
            If the model is not fitted, X does not match its columns, or `n_resamples` is below 1.
        """
        seeds = self._generator(random_state).integers(
            2**63, size=check_integer("n_resamples", n_resamples, 1)
        )
        with self._using(X, lengths) as (fitted, data):
            stability = sign_stability(fitted.description, fitted.labelling(data), seeds)
        return edges_of(fitted, stability=stability)

    def validate(self, X: Data, lengths: Lengths = None, random_state: Seed = None) -> pd.DataFrame:
        """Check whether the states are real, by fitting other rows in the same way.

        Parameters
        ----------
        X, lengths
            The rows that were fitted, as in `fit`.
        random_state : int, Generator, RandomState or None
            The seed. By default, the model's `random_state`.

        Returns
        -------
        DataFrame, with a row for each check
            `check`, its `value`, whether it `passed`, and its `meaning` in a sentence. The checks
            are "regimes", "halves", "starts" and, with several sequences, "sequences".

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._using(X, lengths) as (fitted, data):
            return validation_table(fitted, data, self._plan(data), self._generator(random_state))

    def compare_groups(
        self,
        X: Data,
        groups: ArrayLike | Mapping[Any, Any],
        covariates: ArrayLike | pd.DataFrame | None = None,
        lengths: Lengths = None,
        random_state: Seed = None,
    ) -> pd.DataFrame:
        """Test whether groups of sequences differ in their states' shares, stays and edges.

        Parameters
        ----------
        X, lengths
            The rows, as in `fit`, with a sequence for each subject.
        groups : array of shape (n_sequences,), or a mapping from the sequences' names
            The group of each sequence.
        covariates : array or frame of shape (n_sequences, n_covariates), optional
            What to adjust for, such as age or site.
        random_state : int, Generator, RandomState or None
            The seed of the permutations. By default, the model's `random_state`.

        Returns
        -------
        DataFrame, with a row for each measure, state and edge
            `measure`, `state`, `source`, `target`, `effect`, `p_value`, and `p_corrected`, which
            holds the family-wise error.

        Raises
        ------
        ValueError
            If the model is not fitted, X does not match its columns, a group has too few
            sequences, or one sequence is in several groups.
        """
        with self._using(X, lengths) as (fitted, data):
            return group_table(fitted, data, groups, covariates, self._generator(random_state))

    @property
    def autoregression_(self) -> Floats:
        """The autoregressive coefficients, of shape (n_states, lags_, n_variables, n_variables).

        Entry `[k, p, i, j]` is state k's coefficient of variable j, p + 1 rows earlier, in the
        equation for variable i.
        """
        slopes = self._fitted.predictor.regression.slopes.copy()
        count, d, _ = slopes.shape
        return slopes.reshape(count, d, self.lags_, d).swapaxes(1, 2)

    @property
    def intercepts_(self) -> Floats:
        """The autoregression's constant term, of shape (n_states, n_variables).

        Without lags, it is the mean.
        """
        return self._fitted.predictor.regression.intercepts.copy()

    @property
    def offsets_(self) -> Floats:
        """What each fitted sequence adds to `means_`, of shape (n_sequences, n_variables).

        With a shared baseline, it is one row of zeros. With gains, it is what a sequence adds at
        the centre of all the fitted rows.
        """
        baseline, d = self._fitted.baseline, len(self._fitted.columns.names)
        return np.zeros((1, d)) if baseline is None else baseline.offsets[:, :d].copy()

    @contextmanager
    def _using(self, X: Data, lengths: Lengths) -> Iterator[tuple[FittedModel, Dataset]]:
        data = self._read(X, lengths)
        with computing(self):
            yield self._fitted, data

    def _generator(self, random_state: Seed) -> np.random.Generator:
        return generator(self.random_state if random_state is None else random_state)


def _with_shape(
    parameters: Mapping[str, object], shape: Shape, accepted: Container[str]
) -> dict[str, Any]:
    """The parameters, with the number of states and the orders that the arrays' shapes imply."""
    parameters = dict(parameters)
    for name, value in shape._asdict().items():
        if name not in accepted and value != 1:
            raise ValueError(f"These shapes mean {name}={value}. Use MemTAGM.from_params.")
        if name in accepted and parameters.setdefault(name, value) not in (value, "auto"):
            raise ValueError(
                f"{name}={parameters[name]!r}, but the shapes mean {value}. Leave it out."
            )
    return parameters
