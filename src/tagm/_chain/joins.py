"""Passing forward and backward messages between pieces that are processed separately.

The forward pass over a range of rows is linear in the incoming message, so it is one transfer
matrix. A mixing chain soon forgets where it began, and that matrix then has rank one: the outgoing
message no longer depends on the incoming one. So a few rows at each end of a piece usually give its
neighbours their messages. Otherwise the whole piece is used; both ways are exact.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tagm._chain.passes import Transfer, log
from tagm._types import Floats

_RANK_ONE_TOLERANCE = 1e-12  # Between the log-probabilities reached from different starts.
_GROWTH = 6  # The factor by which a range grows while its transfer does not have rank one.


class Boundary(NamedTuple):
    """The forward and backward messages into a piece: logs, of shape (histories,)."""

    before: Floats
    after: Floats


class Ends(NamedTuple):
    """The transfers of a piece's first and last rows. None where no sequence crosses that end."""

    head: Transfer | None
    tail: Transfer | None


def summarize(
    transfer: Callable[[int, int], Transfer], n_rows: int, first_span: int, head: bool, tail: bool
) -> Ends:
    """Find the transfers of the wanted ends, from `first_span` rows or as many more as needed.

    `transfer(start, stop)` computes that of a range of the piece's rows.
    """
    ends: dict[str, Transfer | None] = {}
    for side, needed in (("head", head), ("tail", tail)):
        ends[side], span = None, first_span
        while needed and ends[side] is None:
            if 2 * span >= n_rows:
                whole = transfer(0, n_rows)
                return Ends(whole if head else None, whole if tail else None)
            end = transfer(0, span) if side == "head" else transfer(n_rows - span, n_rows)
            ends[side], span = end if _has_rank_one(end) else None, span * _GROWTH
    return Ends(**ends)


def join(ends: Sequence[Ends], n_histories: int, viterbi: bool) -> list[Boundary]:
    """Each piece's incoming messages: sum-product over all pieces, or max-product for Viterbi."""
    total = np.maximum.reduce if viterbi else np.logaddexp.reduce
    uniform = np.full(n_histories, -np.log(n_histories))
    befores, afters = [uniform] * len(ends), [uniform] * len(ends)
    for index, (_, tail) in enumerate(ends[:-1]):
        if tail is not None:
            reached = total((befores[index] + tail.log_evidence)[:, None] + tail.log_last, axis=0)
            befores[index + 1] = reached - total(reached)
    for index in range(len(ends) - 1, 0, -1):
        if (head := ends[index].head) is not None:
            log_beta = head.log_evidence + total(head.log_last + afters[index], axis=1)
            afters[index - 1] = log_beta - log_beta.max()
            if viterbi:  # Fix the boundary to one history, so both pieces break ties alike.
                best = np.arange(n_histories) == (befores[index] + log_beta).argmax()
                befores[index] = afters[index - 1] = log(best.astype(float))
    return list(map(Boundary, befores, afters))


def _has_rank_one(transfer: Transfer) -> bool:
    highest, lowest = transfer.log_last.max(axis=0), transfer.log_last.min(axis=0)
    return bool((highest <= lowest + _RANK_ONE_TOLERANCE).all())
