"""The predictive distribution of future rows: a mixture over paths of states."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from tagm._emissions.model import Regression
from tagm._inference.prediction.predictor import Belief, Predictor
from tagm._inference.prediction.quantiles import Mixtures, inflation
from tagm._inference.prediction.simulation import simulate
from tagm._inference.prediction.volatility import REVERSION
from tagm._types import Flags, Floats, Integers

_MAX_CELLS = 2**21  # In the covariances of all components together.
_ALL_COMPONENTS = 2**14  # Over all the steps of a forecast.
_SIMULATED_CELLS = 2**21  # Bounds the cost of a simulation.


class Mapped(NamedTuple):
    """How forecasts' errors turn into those of the user's columns, or of weighted sums of them."""

    scales: Floats  # (forecasts, variables)
    weights: Floats | None = None  # (variables, sums)

    @property
    def width(self) -> int:
        return (self.scales if self.weights is None else self.weights).shape[1]

    @property
    def is_used(self) -> Flags:
        return np.asarray(self.scales.any(axis=1))

    def __call__(self, errors: Floats) -> Floats:
        scaled = errors * self.scales
        return scaled if self.weights is None else scaled @ self.weights

    def covariances(self, before: Floats) -> Floats:
        scaled = before * self.scales[:, :, None] * self.scales[:, None]
        return scaled if self.weights is None else self.weights.T @ scaled @ self.weights

    def at(self, rows: Integers | slice) -> "Mapped":
        return self._replace(scales=self.scales[rows])

    def as_last_of(self, count: int) -> "Mapped":
        return self._replace(scales=np.pad(self.scales, ((count - 1, 0), (0, 0))))


@dataclass(frozen=True)
class PredictiveDistribution:
    """The predictive distribution of the next `horizon` rows."""

    predictor: Predictor
    belief: Belief
    horizon: int
    max_paths: int = 8_192  # simulated paths, where quantiles have no closed form
    max_components: int = 1_024  # of a mixture

    @cached_property
    def means(self) -> Floats:
        known, steps = np.r_[self.belief.past, 1.0], expectation_weights(self.predictor)
        return np.array(
            [self.belief.proba @ (each @ known) for each in islice(steps, self.horizon)]
        )

    def covariances(self, is_needed: Flags) -> Floats:
        """They are zero after the last step that is needed."""
        d, factor = self.means.shape[1], inflation(self.predictor.model.emissions.dof)
        found, steps = np.zeros((self.horizon, d, d)), mixtures(self.predictor, self.belief, 0)
        for own, paths in zip(found[: _count_through(is_needed)], steps, strict=False):
            with np.errstate(invalid="ignore"):
                own[:] = _pool(paths, 1, factor).scatters[0] * factor
        return found

    def deviations(self, levels: Floats, mapped: Mapped) -> Floats:
        """The quantiles less the means, of shape (levels, steps, columns)."""
        predictor, emissions = self.predictor, self.predictor.model.emissions
        is_needed = mapped.is_used
        found, count = (
            np.zeros((len(levels), self.horizon, mapped.width)),
            _count_through(is_needed),
        )
        # A sum of Student-t errors has no closed form, so later steps are read from a simulation.
        has_tails = predictor.is_tuned and emissions.lags and emissions.dof
        n_exact = min(count, 1) if predictor.volatility_rate or has_tails else count
        most = min(self.max_components, _ALL_COMPONENTS // max(n_exact, 1))
        for step, paths in enumerate(islice(mixtures(predictor, self.belief, most), n_exact)):
            if is_needed[step]:
                own = mapped.at(slice(step, step + 1))
                spreads = np.sqrt(np.einsum("cii->ci", own.covariances(paths.scatters)))
                centres = own(paths.centres - self.means[step])
                mixture = Mixtures(paths.weights[None], centres[None], spreads[None], emissions.dof)
                found[:, step] = mixture.quantiles(levels)[:, 0]
        if len(later := n_exact + np.flatnonzero(is_needed[n_exact:])):
            size = np.clip(
                _SIMULATED_CELLS // (count * emissions.n_variables), 1_024, self.max_paths
            )
            errors = self.errors(int(size), count, np.random.default_rng(0))[:, later]
            found[:, later] = np.quantile(mapped.at(later)(errors), levels, axis=0)
        return found

    def errors(self, n_paths: int, n_steps: int, rng: np.random.Generator) -> Floats:
        """Simulated paths less the means, of shape (paths, steps, variables)."""
        return (
            simulate(self.predictor, self.belief, n_paths, n_steps, rng)[0] - self.means[:n_steps]
        )


def _count_through(is_needed: Flags) -> int:
    return int(np.flatnonzero(is_needed).max(initial=-1)) + 1


class _Paths(NamedTuple):
    """A Gaussian over the latest rows, newest first, for each path of recent states.

    Paths are numbered like histories.
    """

    weights: Floats  # (paths,): their probabilities
    centres: Floats  # (paths, cells)
    scatters: Floats  # (paths, cells, cells)


def mixtures(predictor: Predictor, belief: Belief, max_components: int) -> Iterator[_Paths]:
    """Yield the predictive distribution of each future row in turn, without end.

    With lags, a row depends on every state since the last observed row. Once those paths are too
    many, the ones that differ only in their oldest state are merged by moment matching, which keeps
    the mixture's mean and covariance exact.
    """
    shape, chain, emissions = predictor.model
    proba, past, uncertainty, volatility, _ = belief
    d, k, dof = emissions.n_variables, shape.n_states, emissions.dof
    regression, size = predictor.regression, len(past)
    max_size = min(max_components, _MAX_CELLS // (d + size) ** 2) // k if size else 0
    paths = _Paths(proba, np.tile(past, (len(proba), 1)), np.tile(uncertainty, (len(proba), 1, 1)))
    while True:
        spread = np.sqrt(volatility)
        noise = regression.scatter * spread[:, :, None] * spread[:, None, :]
        volatility = volatility + REVERSION * predictor.volatility_rate * (1 - volatility)
        paths = _extend(paths, chain.outgoing, regression._replace(scatter=noise))
        weights = paths.weights
        yield _Paths(weights, paths.centres[:, :d], paths.scatters[:, :d, :d])
        paths = _Paths(weights, paths.centres[:, :size], paths.scatters[:, :size, :size])
        if len(weights) > max(max_size, shape.n_histories):
            paths = _pool(paths, len(weights) // k, inflation(dof))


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


def _pool(paths: _Paths, count: int, factor: float) -> _Paths:
    """Collapse the paths to `count` by moment matching, summing out their oldest states.

    `factor` is a covariance over its scale matrix.
    """
    weights, centres, scatters = (
        part.reshape(len(part) // count, count, *part.shape[1:]) for part in paths
    )
    totals = weights.sum(axis=0)
    shares = (weights + (totals == 0)) / (totals + len(weights) * (totals == 0))
    means = np.einsum("pc,pci->ci", shares, centres)
    difference = centres - means
    between = np.einsum("pci,pcj->cij", shares[..., None] * difference, difference)
    return _Paths(totals, means, np.einsum("pc,pcij->cij", shares, scatters) + between / factor)


def expectation_weights(predictor: Predictor) -> Iterator[Floats]:
    """For each horizon in turn, and each history, the W for which `E[x] = W @ [past, 1]`.

    The shape is (histories, variables, lags * variables + 1).
    """
    (_, chain, emissions), (intercepts, slopes, _) = predictor.model, predictor.regression
    d, size = slopes.shape[1:]
    newest = np.concatenate([slopes, intercepts[:, :, None]], axis=2)[chain.trellis.emitters]
    given_next = newest
    while True:
        ahead = given_next[chain.trellis.targets].reshape(*chain.outgoing.shape, -1)
        yield (weights := (chain.outgoing[:, None] @ ahead).reshape(newest.shape))
        given_next = weights
        if emissions.lags:  # Substitute the next row into the past.
            given_next = weights[:, :, :d] @ newest
            given_next[:, :, : size - d] += weights[:, :, d:size]
            given_next[:, :, size] += weights[:, :, size]
