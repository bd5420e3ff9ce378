"""The sound ways to divide a sample into states, the best first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tagm._compute.threads import parallel_map
from tagm._notices import progress
from tagm._search.bic.selection import Selection, Trial
from tagm._search.comparison import ALIKE, Comparison
from tagm._search.examples import matched, with_examples
from tagm._search.independence import are_independent, is_one_skewed_process
from tagm._search.regimes import are_slices, beats_one_state, is_too_brief
from tagm._search.sample import Sample
from tagm._search.tuning import TUNING
from tagm._search.views import views_of
from tagm._search.views.autoregression import Autoregression
from tagm._search.views.base import View
from tagm._search.views.levels import Levels, timescales
from tagm._series.partitions import adjusted_rands
from tagm._types import Integers

_AGREES = 0.95  # The share of the examples that the paper's model must get right to be kept.


class Row(NamedTuple):
    """Of `selection_`."""

    n_states: int
    transition_order: int
    emission_order: int
    alpha: float
    n_edges: int
    n_parameters: int
    log_likelihood: float
    bic: float
    agreement: float
    chosen: bool
    merit: float | None  # what the choice went by, less the winner's; None if ruled out


class Division(NamedTuple):
    view: View
    path: Integers  # over the rows of the sample
    rows: list[Row]  # what it was compared with, in its own view
    trial: Trial | None = None  # its model, if EM has fitted one
    order: Integers | None = None  # of that model's states, where examples fix their numbers
    is_close: bool = False  # whether it did nearly as well as the winner

    @property
    def n_states(self) -> int:
        return int(self.path.max()) + 1 if self.trial is None else self.trial.shape.n_states


@dataclass(frozen=True)
class Divisions:
    """On independent rows the best is the paper's model by BIC, and on others the comparison's."""

    sample: Sample

    @cached_property
    def best(self) -> Division:
        if self._papers is not None:
            return self._papers
        if self.sample.plan.counts == [1]:
            return self._one_state()
        if (comparison := self._comparison) is None:  # No view holds that many states apart.
            return self._numbered(next(self._by_bic(self._usual_view)))[0]
        if (winner := comparison.winner) is None:
            return self._one_state()
        return self._of(comparison, winner)

    def others(self, first: Integers) -> Iterator[Division]:
        """Those that differ most from this path of the sample's rows, and from each other."""
        if self._papers is not None:
            chosen = [first]
            for each in self._by_bic(self._plain_view):
                nearest = adjusted_rands(each.path[None], np.array(chosen)).max()
                if each.n_states > 1 and nearest < ALIKE:
                    chosen.append(each.path)
                    yield each
        elif (comparison := self._comparison) is not None:
            yield from (self._of(comparison, at) for at in comparison.alternatives(first))

    def best_such(self, is_wanted: Callable[[Integers], bool]) -> Division | None:
        """The best compared path of a kind, even if it does not pass the test for regimes."""
        if self._papers is not None or (comparison := self._comparison) is None:
            return None
        ranked = np.argsort(-comparison.merits, kind="stable").tolist()
        wanted = (at for at in ranked if is_wanted(comparison.candidates[at].path))
        return next((self._of(comparison, at) for at in wanted), None)

    @cached_property
    def _views(self) -> list[View]:
        return views_of(self.sample)

    @cached_property
    def _plain_view(self) -> View:
        lags = self.sample.plan.lags
        return Autoregression(self.sample, 1.0, lags) if lags else Levels(self.sample, 1.0)

    @property
    def _usual_view(self) -> View:
        """At the measured timescale, for where no comparison chooses one."""
        longest = timescales(self.sample)[-1]
        timescale = self.sample.plan.timescale or min(max(self.sample.timescale, 2.0), longest)
        return replace(self._plain_view, timescale=timescale)

    @cached_property
    def _papers(self) -> Division | None:
        """None unless the rows are independent, and it suits the examples and `min_duration`."""
        sample = self.sample
        plan, is_asked = sample.plan, sample.plan.is_papers_model or not sample.varying.any()
        if (plan.timescale or 1) > 1 or not (is_asked or are_independent(sample)):
            return None
        best = next(self._by_bic(self._plain_view))
        if not is_asked and plan.chooses_lags and best.n_states > 1:
            is_one = sample.period > 1 or is_one_skewed_process(best.path, sample)
            is_spurious = is_one and not beats_one_state(best.view, best.path)
            if is_spurious or are_slices(best.path, sample):
                return None
        if sample.plan.min_duration > 1 and is_too_brief(best.path, sample):
            return None
        best, accuracy = self._numbered(best)
        return best if accuracy >= _AGREES else None

    def _numbered(self, division: Division) -> tuple[Division, float]:
        """With its states matched to any examples; and the share of those that it gets right."""
        if self.sample.known is None:
            return division, 1.0
        order, accuracy = matched(division.path, division.n_states, self.sample.known)
        return division._replace(order=order), accuracy

    @cached_property
    def _comparison(self) -> Comparison | None:
        """None if there is nothing to compare."""
        sample, accuracies = self.sample, None
        counts = [count for count in sample.plan.counts if count > 1]
        if not counts or not sample.varying.any():
            return None
        progress("trying each view of the rows")
        offered = parallel_map(lambda view: view.candidates(counts), self._views)
        candidates = [each for own in offered for each in own if each.n_states in counts]
        if sample.known is not None:
            candidates, accuracies = with_examples(self._views, candidates, sample.known)
        progress(f"comparing {len(candidates)} paths")
        return Comparison(sample, candidates, accuracies) if candidates else None

    def _by_bic(self, view: View) -> Iterator[Division]:
        """The best trial with each number of states, until one does no better than the fewest."""
        if view not in self._searched:
            plan = self.sample.plan
            selection = self._searched[view] = Selection.of(view.problem()[0], plan)
            selection.search(plan.shapes, open_ended=plan.state_counts is None)
        selection, seen = self._searched[view], set()
        for trial in sorted(selection.trials.values(), key=lambda trial: trial.rank):
            if trial.shape.n_states not in seen and self.sample.plan.counts[0] not in seen:
                seen.add(trial.shape.n_states)
                path = trial.fit.inference().path(selection.starts.problem.series)
                rows = rows_of(selection, trial)
                gap = (trial.criterion.bic - selection.winner.criterion.bic) / 2
                is_close = len(seen) > 1 and 0 <= gap < TUNING.close
                yield Division(view, path, rows, trial, is_close=is_close)

    @cached_property
    def _searched(self) -> dict[View, Selection]:
        return {}

    def _of(self, comparison: Comparison, at: int) -> Division:
        view, path, *_ = comparison.candidates[at]
        merits, rows = comparison.merits, dict[int, Row]()
        for other in [*np.argsort(merits).tolist(), at]:
            if (each := comparison.candidates[other]).view is view:
                merit = merits[other] - merits[at]
                facts = comparison.agreements[other], other == at, None if merit > 0 else merit
                rows[each.n_states] = Row(each.n_states, 1, 1, 0.0, *each.criterion, *facts)
        return Division(
            view, path, [rows[k] for k in sorted(rows)], is_close=comparison.is_close(at)
        )

    def _one_state(self) -> Division:
        return Division(self._usual_view, np.zeros(self.sample.n_rows, np.uint8), [])


def rows_of(selection: Selection, chosen: Trial) -> list[Row]:
    rows = []
    for _, trial in sorted(selection.trials.items()):
        merit = (chosen.criterion.bic - trial.criterion.bic) / 2
        # A state of a few rows, or one that only fits the shape of the noise, rules a model out.
        facts = trial.agreement, trial is chosen, None if trial.rank[0] > chosen.rank[0] else merit
        rows.append(Row._make([*trial.shape, trial.alpha, *trial.criterion, *facts]))
    return rows


def selection_table(rows: Sequence[Row]) -> dict[str, list[float]]:
    """As plain JSON."""
    return {name: [np.asarray(getattr(row, name)).item() for row in rows] for name in Row._fields}
