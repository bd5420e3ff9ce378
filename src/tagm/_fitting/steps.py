"""A whole fit: find the states, describe them, learn to predict, and prepare the alarms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from tagm._alarms.calibration import prepare_monitor
from tagm._columns.checks import check_columns, check_statistics
from tagm._columns.preparing import feature_names, prepare
from tagm._columns.statistics import ColumnStats, column_stats
from tagm._data.dataset import Dataset
from tagm._fitted.model import FittedModel, Record
from tagm._fitted.notes import AlternativeNote, Notes
from tagm._fitting.baseline import advise_on_offsets, learn_baseline
from tagm._fitting.describing import describe_states
from tagm._fitting.predicting import learn_dynamics
from tagm._inference.baseline import Baseline
from tagm._learning.families.lasso import Lasso
from tagm._learning.labelling import Labelling
from tagm._learning.uncertainty import effective_rows
from tagm._notices import progress
from tagm._plan import Plan, needs_whole_sequences
from tagm._search import notices
from tagm._search.divisions import Division, selection_table
from tagm._search.states import FoundStates, Search, kind_of
from tagm._series.partitions import adjusted_rands
from tagm._series.pieces import NO_ROWS, Offsets
from tagm._series.sampling import Budget, spread_rows
from tagm._series.series import TimeSeries
from tagm._types import Integers

N_ALTERNATIVES = 5  # That a fit lists, its own division included.
_CHECKED, _CHECKED_RUNS = Budget(2_048, 16_384, 2**18), 4


@dataclass(frozen=True)
class Fitting:
    """The steps of a fit. What its alternatives share is done once."""

    data: Dataset
    plan: Plan

    def fitted(self) -> FittedModel:
        plan, names = self.plan, self.data.columns.names
        rows = spread_rows(self.data.n_rows, _CHECKED.rows(len(names)), _CHECKED_RUNS)
        check_statistics(self._columns, names, has_tails=plan.dof is not None)
        check_columns(self.series.gather(rows), names, self.data.tables[0].reading is not None)
        if plan.warm is not None:
            found = self._labelled(self.search.resume(plan.warm.segmenter))
            return self._completed(found, {"state_counts": sorted(plan.warm.state_counts)})
        found = self.states(best := self.search.divisions.best)
        if plan.known is None:
            notices.on_range(found.fit.model.shape, found.alpha, plan)
        if self._baseline is None and plan.known is None:
            advise_on_offsets(self.series, found.labels)
        listed = [best, *islice(self.others(found.labels), N_ALTERNATIVES - 1)]
        notes = [self._note(each, best) for each in listed]
        notices.on_close_choice([each.n_states for each in listed if each.is_close])
        return self._completed(found, {"seed": plan.seed, "alternatives": notes})

    def others(self, labels: Integers) -> Iterator[Division]:
        """The divisions that differ most from this path, and from each other."""
        return self.search.divisions.others(labels[self.search.sampled[1]])

    def alternative(self, division: Division, notes: Notes) -> FittedModel:
        return self._completed(self.states(division), notes)

    def states(self, division: Division) -> FoundStates:
        """1. Find the states, with a model that may be tempered and may see other columns."""
        return self._labelled(self.search.finish(division))

    @cached_property
    def series(self) -> TimeSeries:
        """The rows as the model sees them: without any offsets."""
        if self._baseline is None:
            return self._given
        return self._given.minus(Offsets(self._given.sequence_starts, self._baseline.offsets))

    @cached_property
    def search(self) -> Search:
        plan, columns, names = self.plan, self._columns, self.data.columns.names
        warm = plan.warm
        features = warm.segmenter.features if warm else prepare(self.series, columns, names, plan)
        seen = self.series.viewed(features)
        if features:
            columns = column_stats(seen, feature_names(features, names), plan.outlier_threshold)
        return Search(seen, columns, plan)

    def _completed(self, found: FoundStates, notes: Notes) -> FittedModel:
        plan, columns, fit = self.plan, self._columns, found.fit
        lasso = Lasso(
            fit.objective,
            found.penalty_factor,
            found.problem.outlier_limits,
            found.segmenter.features,
            plan.min_duration,
        )
        segmentation = lasso.estimate(fit.model, fit.statistics)

        # 2. Describe them by their own rows. A Student-t discounts outliers by itself.
        progress("describing the states")
        outliers = NO_ROWS if plan.dof else columns.outliers
        labelling = Labelling(self.series, lasso.segmenter(fit.model), found.labels, outliers)
        description = describe_states(labelling, found, columns, plan) or segmentation
        edge_rows = effective_rows(labelling, description)

        # 3. Learn to predict. Least squares has no defence against outliers, whatever the tails.
        progress("learning to predict")
        labelling = replace(labelling, outliers=columns.outliers)
        prediction = learn_dynamics(labelling, description.model, columns, plan) or description

        labels, selection = self.data.to_input_order(found.labels), selection_table(found.rows)
        notes = notes | {"found_by": kind_of(found.segmenter)}
        if (reading := self.data.tables[0].reading) is not None:
            notes["reading"] = dict(reading)
        return FittedModel(
            columns=self.data.columns,
            segmentation=segmentation,
            description=description,
            prediction=prediction,
            outlier_limits=columns.outlier_limits,
            record=Record(found.alpha, labels, fit.history, fit.converged, selection),
            calibration=prepare_monitor(labelling, columns),  # 4. Keep rows to calibrate alarms on.
            baseline=self._baseline,
            edge_rows=edge_rows,
            notes=notes,
        )

    @cached_property
    def _given(self) -> TimeSeries:
        return self.data.series(any(map(needs_whole_sequences, self.plan.shapes)))

    @cached_property
    def _baseline(self) -> Baseline | None:
        if self.plan.baseline == "shared":
            return None
        data = self.data
        return learn_baseline(self._given, data.columns.names, data.sequence_names, self.plan)

    @cached_property
    def _columns(self) -> ColumnStats:
        return column_stats(self.series, self.data.columns.names, self.plan.outlier_threshold)

    def _labelled(self, found: FoundStates) -> FoundStates:
        """With the path that keeps to the examples and to `min_duration`."""
        plan = self.plan
        if plan.known is None and plan.min_duration == 1:
            return found
        segmenter = replace(found.segmenter, min_duration=plan.min_duration)
        path = segmenter.path(self.series.with_known(plan.known))
        notices.on_too_brief(np.setdiff1d(found.labels, path).tolist(), plan.min_duration)
        return found._replace(labels=path)

    def _note(self, division: Division, best: Division) -> AlternativeNote:
        sample, path = division.view.sample, division.path
        return {
            "found_by": division.view.kind,
            "n_states": division.n_states,
            "mean_stay": round(len(path) / int(sample.begins(path).sum()), 1),
            "agreement": round(float(adjusted_rands(path[None], best.path[None])[0, 0]), 2),
            "is_close": division.is_close,
        }
