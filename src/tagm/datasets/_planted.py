"""Series drawn from a known model."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from tagm._types import Floats, Integers


@dataclass(frozen=True)
class Planted:
    """A synthetic series, with the states and parameters that generated it.

    Attributes
    ----------
    X : array of shape (n_rows, n_variables)
        The series.
    states : array of shape (n_rows,)
        The true state of each row.
    weights : array of shape (n_rows, n_states)
        Each state's share in each row: 0 or 1, except within a gradual transition.
    startprob, transmat, means, precisions
        As `from_params` takes them.
    """

    X: Floats
    states: Integers
    weights: Floats
    startprob: Floats
    transmat: Floats
    means: Floats
    precisions: Floats


def make_regimes(
    n_rows: int = 2000,
    n_variables: int = 10,
    n_states: int = 3,
    *,
    separation: float = 0.7,
    degree: float = 3.0,
    stay: float = 0.95,
    order: int = 1,
    transition_rows: int = 0,
    random_state: int | np.random.Generator | None = None,
) -> Planted:
    """Draw a series from random sparse Gaussian graphical models that switch by a Markov chain.

    Parameters
    ----------
    n_rows, n_variables, n_states : int
        The sizes of the series and of the model.
    separation : float
        The standard deviation of the states' means. Every variable has variance 1 in a state.
    degree : float
        The average number of edges at a variable.
    stay : float
        The probability of staying in a state. Above order 1, it is the probability that the next
        state repeats the oldest state of the history.
    order : int
        How many past states the next one depends on.
    transition_rows : int
        Over how many rows one state's mean and precision blend into the next's. 0 is abrupt.
    random_state : int or Generator, optional
        The same number gives the same series.

    Returns
    -------
    Planted
        The rows `X`, their `states`, and the parameters that they were drawn from.

    Raises
    ------
    ValueError
        If a size or the order is under 1, or `stay` is not between 0 and 1.

    Examples
    --------
    >>> planted = tagm.datasets.make_regimes(600, 4, 3, random_state=0)
    >>> planted.X.shape, planted.precisions.shape
    ((600, 4), (3, 4, 4))
    """
    if min(n_rows, n_variables, n_states, order) < 1 or not 0 <= stay <= 1:
        raise ValueError("Sizes and order must be at least 1, and stay between 0 and 1.")
    rng = np.random.default_rng(random_state)
    means = separation * rng.standard_normal((n_states, n_variables))
    precisions = np.array([_sparse_precision(n_variables, degree, rng) for _ in range(n_states)])

    n_histories = n_states**order
    oldest_states = np.arange(n_histories) // n_states ** (order - 1)
    transmat = np.full((n_histories, n_states), (1 - stay) / max(n_states - 1, 1))
    transmat[np.arange(n_histories), oldest_states] = stay if n_states > 1 else 1.0
    history, states = int(rng.integers(n_histories)), np.empty(n_rows, np.int64)
    thresholds = transmat.cumsum(axis=1)[:, :-1]
    for row, draw in enumerate(rng.random(n_rows)):
        states[row] = history % n_states
        history = (history * n_states + thresholds[history].searchsorted(draw)) % n_histories

    weights = np.eye(n_states)[states]
    if transition_rows > 1:
        weights = uniform_filter1d(weights, transition_rows, axis=0, mode="nearest").round(12)
        blends, blend_of_row = np.unique(weights, axis=0, return_inverse=True)
        blend_of_row = blend_of_row.ravel()  # NumPy 2.0.0 gives a column.
    else:
        blends, blend_of_row = np.eye(n_states), states
    X = rng.standard_normal((n_rows, n_variables))
    for index, blend in enumerate(blends):
        factor = np.linalg.cholesky(np.linalg.inv(np.tensordot(blend, precisions, 1)))
        X[blend_of_row == index] = X[blend_of_row == index] @ factor.T + blend @ means
    return Planted(
        X, states, weights, np.full(n_histories, 1 / n_histories), transmat, means, precisions
    )


def _sparse_precision(size: int, degree: float, rng: np.random.Generator) -> Floats:
    present = np.triu(rng.random((size, size)) < degree / max(size - 1, 1), 1)
    edges = present * rng.uniform(0.4, 0.8, (size, size)) * rng.choice([-1, 1], (size, size))
    edges += edges.T
    precision = edges + (0.3 - np.linalg.eigvalsh(edges)[0]) * np.eye(size)
    spread = np.sqrt(np.linalg.inv(precision).diagonal())
    return precision * np.outer(spread, spread)
