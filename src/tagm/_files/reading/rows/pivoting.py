"""From long form to a column for each tag, on a grid that the tags share."""

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from tagm._files.reading.columns.tags import Tags
from tagm._files.reading.grid import check_width
from tagm._files.reading.names import distinct_names, find_names, require_names
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.rows.resampling import Bins, bin_means, even_bins, rebuilt
from tagm._files.reading.rows.sequences import NumericTable
from tagm._files.reading.wording import count, list_names
from tagm._series.times.spacing import seconds_per_tick, step_name, ticks_of

# A round is one reading of each tag at about the same time. Stamps belong to the same round if
# they differ by less than this share of the usual step.
_SAME_ROUND = 0.25
_MAX_DUPLICATE_SHARE = 0.02
_RARE_SHARE = 0.1  # of the commonest tag's readings
_ROUND_SECONDS = 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1_800, 3_600, 7_200, 21_600, 86_400


def _wide_names(value_columns: list[str], tags: list[str]) -> list[str]:
    """With several columns of values, names are as from a header of two rows: "Close AAPL"."""
    if len(value_columns) == 1:
        return tags
    return distinct_names([f"{column} {tag}" for column in value_columns for tag in tags], [])


def pivot_table(
    long: NumericTable, tags: Tags, options: ReadOptions, notices: list[str]
) -> NumericTable:
    """Make a column of each tag that the options ask for. Only those tags determine the grid."""
    values, value_columns, times, groups, *_ = long
    every_name = _wide_names(value_columns, tags.names)
    by_tag, every_tag = pd.DataFrame(values).groupby(tags.codes), range(len(tags.names))
    counts = by_tag.count().reindex(every_tag).to_numpy().T.ravel()
    has_numbers = dict(zip(every_name, counts > 0, strict=True))
    # A rare tag whose value never changes marks an event, such as a shutdown.
    is_fixed = (by_tag.min() == by_tag.max()).reindex(every_tag).to_numpy().T.ravel()
    marks = [*compress(every_name, is_fixed & (counts < _RARE_SHARE * counts.max()))]
    if marks and not options.columns:
        notices.append(
            f"Left out {list_names(marks)} as rare and constant; {flag('columns')} keeps any tag."
        )
        options = replace(options, exclude=(*options.exclude, *marks))
    names = _choose_variables(has_numbers, value_columns, options, notices)
    check_width(len(names))
    places = {name: divmod(at, len(tags.names)) for at, name in enumerate(every_name)}
    used = {name: places[name] for name in names if name in places}
    kept = np.isin(tags.codes, [tag for _, tag in used.values()])
    if times is None:
        stamps = pd.Index(pd.Series(tags.codes).groupby([groups, tags.codes]).cumcount())
    else:
        stamps, kept = times, kept & times.notna()
    if (lost := (tags.codes < 0) | stamps.isna()).any():
        notices.append(f"Left out {count(lost.sum(), 'row')} with no tag or no readable time.")
    if not kept.any():
        raise ValueError(f"No row has both a time and a tag. Check {flag('pivot')}.")

    positions = np.flatnonzero(kept)
    members = [
        positions[own] for own in pd.Series(positions).groupby(groups[kept]).indices.values()
    ]
    if rule := options.resample:
        bins = [even_bins(stamps[own], rule, len(names)) for own in members]
    else:
        bins = [_shared_bins(stamps[own], tags.codes[own]) for own in members]
    wide, rows = rebuilt(long, names, members, bins)
    positions, averaged = np.concatenate(members), set()
    readings_of = pd.Series(positions).groupby(tags.codes[positions]).indices
    for at, name in enumerate(names):
        if name in used and (own := readings_of.get(used[name][1])) is not None:
            readings = values[positions[own], used[name][0]]
            wide.values[:, at] = bin_means(rows[own], readings, len(wide.values))[:, 0]
            if len(np.unique(rows[own])) < len(own):
                averaged.add(name)
    notices.append(
        f"The table is in long form, so {list_names(value_columns)} was pivoted by "
        f"{list_names(tags.columns)} into {count(len(names), 'variable')} and "
        f"{count(len(wide.values), 'row')}{bins[0].description}. "
        f"For sequences instead, use {flag('split_by')}."
    )
    if not rule:
        _report_rates(wide, averaged, notices)
    return wide


def _choose_variables(
    has_numbers: dict[str, bool], value_columns: list[str], options: ReadOptions, notices: list[str]
) -> list[str]:
    """The pivoted columns to keep, given `columns` and `exclude`."""
    if options.remembered:
        found = {name: find_names([name], has_numbers)[0] for name in options.columns}
        if not any(found.values()):
            require_names(options.columns, has_numbers, "columns")
        if absent := [name for name, matches in found.items() if not matches]:
            notices.append(f"There are no rows of {list_names(absent)}, which count as missing.")
        return [(matches or [name])[0] for name, matches in found.items()]
    excluded = require_names(options.exclude, has_numbers, "exclude")
    asked = require_names(options.columns, has_numbers, "columns")
    names = [name for name in asked or has_numbers if name not in excluded]
    if empty := [name for name in names if not has_numbers[name]]:
        notices.append(
            f"Left out {list_names(empty)}, with no numbers in {list_names(value_columns)}."
        )
    if len(empty) == len(names):
        raise ValueError(f"No tag with numbers is left. Check {flag('columns')} and {flag('na')}.")
    return [name for name in names if has_numbers[name]]


