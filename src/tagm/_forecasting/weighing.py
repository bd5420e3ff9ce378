"""Learning a blend from held-out errors: the long lags, the weights, and the size of its errors."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._compute.matrices import pair_units, standard_scores
from tagm._effects.backfitting import STRONG, fit_effects
from tagm._effects.calendar import Calendar
from tagm._effects.model import Effects
from tagm._effects.seasons import Rows
from tagm._forecasting.blend import Blend, Weights, carried, recent_factors, size_of, step_errors
from tagm._forecasting.held_out import HeldOut, Skill
from tagm._forecasting.long_lags import LongLags, autocovariances
from tagm._forecasting.transitions import DrivenTransitions
from tagm._inference.prediction.quantiles import inflation, standard_quantiles
from tagm._series.autocorrelation import drift
from tagm._types import Flags, Floats, Integers

_MIN_ROWS, _BLOCKS = 48, 8
_LAGS, _LAGS_WITHOUT_SEASONS, _MAX_LAGS, _ROWS_PER_LAG = (2, 8, 32, 128, 512), (2,), 2_100, 4
_POOLINGS, _CHOICE_COLUMNS = (0.0, 0.5, 1.0), 12
_USUAL_HORIZON, _MAX_HORIZON = 128, 2_048
_WEIGHT_SPREAD = 0.25  # A priori, of a column's weight about that of all columns.
_LEAST_GAIN, _OWN_GAIN = (
    0.02,
    0.15,
)  # Shares of squared error: to blend, and to take over the spread.
_DOFS = 3.0, 4.0, 5.0, 7.0, 10.0, 20.0, None
_COVERED, _NEAR_TIE, _WANDERS = 0.9, 0.01, 0.3


class Weighed(NamedTuple):
    blend: Blend | None  # if it forecast the held-out rows better
    skill: Skill | None
    follows: bool  # whether the means are to follow the driven transitions


def learn_blend(
    held_out: HeldOut,
    spread: Rows,
    calendar: Calendar,
    chooses_lags: bool,
    seeks_seasons: bool,
    driven: DrivenTransitions | None,
) -> Weighed:
    """`driven` has not seen the held-out rows."""
    rows, lengths, cut = held_out.rows, held_out.lengths, held_out.cut
    usual_length = int(lengths @ lengths // lengths.sum())
    reach = min((len(rows.cells) - cut) // 3, usual_length // 2, _MAX_HORIZON)
    if len(rows.cells) < _MIN_ROWS or not reach:
        return Weighed(None, None, False)
    seasons = [round(period / calendar.clock.step) for period in calendar.periods]
    season = next((each for each in seasons if each <= reach), 1)
    has_past = chooses_lags and held_out.prediction.model.emissions.lags > 0
    may_blend = has_past or bool(seasons or calendar.inputs)
    longest = min(max([_USUAL_HORIZON, *(2 * each for each in seasons)]), reach) if may_blend else 1
    horizons = sorted({*(2 ** np.arange(longest.bit_length())).tolist(), longest, season})
    errors = theirs = held_out.predictor_errors(horizons)
    blend, follows = None, False
    if may_blend:
        effects = calendar.effects(spread, before=rows.numbers[cut])
        left = rows.cells - effects(rows.context)
        choices = {*_LAGS, *(n * each + 4 for each in seasons for n in (1, 3))}
        most = min(cut // _ROWS_PER_LAG, usual_length // 2, _MAX_LAGS)
        tried = sorted(
            n for n in (choices if seeks_seasons else _LAGS_WITHOUT_SEASONS) if n <= max(most, 2)
        )
        lags, pooling, ours = _best_lags(held_out, left, horizons, tried)
        theirs, ours = _tamed(theirs, ours)
        wanders = _wanders(left) & chooses_lags
        weights, blended = _blended(theirs, ours, wanders)
        if driven is not None:
            moved = _blended(theirs - held_out.shifts(driven, horizons), ours, wanders)
            # The transitions have passed a test of their own, so they need only matter.
            changes = _mean((moved[1] - blended) ** 2) / np.maximum(_mean(blended**2), 1e-300)
            if follows := bool(changes.mean() > _LEAST_GAIN):
                weights, blended = moved
        if _is_better(blended, theirs, bool(wanders.any())):
            errors, effects = blended, calendar.effects(spread)
            left = rows.cells - effects(rows.context)
            long_lags = LongLags.yule_walker(autocovariances(left, lengths, lags), lags, pooling)
            parts = _Parts(held_out, calendar, effects, long_lags, horizons)
            blend = parts.blend(
                weights, blended, theirs, wanders.mean(), window=max(2 * season, 64)
            )
    earlier = rows.cells[cut - 1 :]
    naive = held_out.errors(rows.cells, earlier, [season])[0]
    skill = _skill(errors[horizons.index(season)], naive, season)
    return Weighed(blend, skill, follows and blend is not None)


def _best_lags(
    held_out: HeldOut, left: Floats, horizons: list[int], tried: list[int]
) -> tuple[int, float, Floats]:
    """Their number and pooling, and their errors."""
    covariances = autocovariances(left[: held_out.cut], held_out.earlier_lengths, tried[-1])

    def errors(lags: int, pooling: float, columns: Integers) -> Floats:
        model = LongLags.yule_walker(covariances[:, columns], lags, pooling)
        first, ends = max(held_out.cut - lags, 0), np.cumsum(held_out.lengths)
        lengths = np.diff(ends[ends > first], prepend=first)
        forecasts = model.by_row(left[first:, columns], lengths, horizons)
        return held_out.errors(left[:, columns], forecasts[:, held_out.cut - 1 - first :], horizons)

    every = np.arange(left.shape[1])
    some = every[:: -(-len(every) // _CHOICE_COLUMNS)]

    def loss(lags: int, pooling: float) -> float:
        return float(np.log(_mean(errors(lags, pooling, some) ** 2) + 1e-300).mean())

    losses = {each: loss(each, _POOLINGS[1]) for each in tried}
    # The final fit has more rows, which favours more lags.
    lags = max(each for each in tried if losses[each] <= min(losses.values()) + _NEAR_TIE)
    pooling = min(_POOLINGS, key=lambda each: loss(lags, each)) if len(some) > 1 else 0.0
    return lags, pooling, errors(lags, pooling, every)


def _wanders(left: Floats) -> Flags:
    """Held-out rows say little of such a column, as they hold only a few of its swings."""
    rows = pd.DataFrame(left).ffill().bfill().fillna(0.0).to_numpy()
    return drift(standard_scores(rows)) > _WANDERS


def _tamed(theirs: Floats, ours: Floats) -> tuple[Floats, Floats]:
    """On the same cells, and with each pair of wild errors scaled down alike."""
    sizes = np.maximum(np.abs(theirs), np.abs(ours))
    ranked = np.sort(np.nan_to_num(sizes), axis=1)
    limits = 3 * ranked[:, [int(0.99 * ranked.shape[1])]]
    factors = np.where((sizes > limits) & (limits > 0), limits / np.maximum(sizes, 1e-300), 1.0)
    return theirs * factors + 0 * ours, ours * factors + 0 * theirs


def _mean(values: Floats, axis: int = 1) -> Floats:
    """Of the cells that are there; 0 if none is."""
    return np.asarray(np.nansum(values, axis) / np.maximum((~np.isnan(values)).sum(axis), 1))


def _by_block(values: Floats) -> Floats:
    return np.array([np.nansum(each, axis=1) for each in np.array_split(values, _BLOCKS, axis=1)])


def _blended(theirs: Floats, ours: Floats, wanders: Flags) -> tuple[Floats, Floats]:
    """The weights of the seasonal forecast, and the errors with them.

    They are by least squares, shrunk towards the columns' mean as far as blocks of rows disagree.
    """
    cross, squares = _by_block(theirs * (theirs - ours)), _by_block((theirs - ours) ** 2)
    total = np.maximum(squares.sum(axis=0), 1e-300)
    own = cross.sum(axis=0) / total
    trust = 1 / (1 + (((cross - own * squares) / total / _WEIGHT_SPREAD) ** 2).sum(axis=0))
    own = own.clip(0, 1)
    common = (trust * own).sum(axis=1, keepdims=True) / trust.sum(axis=1, keepdims=True)
    prior = np.where(wanders, 1.0, common)
    weights = prior + trust * (own - prior)
    return weights, theirs + weights[:, None] * (ours - theirs)


def _is_better(blended: Floats, theirs: Floats, in_doubt: bool) -> bool:
    totals = np.maximum(np.nansum(theirs**2, axis=1), 1e-300)
    gains = (_by_block(theirs**2 - blended**2) / totals).mean(axis=(1, 2))
    doubt = max(_LEAST_GAIN, gains.std(ddof=1) * np.sqrt(_BLOCKS))
    return bool(gains.sum() > (-doubt if in_doubt else doubt))


def _skill(errors: Floats, naive: Floats, season: int) -> Skill | None:
    ours, theirs = (
        _mean(np.minimum(np.abs(a), 1e150) ** 2 + 0 * b, 0)
        for a, b in ((errors, naive), (naive, errors))
    )
    if not theirs.any():
        return None
    ratio = float(np.median(ours[theirs > 0] / theirs[theirs > 0]))
    return Skill(season, len(errors) - 1, ratio, season)


class _Parts:
    """The seasonal forecast of all the rows, whose errors' size is still to be settled."""

    def __init__(
        self,
        held_out: HeldOut,
        calendar: Calendar,
        effects: Effects,
        lags: LongLags,
        horizons: list[int],
    ) -> None:
        self.held_out, self.effects, self.lags, self.horizons = held_out, effects, lags, horizons
        rows = held_out.rows
        left = rows.cells - effects(rows.context)
        errors = step_errors(lags, left, held_out.lengths)
        sizes = np.abs(errors) / np.maximum(_mean(np.abs(errors), 0), 1e-300)
        groups = np.zeros(len(sizes), int)
        self.sizes = fit_effects(
            calendar.clock, calendar.seasons, rows.context, sizes, groups, STRONG
        )
        self.squares = (errors / size_of(self.sizes, rows.context)) ** 2
        self.variances = np.maximum(_mean(self.squares, 0), (1e-9 * held_out.scale) ** 2)

    def blend(
        self, weights: Floats, errors: Floats, theirs: Floats, wandering: float, window: int
    ) -> Blend:
        held_out, horizons = self.held_out, self.horizons
        gains = (1 - _mean(errors**2) / np.maximum(_mean(theirs**2), 1e-300)).clip(0, 1)
        shares = ((gains.mean(axis=1, keepdims=True) - _LEAST_GAIN) / _OWN_GAIN).clip(0, 1)
        # The predictor's spread levels off, and that of a wandering level does not.
        shares = np.maximum(shares, wandering * np.minimum(np.log2(np.c_[horizons]) / 4, 1))
        recent = recent_factors(self.squares / self.variances, held_out.lengths, window)
        implied = np.cumsum(self.lags.impulses(horizons[-1]) ** 2, axis=0)[np.array(horizons) - 1]
        scores = errors / np.sqrt(recent[held_out.cut - 1 :] * (implied * self.variances)[:, None])
        sizes, targets = size_of(self.sizes, held_out.rows.context), held_out.targets(horizons)[0]
        for own, horizon, rows in zip(scores, horizons, targets, strict=True):
            own /= carried(sizes, self.lags, horizon)[rows]
        own = np.maximum(_mean(scores**2), 1e-12)
        standard = (scores / np.sqrt(own)[:, None]).reshape(-1, len(self.variances))
        products = np.nan_to_num(standard).T @ np.nan_to_num(standard) + np.eye(len(self.variances))
        return Blend(
            effects=self.effects,
            lags=self.lags,
            error_sizes=self.sizes,
            variances=self.variances,
            window=window,
            horizons=np.array(horizons, float),
            weights=Weights(weights, (1 - shares) * (1 - gains), shares * own),
            correlations=products / pair_units(products),
            dof=_tails(np.abs(standard[np.abs(standard) > 0])),
        )


def _tails(sizes: Floats) -> float | None:
    """The degrees of freedom whose usual interval is as wide as these errors need."""
    needed, level = (
        np.quantile(sizes, _COVERED) if len(sizes) else 0.0,
        np.array((1 + _COVERED) / 2),
    )
    return min(
        _DOFS, key=lambda dof: abs(standard_quantiles(level, dof) / inflation(dof) ** 0.5 - needed)
    )
