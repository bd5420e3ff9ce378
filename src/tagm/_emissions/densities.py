"""The emissions' part of the E-step: log-densities of rows, and their weighted moments."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from tagm._emissions.distances import squared_distances
from tagm._emissions.gaps import completions
from tagm._emissions.model import Emissions, Rows
from tagm._emissions.moments import weighted_moments
from tagm._types import Floats, Integers

NEGLIGIBLE_WEIGHT = 1e-10  # Skipping such rows changes a covariance by about this share.
_OVERFLOWED = 1e-250  # A Student-t weight below this comes from a distance that overflowed.
_LOG_2PI = float(np.log(2 * np.pi))


class Densities(NamedTuple):
    log: Floats  # (emitters, rows): log-densities
    # (emitters, rows): a Student-t's EM weights, (dof + d) / (dof + distance). None if Gaussian.
    t_weights: Floats | None


def evaluate(emissions: Emissions, rows: Rows) -> Densities:
    """The log-density of each row's observed cells, given its past, under each emitter."""
    if len(rows.incomplete) < len(rows.values):
        distances = squared_distances(rows.values, emissions.means, emissions.forms)
    else:
        distances = np.zeros((len(emissions.means), len(rows.values)))
    densities = _densities(
        distances, emissions.log_dets[:, None], emissions.n_variables, emissions.dof
    )
    if len(rows.incomplete):
        marginal = _marginal(emissions, rows.values[rows.incomplete])
        for whole, part in zip(densities, marginal, strict=True):
            if whole is not None:
                whole[:, rows.incomplete] = part
    if len(rows.ignored):
        densities.log[:, rows.ignored] = 0.0
    return densities


def accumulate(
    emissions: Emissions, rows: Rows, weights: Floats, t_weights: Floats | None
) -> tuple[Floats, Floats]:
    """The sufficient statistics of the emissions, for the given state probabilities.

    `weights` has shape (emitters, rows) and is overwritten. Returns each emitter's expected moments
    about its mean, as `weighted_moments` lays them out, and its expected number of rows.
    """
    if len(rows.ignored):
        weights[:, rows.ignored] = 0.0
    if t_weights is None and not len(rows.incomplete):
        moments = weighted_moments(rows.values, weights, emissions.means, NEGLIGIBLE_WEIGHT)
        return moments, moments[:, -1, -1].copy()

    # An outlier has a small t weight but large products, so only its probability decides whether it
    # is negligible.
    weights *= weights > NEGLIGIBLE_WEIGHT
    counts = weights.sum(axis=1)
    moment_weights = (
        weights if t_weights is None else weights * t_weights * (t_weights > _OVERFLOWED)
    )
    incomplete_weights = weights.take(rows.incomplete, 1)
    incomplete_moment_weights = moment_weights.take(rows.incomplete, 1)
    moment_weights[:, rows.incomplete] = 0.0
    moments = weighted_moments(rows.values, moment_weights, emissions.means, 0.0)
    if len(rows.incomplete):
        values = rows.values[rows.incomplete]
        for emitter, filled, _ in completions(emissions, values, incomplete_weights, moments):
            one = slice(emitter, emitter + 1)
            moments[one] += weighted_moments(
                filled, incomplete_moment_weights[one], emissions.means[one], 0.0
            )
    return moments, counts


def filled_in(emissions: Emissions, values: Floats, weights: Floats) -> Floats:
    """The rows, with each gap replaced by its conditional mean averaged over the emitters.

    `weights` is the emitters' probabilities, of shape (emitters, rows).
    """
    parts = (weights[e, :, None] * filled for e, filled, _ in completions(emissions, values))
    return np.where(np.isnan(values), sum(parts), values)


def _marginal(emissions: Emissions, values: Floats) -> Densities:
    """The density of each row's observed cells, given the observed cells of its past."""
    d = emissions.n_variables
    distances, log_dets = _observed_distances(emissions, values)
    has_past = np.flatnonzero(~np.isnan(values[:, d:]).all(axis=1))
    if len(has_past):  # p(row | past) = p(row, past) / p(past)
        past = values[has_past, d:]
        past_distances, past_log_dets = _observed_distances(emissions.of_past(), past)
        distances[:, has_past] = np.maximum(distances[:, has_past] - past_distances, 0.0)
        log_dets[:, has_past] -= past_log_dets
    return _densities(distances, log_dets, (~np.isnan(values[:, :d])).sum(axis=1), emissions.dof)


def _observed_distances(emissions: Emissions, values: Floats) -> tuple[Floats, Floats]:
    """Squared distances and precision log-determinants, with the gaps marginalised out."""
    distances, log_dets = np.empty((2, len(emissions.means), len(values)))
    joint = np.linalg.slogdet(emissions.precisions)[1] if emissions.lags else emissions.log_dets
    for emitter, filled, missing_log_dets in completions(emissions, values):
        one = slice(emitter, emitter + 1)
        distances[one] = squared_distances(filled, emissions.means[one], emissions.precisions[one])
        log_dets[one] = joint[emitter] - missing_log_dets
    return distances, log_dets


def _densities(
    distances: Floats, log_dets: Floats, n_observed: int | Integers, dof: float | None
) -> Densities:
    """Gaussian log-densities or, with `dof`, Student-t ones. `distances` is overwritten."""
    if dof is None:
        distances *= -0.5
        distances += 0.5 * (log_dets - n_observed * _LOG_2PI)
        return Densities(distances, None)
    np.maximum(distances, 0.0, out=distances)  # Rounding, where the past determines a column.
    power = 0.5 * (dof + n_observed)
    constant = (
        gammaln(power) - gammaln(0.5 * dof) + 0.5 * (log_dets - n_observed * np.log(dof * np.pi))
    )
    return Densities(constant - power * np.log1p(distances / dof), 2 * power / (dof + distances))
