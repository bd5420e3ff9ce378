"""The lasso regression of one variable on the others: the inner step of the graphical lasso.

For column j it minimises `b'Wb / 2 - s'b + sum(p * |b|)` with `b[j] = 0`. Coordinate descent finds
which coefficients are non-zero. Once it has cost as much as a direct solve on those would, that
solve takes over, so nearly collinear variables are no slower than others.
"""

import math

import numpy as np

from tagm._compute import cholesky
from tagm._compute.kernels import as_int64, borrowing_kernel
from tagm._compute.lanes import LANES, first_differing, fma, load_first, splat, store_first
from tagm._types import Floats, Integers

_ROUNDING = 1e-12  # A smaller relative change of a coefficient is not applied.


@borrowing_kernel
def regress_column(
    j: int,
    target: Floats,
    penalty: Floats,
    covariance: Floats,
    slopes: Floats,
    fitted: Floats,
    tolerance: float,
    max_passes: int,
    active: Integers,
    factor: Floats,
    solution: Floats,
    rows: Integers,
) -> float:
    """Improve `slopes` in place, and leave `covariance @ slopes` in `fitted`.

    In the module's formula, W is `covariance`, s is `target` and b is `slopes`. Returns the share
    of the variable's variance that is unexplained. A tolerance of zero asks for an exact solve. The
    last four arguments are scratch space.
    """
    size, n_active, zero = len(target), as_int64(0), splat(0.0)
    for first in range(0, size, LANES):
        skipped = first_differing(load_first(slopes, first, size - first), zero, zero)
        for k in range(first + skipped, first + LANES if first + LANES < size else size):
            slopes[k] = 0.0 if math.isinf(penalty[k]) else slopes[k]
            active[n_active] = k
            n_active += slopes[k] != 0.0
    unexplained, passes_since_solve = 1.0, 0
    for attempt in range(max_passes):
        passes_since_solve += 1
        solved = 4 * passes_since_solve * size >= n_active * n_active or tolerance == 0.0
        if solved:
            passes_since_solve = 0
            solved = _solve_active(
                target, penalty, covariance, slopes, active, n_active, factor, solution, rows
            )
        if passes_since_solve == 0 or attempt == 0:
            for a in range(n_active):
                solution[a] = slopes[active[a]]
            origin = as_int64(0)
            cholesky.combine(
                covariance, active, solution, n_active, origin, size, fitted, origin, 0.0
            )

        largest_step, n_active, signs_changed = 0.0, as_int64(0), False
        first = 0
        while first < size:
            left = size - first  # Skip zero slopes that meet their optimality condition.
            targets, fits = load_first(target, first, left), load_first(fitted, first, left)
            violating = first_differing(targets, fits, load_first(penalty, first, left))
            used = first_differing(load_first(slopes, first, left), zero, zero)
            skipped = violating if violating < used else used
            if skipped == LANES:
                first += LANES
                continue
            i = np.uint64(first + skipped)
            first += skipped + 1
            old = slopes[i]
            correlation = target[i] - fitted[i] + old * covariance[i, i]
            excess = abs(correlation) - penalty[i]
            new = 0.0
            if excess > 0.0 and first - 1 != j:
                new = (excess if correlation > 0.0 else -excess) / covariance[i, i]
                active[np.uint64(n_active)] = i
                n_active += 1
            step = new - old
            if abs(step) > _ROUNDING * abs(old):
                slopes[i] = new
                largest_step = abs(step) if abs(step) > largest_step else largest_step
                signs_changed |= new * old <= 0.0
                for k in range(0, size, LANES):
                    cells = load_first(covariance, (first - 1) * size + k, size - k)
                    moved = fma(splat(step), cells, load_first(fitted, k, size - k))
                    store_first(fitted, k, size - k, moved)

        unexplained = 1.0
        for a in range(n_active):
            unexplained -= slopes[active[a]] * fitted[active[a]]
        settled = largest_step <= tolerance * unexplained or not largest_step > 1e-15
        if settled or (solved and not signs_changed):
            break
    return unexplained


@borrowing_kernel
def _solve_active(
    target: Floats,
    penalty: Floats,
    covariance: Floats,
    slopes: Floats,
    active: Integers,
    n_active: int,
    factor: Floats,
    solution: Floats,
    rows: Integers,
) -> bool:
    """Solve exactly for the non-zero slopes, holding their signs. False if that is singular.

    A slope that would change sign stops at zero and is dropped, and the rest are solved again.
    """
    for a in range(np.uint64(n_active)):
        i = np.uint64(active[a])
        for b in range(a, np.uint64(n_active)):
            factor[a, b] = covariance[i, np.uint64(active[b])]
    if not cholesky.factorize_rows(factor, n_active, n_active, rows, solution):
        return False
    kept = rows
    for a in range(n_active):
        kept[a] = 1
    while True:
        for a in range(np.uint64(n_active)):
            i = np.uint64(active[a])
            right_side = target[i] - (penalty[i] if slopes[i] > 0.0 else -penalty[i])
            solution[a] = right_side if kept[a] else 0.0
        cholesky.solve(factor, n_active, solution)

        step_length, blocker = 1.0, -1
        for a in range(n_active):
            slope = slopes[active[a]]
            if (slope > 0.0) != (solution[a] > 0.0) and penalty[active[a]] > 0.0:
                crossing = slope / (slope - solution[a])
                if crossing < step_length:
                    step_length, blocker = crossing, a
        for a in range(np.uint64(n_active)):
            i = np.uint64(active[a])
            slopes[i] += step_length * (solution[a] - slopes[i])
        if blocker < 0:
            return True
        slopes[active[blocker]], kept[blocker] = 0.0, 0
        cholesky.detach(factor, n_active, as_int64(blocker))
