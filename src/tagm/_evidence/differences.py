"""Tests of whether each pair's partial correlation differs between two states."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special, stats

from tagm._columns.statistics import find_outliers
from tagm._compute.matrices import inverse, pair_units
from tagm._data.dataset import Dataset
from tagm._evidence.dense import DenseFit, redundant_columns, standardized
from tagm._fitted.edges import difference_table
from tagm._fitted.model import FittedModel
from tagm._learning.labelling import Labelling
from tagm._learning.sums import WeightedRows
from tagm._learning.uncertainty import StateRows, fisher, jackknife_units, n_units, state_rows
from tagm._notices import warn
from tagm._series.pieces import NO_ROWS
from tagm._series.sampling import Budget
from tagm._types import Floats, Integers

_SAMPLE = Budget(16_384, 2**18, 2**22)  # Of each state.
_RIDGE = 1e-9
_SAME_ROWS = 0.25  # A mean square, in squared standard errors. Other rows would give 2 or more.
_ROWS_PER_COLUMN, _SPARE_ROWS = 1.5, 10  # Enough for an inverse, with a unit left out.


def tested_differences(fitted: FittedModel, data: Dataset, first: int, second: int) -> pd.DataFrame:
    """A pair that cannot be tested has NaN, and does not count towards the correction."""
    emissions = fitted.described.emissions
    width = emissions.means.shape[1]
    samples = list(
        state_rows(_labelling(fitted, data), (first, second), emissions.lags, _SAMPLE.rows(width))
    )
    values = [standardized(each.values) for each in samples]
    is_lost = redundant_columns(fitted) | np.any([np.isnan(v).all(axis=0) for v in values], axis=0)
    kept = np.flatnonzero(~is_lost)
    effects, p_values = np.full((2, width, width), np.nan)
    fewest, needed = min(map(len, values)), rows_needed(width)
    if fewest < needed:
        warn(
            f"One of these states holds {fewest} rows of X, and a test of their edges needs "
            f"{needed}, so no pair was tested. Give more rows, or fit fewer columns or states."
        )
    elif len(kept) > 1:
        pairs = np.ix_(kept, kept)
        effects[pairs], p_values[pairs] = _t_tests(samples, [each[:, kept] for each in values])
    table = difference_table(
        fitted.described, fitted.columns.names, first, second, effect=effects, p_value=p_values
    )
    is_tested = table["p_value"].notna()
    table["q_value"] = np.nan
    table.loc[is_tested, "q_value"] = stats.false_discovery_control(table["p_value"][is_tested])
    return table


def rows_needed(width: int) -> int:
    """Of each state, for a test of so many columns and their lags."""
    return int(_ROWS_PER_COLUMN * width) + _SPARE_ROWS


def _labelling(fitted: FittedModel, data: Dataset) -> Labelling:
    """On the rows that were fitted, the fit's own path, which keeps to any states that were given.

    They are recognised by giving the model's own covariances, more closely than other rows would.
    """
    found, labels = fitted.labelling(data), fitted.record.labels
    if len(labels) != data.n_rows or np.array_equal(data.to_time_order(labels), found.path):
        return found
    emissions, expected = fitted.described.emissions, fitted.description.sums[0]
    centre = np.average(emissions.means, 0, expected.weights)[None]
    outliers = find_outliers(found.series, centre, fitted.outlier_limits)
    path = data.to_time_order(labels)
    own = replace(found, path=path, outliers=NO_ROWS if emissions.dof else outliers)
    rows = WeightedRows(own.view(lags=emissions.lags), own.on_path(), emissions)
    errors = fitted.description.family.add_up(rows).covariances - expected.covariances
    squares = np.mean((errors / pair_units(emissions.covariances)) ** 2, axis=(1, 2))
    return own if expected.counts @ squares < _SAME_ROWS * len(squares) else found


def _t_tests(samples: list[StateRows], values: list[Floats]) -> tuple[Floats, Floats]:
    """The differences and their p-values. Each unit is left out of both states at once."""
    fits = [DenseFit.of(each, _RIDGE) for each in values]
    units = jackknife_units(samples, [fit.rows for fit in fits])
    count = max(each.max() for each in units) + 1
    changes = [_changes(fit, own, count) for fit, own in zip(fits, units, strict=True)]
    squares = sum((one - other) ** 2 for one, other in zip(*changes, strict=True))
    errors = np.sqrt(np.maximum(squares, 1e-300))
    before, after = (_transformed(fit.precision) for fit in fits)
    dof = min(n_units(np.bincount(each)) for each in units) - 1
    return np.tanh(after) - np.tanh(before), 2 * special.stdtr(dof, -abs(after - before) / errors)


def _changes(fit: DenseFit, units: Integers, count: int) -> Iterator[Floats]:
    """What leaving out each unit does to the transformed partial correlations."""
    n_rows, width = fit.rows.shape
    total = fit.rows.T @ fit.rows + _RIDGE * n_rows * np.eye(width)
    of_filled = inverse(total)
    # Filled cells are more predictable than real ones, by as much as the gaps cost in precision.
    gain = fit.gain * n_rows * pair_units(of_filled) / pair_units(fit.precision)
    whole = _transformed(of_filled)
    for unit in range(count):
        own = fit.rows[units == unit]
        yield gain * (_transformed(inverse(total - own.T @ own)) - whole)


def _transformed(precision: Floats) -> Floats:
    return fisher(-precision / pair_units(precision))