def _shared_bins(times: pd.Index, codes: np.ndarray) -> Bins:
    """A row for each round if the tags keep in step, or else an even grid."""
    ticks = ticks_of(times)
    order = np.argsort(ticks, kind="stable")
    times, ticks, codes = times[order], ticks[order], codes[order]
    own_steps = pd.Series(ticks).groupby(codes).diff()
    rates = own_steps.where(own_steps > 0).groupby(codes).median().dropna()
    usual_step = float(rates.quantile(0.5, interpolation="lower")) if len(rates) else 0.0
    steps = np.diff(ticks)

    for tolerance in (_SAME_ROUND * usual_step, 0):
        starts_round = np.r_[True, steps > tolerance]
        rows = np.cumsum(starts_round) - 1
        readings = pd.DataFrame({"row": rows, "tag": codes, "tick": ticks}).drop_duplicates()
        if not usual_step or _are_rounds(readings, usual_step, exactly=not tolerance):
            spread = (ticks - ticks[starts_round][rows]).max() * seconds_per_tick(times)
            grid = ", on the grid of the file's own times"
            if spread:
                apart = step_name(spread) if times.dtype.kind in "mM" else f"{spread:g}"
                grid = f", on a grid of rounds of readings, whose times differ by up to {apart}"
            return Bins(rows[np.argsort(order)], times[starts_round], grid)

    slow = np.isin(codes, rates.index[rates >= usual_step])
    jitter = (own_steps / rates.reindex(codes).to_numpy() - 1).abs().median()
    if jitter > _SAME_ROUND and times.dtype.kind in "mM":  # No steady rate: use a round step.
        sizes = np.array(_ROUND_SECONDS) / seconds_per_tick(times)
        if sizes[0] <= usual_step <= sizes[-1]:
            usual_step = sizes[sizes >= usual_step].min()
    rows, starts, step = _regular_bins(times, usual_step, slow)
    return Bins(rows[np.argsort(order)], starts, f", on a grid of {step}")


def _regular_bins(times: pd.Index, usual_step: float, slow: np.ndarray) -> Bins:
    """Even bins of about `usual_step`, without the empty ones, described by their size."""
    ticks, is_timed = ticks_of(times), times.dtype.kind in "mM"
    name = f"{usual_step:.3g}"
    step: float = float(name)
    if is_timed:
        name = step_name(usual_step * seconds_per_tick(times), calendar=False)
        step = max(1, pd.Timedelta(name) // pd.Timedelta(1, times.unit))
    # Put the borders in the widest gap between stamps, so that jitter moves none across one.
    phases = np.sort(ticks[slow] % step)
    gaps = np.diff(phases, append=phases[0] + step)
    border = (phases[gaps.argmax()] + gaps.max() / 2) % step if gaps.max() >= step / 4 else step
    places, rows = np.unique((ticks - ticks.dtype.type(border)) // step + 1, return_inverse=True)
    if not is_timed:
        return Bins(rows, pd.Index(places * step, name=times.name), name)
    since_first = (places * step - ticks[0]).astype(f"m8[{times.unit}]")
    return Bins(rows, times[:1].repeat(len(places)) + since_first, name)


def _are_rounds(readings: pd.DataFrame, usual_step: float, exactly: bool) -> bool:
    """Whether these rows hold each tag at most once, and bring the tags together."""
    if readings.duplicated(["row", "tag"]).mean() > _MAX_DUPLICATE_SHARE:
        return False
    counts, n_rows = readings["tag"].value_counts(), readings["row"].max() + 1
    fill = counts.quantile(0.5, interpolation="higher") / n_rows
    is_shared = readings.duplicated("row", keep=False)
    all_share = is_shared.groupby(readings["tag"]).mean().min() >= 0.5
    if fill >= 0.99 or (exactly and all_share and fill > 0.5):
        return True
    # Jitter may have cut one round into two, which then follow each other closely.
    between = np.diff(readings.drop_duplicates("row")["tick"])
    are_apart = n_rows == 1 or np.mean(between < usual_step / 2) <= _MAX_DUPLICATE_SHARE
    return bool(are_apart and (counts.max() >= 0.8 * n_rows or (all_share and fill > 0.5)))


def _report_rates(wide: NumericTable, averaged: set[str], notices: list[str]) -> None:
    notice = ""
    if averaged:
        notice = f"Readings of {list_names(sorted(averaged))} that share a row were averaged. "
    if sparse := [*compress(wide.names, np.isnan(wide.values).mean(axis=0) > 0.3)]:
        notice += f"Many rows have no reading of {list_names(sparse)}, and count it as missing. "
    if notice:
        notices.append(f"{notice}For another grid, use {flag('resample')}.")
