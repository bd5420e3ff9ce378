"""Other sound ways to divide the rows that a model was fitted to."""

from dataclasses import replace
from itertools import islice

from tagm._data.dataset import Dataset
from tagm._fitted.model import FittedModel
from tagm._fitted.notes import Notes
from tagm._fitting.steps import Fitting
from tagm._notices import muted
from tagm._plan import Plan
from tagm._series.series import TimeSeries


def alternatives_to(
    fitted: FittedModel, data: Dataset, plan: Plan, count: int
) -> tuple[list[FittedModel], TimeSeries]:
    """Up to `count` more models of these rows; and the rows as they see them."""
    fitting = Fitting.of(data, replace(plan, seed=fitted.notes.get("seed", plan.seed)))
    with muted():  # The first fit has said all that there is to say of these rows.
        others = islice(fitting.others(fitted.path(data)), count)
        found = []
        for number, division in enumerate(others, 2):
            notes: Notes = {"seed": fitting.plan.seed, "alternative": number}
            found.append(fitting.alternative(division, notes))
        return found, fitting.series
