"""Permutation tests of a linear model, for many measures of the same subjects at once.

What the covariates leave of the groups is permuted (Smith's procedure). The measures stay with
their subjects, and so do their weights and gaps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from tagm._compute.threads import parallel_map
from tagm._evidence.design import Design
from tagm._types import Floats, Integers

_N_ORDERS = 5_000  # With the order that was observed.
_CHUNK_CELLS = 2**21
_TIE = 1e-9
_FEWEST_IN_A_GROUP = 2


class Measures(NamedTuple):
    """Measures under which each subject has one weight: 0 if it has no value."""

    values: Floats  # (subjects, measures), and finite
    weights: Floats  # (subjects,)
    family: str  # each has an equal share of the family-wise error


class Tests(NamedTuple):
    """Each has an entry for each measure, which is NaN if it cannot be tested."""

    levels: Floats  # (groups, measures): adjusted for the covariates, less the first group's
    p_values: Floats
    corrected: Floats


class _Permuted(NamedTuple):
    levels: Floats
    p_values: Floats
    nominal: Floats  # the F test's p-values, which put all measures on one scale
    least: Floats  # (orders,): the least of those in each permutation


def permutation_tests(
    sets: Sequence[Measures], design: Design, rng: np.random.Generator
) -> list[Tests]:
    """Corrected by the least p-value of each permutation (Westfall and Young), with weights.

    Without the weights, thousands of edges would leave a few shares no chance.
    """
    orders = np.tile(np.arange(len(design.groups)), (_N_ORDERS, 1))
    orders[1:] = rng.permuted(orders[1:], axis=1)
    found = list(parallel_map(lambda each: _permuted(each, design, orders), sets))
    families = np.array([each.family for each in sets])
    sizes = (families[:, None] == families) @ [np.isfinite(each.nominal).sum() for each in found]
    least = np.sort(np.fmin.reduce([n * each.least for n, each in zip(sizes, found, strict=True)]))
    tests = []
    for size, each in zip(sizes, found, strict=True):
        corrected = least.searchsorted(size * each.nominal * (1 + _TIE), "right") / _N_ORDERS
        tests.append(Tests(each.levels, each.p_values, np.maximum(corrected, each.p_values)))
    return tests


def _permuted(measures: Measures, design: Design, orders: Integers) -> _Permuted:
    present, count = measures.weights > 0, measures.values.shape[1]
    roots, n_groups = np.sqrt(measures.weights[present, None]), len(design.names)
    levels, (p_values, nominal) = np.full((n_groups, count), np.nan), np.full((2, count), np.nan)
    untested = _Permuted(levels, p_values, nominal, np.full(len(orders), np.nan))
    sizes = np.bincount(design.groups[present], minlength=n_groups)
    if sizes.min() < _FEWEST_IN_A_GROUP:
        return untested

    nuisance = _basis(roots * design.nuisance[present])
    between = _residuals(design.indicators, design.nuisance)
    contrasts = _residuals(roots * between[present], nuisance)
    dof = len(roots) - np.count_nonzero(nuisance.any(axis=0)) - (n_groups - 1)
    values = _residuals(weighted := roots * measures.values[present], nuisance)
    norms = np.linalg.norm(values, axis=0)
    varies = norms > _TIE * np.linalg.norm(weighted, axis=0)
    if dof < 1 or not varies.any() or not _basis(contrasts).any(axis=0).all():
        return untested
    levels[:, varies] = np.vstack([0 * norms, np.linalg.lstsq(contrasts, values)[0]])[:, varies]
    values = values[:, varies] / norms[varies]

    def explained(some: Integers) -> Floats:
        """The partial R squared of each measure, for each of these orders."""
        bases = _basis(_residuals(roots * between[some[:, present]], nuisance))
        products = bases.mT.reshape(-1, len(values)) @ values
        return (products**2).reshape(len(some), n_groups - 1, -1).sum(axis=1)

    def chance(shares: Floats) -> Floats:
        return special.betainc(dof / 2, (n_groups - 1) / 2, np.maximum(1 - shares, 0.0))

    [observed], n_beyond, largest = explained(orders[:1]), np.zeros(values.shape[1]), []
    n_chunks = min(len(orders) * n_groups * max(values.shape) // _CHUNK_CELLS + 1, len(orders))
    for shares in map(explained, np.array_split(orders, n_chunks)):
        n_beyond += (shares >= observed * (1 - _TIE) - _TIE**2).sum(axis=0)
        largest.append(shares.max(axis=1))
    p_values[varies], nominal[varies] = n_beyond / len(orders), chance(observed)
    return _Permuted(levels, p_values, nominal, chance(np.concatenate(largest)))


def _basis(columns: Floats) -> Floats:
    """Orthonormal, with a column of zeros for each that the rank falls short."""
    if columns.shape[-1] == 1:  # Two groups, for which thousands of SVDs would take most time.
        sizes = np.linalg.norm(columns, axis=-2, keepdims=True)
        return columns / np.where(sizes > 1e-7, sizes, np.inf)
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors * (sizes > 1e-7)[..., None, :]


def _residuals(columns: Floats, basis: Floats) -> Floats:
    return columns - basis @ (basis.T @ columns)
