"""The predictive distribution of future rows: a mixture over paths of states."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import special

from tagm._chain.model import marginalize
from tagm._emissions.model import Regression
from tagm._inference.prediction.predictor import Belief, Predictor
from tagm._inference.prediction.simulation import simulate
from tagm._inference.prediction.volatility import REVERSION
from tagm._types import Floats

_MAX_CELLS = 2**21  # In the covariances of all components together.
_MAX_STEPS = 64  # Enough for every digit of a float, even by bisection alone.
_TOLERANCE = 1e-10  # Of the probability in a quantile's tail.
_NEGLIGIBLE = 1e-12  # A component's weight, as a share of the smallest tail that is asked for.
_SIMULATED_CELLS = 2**23  # Bounds the memory of a simulation.


class Mixture(NamedTuple):
    """The predictive distribution of one future row."""

    state_proba: Floats  # (states,)
    mean: Floats  # (variables,)
    covariance: Floats  # (variables, variables)
    weights: Floats  # (components,)
    centres: Floats  # (components, variables)
    spreads: Floats  # (components, variables): standard deviations, or a Student-t's scales

    def quantiles(self, levels: Floats, dof: float | None) -> Floats:
        """Marginal quantiles, of shape (levels, variables).

        They are roots of the mixture's CDF, by Newton's method with bisection where it overshoots.
        """
        tolerances = _TOLERANCE * np.minimum(levels, 1 - levels)[:, None] + 1e-15
        standard = special.ndtri(levels) if dof is None else special.stdtrit(dof, levels)
        used = self.weights > _NEGLIGIBLE * min(levels.min(initial=1), 1 - levels.max(initial=0))
        weights, centres, spreads = self.weights[used], self.centres[used], self.spreads[used]
        bounds = centres + standard[:, None, None] * spreads
        low, high, guess = bounds.min(axis=1), bounds.max(axis=1), bounds[:, weights.argmax()]
        for _ in range(_MAX_STEPS if len(weights) > 1 else 0):
            scores = (guess[:, None] - centres) / spreads
            below = special.ndtr(scores) if dof is None else special.stdtr(dof, scores)
            excess = weights @ below - levels[:, None]
            low, high = np.where(excess < 0, guess, low), np.where(excess < 0, high, guess)
            with np.errstate(all="ignore"):
                newton = guess - excess / (weights @ (_density(scores, dof) / spreads))
            is_found = np.abs(excess) <= tolerances
            if is_found.all():
                break
            step = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
            guess = np.where(is_found, guess, step)
        return guess


def _density(scores: Floats, dof: float | None) -> Floats:
    """Of the standard Gaussian or Student-t."""
    if dof is None:
        return np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
    return (1 + scores**2 / dof) ** (-(dof + 1) / 2) / (math.sqrt(dof) * special.beta(0.5, dof / 2))


@dataclass(frozen=True)
class PredictiveDistribution:
    """The predictive distribution of the next `horizon` rows."""

    predictor: Predictor
    belief: Belief
    horizon: int
    max_paths: int = 8_192  # simulated paths, where quantiles have no closed form
    max_components: int = 1_024  # of a mixture

    @cached_property
    def steps(self) -> list[Mixture]:
        return list(
            islice(mixtures(self.predictor, self.belief, self.max_components), self.horizon)
        )

    def quantiles(self, levels: Floats, first: int = 0) -> Floats:
        """Of shape (levels, steps, variables), for the steps from `first` on."""
        predictor, emissions = self.predictor, self.predictor.model.emissions
        # A sum of Student-t errors has no closed form, so later steps are read from a simulation.
        needs_simulation = predictor.volatility_rate or (
            predictor.is_tuned and emissions.lags and emissions.dof
        )
        exact = range(first, 1 if needs_simulation else self.horizon)
        quantiles = [self.steps[step].quantiles(levels, emissions.dof)[:, None] for step in exact]
        if needs_simulation and self.horizon > 1:
            max_size = _SIMULATED_CELLS // (self.horizon * emissions.n_variables)
            size, rng = min(max(max_size, 256), self.max_paths), np.random.default_rng(0)
            rows = simulate(predictor, self.belief, size, self.horizon, rng)[0]
            quantiles.append(np.quantile(rows[:, max(first, 1) :], levels, axis=0))
        return np.concatenate(quantiles, axis=1)


class _Paths(NamedTuple):
    """A Gaussian over the latest rows, newest first, for each path of recent states.

    Paths are numbered like histories.
    """

    weights: Floats  # (paths,): their probabilities
    centres: Floats  # (paths, cells)
    scatters: Floats  # (paths, cells, cells)


def mixtures(predictor: Predictor, belief: Belief, max_components: int) -> Iterator[Mixture]:
    """Yield the predictive distribution of each future row in turn, without end.

    With lags, a row depends on every state since the last observed row. Once those paths are too
    many, the ones that differ only in their oldest state are merged by moment matching, which keeps
    the mixture's mean and covariance exact.
    """
    shape, chain, emissions = predictor.model
    proba, past, uncertainty, volatility, _ = belief
    d, k, dof = emissions.n_variables, shape.n_states, emissions.dof
    inflation = 1.0 if dof is None else dof / (dof - 2) if dof > 2 else np.inf
    regression, size = predictor.regression, len(past)
    max_size = min(max_components, _MAX_CELLS // (d + size) ** 2) // k if size else 0
    paths = _Paths(proba, np.tile(past, (len(proba), 1)), np.tile(uncertainty, (len(proba), 1, 1)))
    while True:
        spread = np.sqrt(volatility)
        noise = regression.scatter * spread[:, :, None] * spread[:, None, :]
        volatility = volatility + REVERSION * predictor.volatility_rate * (1 - volatility)
        paths = _extend(paths, chain.outgoing, regression._replace(scatter=noise))
        weights, centres, scatters = paths.weights, paths.centres[:, :d], paths.scatters[:, :d, :d]
        pooled = _pool(_Paths(weights, centres, scatters), 1, inflation)
        with np.errstate(invalid="ignore"):
            covariance = pooled.scatters[0] * inflation
        used, spreads = weights > 0, np.sqrt(np.diagonal(scatters, axis1=1, axis2=2))
        yield Mixture(
            marginalize(weights, k),
            pooled.centres[0],
            covariance,
            weights[used],
            centres[used],
            spreads[used],
        )
        paths = _Paths(weights, paths.centres[:, :size], paths.scatters[:, :size, :size])
        if len(weights) > max(max_size, shape.n_histories):
            paths = _pool(paths, len(weights) // k, inflation)


def _extend(paths: _Paths, outgoing: Floats, regression: Regression) -> _Paths:
    """Extend each path by each state, and predict one more row along it."""
    source, state = np.divmod(np.arange(len(paths.weights) * outgoing.shape[1]), outgoing.shape[1])
    intercepts, slopes, noise = (part[np.arange(len(source)) % len(part)] for part in regression)
    centres, scatters = paths.centres[source], paths.scatters[source]
    cross = slopes @ scatters
    return _Paths(
        paths.weights[source] * outgoing[source % len(outgoing), state],
        np.hstack([intercepts + np.einsum("cij,cj->ci", slopes, centres), centres]),
        np.block([[noise + cross @ slopes.mT, cross], [cross.mT, scatters]]),
    )


def _pool(paths: _Paths, count: int, inflation: float) -> _Paths:
    """Collapse the paths to `count` by moment matching, summing out their oldest states.

    `inflation` is a covariance over its scale matrix: `dof / (dof - 2)`, or 1 for a Gaussian.
    """
    weights, centres, scatters = (
        part.reshape(len(part) // count, count, *part.shape[1:]) for part in paths
    )
    totals = weights.sum(axis=0)
    shares = (weights + (totals == 0)) / (totals + len(weights) * (totals == 0))
    means = np.einsum("pc,pci->ci", shares, centres)
    difference = centres - means
    between = np.einsum("pci,pcj->cij", shares[..., None] * difference, difference)
    return _Paths(totals, means, np.einsum("pc,pcij->cij", shares, scatters) + between / inflation)


def expectation_weights(predictor: Predictor, horizon: int) -> Floats:
    """For each history, the matrix W for which `E[x[t + horizon]] = W @ [past, 1]`.

    The shape is (histories, variables, lags * variables + 1).
    """
    (_, chain, emissions), (intercepts, slopes, _) = predictor.model, predictor.regression
    d, size = slopes.shape[1:]
    newest = np.concatenate([slopes, intercepts[:, :, None]], axis=2)[chain.trellis.emitters]
    given_next = newest
    for step in range(horizon):
        weights = np.einsum("hk,hkij->hij", chain.outgoing, given_next[chain.trellis.targets])
        given_next = weights
        if emissions.lags and step < horizon - 1:  # Substitute the next row into the past.
            given_next = weights[:, :, :d] @ newest
            given_next[:, :, : size - d] += weights[:, :, d:size]
            given_next[:, :, size] += weights[:, :, size]
    return weights
