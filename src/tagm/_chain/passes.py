"""Filtering, smoothing and decoding a range of rows: scaled if that is accurate, else in logs.

`log_densities` has shape (emitters, rows), and is overwritten. `before` is the log of the filtered
probabilities at the row before the range. `after` is the log-likelihood of the rows after it, given
each history: the backward message.
"""

from typing import NamedTuple

import numpy as np

from tagm._chain import logspace, scaled, small
from tagm._chain.model import Chain
from tagm._compute.lanes import LANES
from tagm._types import Flags, Floats, Integers


class Filtered(NamedTuple):
    proba: Floats  # (rows, histories)
    log_evidence: Floats  # (rows,): log p(row | earlier rows)


class Smoothed(NamedTuple):
    proba: Floats  # (emitters, rows)
    initial_counts: Floats  # (histories,): expected number of sequences that begin in each
    transition_counts: Floats  # (histories, K): expected number of each transition
    log_likelihood: float


class Transfer(NamedTuple):
    """The transfer matrix of a range of rows: a forward pass from each history before it."""

    log_last: Floats  # (histories before, histories): log filtered probabilities at the last row
    log_evidence: Floats  # (histories before,): the range's log-likelihood, up to a constant


class _Forward(NamedTuple):
    """Forward passes from several starting distributions, either scaled or in logs."""

    densities: Floats  # relative to each row's highest
    peaks: Floats  # (rows,): each row's highest log-density
    rows: Floats  # the forward variables of the last pass, in its kernel's layout
    normalizers: Floats  # (passes, rows)
    last: Floats  # (passes, histories)


def filter_rows(chain: Chain, log_densities: Floats, is_start: Flags, before: Floats) -> Filtered:
    """The forward algorithm."""
    if run := _scaled(chain, log_densities, is_start, before[None]):
        joint = run.rows[chain.n_histories : -LANES].reshape(len(is_start), -1)
        return Filtered(joint / run.normalizers.T, np.log(run.normalizers[0]) + run.peaks)
    run = _in_logs(chain, log_densities, is_start, before[None], viterbi=False)
    return Filtered(np.exp(run.rows[1:]), run.normalizers[0] + run.peaks)


def smooth_rows(
    chain: Chain, log_densities: Floats, is_start: Flags, before: Floats, after: Floats
) -> Smoothed:
    """The forward-backward algorithm."""
    initial_counts, trellis = np.zeros(chain.n_histories), chain.trellis
    if run := _scaled(chain, log_densities, is_start, before[None]):
        beta, pair_sums = np.zeros(chain.n_histories + LANES), np.zeros(chain.padded[0].shape)
        beta[:-LANES] = np.exp(after)
        beta /= beta[:-LANES] @ run.last[0]
        backward = small.backward if _is_small(chain) else scaled.backward
        log_normalizer = backward(
            chain.padded[1], chain.n_states, trellis.emitters, run.densities, is_start, run.rows,
            run.normalizers[0], beta, log_densities, initial_counts, pair_sums,
        )  # fmt: skip
        transition_counts = pair_sums[: chain.n_histories, : chain.n_states] * chain.outgoing
    else:
        run = _in_logs(chain, log_densities, is_start, before[None], viterbi=False)
        transition_counts, log_normalizer = np.zeros(chain.outgoing.shape), run.normalizers.sum()
        logspace.backward(
            log(chain.outgoing), trellis.targets, trellis.emitters, is_start, run.rows,
            run.normalizers[0], after.copy(), log_densities, initial_counts, transition_counts,
        )  # fmt: skip
    return Smoothed(
        log_densities, initial_counts, transition_counts, float(log_normalizer + run.peaks.sum())
    )


def decode_rows(
    chain: Chain, log_densities: Floats, is_start: Flags, before: Floats, after: Floats
) -> Integers:
    """Viterbi's algorithm: the states of the most probable path."""
    run = _in_logs(chain, log_densities, is_start, before[None], viterbi=True)
    path, end = np.empty(len(is_start), np.uint8), int((run.last[0] + after).argmax())
    logspace.backtrack(log(chain.incoming), chain.trellis.sources, is_start, run.rows, end, path)
    return path


def transfer(chain: Chain, log_densities: Floats, is_start: Flags, viterbi: bool) -> Transfer:
    from_each_history = log(np.eye(chain.n_histories))
    if not viterbi and (run := _scaled(chain, log_densities, is_start, from_each_history)):
        return Transfer(log(run.last), np.log(run.normalizers).sum(axis=1))
    run = _in_logs(chain, log_densities, is_start, from_each_history, viterbi)
    return Transfer(run.last, run.normalizers.sum(axis=1))


def log(proba: Floats) -> Floats:
    """The logarithm, with no warning for zero."""
    with np.errstate(divide="ignore"):
        return np.log(proba)


def _is_small(chain: Chain) -> bool:
    return chain.n_states == chain.n_emitters == chain.n_histories <= LANES


def _scaled(
    chain: Chain, log_densities: Floats, is_start: Flags, before: Floats
) -> _Forward | None:
    """The scaled forward pass, or None where it would lose accuracy."""
    if chain.transition_matrix.min() < scaled.MIN_PROBABILITY:
        return None
    n_rows, size = len(is_start), chain.n_histories
    densities, peaks = np.empty(log_densities.size + LANES), np.empty(n_rows)
    scaled.exponentiate(log_densities, densities, peaks)
    joint, last = np.empty((n_rows + 1) * size + LANES), np.exp(before)
    normalizers = np.empty((len(before), n_rows))
    forward = small.forward_from_each if _is_small(chain) else scaled.forward_from_each
    is_accurate = forward(
        chain.initial_probs, chain.padded[0], chain.n_states, chain.trellis.emitters, densities,
        is_start, joint, normalizers, last,
    )  # fmt: skip
    return _Forward(densities, peaks, joint, normalizers, last) if is_accurate else None


def _in_logs(
    chain: Chain, log_densities: Floats, is_start: Flags, before: Floats, viterbi: bool
) -> _Forward:
    """The forward pass on logarithms, which is always accurate."""
    peaks = log_densities.max(axis=0)
    log_densities -= peaks
    rows = np.empty((len(is_start) + 1, chain.n_histories))
    normalizers, last = np.empty((len(before), len(is_start))), np.empty_like(before)
    sources, _, emitters = chain.trellis
    logspace.forward(
        log(chain.initial_probs), log(chain.incoming), sources, emitters,
        log_densities, is_start, before, rows, normalizers, last, viterbi,
    )  # fmt: skip
    return _Forward(log_densities, peaks, rows, normalizers, last)
