"""Filtering, smoothing and decoding a stretch of rows, in whichever arithmetic is exact for it.

`log_densities` has shape (emitters, rows). `before` is the log of the filtered probabilities at
the row before the stretch, and `after` the log-likelihood of the rows after it, by history.
"""

from typing import NamedTuple

import numpy as np

from tagm._chain import logspace, scaled
from tagm._chain.model import Chain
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
    in_logs: bool
    densities: Floats
    peaks: Floats
    filtered: Floats
    normalizers: Floats
    last: Floats

    def as_logs(self, values: Floats) -> Floats:
        return values if self.in_logs else log(values)

    def log_evidence(self) -> Floats:
        return self.as_logs(self.normalizers[0]) + self.peaks


def filter_rows(chain: Chain, log_densities: Floats, opens: Flags, before: Floats) -> Filtered:
    run = _forward(chain, log_densities, opens, before[None])
    proba = run.filtered[1:]
    return Filtered(np.exp(proba) if run.in_logs else proba, run.log_evidence())


def filter_row(chain: Chain, log_densities: Floats, before: Floats | None) -> tuple[Floats, float]:
    """`filter_rows` for a lone row, from probabilities, or from None where a sequence begins."""
    predicted = chain.start if before is None else chain.advance(before)
    proba, log_evidence = update(predicted, log_densities[chain.links.emitters])
    return proba, float(log_evidence)


def update(predicted: Floats, log_densities: Floats) -> tuple[Floats, Floats]:
    """Bayes' rule along the last axis: the posterior, and the log of the evidence."""
    joint = log(predicted) + log_densities
    peak = joint.max(axis=-1, keepdims=True)
    joint = np.exp(joint - peak)
    total = joint.sum(axis=-1, keepdims=True)
    return joint / total, (peak + np.log(total))[..., 0]


def smooth_rows(
    chain: Chain, log_densities: Floats, opens: Flags, before: Floats, after: Floats
) -> Smoothed:
    run = _forward(chain, log_densities, opens, before[None])
    if run.in_logs:
        backward, outgoing, future = logspace.backward, log(chain.outgoing), after.copy()
    else:
        backward, outgoing, future = scaled.backward, chain.outgoing, np.exp(after)
        future /= future @ run.last[0]
    openings, moves, links = np.zeros(chain.n_histories), np.zeros(outgoing.shape), chain.links
    backward(
        outgoing, links.targets, links.emitters, opens, run.filtered, run.normalizers[0], future,
        run.densities, openings, moves,
    )  # fmt: skip
    return Smoothed(run.densities, openings, moves, float(run.log_evidence().sum()))


def decode_rows(
    chain: Chain, log_densities: Floats, opens: Flags, before: Floats, after: Floats
) -> Integers:
    """The states of the most probable path."""
    run = _forward(chain, log_densities, opens, before[None], best_only=True)
    path, end = np.empty(len(opens), np.uint8), int((run.last[0] + after).argmax())
    logspace.backtrack(log(chain.incoming), chain.links.sources, opens, run.filtered, end, path)
    return path


def transfer(chain: Chain, log_densities: Floats, opens: Flags, best_only: bool) -> Transfer:
    run = _forward(chain, log_densities, opens, log(np.eye(chain.n_histories)), best_only)
    return Transfer(run.as_logs(run.last), run.as_logs(run.normalizers).sum(axis=1))


def log(proba: Floats) -> Floats:
    """The logarithm, for which zero is an ordinary argument."""
    with np.errstate(divide="ignore"):
        return np.log(proba)


def _forward(
    chain: Chain, log_densities: Floats, opens: Flags, before: Floats, best_only: bool = False
) -> _Forward:
    n_rows, links = len(opens), chain.links
    densities, peaks = np.empty_like(log_densities), np.empty(n_rows)
    shared = links.sources, links.emitters, densities, opens
    filtered = np.empty((n_rows + 1, chain.n_histories))
    outputs = filtered, np.empty((len(before), n_rows)), np.empty_like(before)

    if not best_only and chain.transitions.min() >= scaled.SMALLEST:
        scaled.exponentiate(log_densities, densities, peaks)
        smallest = scaled.forward(chain.start, chain.incoming, *shared, np.exp(before), *outputs)
        if smallest >= scaled.SMALLEST:
            return _Forward(False, densities, peaks, *outputs)
    np.subtract(log_densities, log_densities.max(axis=0, out=peaks), out=densities)
    logspace.forward(log(chain.start), log(chain.incoming), *shared, before, *outputs, best_only)
    return _Forward(True, densities, peaks, *outputs)
