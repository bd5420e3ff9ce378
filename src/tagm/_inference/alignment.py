"""Distances between the states of two models, by which they are matched."""

import numpy as np

from tagm._compute.matrices import pair_units
from tagm._inference.model import Model
from tagm._types import Floats, Integers


def state_distances(one: Model, other: Model, columns: Integers, lags: int) -> Floats:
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
