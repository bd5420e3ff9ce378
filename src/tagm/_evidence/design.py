"""The design of a group study: each sequence's group and covariates, checked."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import orth

from tagm._data.dataset import Dataset
from tagm._notices import listed
from tagm._types import Floats, Integers

Groups: TypeAlias = ArrayLike | Mapping[Any, Any]
Covariates: TypeAlias = ArrayLike | pd.DataFrame | Mapping[Any, Any] | None

# With three against three, no p-value could be under 0.1.
_FEWEST_IN_A_GROUP, _FEWEST_IN_ALL, _SPARE = 3, 7, 2


class Design(NamedTuple):
    groups: Integers  # (sequences,): positions in `names`
    names: list[Hashable]
    nuisance: Floats  # (sequences, columns): orthonormal, and spans a constant and the covariates

    @classmethod
    def of(cls, groups: Groups, covariates: Covariates, data: Dataset) -> "Design":
        codes, names = read_groups(groups, data)
        _check_sizes(np.bincount(codes), names)
        columns = [np.ones((len(codes), 1))]
        if covariates is not None:
            table = _per_sequence(covariates, data, "covariates")
            columns += [_regressors(column) for _, column in table.items()]
        design = cls(codes, names, orth(np.hstack(columns), 1e-9))
        needed = design.nuisance.shape[1] + len(names) - 1
        if len(codes) < needed + _SPARE:
            raise ValueError(
                f"Too few sequences: these groups and covariates need {needed + _SPARE}, and there "
                f"are {len(codes)}. Leave out a covariate, such as one with many categories."
            )
        if np.linalg.matrix_rank(np.c_[design.nuisance, design.indicators], 1e-7) < needed:
            raise ValueError(
                "The covariates tell the groups apart, so their effects cannot be separated. Leave "
                "out the covariate that follows from the group."
            )
        return design

    @property
    def indicators(self) -> Floats:
        """A column for each group but the first."""
        return np.eye(len(self.names))[self.groups, 1:]


def read_groups(groups: Groups, data: Dataset) -> tuple[Integers, list[Hashable]]:
    """Each sequence's group; and the groups, sorted, or in the order of their categories."""
    table = _per_sequence(groups, data, "groups")
    if table.shape[1] != 1:
        raise ValueError(f"groups has {table.shape[1]} columns. Give one group for each sequence.")
    codes, names = pd.factorize(table.iloc[:, 0], sort=True)
    return codes, names.tolist()


def _check_sizes(sizes: Integers, names: list[Hashable]) -> None:
    if sizes.sum() < _FEWEST_IN_ALL:
        raise ValueError(
            f"Too few sequences: comparing groups needs at least {_FEWEST_IN_ALL}, and X has "
            f"{sizes.sum()}. Give each subject as a sequence of its own."
        )
    if len(names) < 2:
        raise ValueError(f"Every sequence is in the group {names[0]!r}. Give two or more groups.")
    if small := [
        name for name, size in zip(names, sizes, strict=True) if size < _FEWEST_IN_A_GROUP
    ]:
        raise ValueError(
            f"Too few sequences in {listed('group', small)}: each group needs at least "
            f"{_FEWEST_IN_A_GROUP}. Merge small groups, or leave them out."
        )


def _regressors(column: pd.Series) -> Floats:
    """Numbers and times in standard units, and anything else as an indicator of each category."""
    if column.dtype.kind in "mM":
        column = (column - column.min()).dt.total_seconds()
    if column.dtype.kind not in "biuf":
        codes, categories = pd.factorize(column)
        return np.eye(len(categories))[codes]
    values = column.to_numpy(float)[:, None]
    if np.isinf(values).any():
        raise ValueError(f"The covariate {column.name!r} has an infinite value. Correct it.")
    return (values - values.mean()) / (values.std() or 1.0)


def _per_sequence(given: Any, data: Dataset, what: str) -> pd.DataFrame:
    """From an entry for each sequence, by name or by position, or from one for each row."""
    count = len(data.lengths)
    names = data.sequence_names or list(range(count))
    table = _as_frame(given, data, what)
    places = {str(label): place for place, label in enumerate(table.index)}
    absent = [name for name in names if str(name) not in places]
    # Row numbers that are left over from sorting or filtering a table name nothing.
    is_labelled = table.index.name is not None or table.index.dtype.kind not in "iu"
    is_keyed = isinstance(given, Mapping) and is_labelled
    has_names = is_keyed or (data.sequence_names and is_labelled and len(table) != data.n_rows)
    if has_names and not absent and len(places) == len(table):
        table = table.iloc[[places[str(name)] for name in names]]
    elif has_names and absent and (is_keyed or len(absent) < count):
        raise ValueError(f"{what} has no entry for {listed('sequence', absent)}. Add one for each.")
    elif len(table) == data.n_rows > count:
        table = _collapsed(table.iloc[data.to_time_order(np.arange(len(table)))], data, what)
    elif len(table) != count:
        raise ValueError(
            f"{what} has {len(table):,} entries, but X has {count:,} sequence{'s' * (count > 1)}. "
            "Give one for each, with X as a list of the subjects' rows, or with lengths."
        )
    for label, column in table.items():
        if blank := [names[at] for at in np.flatnonzero(column.isna())]:
            raise ValueError(
                f"{_called(label, what)} is missing for {listed('sequence', blank)}. Fill it in, "
                "or leave those out."
            )
    return table.reset_index(drop=True).infer_objects()


def _as_frame(given: Any, data: Dataset, what: str) -> pd.DataFrame:
    given = given.to_pandas() if hasattr(given, "to_pandas") else given
    if isinstance(given, str) or not hasattr(given, "__len__"):
        raise ValueError(f"{what} must have an entry for each sequence; got {given!r:.60}.")
    if isinstance(given, Mapping) and not any(map(np.ndim, given.values())):
        return pd.DataFrame(list(given.values()), pd.Index(list(map(str, given))))
    is_nested = isinstance(given, list | tuple) and all(map(np.ndim, given))
    if is_nested and list(map(len, given)) == data.lengths.tolist():  # Each sequence's own rows.
        return pd.concat(map(pd.DataFrame, given), ignore_index=True)
    return pd.DataFrame(given)


def _collapsed(rows: pd.DataFrame, data: Dataset, what: str) -> pd.DataFrame:
    by_sequence = rows.groupby(np.repeat(np.arange(len(data.lengths)), data.lengths))
    for label, counts in by_sequence.nunique().items():
        if len(mixed := np.flatnonzero(counts > 1)):
            names = [data.sequence_names[at] if data.sequence_names else int(at) for at in mixed]
            raise ValueError(
                f"{_called(label, what)} varies within {listed('sequence', names)}. Subjects are "
                "compared whole, so give each sequence one value."
            )
    return by_sequence.first()


def _called(label: Hashable, what: str) -> str:
    return "The group" if what == "groups" else f"The covariate {label!r}"
