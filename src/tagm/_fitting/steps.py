"""A whole fit: find the states, describe them, learn to predict, and prepare the alarms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from tagm._columns.checks import check_columns, check_statistics
from tagm._columns.preparing import feature_names, prepare
from tagm._columns.statistics import ColumnStats, column_stats
from tagm._compute.lazy import Lazy
from tagm._data.dataset import Dataset
from tagm._effects.model import Effects
from tagm._fitted.model import FittedModel, Record
from tagm._fitted.notes import AlternativeNote, Notes
from tagm._fitting.baseline import learn_baseline
from tagm._fitting.context import Context
from tagm._fitting.describing import describe_states
from tagm._fitting.predicting import learn_dynamics
from tagm._fitting.sharing import baseline_for, on_sorting, sorts_sequences
from tagm._inference.baseline import Baseline
from tagm._learning.families.lasso import Lasso
from tagm._learning.labelling import Labelling
from tagm._learning.uncertainty import effective_rows
from tagm._notices import muted, progress
from tagm._plan import Plan, needs_whole_sequences
from tagm._search import notices
from tagm._search.comparison import ALIKE
from tagm._search.divisions import Division, selection_table
from tagm._search.states import FoundStates, Search, kind_of
from tagm._series.offsets import Offsets
from tagm._series.partitions import adjusted_rands
from tagm._series.pieces import NO_ROWS
from tagm._series.sampling import Budget, spread_rows
from tagm._series.series import TimeSeries
from tagm._types import Integers

N_ALTERNATIVES = 5  # That a fit lists, its own division included.
_MAX_RUNS = 2_000
_BASELINES = ["shared", "sequence", "scaled"]  # Each allows for more than the one before.
_CHECKED, _CHECKED_RUNS = Budget(2_048, 16_384, 2**18), 4


class Alternative(NamedTuple):
    fitting: "Fitting"  # which may have another baseline than the first
    division: Division

    @property
    def rows(self) -> Integers:
        """Those that the division's path is of."""
        return self.fitting.search.sampled[1]

    def agreement(self, other: "Alternative") -> float:
        _, own, theirs = np.intersect1d(self.rows, other.rows, True, return_indices=True)
        paths = self.division.path[None, own], other.division.path[None, theirs]
        return float(adjusted_rands(*paths)[0, 0]) if len(own) else 0.0


