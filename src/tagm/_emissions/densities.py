"""From rows to log-densities, and from weights back to moments."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from tagm._emissions.distances import squared_distances
from tagm._emissions.gaps import complete
from tagm._emissions.model import Emissions, Rows, read_only
from tagm._emissions.moments import NO_WEIGHT, weighted_moments
from tagm._types import Floats, Integers

_LOG_2PI = float(np.log(2 * np.pi))


class Densities(NamedTuple):
    log: Floats  # (emitters, rows)
    trust: Floats | None  # (emitters, rows): the less, the farther out in a Student-t's tail


def evaluate(emissions: Emissions, rows: Rows) -> Densities:
    """The log-density of each row's seen cells under each emitter."""
    if len(rows.gappy) < len(rows.values):
        distances = squared_distances(rows.values, emissions.means, emissions.forms)
    else:
        distances = np.zeros((len(emissions.means), len(rows.values)))
    densities = _densities(
        distances, emissions.log_dets[:, None], emissions.n_variables, emissions.dof
    )
    if len(rows.gappy):
        marginal = _marginal(emissions, read_only(rows.values[rows.gappy]))
        for whole, part in zip(densities, marginal, strict=True):
            if whole is not None:
                whole[:, rows.gappy] = part
    if len(rows.silent):
        densities.log[:, rows.silent] = 0.0
    return densities


def accumulate(
    emissions: Emissions, rows: Rows, weights: Floats, trust: Floats | None
) -> tuple[Floats, Floats]:
    """Each emitter's expected moments about its mean, and its number of rows.

    `weights` has shape (emitters, rows) and is used up.
    """
    if len(rows.silent):
        weights[:, rows.silent] = 0.0
    counts = weights.sum(axis=1)
    trusted = weights if trust is None else weights * trust
    if not len(rows.gappy):
        return weighted_moments(rows.values, trusted, emissions.means), counts

    gappy_weights, gappy_trusted = weights[:, rows.gappy], trusted[:, rows.gappy]
    trusted[:, rows.gappy] = 0.0
    moments = weighted_moments(rows.values, trusted, emissions.means)
    for emitter, weight in enumerate(gappy_weights):
        own = np.flatnonzero(weight > NO_WEIGHT)
        filled, _ = fill(
            emissions, emitter, rows.values[rows.gappy[own]], weight[own], moments[emitter]
        )
        own_trusted, mean = gappy_trusted[emitter, own][None], emissions.means[emitter][None]
        moments[emitter] += weighted_moments(filled, own_trusted, mean)[0]
    return moments, counts


def fill(
    emissions: Emissions,
    emitter: int,
    values: Floats,
    weights: Floats | None = None,
    uncertainty: Floats | None = None,
) -> tuple[Floats, Floats]:
    """`gaps.complete` for one emitter."""
    filled, log_dets = complete(
        read_only(values),
        emissions.means[emitter],
        emissions.precisions[emitter],
        np.zeros(len(values)) if weights is None else weights,
        np.empty((0, 0)) if uncertainty is None else uncertainty,
    )
    return read_only(filled), log_dets


def _marginal(emissions: Emissions, values: Floats) -> Densities:
    distances, log_dets = np.empty((2, len(emissions.means), len(values)))
    joint = np.linalg.slogdet(emissions.precisions)[1] if emissions.lags else emissions.log_dets
    for emitter in range(len(joint)):
        one = slice(emitter, emitter + 1)
        filled, missing_log_dets = fill(emissions, emitter, values)
        distances[one] = squared_distances(filled, emissions.means[one], emissions.precisions[one])
        log_dets[one] = joint[emitter] - missing_log_dets
    return _densities(distances, log_dets, (values == values).sum(axis=1), emissions.dof)


def _densities(
    distances: Floats, log_dets: Floats, n_seen: int | Integers, dof: float | None
) -> Densities:
    if dof is None:
        distances *= -0.5
        distances += 0.5 * (log_dets - n_seen * _LOG_2PI)
        return Densities(distances, None)
    power = 0.5 * (dof + n_seen)
    constant = gammaln(power) - gammaln(0.5 * dof) + 0.5 * (log_dets - n_seen * np.log(dof * np.pi))
    return Densities(constant - power * np.log1p(distances / dof), 2 * power / (dof + distances))
