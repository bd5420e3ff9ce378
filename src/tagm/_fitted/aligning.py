"""Giving a model's states the numbers and names that they have in another."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from tagm._compute.matrices import pair_units
from tagm._fitted.model import FittedModel
from tagm._inference.model import Model
from tagm._notices import listed, warn
from tagm._types import Floats, Integers

_SAME_NAME_BONUS = 1e9  # Outweighs any distance, so states of the same name are always paired.


def alignment(fitted: FittedModel, reference: FittedModel) -> tuple[Integers, list[str | None]]:
    """The order in which the states match the reference's, and their names in that order."""
    distances, k = _distances(fitted, reference), len(fitted.names)
    same = np.array([[a is not None and a == b for b in reference.names] for a in fitted.names])
    own, theirs = linear_sum_assignment(np.log1p(distances) - _SAME_NAME_BONUS * same)
    order = np.full(k, -1)
    order[theirs[theirs < k]] = own[theirs < k]
    order[order < 0] = np.setdiff1d(np.arange(k), order)
    if moved := theirs[theirs >= k].tolist():
        warn(
            f"This model has only {k} states, so the reference's {listed('state', moved)} had to "
            "take a lower number here. To keep every number, fit both with the same n_states."
        )

    # A state is new if it is farther from its match than that match is from its nearest neighbour.
    within_reference = _distances(reference, reference) + np.diag(
        np.full(len(reference.names), np.inf)
    )
    alike = same[own, theirs] | (distances[own, theirs] < within_reference.min(axis=1)[theirs])
    if unlike := order.argsort()[own[~alike]].tolist():
        warn(
            f"The reference has nothing like {listed('state', unlike)}: it may be a new regime. It "
            "took a number that was left over, and no name."
        )
    names = list(fitted.names)
    for mine, other in zip(own[alike], theirs[alike], strict=True):
        if names[mine] is None and reference.names[other] not in names:
            names[mine] = reference.names[other]
    return order, [names[each] for each in order]


def names_kept(before: FittedModel, after: FittedModel) -> list[str | None]:
    """The names after a warm fit, which keeps the states' numbers unless it drops some."""
    if len(after.names) == len(before.names) or not any(before.names):
        return before.names[: len(after.names)]
    return [before.names[k] for k in linear_sum_assignment(np.log1p(_distances(after, before)))[1]]


def _distances(fitted: FittedModel, reference: FittedModel) -> Floats:
    """Between each pair of states: in their distributions, plus in their autoregressions."""
    columns = _positions(fitted, reference)
    distances = _bhattacharyya(fitted.described, reference.described, columns, 0)
    one, other = fitted.predictor.model, reference.predictor.model
    if min(one.emissions.lags, other.emissions.lags):
        distances += _bhattacharyya(
            one, other, columns, min(one.emissions.lags, other.emissions.lags, 2)
        )
    return np.maximum(distances, 0.0)


def _positions(fitted: FittedModel, reference: FittedModel) -> Integers:
    own, theirs = (list(map(str, each.columns.names)) for each in (fitted, reference))
    if len(own) == len(theirs) and not (fitted.columns.named and reference.columns.named):
        return np.arange(len(own))
    if sorted(own) != sorted(theirs):
        raise ValueError(
            f"This model has {listed('column', own)}, and the reference has "
            f"{listed('column', theirs)}. Fit both on the same columns."
        )
    return np.array([theirs.index(name) for name in own])


def _bhattacharyya(one: Model, other: Model, columns: Integers, lags: int) -> Floats:
    """The Bhattacharyya distances, of shape (states of `one`, states of `other`).

    It compares the joint Gaussians of a row and the `lags` rows before it. `columns` gives the
    index in `other` of each variable of `one`.
    """
    d = len(columns)
    means, covariances = _gaussians(one, np.arange(d * (lags + 1)))
    others = _gaussians(other, (d * np.arange(lags + 1)[:, None] + columns).ravel())
    own_log_dets, log_dets = np.linalg.slogdet(covariances)[1], np.linalg.slogdet(others[1])[1]
    distances = []
    for mean, covariance, log_det in zip(means, covariances, own_log_dets, strict=True):
        average = (covariance + others[1]) / 2
        difference = (others[0] - mean) / np.sqrt(np.diagonal(average, axis1=1, axis2=2))
        scaled = np.linalg.solve(average / pair_units(average), difference[..., None])[..., 0]
        log_det_ratio = np.linalg.slogdet(average)[1] - (log_det + log_dets) / 2
        distances.append((difference * scaled).sum(axis=1) / 8 + log_det_ratio / 2)
    return np.array(distances)


def _gaussians(model: Model, cells: Integers) -> tuple[Floats, Floats]:
    """Each state's mean and covariance over the given cells.

    Above emission order 1, state k is represented by the history (k, k, ...).
    """
    k, emissions = model.shape.n_states, model.emissions
    steady = np.arange(k) * sum(k**age for age in range(model.shape.emission_order))
    return emissions.means[np.ix_(steady, cells)], emissions.covariances[
        np.ix_(steady, cells, cells)
    ]
