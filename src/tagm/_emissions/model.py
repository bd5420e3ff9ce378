"""The parameters of the emission densities, and the rows that they are evaluated on."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tagm._compute.matrices import inverse, read_only
from tagm._types import Floats, Integers


class Rows(NamedTuple):
    """Rows with their lagged values alongside, as `[x[t], x[t-1], ...]`.

    The lagged part is called a row's past. The width is `variables * (lags + 1)`.
    """

    values: Floats  # (rows, width), read-only, NaN where a cell or the past is unknown
    incomplete: Integers  # indices of the rows that hold a NaN, grouped by their pattern of gaps
    ignored: Integers  # indices of rows left out: their log-density is 0 in every state
    known: Integers | None = None  # each row's state where the user gave it, and -1 elsewhere

    @classmethod
    def of(cls, values: Floats, may_have_gaps: bool, ignored: Integers) -> "Rows":
        """Index the incomplete rows. Those with no observed cell are ignored too."""
        values, incomplete = read_only(values), ignored[:0]
        if may_have_gaps and (missing := np.isnan(values)).any():
            ignored = np.union1d(ignored, np.flatnonzero(missing.all(axis=1)))
            missing[ignored] = False
            incomplete = np.flatnonzero(missing.any(axis=1))
            incomplete = incomplete[np.lexsort(np.packbits(missing[incomplete], axis=1).T)]
        return cls(values, incomplete, ignored)


@dataclass(frozen=True)
class Emissions:
    """One joint Gaussian or Student-t over a row and its past for each emitter.

    The emission density is the conditional of the row given its past. With
    `z = [row, past] - mean`, the quadratic form `z @ form @ z` is the squared Mahalanobis distance
    under that conditional. Without lags, the form is just the precision.
    """

    means: Floats  # (emitters, width)
    precisions: Floats  # (emitters, width, width)
    covariances: Floats  # (emitters, width, width): the inverses of the precisions
    forms: Floats  # (emitters, width, width)
    log_dets: Floats  # (emitters,): of the precision of the row given its past
    n_variables: int
    dof: float | None  # the Student-t's degrees of freedom; None for a Gaussian

    @classmethod
    def of(cls, means: Floats, precisions: Floats, dof: float | None) -> "Emissions":
        """Emissions without lags."""
        precisions, log_dets = np.array(precisions, order="C"), np.linalg.slogdet(precisions)[1]
        means, width = np.array(means, order="C"), means.shape[1]
        return cls(means, precisions, inverse(precisions), precisions.copy(), log_dets, width, dof)

    @classmethod
    def joint(
        cls, means: Floats, precisions: Floats, covariances: Floats, d: int, dof: float | None
    ) -> "Emissions":
        """From the joint density of `d` variables and their past."""
        present, forms = precisions[:, :d, :d], precisions.copy()
        if means.shape[1] > d:
            forms[:, d:, d:] = precisions[:, d:, :d] @ inverse(present) @ precisions[:, :d, d:]
        log_dets = np.linalg.slogdet(present)[1]
        return cls(means.copy(), precisions.copy(), covariances.copy(), forms, log_dets, d, dof)

    @classmethod
    def of_regression(
        cls, regression: "Regression", means: Floats, covariances: Floats, dof: float | None
    ) -> "Emissions":
        """From an autoregression, and the means and covariances of the past."""
        (intercepts, slopes, scatter), d = regression, regression.intercepts.shape[1]
        errors = np.concatenate([np.broadcast_to(np.eye(d), scatter.shape), -slopes], axis=2)
        forms = errors.mT @ inverse(scatter) @ errors
        forms = (forms + forms.mT) / 2
        precisions, shared = forms.copy(), slopes @ covariances
        precisions[:, d:, d:] += inverse(covariances)
        return cls(
            np.hstack([intercepts + np.einsum("kij,kj->ki", slopes, means), means]),
            precisions,
            np.block([[scatter + shared @ slopes.mT, shared], [shared.mT, covariances]]).copy(),
            forms,
            -np.linalg.slogdet(scatter)[1],
            d,
            dof,
        )

    @classmethod
    def independent(
        cls, centre: Floats, scale: Floats, lags: int, count: int, dof: float | None
    ) -> "Emissions":
        """`count` copies of a density with a diagonal covariance."""
        variances = np.tile(scale**2, lags + 1)
        means = np.tile(centre, (count, lags + 1))
        precisions, covariances, forms = (
            np.tile(np.diag(diagonal), (count, 1, 1))
            for diagonal in (
                1 / variances,
                variances,
                (np.arange(len(variances)) < len(scale)) / variances,
            )
        )
        log_dets = np.full(count, -2 * np.log(scale).sum())
        return cls(means, precisions, covariances, forms, log_dets, len(scale), dof)

    @property
    def lags(self) -> int:
        return self.means.shape[1] // self.n_variables - 1

    def arrays(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        return self.means, self.precisions, self.covariances, self.forms, self.log_dets

    def select(self, emitters: Integers) -> "Emissions":
        """A copy that holds the given emitters, in that order."""
        return self._with_arrays(part[emitters] for part in self.arrays())

    def copy(self) -> "Emissions":
        return self._with_arrays(map(np.ndarray.copy, self.arrays()))

    def _with_arrays(self, arrays: Iterable[Floats]) -> "Emissions":
        means, precisions, covariances, forms, log_dets = arrays
        return Emissions(
            means, precisions, covariances, forms, log_dets, self.n_variables, self.dof
        )

    def of_past(self) -> "Emissions":
        """The marginal density of the past."""
        d = self.n_variables
        return Emissions.of(self.means[:, d:], inverse(self.covariances[:, d:, d:]), self.dof)

    def regression(self, outputs: slice, inputs: slice) -> "Regression":
        """The regression of some columns on all the others."""
        scatter = inverse(self.precisions[:, outputs, outputs])
        slopes = -scatter @ self.precisions[:, outputs, inputs]
        explained = np.einsum("kij,kj->ki", slopes, self.means[:, inputs])
        return Regression(self.means[:, outputs] - explained, slopes, scatter)

    def autoregression(self) -> "Regression":
        """The regression of a row on its past."""
        return self.regression(slice(self.n_variables), slice(self.n_variables, None))


class Regression(NamedTuple):
    """For each emitter, `outputs = intercepts + slopes @ inputs + error`."""

    intercepts: Floats  # (emitters, outputs)
    slopes: Floats  # (emitters, outputs, inputs)
    scatter: Floats  # (emitters, outputs, outputs): the errors' covariance, or a t's scale matrix
