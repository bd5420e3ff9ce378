"""The comparison of groups of sequences."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tagm._fitted.model import FittedModel
from tagm.plot._names import labels_of, shortened

_LEVEL = 0.05
_MAX_PASSED, _CLOSEST = 12, 3
_LONGEST_NAME_EMS = 24


class Comparison(NamedTuple):
    """What `compare_groups` was given, and what it returned."""

    groups: pd.Series  # of the sequences, in their order
    covariates: list[str]
    table: pd.DataFrame


class Groups(NamedTuple):
    column: str
    covariates: list[str]
    members: dict[str, list[int]]  # the sequences of each group
    level: float
    n_tested: int
    n_passed: int
    listed: list[dict[str, Any]]  # rows of the table: those that passed, or else the closest


def groups_of(fitted: FittedModel, comparison: Comparison) -> Groups:
    codes, names = pd.factorize(comparison.groups, sort=True)
    members = [np.flatnonzero(codes == code).tolist() for code in range(len(names))]
    tested = comparison.table.dropna(subset="p_value")
    tested = tested.sort_values(["p_corrected", "p_value"], kind="stable")
    n_passed = int((tested["p_corrected"] <= _LEVEL).sum())
    rows = tested.head(min(n_passed, _MAX_PASSED) or _CLOSEST).astype(object)
    positions = {name: position for position, name in enumerate(fitted.columns.names)}
    return Groups(
        column=shortened(comparison.groups.name, _LONGEST_NAME_EMS),
        covariates=labels_of(comparison.covariates, _LONGEST_NAME_EMS),
        members=dict(zip(labels_of(names, _LONGEST_NAME_EMS), members, strict=True)),
        level=_LEVEL,
        n_tested=len(tested),
        n_passed=n_passed,
        listed=[
            row | {end: positions.get(row[end]) for end in ("source", "target")}
            for row in rows.where(rows.notna(), None).to_dict("records")
        ],
    )
