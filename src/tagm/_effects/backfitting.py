"""Fitting effects by penalised backfitting. Blocked cross-validation sets each term's smoothness
in each column, and leaves it out of those that it does not help.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from tagm._effects.model import Clock, Effects, Term
from tagm._types import Floats, Integers

_FOLDS, _MAX_SWEEPS, _MAX_CHANGES = 6, 60, 4
_SMOOTHING = np.array([1e-3, 0.03, 1.0, 30.0, 1e3, 3e4])  # Times the rows for each knot.
_RIDGE = 1e-6


class Evidence(NamedTuple):
    """How much a term must gain on the rows left out."""

    share: float  # of the squared error
    standard_errors: float  # over the folds


STRONG, FAIR, ANY = Evidence(0.01, 2.0), Evidence(0.002, 1.2), Evidence(-np.inf, -1e9)


def fit_effects(
    clock: Clock,
    terms: Sequence[Term],
    context: Floats,
    cells: Floats,
    groups: Integers,
    evidence: Evidence = FAIR,
) -> Effects:
    """Each group of rows has a level of its own, which is no part of the effects."""
    bounds = np.cumsum([0, *(len(term.knots) for term in terms)])
    spans, values = (
        [slice(*pair) for pair in pairwise(bounds)],
        np.zeros((bounds[-1], cells.shape[1])),
    )
    if terms:
        design = sparse.hstack([_design(term, context) for term in terms], "csr")
        alike: dict[bytes, list[int]] = {}
        for column, is_seen in enumerate(~np.isnan(cells.T)):
            alike.setdefault(is_seen.tobytes(), []).append(column)
        for columns in alike.values():
            if len(rows := np.flatnonzero(~np.isnan(cells[:, columns[0]]))) >= 3 * _FOLDS:
                targets = winsorized(cells[:, columns][rows])
                folds = _Folds.of(design[rows], targets, groups[rows])
                values[:, columns] = _backfit(folds, terms, spans, evidence)
        for span in spans:
            if abs(weight := design[:, span].sum()) > len(cells) / 100:
                values[span] -= (design[:, span] @ values[span]).sum(axis=0) / weight
    used = [at for at, span in enumerate(spans) if values[span].any()]
    kept = np.concatenate([values[:0], *(values[spans[at]] for at in used)])
    return Effects(clock, tuple(terms[at] for at in used), kept)


def winsorized(cells: Floats) -> Floats:
    """With wild values pulled in, so that no one of them decides a sum of squares."""
    low, high = np.nanquantile(
        np.where(np.isnan(cells).all(axis=0), 0.0, cells), [0.005, 0.995], axis=0
    )
    reach = np.where(high > low, high - low, 1e100)
    return np.asarray(np.clip(cells, low - reach, high + reach))


def _design(term: Term, context: Floats) -> sparse.csr_array:
    places, weights = term.basis(context)
    entries = weights.ravel(), (np.arange(places.size) // 2, places.ravel())
    return sparse.csr_array(entries, shape=(len(context), len(term.knots)))


class _Folds(NamedTuple):
    """Sums of products about the groups' means, for each block of rows."""

    grams: Floats  # (folds, knots, knots)
    crosses: Floats  # (folds, knots, columns)
    squares: Floats  # (columns,)
    n_rows: int

    @classmethod
    def of(cls, design: sparse.csr_array, targets: Floats, groups: Integers) -> "_Folds":
        n_rows, groups = len(groups), np.unique(groups, return_inverse=True)[1]
        members = sparse.csr_array((np.ones(n_rows), (np.arange(n_rows), groups)))
        counts = np.bincount(groups)[:, None]
        means = (members.T @ design).toarray() / counts
        targets = targets - targets[0]  # So that a constant column is exactly zero.
        targets = targets - (members.T @ targets / counts)[groups]
        grams, crosses = [], []
        for first, stop in pairwise(np.linspace(0, n_rows, _FOLDS + 1).astype(int)):
            own, in_group, y = design[first:stop], members[first:stop].T, targets[first:stop]
            shift = means.T @ (
                (in_group @ own).toarray() - in_group.sum(axis=1)[:, None] * means / 2
            )
            grams.append((own.T @ own).toarray() - shift - shift.T)
            crosses.append(own.T @ y - means.T @ (in_group @ y))
        return cls(np.array(grams), np.array(crosses), (targets**2).sum(axis=0), n_rows)


