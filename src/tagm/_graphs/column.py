"""The lasso regression of one variable on the others: the inner step of the graphical lasso.

For column j it minimises `b'Wb / 2 - s'b + sum(p * |b|)` with `b[j] = 0`. Coordinate descent finds
which coefficients are non-zero. Once it has cost as much as a direct solve on those would, that
solve takes over, so nearly collinear variables are no slower than others.
"""

import math

from tagm._compute import cholesky
from tagm._compute.kernels import inner_kernel, variable
from tagm._compute.lanes import LANES, first_apart, load_first, splat
from tagm._types import Floats, Integers

_MAX_PASSES = 1000
_ROUNDING = 1e-12


@inner_kernel
def regress_column(
    j: int,
    target: Floats,
    penalty: Floats,
    covariance: Floats,
    slopes: Floats,
    fitted: Floats,
    tolerance: float,
    active: Integers,
    factor: Floats,
    solution: Floats,
) -> float:
    """Improve `slopes` in place, leave `covariance @ slopes` in `fitted`.

    Returns the share of the variable's variance that is left unexplained. The last three
    arguments are scratch space.
    """
    size, n_active, zero = len(target), variable(0), splat(0.0)
    for first in range(0, size, LANES):
        skipped = first_apart(load_first(slopes, first, size - first), zero, zero)
        for i in range(first + skipped, min(first + LANES, size)):
            slopes[i] = 0.0 if math.isinf(penalty[i]) else slopes[i]
            active[n_active] = i
            n_active += slopes[i] != 0.0
    unexplained, passes_since_solve = 1.0, 0
    for attempt in range(_MAX_PASSES):
        passes_since_solve += 1
        solved = 4 * passes_since_solve * size >= n_active * n_active
        if solved:
            passes_since_solve = 0
            _solve_active(target, penalty, covariance, slopes, active, n_active, factor, solution)
        if solved or attempt == 0:
            cholesky.combine(covariance, slopes, active, n_active, variable(0), size, fitted)

        largest_step, n_active, signs_changed = 0.0, variable(0), False
        first = 0
        while first < size:
            left = size - first  # Pass over the slopes that are zero and not pulled away from it.
            aim, fit = load_first(target, first, left), load_first(fitted, first, left)
            skipped = min(
                first_apart(aim, fit, load_first(penalty, first, left)),
                first_apart(load_first(slopes, first, left), zero, zero),
            )
            if skipped == LANES:
                first += LANES
                continue
            i = first + skipped
            first = i + 1
            old = slopes[i]
            pull = target[i] - fitted[i] + old * covariance[i, i]
            excess = abs(pull) - penalty[i]
            new = 0.0
            if excess > 0.0 and i != j:
                new = (excess if pull > 0.0 else -excess) / covariance[i, i]
                active[n_active] = i
                n_active += 1
            if abs(new - old) > _ROUNDING * abs(old):
                step = new - old
                slopes[i] = new
                largest_step = abs(step) if abs(step) > largest_step else largest_step
                signs_changed |= new * old <= 0.0
                for k in range(size):
                    fitted[k] += step * covariance[i, k]

        unexplained = 1.0
        for a in range(n_active):
            unexplained -= slopes[active[a]] * fitted[active[a]]
        if largest_step <= max(tolerance * unexplained, 1e-15) or (solved and not signs_changed):
            break
    return unexplained


@inner_kernel
def _solve_active(
    target: Floats,
    penalty: Floats,
    covariance: Floats,
    slopes: Floats,
    active: Integers,
    n_active: int,
    factor: Floats,
    solution: Floats,
) -> None:
    """Go to the optimum for the present signs, dropping any slope that meets zero on the way."""
    while n_active > 0:
        for a in range(n_active):
            i = active[a]
            solution[a] = target[i] - (penalty[i] if slopes[i] > 0.0 else -penalty[i])
            for b in range(a, n_active):
                factor[a, b] = covariance[i, active[b]]
        if not cholesky.factorize(factor, n_active):
            return
        cholesky.solve(factor, n_active, solution)

        reach, blocker = 1.0, -1
        for a in range(n_active):
            slope = slopes[active[a]]
            if penalty[active[a]] > 0.0 and slope * solution[a] < 0.0:
                crossing = slope / (slope - solution[a])
                if crossing < reach:
                    reach, blocker = crossing, a
        for a in range(n_active):
            slopes[active[a]] += reach * (solution[a] - slopes[active[a]])
        if blocker < 0:
            return
        slopes[active[blocker]] = 0.0
        n_active -= 1
        active[blocker], active[n_active] = active[n_active], active[blocker]
