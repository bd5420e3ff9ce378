"""Learning a regression that is never much worse than a single ridge regression."""

from dataclasses import replace
from functools import partial

import numpy as np

from tagm._emissions.regression import ridge_slopes
from tagm._inference.inference import Inference
from tagm._inference.model import Model
from tagm._regression.pooled import WITH_CHANGES, Design, PooledRegression
from tagm._series.sampling import Budget, in_memory, run_lengths, spread_rows
from tagm._series.series import TimeSeries
from tagm._types import Floats

_SAMPLE, _RUNS, _FOLDS = Budget(8_192, 65_536, 2**21), 16, 4
_CHANGE_RIDGE, _LOCAL_RIDGE = 0.1, 0.01  # As shares of the rows.
_FAR = 3.0  # The squared distance, for each input, at which a state's correction halves.
_DECISIVE = 0.2  # States that cut every fold's squared error to this share need no caution.


def learn_regression(
    series: TimeSeries, model: Model, n_inputs: int, use_past: bool
) -> PooledRegression:
    """Each correction counts only as far as it helps on stretches of rows that are left out."""
    rows = spread_rows(series.n_rows, _SAMPLE.rows(series.n_variables), _RUNS)
    cells = series.gather(rows)
    targets = cells[:, n_inputs:].copy()
    cells[:, n_inputs:] = np.nan  # As they will be when this regression is needed.
    sample = in_memory(cells, run_lengths(series, rows))
    blank, inference = _standardizing(sample, n_inputs), Inference(model)
    parts = inference.each(
        sample.with_lead(WITH_CHANGES.n_past), partial(blank.design, inference), causal=True
    )
    design = Design._make(map(np.concatenate, zip(*parts, strict=True)))
    design = design._replace(changes=design.changes * use_past)

    fits = []
    for column in targets.T:
        seen = ~np.isnan(column)
        fits.append(
            _validated(blank, Design._make(part[seen] for part in design), column[seen, None])
        )
    return replace(
        blank,
        pooled=np.concatenate([fit.pooled for fit in fits], axis=-1),
        recent=np.concatenate([fit.recent for fit in fits], axis=-1),
        local=np.concatenate([fit.local for fit in fits], axis=-1),
        leverage=max((fit.leverage for fit in fits), key=np.linalg.norm),
    )


def _standardizing(sample: TimeSeries, n_inputs: int) -> PooledRegression:
    """With its centre and scale, and no coefficients yet."""
    cells = sample.viewed(WITH_CHANGES).gather(np.arange(sample.n_rows))
    cells = np.ma.masked_invalid(cells.reshape(len(cells), 3, -1)[:, :, :n_inputs])
    centre, scale = cells[:, 0].mean(axis=0).filled(0.0), cells.std(axis=0).filled(0.0)
    varies = scale > 1e-12 * np.abs(centre)
    scale, nothing = np.where(varies, scale, np.maximum(np.abs(centre), 1.0)), np.empty(0)
    return PooledRegression(centre, scale.ravel(), nothing, nothing, nothing, nothing)


def _validated(blank: PooledRegression, design: Design, y: Floats) -> PooledRegression:
    fold = np.arange(len(y)) * _FOLDS // max(len(y), 1)
    errors, corrections, decisive = [], [], len(y) >= _FOLDS
    for own in (fold == number for number in range(_FOLDS * decisive)):
        fitted, scored = (Design._make(part[rows] for part in design) for rows in (~own, own))
        pooled, recent, local = _fit(blank, fitted, y[~own], cautious=True).terms(scored)
        errors.append(y[own] - pooled)
        corrections.append(np.hstack([recent, local]))
        if decisive:
            bold = y[own] - sum(_fit(blank, fitted, y[~own], cautious=False).terms(scored))
            decisive = bool((bold**2).sum() < _DECISIVE * (errors[-1] ** 2).sum())
    fit = _fit(blank, design, y, cautious=not decisive)
    if decisive or not errors:
        return fit
    # The weight over all folds, times the folds' mean weight: small unless the folds agree.
    weights = _weights(np.vstack(errors), np.vstack(corrections))
    weights *= np.mean(list(map(_weights, errors, corrections)), axis=0)
    return replace(fit, recent=weights[0] * fit.recent, local=weights[1] * fit.local)


def _weights(errors: Floats, corrections: Floats) -> Floats:
    """The least-squares weight of each correction, between 0 and 1."""
    squares = np.maximum((corrections**2).sum(axis=0), 1e-300)
    return np.clip((errors * corrections).sum(axis=0), 0, squares) / squares


def _fit(blank: PooledRegression, design: Design, y: Floats, cautious: bool) -> PooledRegression:
    (x, changes, proba), n = design, max(len(y), 1)
    eye, products = np.eye(x.shape[1]), x.T @ x
    pooled = ridge_slopes(products, x.T @ y, np.diag(np.r_[np.ones(len(eye) - 1), 1e-9]))
    left, size = y - x @ pooled, changes.shape[1]
    ridge = (_CHANGE_RIDGE * n + size) * np.eye(size)
    recent = cautious * ridge_slopes(changes.T @ changes, changes.T @ left, ridge)
    left, prior = left - changes @ recent, products / n + 1e-3 * eye

    own = np.array([x.T * weights @ x for weights in proba.T])
    prior_rows = _LOCAL_RIDGE * n if cautious else 1.0
    local = ridge_slopes(own, (proba.T * left.T @ x)[:, :, None], prior_rows * prior)
    regions = own / np.maximum(proba.sum(axis=0), 1.0)[:, None, None] + 1e-3 * prior
    leverage = cautious * np.linalg.inv(regions) / (_FAR * len(eye))
    return replace(blank, pooled=pooled, recent=recent, local=local, leverage=leverage)
