"""Recognising a table in long form, where each row is one reading: a time, a tag and a value."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from tagm._files.reading.columns.kinds import COUNTER_NAME
from tagm._files.reading.columns.numbers import Columns
from tagm._files.reading.grid import Grid, spellings_in
from tagm._files.reading.options import flag
from tagm._files.reading.wording import list_names, quote
from tagm._series.times.spacing import ticks_of

_ID = r"[ _.]?(id|no|nr|number|name|code|key|path)?"
_NAMES_VARIABLES = re.compile(
    r"_?(tag|sensor|entity|ticker|symbol|variable|var|param(eter)?|metric|field|measure(ment)?"
    rf"|channel|series|indicator|point|topic|item|element|pollutant|statistic|name){_ID}",
    re.I,
)
_NAMES_SEQUENCES = re.compile(
    r"(subject|participant|patient|person|user|animal|run|trial|session|recording|experiment"
    rf"|episode|batch|sequence|unit|machine|engine|vehicle|store){_ID}",
    re.I,
)
_NAMES_SOURCES = re.compile(rf"(station|site|device|node|meter){_ID}|id", re.I)
_VALUE = re.compile(
    r"_?((var|tag|obs|raw|real|ist|mess)?[ _]?(value|wert)|val|state|reading)", re.I
)
_REMARK = re.compile(r".*(qual(ity|it[äé])|status|flag|valid).*|(.*[ _])?(q[cf]?|qual)", re.I)
_MAX_TYPO_SHARE = 0.1
_MAX_DUPLICATE_SHARE = 0.1  # the share of rows that repeat another's time and tag


class Tags(NamedTuple):
    columns: list[str]
    codes: np.ndarray  # -1 where a row has no tag
    names: list[str]
    are_plain_numbers: bool = False  # under a name that does not say what they are


def tags_of(grid: Grid, columns: Sequence[str]) -> Tags:
    """Tags in order of appearance. Those of several columns are joined by spaces."""
    codes, names = np.zeros(len(grid.rows), np.int64), [""]
    for column in columns:
        own_codes, own = spellings_in(grid.columns[column])
        codes, pairs = pd.factorize(codes * len(own) + own_codes)
        names = [f"{names[pair // len(own)]} {own[pair % len(own)]}".strip() for pair in pairs]
    names = _merge_typos(names, np.bincount(codes, minlength=len(names)))
    merged, distinct = pd.factorize(np.array([name or None for name in names], object))
    return Tags(list(columns), merged[codes], list(distinct))


def _merge_typos(names: list[str], counts: np.ndarray) -> list[str]:
    """A rare "vti." among many "VTI" is the same tag. Where both are common, they are two."""
    keys = [re.sub(r"^\W+|\W+$", "", normalize("NFKC", name).casefold()) for name in names]
    commonest = {keys[at]: at for at in np.argsort(counts, kind="stable")}
    usual = [commonest[key] for key in keys]
    return [
        names[other] if keys[at] and counts[at] <= _MAX_TYPO_SHARE * counts[other] else names[at]
        for at, other in enumerate(usual)
    ]


def find_tags(
    columns: Columns, names: list[str], times: pd.Index, groups: np.ndarray
) -> Tags | None:
    """The columns that tell apart series which run side by side in time, if there are any.

    Whole numbers count only under a name such as "sensor_id".
    """
    grid, hints = columns.grid, [_NAMES_VARIABLES]
    text = [name for name in names if columns.read(name).is_text]
    whole = [n for n in names if n not in text and _are_whole(columns.values(n)[:100])]
    if times.dtype.kind == "M":  # Numbered runs with clocks of their own are plainly stacked.
        hints += [_NAMES_SEQUENCES, _NAMES_SOURCES]
    named = [name for name in whole if any(hint.fullmatch(name) for hint in hints)]
    few = [n for n in text if pc.count_distinct(grid.columns[n]).as_py() <= len(times) / 2]
    candidates = [tags_of(grid, [name]) for name in few + named if not _VALUE.fullmatch(name)]
    candidates = [tags for tags in candidates if 1 < len(tags.names) <= len(times) / 2]
    candidates.sort(key=lambda tags: (not _names_variables(tags), -len(tags.names)))
    for tags in candidates:
        steps = _Steps(times, groups, tags)
        for other in candidates:  # such as a field, and the host that measured it
            if other.columns[0] in tags.columns or steps.duplicate_share <= _MAX_DUPLICATE_SHARE:
                continue
            finer = tags_of(grid, [*tags.columns, *other.columns])
            finer_steps = _Steps(times, groups, finer)
            if finer_steps.duplicate_share < steps.duplicate_share:
                tags, steps = finer, finer_steps
        if steps.run_side_by_side(_names_variables(tags), tags.columns[0] in text):
            return tags
    numbers = [name for name in names if name not in text and not COUNTER_NAME.fullmatch(name)]
    return _find_numeric_tags(columns, numbers, times, groups)


def _find_numeric_tags(
    columns: Columns, names: list[str], times: pd.Index, groups: np.ndarray
) -> Tags | None:
    """A column that takes each of its few values once at every time, whatever its name."""
    if times.is_unique:
        return None
    moments = pd.DataFrame({"group": groups, "time": ticks_of(times)})
    moments = moments.groupby(["group", "time"], dropna=False).ngroup().to_numpy()
    most = np.bincount(moments).max()
    for name in names:
        values = columns.values(name)
        if len(np.unique(values[:1_000])) > 2 * most:  # Most measurements are ruled out quickly.
            continue
        codes, distinct = pd.factorize(values)
        n_pairs = len(pd.unique(moments * (len(distinct) + 1) + codes))
        is_full = n_pairs >= 0.8 * max(len(codes), (moments.max() + 1) * len(distinct))
        # Numbered runs with clocks of their own are plainly stacked.
        is_stacked = times.dtype.kind != "M" and np.count_nonzero(np.diff(codes)) < len(distinct)
        if len(distinct) > 1 and moments.max() > 2 and is_full and not is_stacked:
            return tags_of(columns.grid, [name])._replace(are_plain_numbers=True)
    return None


def _are_whole(values: np.ndarray) -> bool:
    return bool((values == values.round()).all())


def value_columns(tags: Tags, numeric: list[str], text: list[str], columns: Columns) -> list[str]:
    """Those that hold the readings, rather than a tag's own number or a reading's quality."""
    named = [n for n in numeric + text if _VALUE.fullmatch(n) and not columns.read(n).is_empty]
    others = [name for name in numeric if name not in named]
    varying = [
        name
        for name in others
        if pd.Series(columns.values(name)).groupby(tags.codes).std().any()
        and not _REMARK.fullmatch(name)
    ]
    readings = [name for name in named + varying if not _is_code(columns.values(name))]
    if named and _names_variables(tags):
        named.sort(key=lambda name: name.lower() == "state")  # Beside a value, it is a quality.
        return named[:1]
    if len(readings) == 1 and set(named) <= set(readings):
        return readings
    return named + varying or others


def _is_code(values: np.ndarray) -> bool:
    """Whether these are whole numbers that are nearly all the same, as "good" is."""
    shares = pd.Series(values).value_counts(normalize=True)
    return _are_whole(shares.index.to_numpy()) and shares.max() >= 0.8


def may_be_panel(tag_columns: Sequence[str], values: Sequence[str]) -> bool:
    """Whether the tags could as well name separate sequences as variables."""
    return len(values) > 1 or any(map(_NAMES_SEQUENCES.fullmatch, tag_columns))


def refuse_if_panel(tags: Tags, values: list[str]) -> None:
    if may_be_panel(tags.columns, values) or tags.are_plain_numbers:
        split = next(filter(_NAMES_SEQUENCES.fullmatch, tags.columns), tags.columns[0])
        raise ValueError(
            f"The rows of {list_names(tags.names, shown=3)} in {list_names(tags.columns)} run "
            f"side by side in time. If each is a sequence of its own, use "
            f"{flag('split_by', split)}. If they are variables of one series, use "
            f"{flag('pivot', ','.join(tags.columns))}. To keep the rows as they are, name "
            f"{quote(split)} with {flag('exclude')}."
        )


def _names_variables(tags: Tags) -> bool:
    return bool(_NAMES_VARIABLES.fullmatch(tags.columns[0]))


class _Steps:
    """The steps in time between all the rows, and between those of one tag."""

    def __init__(self, times: pd.Index, groups: np.ndarray, tags: Tags) -> None:
        kept = times.notna() & (tags.codes >= 0)
        ticks, groups, codes = ticks_of(times)[kept], groups[kept], tags.codes[kept]
        by_time, by_tag = np.lexsort([ticks, groups]), np.lexsort([ticks, codes, groups])
        within = np.diff(groups[by_time]) == 0
        same = (np.diff(codes[by_tag]) == 0) & within
        self.overall = np.diff(ticks[by_time])[within]
        self.switches = (np.diff(codes[by_time]) != 0)[within]  # which of those change the tag
        self.own, self.own_tags = np.diff(ticks[by_tag])[same], codes[by_tag][1:][same]
        self.counts = np.bincount(codes, minlength=1)
        self.n_blocks = np.count_nonzero(np.diff(codes)) + 1  # runs of one tag, in the file's order
        self.duplicate_share = np.mean(self.own == 0) if len(self.own) else 1.0

    def run_side_by_side(self, names_variables: bool, is_text: bool) -> bool:
        """Whether each tag is a series of its own, rather than a label on the rows of one series.

        Series are read at nearly the same times, or each at its own steady rate. A label, such as
        the weather, has no relation to the times of the rows.
        """
        n_tags, n_rows = len(self.counts), self.counts.sum()
        enough = max(n_tags, (n_rows - self.counts.max()) / 2)
        least_rows = n_tags * (2 if names_variables else 3)
        has_enough = self.switches.sum() >= enough and n_rows >= least_rows
        if self.duplicate_share > _MAX_DUPLICATE_SHARE or not has_enough:
            return False
        own_step = np.median(self.own)
        n_together = np.count_nonzero(self.switches & (self.overall <= own_step / 20))
        come_in_rounds = self.overall[self.overall >= own_step / 2].sum() >= self.overall.sum() / 2
        if (come_in_rounds and n_together >= enough / 2 + 0.5) or self.n_blocks == n_tags:
            return True
        own_steps = pd.Series(self.own).groupby(self.own_tags).transform("median")
        are_even = _share_near(self.own, own_steps) >= 0.8
        all_are_uneven = _share_near(self.overall, np.median(self.overall)) < 0.6
        return is_text and are_even + all_are_uneven + names_variables >= 2


def _share_near(steps: np.ndarray, usual: float | pd.Series) -> float:
    return float(np.mean(np.abs(steps - usual) <= 0.1 * usual))
