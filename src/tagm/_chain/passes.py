"""Filtering, smoothing and decoding a stretch of rows, in whichever arithmetic is exact for it.

`log_densities` has shape (emitters, rows), and is used up. `before` is the log of the filtered
probabilities at the row before the stretch, and `after` the log-likelihood of the rows after it,
by history.
"""

from typing import NamedTuple

import numpy as np

from tagm._chain import logspace, scaled, small
from tagm._chain.model import Chain
from tagm._compute.lanes import LANES
from tagm._types import Flags, Floats, Integers


class Filtered(NamedTuple):
    proba: Floats  # (rows, histories)
    log_evidence: Floats  # (rows,): of each row, given those before it


class Smoothed(NamedTuple):
    proba: Floats  # (emitters, rows)
    openings: Floats  # (histories,): expected number of sequences that begin so
    moves: Floats  # (histories, K): expected number of each transition
    log_likelihood: float


class Transfer(NamedTuple):
    """What a stretch does to the chain, for each history that might precede it."""

    log_last: Floats  # (histories, histories): filtered at its last row
    log_evidence: Floats  # (histories,): up to a constant


class _Forward(NamedTuple):
    """One pass from each of several beginnings. Only the last keeps its rows."""

    densities: Floats
    peaks: Floats
    rows: Floats
    normalizers: Floats  # (beginnings, rows)
    last: Floats  # (beginnings, histories)


def filter_rows(chain: Chain, log_densities: Floats, opens: Flags, before: Floats) -> Filtered:
    if run := _scaled(chain, log_densities, opens, before[None]):
        joint = run.rows[chain.n_histories : -LANES].reshape(len(opens), -1)
        return Filtered(joint / run.normalizers.T, np.log(run.normalizers[0]) + run.peaks)
    run = _in_logs(chain, log_densities, opens, before[None], best_only=False)
    return Filtered(np.exp(run.rows[1:]), run.normalizers[0] + run.peaks)


def smooth_rows(
    chain: Chain, log_densities: Floats, opens: Flags, before: Floats, after: Floats
) -> Smoothed:
    openings, links = np.zeros(chain.n_histories), chain.links
    if run := _scaled(chain, log_densities, opens, before[None]):
        future, flows = np.zeros(chain.n_histories + LANES), np.zeros(chain.padded[0].shape)
        future[:-LANES] = np.exp(after)
        future /= future[:-LANES] @ run.last[0]
        backward = small.backward if _is_small(chain) else scaled.backward
        evidence = backward(
            chain.padded[1], chain.n_states, links.emitters, run.densities, opens, run.rows,
            run.normalizers[0], future, log_densities, openings, flows,
        )  # fmt: skip
        moves = flows[: chain.n_histories, : chain.n_states] * chain.outgoing
    else:
        run = _in_logs(chain, log_densities, opens, before[None], best_only=False)
        moves, evidence = np.zeros(chain.outgoing.shape), run.normalizers.sum()
        logspace.backward(
            log(chain.outgoing), links.targets, links.emitters, opens, run.rows,
            run.normalizers[0], after.copy(), log_densities, openings, moves,
        )  # fmt: skip
    return Smoothed(log_densities, openings, moves, float(evidence + run.peaks.sum()))


def decode_rows(
    chain: Chain, log_densities: Floats, opens: Flags, before: Floats, after: Floats
) -> Integers:
    """The states of the most probable path."""
    run = _in_logs(chain, log_densities, opens, before[None], best_only=True)
    path, end = np.empty(len(opens), np.uint8), int((run.last[0] + after).argmax())
    logspace.backtrack(log(chain.incoming), chain.links.sources, opens, run.rows, end, path)
    return path


def transfer(chain: Chain, log_densities: Floats, opens: Flags, best_only: bool) -> Transfer:
    each = log(np.eye(chain.n_histories))
    if not best_only and (run := _scaled(chain, log_densities, opens, each)):
        return Transfer(log(run.last), np.log(run.normalizers).sum(axis=1))
    run = _in_logs(chain, log_densities, opens, each, best_only)
    return Transfer(run.last, run.normalizers.sum(axis=1))


def log(proba: Floats) -> Floats:
    """The logarithm, for which zero is an ordinary argument."""
    with np.errstate(divide="ignore"):
        return np.log(proba)


def _is_small(chain: Chain) -> bool:
    return chain.n_states == chain.n_emitters == chain.n_histories <= LANES


def _scaled(chain: Chain, log_densities: Floats, opens: Flags, before: Floats) -> _Forward | None:
    """None where this arithmetic would not be exact."""
    if chain.transitions.min() < scaled.SMALLEST:
        return None
    n_rows, size = len(opens), chain.n_histories
    densities, peaks = np.empty(log_densities.size + LANES), np.empty(n_rows)
    scaled.exponentiate(log_densities, densities, peaks)
    joint, last = np.empty((n_rows + 1) * size + LANES), np.exp(before)
    normalizers = np.empty((len(before), n_rows))
    forward = small.forward_from_each if _is_small(chain) else scaled.forward_from_each
    exact = forward(
        chain.start, chain.padded[0], chain.n_states, chain.links.emitters, densities, opens,
        joint, normalizers, last,
    )  # fmt: skip
    return _Forward(densities, peaks, joint, normalizers, last) if exact else None


def _in_logs(
    chain: Chain, log_densities: Floats, opens: Flags, before: Floats, best_only: bool
) -> _Forward:
    peaks = log_densities.max(axis=0)
    log_densities -= peaks
    rows = np.empty((len(opens) + 1, chain.n_histories))
    normalizers, last = np.empty((len(before), len(opens))), np.empty_like(before)
    logspace.forward(
        log(chain.start), log(chain.incoming), chain.links.sources, chain.links.emitters,
        log_densities, opens, before, rows, normalizers, last, best_only,
    )  # fmt: skip
    return _Forward(log_densities, peaks, rows, normalizers, last)
