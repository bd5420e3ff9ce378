"""Drawing rows from a predictor."""

import numpy as np

from tagm._compute.matrices import pair_units
from tagm._inference.model import Model
from tagm._inference.prediction.predictor import Belief, Predictor
from tagm._inference.prediction.volatility import REVERSION
from tagm._types import Floats, Integers


def simulate(
    predictor: Predictor, belief: Belief | None, n_paths: int, n_rows: int, rng: np.random.Generator
) -> tuple[Floats, Integers]:
    """Rows (paths, rows, variables) and their states. With no belief, each path is a new series."""
    shape, chain, emissions = model = predictor.model
    first = chain.initial_probs if belief is None else chain.advance(belief.proba)
    histories = _histories(model, first, n_paths, n_rows, rng)
    emitters, (intercepts, slopes, scatter) = histories % shape.n_emitters, predictor.regression
    d = emissions.n_variables

    rows = rng.standard_normal((n_paths, n_rows, d))
    if emissions.dof is not None:
        rows *= np.sqrt(emissions.dof / rng.chisquare(emissions.dof, (n_paths, n_rows, 1)))
    for emitter in np.unique(emitters):
        own = emitters == emitter
        rows[own] = rows[own] @ _factor(scatter[emitter]).T
    if predictor.volatility_rate:
        _rescale(predictor, (belief or predictor.before_any_row()).volatility, emitters, rows)
    rows += intercepts[emitters]

    if emissions.lags:
        past = _first_past(model, belief, emitters[:, 0], rng)
        paths, every_slope = np.arange(n_paths), slopes.reshape(-1, past.shape[1]).T
        for t in range(n_rows):
            rows[:, t] += (past @ every_slope).reshape(n_paths, -1, d)[paths, emitters[:, t]]
            past = np.hstack([rows[:, t], past[:, :-d]])
    return rows, histories % shape.n_states


def _histories(
    model: Model, first: Floats, n_paths: int, n_rows: int, rng: np.random.Generator
) -> Integers:
    """Sample paths of the chain, of shape (paths, rows), from the distribution `first`."""
    histories = np.empty((n_paths, n_rows), np.int64)
    histories[:, 0] = rng.choice(len(first), n_paths, p=first / first.sum())
    thresholds = model.chain.outgoing.cumsum(axis=1)[:, :-1]
    for t, draws in enumerate(rng.random((n_rows - 1, n_paths, 1))):
        states = (draws >= thresholds[histories[:, t]]).sum(axis=1)
        histories[:, t + 1] = model.chain.trellis.targets[histories[:, t], states]
    return histories


def _rescale(predictor: Predictor, volatility: Floats, emitters: Integers, errors: Floats) -> None:
    """Scale the errors in place by simulated variance factors, as in `update_volatility`."""
    rate, dof, paths = predictor.volatility_rate, predictor.model.emissions.dof, len(errors)
    variances = np.diagonal(predictor.regression.scatter, axis1=1, axis2=2)
    squares = errors**2 / variances[emitters]
    growth = 1 + rate * ((squares if dof is None else (dof + 1) * squares / (dof + squares)) - 1)
    factors, path_numbers = np.tile(volatility, (paths, 1, 1)), np.arange(paths)
    for t in range(errors.shape[1]):
        own = factors[path_numbers, emitters[:, t]]
        errors[:, t] *= np.sqrt(own)
        factors[path_numbers, emitters[:, t]] = own * growth[:, t]
        factors += REVERSION * rate * (1 - factors)


def _first_past(
    model: Model, belief: Belief | None, emitters: Integers, rng: np.random.Generator
) -> Floats:
    """Sample the lagged rows that each path starts from, of shape (paths, lags * variables)."""
    emissions, d = model.emissions, model.emissions.n_variables
    if belief is None:
        factors = _factor(emissions.covariances[emitters, d:, d:])
        noise = rng.standard_normal((len(emitters), d * emissions.lags))
        return emissions.means[emitters, d:] + np.einsum("pij,pj->pi", factors, noise)
    past = np.tile(belief.past, (len(emitters), 1))
    if len(unknown := np.flatnonzero(belief.uncertainty.diagonal() > 0)):
        factor = _factor(belief.uncertainty[np.ix_(unknown, unknown)], 1e-9)
        past[:, unknown] += rng.standard_normal((len(past), len(unknown))) @ factor.T
    return past


def _factor(covariances: Floats, ridge: float = 0.0) -> Floats:
    """Lower Cholesky factors, computed on the correlations so that units do not matter."""
    spread = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
    correlations = covariances / pair_units(covariances) + ridge * np.eye(spread.shape[-1])
    return spread[..., None] * np.linalg.cholesky(correlations)
