"""Everything that a fitted estimator knows."""

from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from tagm._estimators.inputs import Columns
from tagm._estimators.tables import selection_table
from tagm._inference.regression import CautiousRegression
from tagm._online.learner import Learner
from tagm._online.recent import RecentRows
from tagm._online.stream import Stream
from tagm._search.fitting import Fitted
from tagm._types import Integers


@dataclass
class State:
    stream: Stream
    columns: Columns
    alpha: float
    labels: Integers = field(default_factory=lambda: np.empty(0, np.uint8))
    history: list[float] = field(default_factory=list)
    converged: bool = False
    selection: dict[str, list[Any]] = field(default_factory=lambda: selection_table([], None))
    regression: CautiousRegression | None = None  # a regressor's, on rows that are not independent
    # Plain JSON that travels with the model, such as how its file was read.
    notes: dict[str, Any] = field(default_factory=dict)

    def __setstate__(self, values: dict[str, Any]) -> None:
        # joblib may hand over read-only arrays, for which every kernel would be compiled again.
        vars(self).update(deepcopy(values))

    @property
    def learner(self) -> Learner:
        return self.stream.learner

    @classmethod
    def of(cls, whole: Fitted, columns: Columns, first_table: Any) -> Self:
        fitted = whole.states
        fit, problem = fitted.fit, fitted.problem
        learner = Learner(
            fit.model,
            fit.objective,
            fit.statistics,
            fitted.strength,
            problem.reach,
            features=problem.series.features,
        )
        selection = selection_table(fitted.trials, fitted.winner)
        notes = {}
        if isinstance(first_table, pd.DataFrame) and "tagm_reading" in first_table.attrs:
            notes["reading"] = dict(first_table.attrs["tagm_reading"])
        return cls(
            Stream(
                learner, whole.description, whole.autoregression, recent=RecentRows(whole.reach)
            ),
            columns,
            fitted.alpha,
            fitted.labels,
            fit.history,
            fit.converged,
            selection,
            notes=notes,
        )