def _backfit(
    folds: _Folds, terms: Sequence[Term], spans: list[slice], evidence: Evidence
) -> Floats:
    """A fit without each fold, and a last one to all the rows, are swept together."""
    grams, crosses = (
        np.concatenate([each.sum(axis=0) - each, each.sum(axis=0)[None]]) for each in folds[:2]
    )
    smoothers = [
        _Smoother.of(term, grams[:, span, span], folds.n_rows)
        for term, span in zip(terms, spans, strict=True)
    ]
    values, columns = np.zeros(crosses.shape), np.arange(crosses.shape[2])
    choices, n_changes = np.zeros((2, len(terms), len(columns)), int)  # A choice of -1 is none.
    for _ in range(_MAX_SWEEPS if len(terms) > 1 else 1):
        before = values[-1].copy()
        for at, (span, smoother) in enumerate(zip(spans, smoothers, strict=True)):
            values[:, span] = 0.0
            tried = smoother(crosses[:, span] - grams[:, span] @ values)
            left = folds.crosses[:, span] - folds.grams[:, span] @ values[:-1]
            explained = (values[-1] * (2 * crosses[-1] - grams[-1] @ values[-1])).sum(axis=0)
            squares = np.maximum(folds.squares - explained, 1e-9 * folds.squares + 1e-300)
            best = _best(tried[:-1], left, folds.grams[:, span, span], squares, evidence)
            # Terms that overlap could trade their choices for ever.
            best = np.where(n_changes[at] < _MAX_CHANGES, best, choices[at])
            n_changes[at] += best != choices[at]
            choices[at], values[:, span] = best, tried[:, :, best, columns] * (best >= 0)
        change = values[-1] - before
        if ((change * (grams[-1] @ change)).sum(axis=0) <= 1e-6 * folds.squares).all():
            break
    return values[-1]


def _best(
    tried: Floats, left: Floats, grams: Floats, squares: Floats, evidence: Evidence
) -> Integers:
    """For each column, the smoothness that gains most on the folds; or -1 if that is too little."""
    fitted = (grams @ tried.reshape(*tried.shape[:2], -1)).reshape(tried.shape)
    gains = (tried * (2 * left[:, :, None] - fitted)).sum(axis=1)
    best = gains.sum(axis=0).argmax(axis=0)
    gains = gains[:, best, np.arange(len(best))]
    doubt = evidence.standard_errors * gains.std(axis=0, ddof=1) * np.sqrt(_FOLDS)
    return np.where(gains.sum(axis=0) > np.maximum(evidence.share * squares, doubt), best, -1)


class _Smoother(NamedTuple):
    """One term's penalised least squares, in the basis that makes every smoothness diagonal."""

    bases: Floats  # (fits, knots, knots)
    shrinkage: Floats  # (fits, knots, smoothnesses)

    @classmethod
    def of(cls, term: Term, grams: Floats, n_rows: int) -> "_Smoother":
        rough, size = _roughness(term), len(term.knots)
        penalty, ridge = n_rows / size * rough.T @ rough, n_rows / size * _RIDGE * np.eye(size)
        shares, bases = zip(*(eigh(penalty, each + penalty + ridge) for each in grams), strict=True)
        shrinkage = 1 / (1 + np.clip(shares, 0, 1)[:, :, None] * (_SMOOTHING - 1))
        return cls(np.array(bases), shrinkage)

    def __call__(self, crosses: Floats) -> Floats:
        """Of shape (fits, knots, smoothnesses, columns)."""
        shrunk = self.shrinkage[..., None] * (self.bases.mT @ crosses)[:, :, None]
        return np.asarray(self.bases @ shrunk.reshape(*shrunk.shape[:2], -1)).reshape(shrunk.shape)


def _roughness(term: Term) -> Floats:
    """From a term's values to the bends of its curve, or to the sizes of a category's effects."""
    eye = np.eye(len(term.knots))
    if term.period:
        return np.roll(eye, 1, axis=0) - 2 * eye + np.roll(eye, -1, axis=0)
    if term.is_category:
        return eye / 10
    widths = np.diff(term.knots)[:, None]
    bends = np.diff(np.diff(eye, axis=0) / widths, axis=0)
    return np.asarray(bends * np.minimum(widths[1:], widths[:-1]))
