"""Paths of states as partitions of the rows."""

import numpy as np

from tagm._types import Floats, Integers

_MAX_ROWS = 2_048


def adjusted_rands(first: Integers, second: Integers) -> Floats:
    """The adjusted Rand index of each of the first paths with each of the second, on spread rows.

    All pairs take one matrix product, in about the time that scikit-learn takes for five.
    """
    rows = np.linspace(0, first.shape[1] - 1, n := min(first.shape[1], _MAX_ROWS)).astype(int)
    members, firsts, pairs = [], [], []
    for paths in (first[:, rows], second[:, rows]):
        ends = np.cumsum(paths.max(axis=1).astype(int) + 1)
        firsts.append(np.r_[0, ends[:-1]])
        members.append(np.zeros((ends[-1], n), np.float32))
        members[-1][paths + firsts[-1][:, None], np.arange(n)] = 1.0
        pairs.append(np.add.reduceat(_pairs(members[-1].sum(axis=1)), firsts[-1]))
    both = np.add.reduceat(
        np.add.reduceat(_pairs(members[0] @ members[1].T), firsts[0]), firsts[1], 1
    )
    chance, most = np.outer(*pairs) / max(n * (n - 1), 1), np.add.outer(*pairs) / 2
    return np.where(most > chance, (both - chance) / np.maximum(most - chance, 1e-9), 1.0)


def entropy(counts: Integers) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-shares @ np.log(shares))


def _pairs(counts: np.ndarray) -> Floats:
    return counts * (counts.astype(float) - 1)


def state_means(cells: Floats, path: Integers, n_states: int | None = None) -> Floats:
    """Each state's mean of the cells that are there, or 0 where it has none."""
    members = np.eye(n_states or path.max() + 1)[path].T
    return np.asarray(members @ np.nan_to_num(cells) / np.maximum(members @ ~np.isnan(cells), 1))
