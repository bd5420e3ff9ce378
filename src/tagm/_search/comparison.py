"""The one comparison of candidate paths. The winner and the alternatives both come from it.

Views' likelihoods are of different data, so paths are compared by what they do: how well they sort
the statistics of windows, with how few states, and how far the other good candidates agree.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import softmax

from tagm._search.regimes import explains_anything, is_too_brief, lasts, sharpened, shows_regimes
from tagm._search.sample import Sample
from tagm._search.tuning import TUNING
from tagm._search.views.base import Candidate, RowView
from tagm._series.partitions import adjusted_rands, entropy
from tagm._types import Flags, Floats, Integers

ALIKE = 0.8  # The adjusted Rand index from which two paths say the same.
_MAX_TESTS = 3  # Of a view's candidates. If its best fail the test for regimes, the view is out.


@dataclass(frozen=True)
class Comparison:
    sample: Sample
    candidates: Sequence[Candidate]
    accuracies: Floats | None = None  # each candidate's share of the examples, if there are any
    _tested: dict[int, bool] = field(default_factory=dict)

    @cached_property
    def winner(self) -> int | None:
        """Its position among the candidates. None if one state is allowed, and none beats it."""
        if self._exact is not None:
            return self._exact
        ranked = np.argsort(-self.merits, kind="stable").tolist()
        otherwise = None if self.sample.plan.counts[0] == 1 else ranked[0]
        return next(filter(self._is_sound, ranked), otherwise)

    @cached_property
    def merits(self) -> Floats:
        """Each candidate's score, plus its mean agreement with the others, weighted by theirs."""
        return self._scores + TUNING.vote * self.agreements

    @cached_property
    def agreements(self) -> Floats:
        return self._rands @ self._weights

    def alternatives(self, first: Integers) -> Iterator[int]:
        """Sound candidates, each the one that best covers what `first` and those before miss."""
        nearest = adjusted_rands(first[None], self._paths)[0]
        is_left = nearest < ALIKE
        while is_left.any():
            covered = np.maximum(self._rands, np.maximum(nearest, 0.0)) @ self._weights
            at = int(np.where(is_left, covered, -np.inf).argmax())
            is_left[at] = False
            if self._is_sound(at):
                nearest = np.maximum(nearest, self._rands[at])
                is_left &= nearest < ALIKE
                yield at

    def is_close(self, other: int) -> bool:
        """Whether a candidate like this one, and unlike the winner, did nearly as well."""
        if self.winner is None or self._exact is not None:
            return False
        like_it, like_winner = self._rands[[other, self.winner]] >= ALIKE
        is_near = self.merits > self.merits[self.winner] - TUNING.close
        return any(map(self._is_sound, np.flatnonzero(is_near & like_it & ~like_winner).tolist()))

    @cached_property
    def _scores(self) -> Floats:
        paths, counts = self._paths, np.array([each.n_states for each in self.candidates])
        shares = [np.bincount(path[:: -(-len(path) // 4_096)]) for path in paths]
        scores = -TUNING.entropy * np.array([entropy(each) for each in shares])
        scores -= TUNING.bic * np.log1p(self._distances_from_best_bic())
        if windows := self.sample.windows:
            separations = np.array([each.separations(paths) for each in windows])
            best = np.where(counts[:, None] == counts, separations[:, None], 0.0).max(axis=2)
            scores += TUNING.separation * np.log(separations.mean(axis=0) + 0.05)
            scores += TUNING.separation_share * (separations / np.maximum(best, 1e-9)).mean(axis=0)
        if self.accuracies is not None:
            # Examples say which kind of state is meant, so a path's fit counts for more.
            savings = np.maximum([self.sample.coder.saving(path) for path in paths], 0.0)
            best = np.where(counts[:, None] == counts, savings, 0.0).max(axis=1)
            scores = TUNING.without_examples * scores + TUNING.examples * self.accuracies
            scores += TUNING.saving * savings / np.maximum(best, 1e-9)
        return np.where(self._is_allowed, scores, scores - 1e3)

    @cached_property
    def _weights(self) -> Floats:
        return np.asarray(softmax(self._scores))

    def _distances_from_best_bic(self) -> Floats:
        """In nats, within each view."""
        bics, views = np.array([c.criterion.bic for c in self.candidates]), self._views
        return (bics - np.where(views[:, None] == views, bics, np.inf).min(axis=1)) / 2

    @cached_property
    def _exact(self) -> int | None:
        """The shortest description, if it leaves white noise: that model is right, so trust it.

        Real series seldom allow one, and a few codes show that before all are worked out.
        """
        coder, allowed = self.sample.coder, np.flatnonzero(self._is_allowed).tolist()
        if self.accuracies is not None:
            least = self.accuracies.max() - 0.05
            allowed = [at for at in allowed if self.accuracies[at] >= least]
        fewest = {self._views[at]: at for at in reversed(allowed)}
        quick = [at for at in fewest.values() if isinstance(self.candidates[at].view, RowView)]
        codes = (coder.code(self._paths[at]) for at in [int(self.merits.argmax()), *quick])
        if not (coder.is_exact and (coder.one_state.is_white or any(c.is_white for c in codes))):
            return None
        lasting = [at for at in allowed if lasts(self._paths[at], self.sample)]
        # A code punishes a switch that is a row out, and the favourite may have seen only blocks.
        paths, top = self._paths.copy(), int(self.merits.argmax())
        paths[top] = sharpened(
            paths[top], self.sample, int(self.candidates[top].view.timescale / 3)
        )
        # Each state pays again, or one would be spent on the few rows around each switch.
        savings = [
            coder.saving(paths[at]) / TUNING.gain_per_state ** self.candidates[at].n_states
            for at in lasting
        ]
        if not lasting or not coder.code(paths[best := lasting[np.argmax(savings)]]).is_white:
            return None
        return best if shows_regimes(*self.candidates[best][:2]) else None

    def _is_sound(self, at: int) -> bool:
        if self.accuracies is not None and self.sample.plan.counts[0] > 1:
            return bool(self._is_allowed[at])  # The examples have tested it.
        # If the user has said that there are regimes, only a useless path is out.
        test = shows_regimes if self.sample.plan.counts[0] == 1 else explains_anything
        if at not in self._tested:
            own = [found for i, found in self._tested.items() if self._views[i] == self._views[at]]
            is_out = len(own) >= _MAX_TESTS and not any(own) and self.candidates[at].n_states > 2
            is_tried = self._is_allowed[at] and not is_out
            self._tested[at] = is_tried and test(*self.candidates[at][:2])
        return self._tested[at]

    @cached_property
    def _is_allowed(self) -> Flags:
        if self.sample.plan.min_duration == 1:
            return np.ones(len(self.candidates), bool)
        return ~np.array([is_too_brief(path, self.sample) for path in self._paths])

    @cached_property
    def _views(self) -> Integers:
        return np.array([id(each.view) for each in self.candidates])

    @cached_property
    def _paths(self) -> Integers:
        return np.array([each.path for each in self.candidates])

    @cached_property
    def _rands(self) -> Floats:
        return adjusted_rands(self._paths, self._paths)
