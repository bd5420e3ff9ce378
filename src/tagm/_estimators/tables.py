"""Results as tables that carry the user's names and times."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from tagm._compute.matrices import pair_units
from tagm._estimators.inputs import Input
from tagm._estimators.segments import Segments
from tagm._estimators.state_keys import names_or_numbers
from tagm._inference.model import Model, Shape
from tagm._search.selection import Criterion, Trial
from tagm._types import Flags, Floats, Integers


def segment_table(path: Integers, data: Input) -> pd.DataFrame:
    segments = Segments.of(path, data.lengths, data.holes())
    return pd.DataFrame(
        {
            "start": data.times(segments.starts),
            "end": data.times(segments.ends),
            **segments.columns(data.lengths),
        }
    )


def visit_table(segments: pd.DataFrame, n_states: int) -> pd.DataFrame:
    size = (int(segments["sequence"].max()) + 1) * n_states
    groups = segments["sequence"].to_numpy() * n_states + segments["state"].to_numpy()
    visits = np.bincount(groups, minlength=size)
    rows = np.bincount(groups, segments["n_rows"].to_numpy(), size).reshape(-1, n_states)
    sequences, states = np.divmod(np.arange(size), n_states)
    return pd.DataFrame(
        {
            "sequence": sequences,
            "state": states,
            "share": (rows / rows.sum(axis=1, keepdims=True)).ravel(),
            "n_visits": visits,
            "mean_duration": rows.ravel() / np.where(visits > 0, visits, np.nan),
        }
    )


def with_names(
    table: pd.DataFrame, states: Sequence[str | None], sequences: Sequence[Hashable] | None = None
) -> pd.DataFrame:
    """With `state_name` and `sequence_name` as last columns, where there are such names."""
    if any(states):
        names = pd.Index(names_or_numbers(states))
        table["state_name"] = names[table["state"].to_numpy()]
    if sequences is not None:
        table["sequence_name"] = pd.Index(sequences, tupleize_cols=False)[
            table["sequence"].to_numpy()
        ]
    return table


def edge_table(model: Model, names: Sequence[Hashable], **extra: Floats) -> pd.DataFrame:
    """By state, strongest first. Each extra column is given in the shape of the precisions."""
    correlations = partial_correlations(model)
    emitters, *entries = where = np.nonzero(_pairs(model, model.emissions.precisions != 0))
    table = pd.DataFrame({"state": emitters % model.shape.n_states} | _ends(names, *entries))
    table["partial_correlation"] = correlations[where]
    if model.shape.emission_order > 1:
        digits = np.unravel_index(emitters, [model.shape.n_states] * model.shape.emission_order)
        table["history"] = pd.Series(list(map(tuple, np.transpose(digits).tolist())), dtype=object)
    table = table.assign(**{name: values[where] for name, values in extra.items()})
    order = np.lexsort([-np.abs(correlations[where]), emitters, table["state"]])
    return table.iloc[order].reset_index(drop=True)


def difference_table(
    model: Model, names: Sequence[Hashable], first: int, second: int
) -> pd.DataFrame:
    one, other = partial_correlations(model)[[first, second]]
    where = np.nonzero(_pairs(model, one != other))
    before, after = one[where], other[where]
    kinds = {
        "appears": before == 0,
        "disappears": after == 0,
        "changes sign": before * after < 0,
        "strengthens": np.abs(after) > np.abs(before),
    }
    change = np.select(list(kinds.values()), list(kinds), "weakens")
    values = {"first": before, "second": after, "difference": after - before, "change": change}
    table = pd.DataFrame(_ends(names, *where) | values)
    return table.iloc[np.argsort(-np.abs(after - before), kind="stable")].reset_index(drop=True)


def selection_table(trials: Sequence[Trial], winner: Trial | None) -> dict[str, list[float]]:
    names = [*Shape._fields, "alpha", *Criterion._fields, "agreement", "chosen"]
    rows = [[*t.shape, t.alpha, *t.criterion, t.agreement, t is winner] for t in trials]
    return {name: [row[position] for row in rows] for position, name in enumerate(names)}


def partial_correlations(model: Model) -> Floats:
    return 0.0 - model.emissions.precisions / pair_units(model.emissions.precisions)


def _pairs(model: Model, chosen: Flags) -> Flags:
    """Keep each pair of variables once, and drop the pairs in which both are lagged."""
    return np.triu(chosen[..., : model.emissions.n_variables, :], 1)


def _ends(
    names: Sequence[Hashable], rows: Integers, columns: Integers
) -> dict[str, pd.Index | Integers]:
    lags, others = np.divmod(columns, len(names))
    labels = pd.Index(names, tupleize_cols=False)
    sources, targets = np.where(lags > 0, others, rows), np.where(lags > 0, rows, others)
    return {"source": labels[sources], "target": labels[targets], "lag": lags}
