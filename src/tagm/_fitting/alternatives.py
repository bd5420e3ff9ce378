"""Other sound ways to divide the rows that a model was fitted to."""

from dataclasses import replace
from itertools import islice

from tagm._data.dataset import Dataset
from tagm._fitted.model import FittedModel
from tagm._fitted.notes import Notes
from tagm._fitting.steps import Fitting
from tagm._notices import muted
from tagm._plan import Plan


def alternatives_to(
    fitted: FittedModel, data: Dataset, plan: Plan, count: int
) -> list[tuple[FittedModel, Fitting]]:
    """Up to `count` more models of these rows, each with the fit that it came from."""
    fitting = Fitting.of(data, replace(plan, seed=fitted.notes.get("seed", plan.seed)))
    with muted():  # The first fit has said all that there is to say of these rows.
        others = islice(fitting.others(fitted.path(data)), count)
        found = []
        for number, (own, division) in enumerate(others, 2):
            notes: Notes = {"seed": own.plan.seed, "alternative": number}
            found.append((own.alternative(division, notes), own))
        return found
