"""The distribution of the rows to come, and draws from it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from tagm._chain.model import fold
from tagm._emissions.model import Regression, pair_units
from tagm._inference.model import Model
from tagm._types import Floats, Integers

_MOST_PATHS, _MOST_CELLS = 1_024, 2**21
_BISECTIONS = 64


class Mixture(NamedTuple):
    """One future row."""

    state_proba: Floats
    mean: Floats
    covariance: Floats
    weights: Floats  # (components,)
    centres: Floats  # (components, variables)
    spreads: Floats  # (components, variables): standard deviations, or a Student-t's scales

    def quantile(self, q: float, dof: float | None) -> Floats:
        """Of each variable. It lies between those of the components, so bisection finds it."""
        standard = special.ndtri(q) if dof is None else special.stdtrit(dof, q)
        bounds = self.centres + standard * self.spreads
        low, high = bounds.min(axis=0), bounds.max(axis=0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            scores = (middle - self.centres) / self.spreads
            below = special.ndtr(scores) if dof is None else special.stdtr(dof, scores)
            short = self.weights @ below < q
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return (low + high) / 2


class _Paths(NamedTuple):
    """The latest rows, newest first, given each run of recent states; numbered like histories."""

    weights: Floats
    centres: Floats
    scatters: Floats


def mixtures(model: Model, proba: Floats, past: Floats) -> Iterator[Mixture]:
    """The rows that follow, from the last row's filtered histories and its `past`.

    With lags, a row depends on every state since the last row seen. Once those paths are too
    many, the ones that differ only in their oldest state are pooled, which keeps the mean and
    covariance exact.
    """
    shape, chain, emissions = model
    d, k, dof = emissions.n_variables, shape.n_states, emissions.dof
    inflation = 1.0 if dof is None else dof / (dof - 2) if dof > 2 else np.inf
    regression, size = emissions.autoregression(), len(past)
    room = min(_MOST_PATHS, _MOST_CELLS // (d + size) ** 2) // k if size else 0
    paths = _Paths(proba, np.tile(past, (len(proba), 1)), np.zeros((len(proba), size, size)))
    while True:
        paths = _extend(paths, chain.outgoing, regression)
        weights, centres, scatters = paths.weights, paths.centres[:, :d], paths.scatters[:, :d, :d]
        whole = _pool(_Paths(weights, centres, scatters), 1, inflation)
        with np.errstate(invalid="ignore"):
            covariance = whole.scatters[0] * inflation
        used, spreads = weights > 0, np.sqrt(np.diagonal(scatters, axis1=1, axis2=2))
        yield Mixture(
            fold(weights, k),
            whole.centres[0],
            covariance,
            weights[used],
            centres[used],
            spreads[used],
        )
        paths = _Paths(weights, paths.centres[:, :size], paths.scatters[:, :size, :size])
        if len(weights) > max(room, shape.n_histories):
            paths = _pool(paths, len(weights) // k, inflation)


def _extend(paths: _Paths, outgoing: Floats, regression: Regression) -> _Paths:
    source, state = np.divmod(np.arange(len(paths.weights) * outgoing.shape[1]), outgoing.shape[1])
    intercepts, slopes, noise = (part[np.arange(len(source)) % len(part)] for part in regression)
    centres, scatters = paths.centres[source], paths.scatters[source]
    shared = slopes @ scatters
    return _Paths(
        paths.weights[source] * outgoing[source % len(outgoing), state],
        np.hstack([intercepts + np.einsum("cij,cj->ci", slopes, centres), centres]),
        np.block([[noise + shared @ slopes.mT, shared], [shared.mT, scatters]]),
    )


def _pool(paths: _Paths, count: int, inflation: float) -> _Paths:
    weights, centres, scatters = (
        part.reshape(len(part) // count, count, *part.shape[1:]) for part in paths
    )
    totals = weights.sum(axis=0)
    shares = (weights + (totals == 0)) / (totals + len(weights) * (totals == 0))
    means = np.einsum("pc,pci->ci", shares, centres)
    apart = centres - means
    between = np.einsum("pci,pcj->cij", shares[..., None] * apart, apart)
    return _Paths(totals, means, np.einsum("pc,pcij->cij", shares, scatters) + between / inflation)


def simulate(
    model: Model,
    first: Floats,
    past: Floats | None,
    n_paths: int,
    n_rows: int,
    rng: np.random.Generator,
) -> tuple[Floats, Integers]:
    """Rows (paths, rows, variables) and states, where `first` is the first row's histories.

    With no `past`, the first row's is drawn from its state.
    """
    shape, chain, emissions = model
    d, histories = emissions.n_variables, np.empty((n_paths, n_rows), np.int64)
    histories[:, 0] = rng.choice(len(first), n_paths, p=first / first.sum())
    thresholds = chain.outgoing.cumsum(axis=1)[:, :-1]
    for t, draws in enumerate(rng.random((n_rows - 1, n_paths, 1))):
        states = (draws >= thresholds[histories[:, t]]).sum(axis=1)
        histories[:, t + 1] = chain.links.targets[histories[:, t], states]

    emitters, regression = histories % shape.n_emitters, emissions.autoregression()
    rows = rng.standard_normal((n_paths, n_rows, d))
    if emissions.dof is not None:
        rows *= np.sqrt(emissions.dof / rng.chisquare(emissions.dof, (n_paths, n_rows, 1)))
    for emitter in np.unique(emitters):
        own, factor = emitters == emitter, _factor(regression.scatter[emitter])
        rows[own] = regression.intercepts[emitter] + rows[own] @ factor.T

    if emissions.lags:
        if past is None:
            factors = _factor(emissions.covariances[emitters[:, 0], d:, d:])
            noise = rng.standard_normal((n_paths, d * emissions.lags))
            past = emissions.means[emitters[:, 0], d:] + np.einsum("pij,pj->pi", factors, noise)
        past = np.broadcast_to(past, (n_paths, d * emissions.lags))
        for t in range(n_rows):
            rows[:, t] += np.einsum("pij,pj->pi", regression.slopes[emitters[:, t]], past)
            past = np.hstack([rows[:, t], past[:, :-d]])
    return rows, histories % shape.n_states


def _factor(covariances: Floats) -> Floats:
    spread = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
    return spread[..., None] * np.linalg.cholesky(covariances / pair_units(covariances))
