"""A whole fit: find the states, describe them, learn to predict, and prepare the alarms."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from tagm._alarms.calibration import prepare_monitor
from tagm._columns.notices import on_columns
from tagm._columns.preparing import feature_names, prepare
from tagm._columns.statistics import ColumnStats, column_stats
from tagm._data.dataset import Dataset
from tagm._fitted.model import FittedModel, Record
from tagm._fitted.notes import Notes
from tagm._fitting.baseline import advise_on_offsets, learn_baseline
from tagm._fitting.describing import describe_states
from tagm._fitting.predicting import learn_dynamics
from tagm._learning.families.lasso import Lasso
from tagm._learning.labelling import Labelling
from tagm._notices import progress
from tagm._plan import Plan, needs_whole_sequences
from tagm._search.notices import on_too_brief
from tagm._search.selection import selection_table
from tagm._search.states import FoundStates, find_states
from tagm._series.pieces import NO_ROWS, Offsets
from tagm._series.series import TimeSeries


def fit_dataset(data: Dataset, plan: Plan) -> tuple[FittedModel, TimeSeries]:
    """The fitted model, and the rows as it sees them."""
    series, names = data.series(any(map(needs_whole_sequences, plan.shapes))), data.columns.names
    baseline = None
    if plan.baseline == "sequence":
        baseline = learn_baseline(series, names, data.sequence_names, plan)
        series = series.minus(Offsets(series.sequence_starts, baseline.offsets))
    columns = column_stats(series, names, plan.outlier_threshold)
    on_columns(columns, names, plan)

    # 1. Find the states, with a model that may be tempered and may see other columns.
    found = _find_states(series, columns, names, plan)
    fit, features = found.fit, found.segmenter.features
    lasso = Lasso(
        fit.objective, found.penalty_factor, found.problem.outlier_limits, features,
        plan.min_duration,
    )  # fmt: skip
    segmentation = lasso.estimate(fit.model, fit.statistics)

    # 2. Describe them by their own rows. A Student-t discounts outliers by itself.
    progress("describing the states")
    outliers = NO_ROWS if plan.dof else columns.outliers
    labelling = Labelling(series, lasso.segmenter(fit.model), found.labels, outliers)
    description = describe_states(labelling, found, columns, plan) or segmentation

    # 3. Learn to predict. Least squares has no defence against outliers, whatever the tails.
    progress("learning to predict")
    labelling = replace(labelling, outliers=columns.outliers)
    prediction = learn_dynamics(labelling, description.model, columns, plan) or description

    if baseline is None and plan.known is None:
        advise_on_offsets(series, found.labels)
    labels, selection = (
        data.to_input_order(found.labels),
        selection_table(found.trials, found.winner),
    )
    fitted = FittedModel(
        columns=data.columns,
        segmentation=segmentation,
        description=description,
        prediction=prediction,
        outlier_limits=columns.outlier_limits,
        record=Record(found.alpha, labels, fit.history, fit.converged, selection),
        calibration=prepare_monitor(labelling, columns),  # 4. Keep the rows to calibrate alarms on.
        baseline=baseline,
        notes=_notes(found, data, plan),
    )
    return fitted, series


def _find_states(
    series: TimeSeries, columns: ColumnStats, names: Sequence[Hashable], plan: Plan
) -> FoundStates:
    features = plan.warm.segmenter.features if plan.warm else prepare(series, columns, names, plan)
    seen = series.viewed(features)
    if features:
        names = feature_names(features, names)
        columns = column_stats(seen, names, plan.outlier_threshold)
    found = find_states(seen.with_known(plan.known), columns, names, plan)
    if plan.known is None and plan.min_duration == 1:
        return found
    segmenter = replace(found.segmenter, min_duration=plan.min_duration)
    path = segmenter.path(series.with_known(plan.known))
    on_too_brief(np.setdiff1d(found.labels, path).tolist(), plan.min_duration)
    return found._replace(labels=path)


def _notes(found: FoundStates, data: Dataset, plan: Plan) -> Notes:
    notes: Notes = {"found_by": found.reading}
    if found.runner_up is not None:
        notes["runner_up"] = found.runner_up.copy()
    if (reading := data.tables[0].reading) is not None:
        notes["reading"] = dict(reading)
    if plan.warm is not None:
        notes["state_counts"] = sorted(plan.warm.state_counts)
    return notes
