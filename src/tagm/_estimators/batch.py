"""The batch models."""

from tagm._data.arguments import Alphas, Auto, BaselineKind, Counts, Duration, Inputs, Seasons, Seed
from tagm._estimators.series_model import SeriesModel


class TAGM(SeriesModel):
    """A hidden Markov model whose states are sparse Gaussian graphical models.

    Parameters
    ----------
    n_states : int, list or range of ints, or "auto"
        The number of states. Several candidates are compared by BIC. "auto" tries 1 to 12.
    alpha : float, list of floats, or "auto"
        The graphical lasso's penalty (the paper's lambda); 0 gives a plain Gaussian HMM. "auto"
        lets the lasso propose edges, keeps those that the data supports, and refits them.
    standardize : bool
        Whether the penalty acts on standardised variables. Results are in your units either way.
    ridge : float or "auto"
        A floor under each state's variances, as a share of each column's. "auto" uses one only to
        find the states. 0 turns it off, and with it the guard against outliers.
    timescale : float or "auto"
        How many consecutive rows count as one independent observation; the emission log-densities
        are divided by it. Higher finds longer regimes. 1 is the paper's model.
    stickiness : float or "auto"
        Pseudo-counts added to the transitions from each state to itself.
    lags : int or "auto"
        "auto" uses the past wherever rows depend on it, both to find the states and to predict.
        0 treats rows as independent given their states. A number makes each state a sparse
        autoregression on that many rows.
    dof : float, optional
        Student-t degrees of freedom for the states themselves. 4 suits most heavy tails.
    n_init : int
        The number of initialisations. EM runs briefly from each, and continues from the best.
    max_iter : int
        The maximum number of EM iterations.
    tol : float
        EM stops when the objective gains less than this per independent observation. With 0, it
        runs all `max_iter` iterations.
    warm_start : bool
        Whether `fit` starts from the present parameters.
    random_state : int, Generator, RandomState or None
        The seed. The same number gives the same fit.
    n_jobs : int, optional
        Threads; all cores by default. It never changes a result.
    verbose : int
        If not 0, every step of the fit is written to standard error.
    min_duration : int, str or timedelta, optional
        The shortest stay in a path: a number of rows, or a time such as "5min".
    baseline : "shared", "sequence" or "scaled"
        With "sequence", each sequence has its own offset in each column, and with "scaled" its
        own gain too.
    inputs : list of names, patterns or positions, optional
        Columns of X that drive the rest, such as the weather or ``"*Set Point"``. They may hold
        categories. Their effect is taken out before states and edges are found. The other columns
        are the variables: the inputs are never forecast or blamed.
    seasons : "auto", None, or a list of times or numbers of rows
        "auto" finds cycles, and uses them for forecasts and alarms. Those in a list, such as
        ``["1D", "7D"]``, are also taken out before states and edges are found.

    Attributes
    ----------
    n_states_ : int
        The number of states that were found.
    state_names_ : array of shape (n_states,)
        The names given in `known`, and otherwise the states' numbers as text.
    labels_ : array of shape (n_rows,)
        The most probable path of the rows that were fitted. States are numbered as they appear.
    startprob_ : array of shape (n_states,)
        The probability that a sequence starts in each state.
    transmat_ : array of shape (n_states, n_states)
        The probability of each next state (columns) given the present one (rows).
    means_ : array of shape (n_states, n_variables)
        Each state's mean.
    precisions_, covariances_ : arrays of shape (n_states, n_variables, n_variables)
        Of each state's rows or, if `lags` is a number, of a row given its past. With `dof`,
        `covariances_` is the scale matrix.
    lags_ : int
        How many past rows a forecast uses.
    autoregression_ : array of shape (n_states, lags_, n_variables, n_variables)
        Entry `[k, p, i, j]` is the coefficient of variable j, p + 1 rows earlier, for variable i.
    intercepts_ : array of shape (n_states, n_variables)
        The autoregression's constant term.
    offsets_ : array of shape (n_sequences, n_variables)
        With a `baseline`, what each fitted sequence adds to `means_`.
    seasons_ : list
        The cycles that forecasts and alarms use, as times such as "1D" or as numbers of rows.
    alpha_, timescale_ : float
        The values that were used.
    objective_history_ : array of shape (n_iter_,)
        The penalised log-likelihood at each iteration of the final run of EM.
    n_iter_ : int
        The number of those iterations.
    converged_ : bool
        Whether that run met `tol`.
    selection_ : DataFrame
        Every candidate that was tried, with its `bic` and the `agreement` of its initialisations.
    n_features_in_ : int
        The number of columns, inputs included.
    feature_names_in_ : array of shape (n_features_in_,)
        Their names, if X was a frame whose columns are named by strings.

    Examples
    --------
    >>> X = tagm.datasets.load_us_macro()
    >>> model = tagm.TAGM(random_state=0).fit(X)
    >>> segments, edges = model.segments(X), model.edges()
    """

    __module__ = "tagm"


class MemTAGM(SeriesModel):
    """A `TAGM` with a higher-order Markov chain. Labels and probabilities are still of K states.

    A history is a run of states, numbered in base K with the oldest state first. `transmat_` has
    a row for each of `K ** transition_order`, and `means_` and `precisions_` have an entry for
    each of `K ** emission_order`.

    Parameters
    ----------
    n_states : int, list or range of ints, or "auto"
        As in `TAGM`.
    transition_order : int, list of ints, or "auto"
        How many past states the next one depends on. "auto" tries 1 to 3.
    emission_order : int, list of ints, or "auto"
        How many states, the present one included, a row depends on.
    alpha, standardize, ridge, timescale, stickiness, lags, dof, min_duration
        The model, as in `TAGM`.
    baseline, inputs, seasons
        What is taken out of the rows first, as in `TAGM`.
    n_init, max_iter, tol, warm_start, random_state, n_jobs, verbose
        The fitting, as in `TAGM`.

    Attributes
    ----------
    transition_order_, emission_order_ : int
        The orders that were chosen. The other attributes are as in `TAGM`.

    Examples
    --------
    >>> X = tagm.datasets.make_regimes(600, 4, 2, order=2, random_state=0).X
    >>> tagm.MemTAGM(2, transition_order=2, random_state=0).fit(X).transmat_.shape
    (4, 2)
    """

    __module__ = "tagm"
    transition_order: Counts
    emission_order: Counts

    def __init__(
        self,
        n_states: Counts = "auto",
        transition_order: Counts = 2,
        emission_order: Counts = 1,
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
        inputs: Inputs = None,
        seasons: Seasons = "auto",
    ) -> None:
        self._store_parameters(locals())

    @property
    def transition_order_(self) -> int:
        """The number of past states that the next one depends on."""
        return self._fitted.shape.transition_order

    @property
    def emission_order_(self) -> int:
        """The number of states, the present one included, that a row depends on."""
        return self._fitted.shape.emission_order