@dataclass(frozen=True)
class Fitting:
    """The steps of a fit. What its alternatives share is done once."""

    data: Dataset
    plan: Plan
    rough_path: Integers | None = None  # of a first search, within whose states effects are fitted

    @classmethod
    def of(cls, data: Dataset, plan: Plan) -> "Fitting":
        """Regimes blur the effects of inputs and seasons, so with those there is a first search."""
        first = cls(data, plan)
        if not (data.columns.inputs or plan.seasons):
            return first
        progress("learning the effects of the inputs and seasons")
        with muted():
            warm, search = plan.warm, first.search
            found = search.resume(warm.segmenter) if warm else search.finish(search.divisions.best)
        return cls(data, plan, found.labels)

    def fitted(self) -> FittedModel:
        plan, names = self.plan, self.data.columns.names
        check_statistics(self._columns, names, has_tails=plan.dof is not None)
        if plan.warm is not None:
            found = self._labelled(self.search.resume(plan.warm.segmenter))
            return self._completed(found, {"state_counts": sorted(plan.warm.state_counts)})
        rows = spread_rows(self.data.n_rows, _CHECKED.rows(len(names)), _CHECKED_RUNS)
        check_columns(
            self._context.given.gather(rows), names, self.data.tables[0].reading is not None
        )
        found = self.states(best := self.search.divisions.best)
        if plan.known is None:
            notices.on_range(found.fit.model.shape, found.alpha, plan)
        best = best._replace(path=found.labels[self.search.sampled[1]])  # As EM has left it.
        listed = [Alternative(self, best), *islice(self.others(found.labels), N_ALTERNATIVES - 1)]
        notes = [self._note(each, listed[0]) for each in listed]
        notices.on_close_choice([each["n_states"] for each in notes if each["is_close"]])
        return self._completed(found, {"seed": plan.seed, "alternatives": notes})

    def others(self, labels: Integers) -> Iterator[Alternative]:
        """The divisions that differ most from this path, and from each other.

        If it only sorts the sequences, a notice says so, and the first is one that they share.
        """
        shared = None
        if self.plan.known is None and sorts_sequences(labels, self.data.lengths):
            if (shared := self._shared()) is None:
                on_sorting(None, None)
            else:
                on_sorting(self._new_baseline(shared), shared.division.n_states)
                yield shared
        for division in self.search.divisions.others(labels[self.search.sampled[1]]):
            other = Alternative(self, division)
            if shared is None or other.agreement(shared) < ALIKE:
                yield other

    def alternative(self, division: Division, notes: Notes) -> FittedModel:
        return self._completed(self.states(division), notes)

    def states(self, division: Division) -> FoundStates:
        """1. Find the states, with a model that may be tempered and may see other columns."""
        return self._labelled(self.search.finish(division))

    @cached_property
    def series(self) -> TimeSeries:
        """The rows as the model sees them: without effects or offsets, and cut at holes."""
        series = (
            self._conditional if self._baseline is None else self._conditional.minus(self._offsets)
        )
        return series.restarting_at(self.data.holes())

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
        calendar = self._context.calendar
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
            # 4. Keep rows to calibrate alarms on.
            calibration=self._context.monitor(labelling, columns, self._effects),
            outlook=self._context.outlook(labelling, self._offsets, prediction, columns),
            seasons=Lazy(lambda: calendar.get().names),
            effects=self._effects,
            effect_sizes=self._context.sizes(self._effects),
            clock=self._context.clock,
            baseline=self._baseline,
            edge_rows=edge_rows,
            notes=notes,
        )

    @cached_property
    def _context(self) -> Context:
        given = self.data.series(any(map(needs_whole_sequences, self.plan.shapes)))
        return Context(self.data, given, self.plan)

    @cached_property
    def _effects(self) -> Effects | None:
        return self._context.effects(self.rough_path)

    @cached_property
    def _conditional(self) -> TimeSeries:
        return self._context.without(self._effects)

    @property
    def _offsets(self) -> Offsets:
        if (baseline := self._baseline) is None:
            return Offsets.none(self._conditional.n_variables)
        return Offsets(self._conditional.sequence_starts, baseline.offsets, baseline.pivot)

    @cached_property
    def _baseline(self) -> Baseline | None:
        if self.plan.baseline == "shared":
            return None
        data = self.data
        return learn_baseline(self._conditional, data.columns.names, data.sequence_names, self.plan)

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

    def _shared(self) -> Alternative | None:
        """By a baseline, if the sequences call for one and it works; or else by another view."""
        lengths, kind = self.data.lengths, baseline_for(self._conditional)
        if _BASELINES.index(kind) > _BASELINES.index(self.plan.baseline):
            progress("looking for states that the sequences share")
            with muted():
                fitting = Fitting.of(self.data, replace(self.plan, baseline=kind))
                found = Alternative(fitting, fitting.search.divisions.best)
            if not sorts_sequences(found.division.path, lengths, found.rows):
                return found
        rows = self.search.sampled[1]
        division = self.search.divisions.best_such(lambda p: not sorts_sequences(p, lengths, rows))
        return division and Alternative(self, division)

    def _new_baseline(self, other: Alternative) -> str | None:
        return None if other.fitting is self else other.fitting.plan.baseline

    def _note(self, other: Alternative, best: Alternative) -> AlternativeNote:
        division = other.division
        sample, path = division.view.sample, division.path
        note: AlternativeNote = {
            "found_by": division.view.kind,
            "n_states": division.n_states,
            "mean_stay": round(len(path) / int(sample.begins(path).sum()), 1),
            "agreement": round(other.agreement(best), 2),
            "is_close": division.is_close,
            "runs": _runs(path, other.rows, self.data.n_rows),
        }
        if (baseline := self._new_baseline(other)) is not None:
            note["baseline"] = baseline
        return note


def _runs(path: Integers, rows: Integers, n_rows: int) -> list[list[int]]:
    """Of a path over these rows, for a picture. So very many are thinned."""
    skips = rows[np.diff(rows, append=n_rows) > 1] + 1
    places, states = np.r_[rows, skips], np.r_[path, np.full(len(skips), -1)]
    runs = np.c_[places, states][places.argsort()]
    if np.count_nonzero(np.diff(runs[:, 1])) > _MAX_RUNS:
        runs = runs[
            np.union1d(
                np.arange(0, len(runs), -(-len(runs) // _MAX_RUNS)), np.flatnonzero(runs[:, 1] < 0)
            )
        ]
    return list(runs[np.diff(runs[:, 1], prepend=-2) != 0].tolist())
