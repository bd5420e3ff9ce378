"""Edge stability: how often an edge is found again in bootstrap resamples."""

import math

import numpy as np

from tagm._compute.threads import parallel_map
from tagm._learning.families.base import MIN_ROWS, Estimate, Family
from tagm._learning.labelling import Labelling
from tagm._types import Flags, Floats, Integers


def sign_stability(estimate: Estimate[Family], labelling: Labelling, seeds: Integers) -> Floats:
    """The share of resamples in which each entry of each precision has the estimate's sign.

    This is a circular block bootstrap: blocks of consecutive rows keep their dependence. Rows
    keep their states, so the states of all resamples correspond.
    """
    family, emissions, n_rows = estimate.family, estimate.model.emissions, labelling.series.n_rows
    length = math.ceil(min(max(n_rows ** (1 / 3), 2 * labelling.segmenter.timescale), n_rows / 8))
    weighted = family.rows(labelling, emissions)

    def resample(seed: int) -> Flags:
        firsts = np.random.default_rng(seed).integers(n_rows, size=round(n_rows / length))
        rows = ((firsts[:, None] + np.arange(length)) % n_rows).ravel()
        repeats = np.bincount(rows, minlength=n_rows).astype(float)
        sums = tuple(family.add_up(each.resampled(repeats)) for each in weighted)
        has_rows = sums[0].counts >= MIN_ROWS
        precisions = family.maximize(sums, emissions, has_rows).precisions
        return (np.sign(precisions) == np.sign(emissions.precisions)) & has_rows[:, None, None]

    return sum(parallel_map(resample, seeds.tolist()), np.zeros(1)) / len(seeds)
