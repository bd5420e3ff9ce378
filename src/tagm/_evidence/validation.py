"""Whether a model's states are real: four checks, three of which fit other rows in the same way."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._compute.threads import parallel_map
from tagm._data.dataset import Dataset
from tagm._evidence.refitting import Refitter, Saving
from tagm._evidence.surrogates import Surrogates
from tagm._fitted.model import FittedModel
from tagm._fitting.sharing import SHARED, sharing
from tagm._notices import progress
from tagm._plan import Plan
from tagm._series.partitions import adjusted_rands
from tagm._types import Integers

_N_SURROGATES = 19  # The fewest that allow a p-value of 0.05.
_N_STARTS, _DROPPED = 3, 0.01  # Each start drops this share of the rows more than the last.
_ALIKE = 0.65  # An adjusted Rand index.
_BLOCK = 1.5  # Times the square root of the number of rows.
_SMALLEST_HALF, _ROWS_PER_STATE = 0.25, 20


class Check(NamedTuple):
    check: str
    value: float
    passed: bool
    meaning: str


def validation_table(
    fitted: FittedModel, data: Dataset, plan: Plan, rng: np.random.Generator
) -> pd.DataFrame:
    n_states = fitted.shape.n_states
    if data.n_rows < (needed := _ROWS_PER_STATE * n_states):
        raise ValueError(
            f"Too few rows: X has {data.n_rows}, and checking {n_states} states needs {needed}. "
            "Give more rows, or fit fewer states."
        )
    whole = fitted.path(data)
    sequences = np.repeat(np.arange(len(data.lengths)), data.lengths)
    refitter, rows = Refitter.of(fitted, data, plan)
    path, (halves, split) = whole[rows], _halves(sequences[rows], rng)
    seeds = rng.integers(2**63, size=_N_STARTS).tolist()
    # The slowest go first, so that no core is left idle at the end.
    found = _run(
        [
            *(partial(_agreement, refitter, path, *each) for each in enumerate(seeds, 1)),
            *(partial(refitter.path, each, n_states) for each in halves),
            *(surrogate_savings(refitter, n_states, rng) if n_states > 1 else []),
        ]
    )
    agreements, (one, other, *savings) = found[:_N_STARTS], found[_N_STARTS:]
    checks = [
        _regimes_check(refitter.saving(path), savings),
        _halves_check(_rand_index(one, other), split),
        _starts_check(float(np.mean(agreements))),
    ]
    if len(data.lengths) > 1:
        checks.append(_sequences_check(whole, sequences))
    return pd.DataFrame(checks)


def surrogate_savings(
    refitter: Refitter, n_states: int, rng: np.random.Generator
) -> list[Callable[[], Saving]]:
    """A job for each surrogate, which fits it and gives what its states save."""
    surrogates = Surrogates.of(refitter.cells, refitter.lengths)

    def saving(seed: int) -> Saving:
        drawn = replace(refitter, cells=surrogates.draw(np.random.default_rng(seed)))
        return drawn.saving(drawn.path(n_states=n_states))

    return [partial(saving, seed) for seed in rng.integers(2**63, size=_N_SURROGATES).tolist()]


def _regimes_check(saving: Saving, rivals: Sequence[Saving]) -> Check:
    if not rivals:
        return Check("regimes", 1.0, False, "The model has one state, so it shows no regimes.")
    n_lost = sum(not saving.beats(rival) for rival in rivals)
    p_value = (n_lost + 1) / (len(rivals) + 1)
    series = (
        f"{len(rivals)} stationary series with the same autocorrelation, correlations and tails"
    )
    if not n_lost:
        meaning = f"The states describe the rows better than those fitted to any of {series}."
    elif not saving.is_clear:
        meaning = (
            "The states describe the rows no better than one stationary process for each sequence "
            "does, so they may be artefacts of the fit."
        )
    else:
        meaning = (
            f"States did as well on {n_lost} of {series}, so these may be artefacts of the fit."
        )
    return Check("regimes", p_value, not n_lost, meaning)


def _halves_check(agreement: float, split: str) -> Check:
    fits, index = f"Fits to two halves of the {split}", _index_in_words(agreement)
    if agreement >= _ALIKE:
        return Check("halves", agreement, True, f"{fits} label the rows alike {index}.")
    meaning = f"{fits} label the rows differently {index}, so new data may give other states."
    return Check("halves", agreement, False, meaning)


def _starts_check(agreement: float) -> Check:
    fits, index = "Fits from other seeds and first rows", _index_in_words(agreement)
    if agreement >= _ALIKE:
        return Check("starts", agreement, True, f"{fits} find these states again {index}.")
    meaning = (
        f"{fits} find other states {index}, so this is one of several ways to divide the rows."
    )
    return Check("starts", agreement, False, meaning)


def _sequences_check(path: Integers, sequences: Integers) -> Check:
    if path.min() == path.max():
        return Check("sequences", 0.0, False, "Every sequence stays in the same state.")
    value = sharing(path, sequences)
    if value >= SHARED:
        meaning = "The sequences share the states and move between them."
    else:
        meaning = (
            "The states mostly tell the sequences apart, so they describe the subjects more than "
            "changes in time."
        )
    return Check("sequences", value, value >= SHARED, meaning)


def _index_in_words(agreement: float) -> str:
    return f"(adjusted Rand index {agreement:z.2f}, where {_ALIKE} passes)"


def _halves(sequences: Integers, rng: np.random.Generator) -> tuple[list[Integers], str]:
    """The rows of each half; and what was split.

    A lone sequence is dealt out in blocks, since its first half may lack the states of its second.
    """
    n_rows, split = len(sequences), "sequences"
    sizes = np.bincount(sequences)
    order = rng.permutation(len(sizes))
    is_first = np.isin(sequences, order[sizes[order].cumsum() - sizes[order] / 2 < n_rows / 2])
    if not _SMALLEST_HALF <= is_first.mean() <= 1 - _SMALLEST_HALF:
        n_pairs, split = max(round(math.sqrt(n_rows) / (2 * _BLOCK)), 2), "rows"
        # At random within each pair, or the blocks could fall in step with the regimes.
        sides = rng.permuted(np.tile([True, False], (n_pairs, 1)), axis=1).ravel()
        is_first = sides[np.arange(n_rows) * len(sides) // n_rows]
    return [np.flatnonzero(is_first), np.flatnonzero(~is_first)], split


def _agreement(refitter: Refitter, path: Integers, number: int, seed: int) -> float:
    """On autocorrelated rows the search needs no seed, so each start has other rows too."""
    rows = np.arange(math.ceil(number * _DROPPED * len(path)), len(path))
    other = replace(refitter, plan=replace(refitter.plan, seed=seed)).path(rows)
    return _rand_index(path, other)


def _run(jobs: Sequence[Callable[[], object]]) -> list:
    found: list = []
    progress(f"refitted 0 of {len(jobs)}")
    for result in parallel_map(lambda job: job(), jobs):
        found.append(result)
        progress(f"refitted {len(found)} of {len(jobs)}")
    return found


def _rand_index(path: Integers, other: Integers) -> float:
    return float(adjusted_rands(path[None], other[None])[0, 0])
