"""The batch models."""

from tagm._estimators.arguments import Alphas, Auto, BaselineKind, Counts, Duration, Seed
from tagm._estimators.series_model import SeriesModel


class TAGM(SeriesModel):
    """A hidden Markov model whose states are sparse Gaussian graphical models.

    Parameters
    ----------
    n_states : int, list or range of ints, or "auto"
        Several candidates are compared by BIC. "auto" tries 1 to 12.
    alpha : float, list of floats, or "auto"
        The paper's lambda; 0 is a plain Gaussian HMM. "auto" lets the lasso propose edges, keeps
        those that the data supports, and refits them.
    standardize : bool
        Whether the penalty acts on standardised variables. Results are in your units either way.
    ridge : float or "auto"
        A floor under each state's variances, as a share of each column's. "auto" uses one only to
        find the states. 0 turns it off, and with it the guard against outliers.
    timescale : float or "auto"
        Rows per independent observation. Higher finds longer regimes. 1 is the paper's model.
    stickiness : float or "auto"
        Pseudo-counts for staying in a state.
    lags : int or "auto"
        "auto" uses the past wherever rows depend on it, both to find the states and to predict.
        0 uses levels alone. A number makes each state a sparse autoregression on that many rows.
    dof : float, optional
        Student-t degrees of freedom for the states themselves. 4 suits most heavy tails.
    n_init : int
        How many starts EM gets. Each is run briefly, and the best is carried on.
    max_iter : int
        The most iterations of EM.
    tol : float
        EM stops when the objective gains less than this per effective row. 0 runs all `max_iter`.
    warm_start : bool
        Whether `fit` starts from the present parameters.
    random_state : int, Generator, RandomState or None
    n_jobs : int, optional
        Threads; all cores by default. It never changes a result.
    verbose : int
        If not 0, every step of the fit is written to standard error.
    min_duration : int, str or timedelta, optional
        The shortest stay in a path: a number of rows, or a time such as "5min".
    baseline : "shared" or "sequence"
        With "sequence", each sequence has its own offset in each column.

    Attributes
    ----------
    n_states_ : int
    state_names_ : array of shape (n_states,)
        The names given in `known`, and otherwise the states' numbers as text.
    labels_ : array of shape (n_rows,)
        The most probable path of the rows that were fitted. States are numbered as they appear.
    startprob_ : array of shape (n_states,)
    transmat_ : array of shape (n_states, n_states)
    means_ : array of shape (n_states, n_variables)
    precisions_, covariances_ : arrays of shape (n_states, n_variables, n_variables)
        Of each state's rows or, if `lags` is a number, of a row given its past. With `dof`,
        `covariances_` is the scale matrix.
    lags_ : int
        How many past rows a forecast uses.
    autoregression_ : array of shape (n_states, lags_, n_variables, n_variables)
    intercepts_ : array of shape (n_states, n_variables)
    offsets_ : array of shape (n_sequences, n_variables)
    alpha_, timescale_ : float
    objective_history_ : array of shape (n_iter_,)
    n_iter_ : int
    converged_ : bool
    selection_ : DataFrame
        Every candidate that was tried, with its `bic` and the `agreement` of its starts.

    Examples
    --------
    >>> X = tagm.datasets.load_us_macro()
    >>> model = tagm.TAGM(random_state=0).fit(X)
    >>> segments, edges = model.segments(X), model.edges()
    """

    __module__ = "tagm"


class MemTAGM(SeriesModel):
    """`TAGM` with memory. Labels and probabilities are still over the K states.

    A history is a run of states, numbered in base K with the oldest state first. `transmat_` has
    a row for each of `K ** transition_order`, and `means_` and `precisions_` have an entry for
    each of `K ** emission_order`.

    Parameters
    ----------
    transition_order : int, list of ints, or "auto"
        How many past states the next one depends on. "auto" tries 1 to 3.
    emission_order : int, list of ints, or "auto"
        How many states, the present one included, a row depends on.

    The others are as in `TAGM`.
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
    ) -> None:
        self._keep(locals())

    @property
    def transition_order_(self) -> int:
        return self._model.shape.transition_order

    @property
    def emission_order_(self) -> int:
        return self._model.shape.emission_order
