"""Comparing groups of sequences: what is measured of each, and the table of the tests."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tagm._compute.matrices import pair_units
from tagm._data.dataset import Dataset
from tagm._data.state_keys import names_or_numbers
from tagm._evidence.dense import DenseFit, redundant_columns, standardized
from tagm._evidence.design import Covariates, Design, Groups
from tagm._evidence.permutation import Measures, Tests, permutation_tests
from tagm._fitted.edges import ends_of, histories_of, pairs_of
from tagm._fitted.model import FittedModel
from tagm._fitted.segments import Segments, visit_table
from tagm._learning.labelling import Labelling
from tagm._learning.uncertainty import gathered, pair_correlations, usable_rows
from tagm._notices import progress
from tagm._series.sampling import Budget
from tagm._types import Floats, Integers

_SAMPLE = Budget(2**16, 2**19, 2**23)  # Of each state.
_LEAST_ROWS, _ENOUGH_ROWS = 10, 128  # Of one sequence in one state.
_COLUMNS = ["measure", "state", "source", "target", "lag", "effect", "p_value", "p_corrected"]

_Described = tuple[pd.DataFrame, Measures]  # The frame has a row for each measure.


def group_table(
    fitted: FittedModel,
    data: Dataset,
    groups: Groups,
    covariates: Covariates,
    rng: np.random.Generator,
) -> pd.DataFrame:
    design, labelling = Design.of(groups, covariates, data), fitted.labelling(data)
    progress("measuring each sequence")
    described = [*_of_path(labelling, data), *_of_edges(labelling, fitted)]
    progress("permuting the sequences")
    tests = permutation_tests([measures for _, measures in described], design, rng)
    parts = [
        rows.assign(**_results(own, design), n_sequences=np.count_nonzero(measures.weights))
        for (rows, measures), own in zip(described, tests, strict=True)
    ]
    table = pd.concat([part for part in parts if len(part)], ignore_index=True)
    columns = [*_COLUMNS, "contrast", "n_sequences", *["history"] * ("history" in table)]
    table = table.reindex(columns=columns).astype({"state": "Int64", "lag": "Int64"})
    if any(fitted.names):
        table["state_name"] = table["state"].map(dict(enumerate(names_or_numbers(fitted.names))))
    return table


def visits_of(path: Integers, data: Dataset, n_states: int) -> tuple[Floats, Floats]:
    """The share and the mean stay of each sequence in each state, as `visits` has them."""
    segments = Segments.of(path, data.lengths, data.holes())
    visits = visit_table(pd.DataFrame(segments.columns(data.lengths)), n_states)
    shares, stays = visits[["share", "mean_duration"]].to_numpy().T.reshape(2, -1, n_states)
    return shares, stays


def _of_path(labelling: Labelling, data: Dataset) -> Iterator[_Described]:
    """A sequence that never visits a state has a share of 0, and no stay."""
    path, n_states = labelling.path, labelling.shape.n_states
    shares, stays = visits_of(path, data, n_states)
    starts = labelling.series.sequence_starts
    is_step = np.ones(len(path), bool)
    is_step[starts] = is_step[data.holes()] = False
    steps, switches = (
        np.diff(np.flatnonzero(each).searchsorted(np.r_[starts, len(path)]))
        for each in (is_step, is_step & (path != np.roll(path, 1)))
    )
    measures: list[tuple[str, int | None, Floats]] = [
        *(("share", state, shares[:, state]) for state in range(n_states)),
        *(("mean_stay", state, stays[:, state]) for state in range(n_states)),
        ("switch_rate", None, switches / np.where(steps > 0, steps, np.nan)),
    ]
    for name, state, values in measures:
        rows = pd.DataFrame({"measure": [name], "state": pd.array([state], "Int64")})
        yield rows, Measures(np.nan_to_num(values)[:, None], 1.0 - np.isnan(values), "path")


def _of_edges(labelling: Labelling, fitted: FittedModel) -> Iterator[_Described]:
    """Every pair, since an edge of opposite signs in two groups is in nobody's average graph."""
    model, starts = fitted.described, labelling.series.sequence_starts
    (count, width), lags = model.emissions.means.shape, model.emissions.lags
    where = np.nonzero(pairs_of(model, np.ones((width, width), bool)))
    ends = pd.DataFrame(ends_of(fitted.columns.names, *where))
    ends = ends.astype({"source": object, "target": object})
    most = max(_SAMPLE.rows(width) // len(starts), _ENOUGH_ROWS)
    for emitter, usable in enumerate(usable_rows(labelling, range(count), lags)):
        own = np.split(usable, usable.searchsorted(starts[1:]))
        parts = gathered(labelling, [each[:: len(each) // most + 1] for each in own], lags)
        values, weights = _partial_correlations(
            [np.where(redundant_columns(fitted), np.nan, each) for each in parts], where
        )
        rows = ends.assign(measure="edge", state=emitter % model.shape.n_states)
        if model.shape.emission_order > 1:
            rows["history"] = histories_of(model, np.full(len(rows), emitter))
        yield rows, Measures(values, weights, "edges")


def _partial_correlations(
    parts: list[Floats], where: tuple[Integers, ...]
) -> tuple[Floats, Floats]:
    """Of these pairs in each sequence's rows; and the numbers of rows, by which they are weighted.

    The slopes on the other columns are those of all the sequences. Shrinking each sequence's own
    would make one that spends less time in a state seem to have weaker edges.
    """
    parts = [standardized(each) for each in parts]
    parts = [each[~np.isnan(each).all(axis=1)] for each in parts]
    sizes = np.array([len(each) * (len(each) >= _LEAST_ROWS) for each in parts])
    found, used = np.zeros((len(parts), len(where[0]))), np.flatnonzero(sizes)
    if len(used):
        pooled = np.concatenate([parts[at] for at in used])
        is_lost, width = np.isnan(pooled).all(axis=0), pooled.shape[1]
        pooled[:, is_lost] = 0.0
        precision, filled, _ = DenseFit.of(pooled, (width / (len(pooled) + width)) ** 2)
        scores = filled @ precision / np.sqrt(precision.diagonal())
        precision = precision / pair_units(precision)
        for at, own in zip(used, np.split(scores, sizes[used].cumsum()[:-1]), strict=True):
            found[at] = pair_correlations(own.T @ own, precision)[where]
    return found, sizes.astype(float)


def _results(tests: Tests, design: Design) -> dict[str, np.ndarray]:
    """Of two groups, the second less the first; of more, the highest less the lowest."""
    levels, names = tests.levels, design.names
    lower, upper = np.zeros(levels.shape[1], int), np.ones(levels.shape[1], int)
    if len(names) > 2:
        lower, upper = levels.argmin(axis=0), levels.argmax(axis=0)
    every = np.arange(levels.shape[1])
    effects = levels[upper, every] - levels[lower, every]
    contrasts = np.array([[f"{one} - {other}" for other in names] for one in names], object)
    return {
        "effect": effects,
        "p_value": tests.p_values,
        "p_corrected": tests.corrected,
        "contrast": np.where(np.isnan(effects), np.array(None), contrasts[upper, lower]),
    }
