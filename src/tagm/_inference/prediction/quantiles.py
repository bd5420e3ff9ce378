"""Quantiles of mixtures of Gaussians or Student-t's, many at a time."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from tagm._compute.kernels import borrowing_kernel, kernel
from tagm._types import Floats

# The standard distribution's tail is tabulated at even steps of z / (z + _BEND), up to _REACH.
_KNOTS, _BEND, _REACH = 4_096, 4.0, 252.0
_PER_UNIT = _KNOTS * (_REACH + _BEND) / _REACH
_MAX_STEPS = 64  # Enough for every digit of a float, even by bisection alone.
_TOLERANCE = 1e-10  # Of the probability in a quantile's tail.
_NEGLIGIBLE = 1e-12  # A component's weight, as a share of that probability.


class Mixtures(NamedTuple):
    """For each of some rows, a mixture in each column."""

    weights: Floats  # (rows, components)
    centres: Floats  # (rows, components, columns)
    spreads: Floats  # (rows, components, columns): standard deviations, or a Student-t's scales
    dof: float | None

    @property
    def means(self) -> Floats:
        return np.asarray(np.einsum("tc,tcj->tj", self.weights, self.centres))

    @property
    def variances(self) -> Floats:
        squares = (self.centres - self.means[:, None]) ** 2 + inflation(self.dof) * self.spreads**2
        return np.asarray(np.einsum("tc,tcj->tj", self.weights, squares))

    def quantiles(self, levels: Floats) -> Floats:
        """Of shape (levels, rows, columns)."""
        weights, centres, spreads = (np.array(each, order="C") for each in self[:3])
        found, table = np.empty((len(levels), *centres[:, 0].shape)), _tail_table(self.dof)
        for level, own in zip(levels.tolist(), found, strict=True):
            # The smaller tail is the more precise, so an upper quantile is found in the mirror.
            sign, tail = (1.0, level) if level <= 0.5 else (-1.0, 1 - level)
            standard = float(standard_quantiles(np.array(tail), self.dof))
            _solve(weights, sign * centres, spreads, table, self.dof or 1e4, tail, standard, own)
            own *= sign
        return found


def inflation(dof: float | None) -> float:
    """A covariance over its scale matrix."""
    return 1.0 if dof is None else dof / (dof - 2) if dof > 2 else math.inf


def standard_quantiles(levels: Floats, dof: float | None) -> Floats:
    return np.asarray(special.ndtri(levels) if dof is None else special.stdtrit(dof, levels))


@lru_cache(8)
def _tail_table(dof: float | None) -> Floats:
    """The coefficients of a cubic Hermite spline of P(Z > z), for each step."""
    u = np.arange(_KNOTS + 1) / _PER_UNIT
    z = _BEND * u / (1 - u)
    if dof is None:
        tail, density = special.ndtr(-z), np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    else:
        tail, height = special.stdtr(dof, -z), math.sqrt(dof) * special.beta(0.5, dof / 2)
        density = (1 + z**2 / dof) ** (-(dof + 1) / 2) / height
    slope, rise = -density * _BEND / (1 - u) ** 2 / _PER_UNIT, np.diff(tail)
    cubic = slope[:-1] + slope[1:] - 2 * rise
    return np.column_stack([tail[:-1], slope[:-1], rise - slope[:-1] - cubic, cubic])


@kernel
def _solve(
    weights: Floats,
    centres: Floats,
    spreads: Floats,
    table: Floats,
    power: float,
    level: float,
    standard: float,
    out: Floats,
) -> None:
    """Roots of the CDFs, by Newton's method, with bisection where it overshoots."""
    for t in range(len(out)):
        for j in range(out.shape[1]):
            low, high, guess, most = math.inf, -math.inf, math.nan, 0.0
            for c in range(weights.shape[1]):
                if weights[t, c] > _NEGLIGIBLE * level:
                    own = centres[t, c, j] + standard * spreads[t, c, j]
                    low, high = own if own < low else low, own if own > high else high
                    if weights[t, c] > most:
                        guess, most = own, weights[t, c]
            for _ in range(_MAX_STEPS if low < high else 0):
                excess, slope = -level, 0.0
                for c in range(weights.shape[1]):
                    if weights[t, c] > _NEGLIGIBLE * level:
                        rate = 1 / spreads[t, c, j]
                        z = (guess - centres[t, c, j]) * rate
                        tail, density = _tail(table, abs(z), power)
                        excess += weights[t, c] * (tail if z < 0 else 1 - tail)
                        slope += weights[t, c] * density * rate
                if abs(excess) <= _TOLERANCE * level:
                    break
                low, high = (guess, high) if excess < 0 else (low, guess)
                guess -= excess / slope
                guess = guess if low < guess < high else (low + high) / 2
            out[t, j] = guess


@borrowing_kernel
def _tail(table: Floats, z: float, power: float) -> tuple[float, float]:
    """P(Z > z) and the density. Beyond the table, the tail is a power law."""
    if not z < _REACH - 1e-9:
        last = table[-1, 0] + table[-1, 1] + table[-1, 2] + table[-1, 3]
        tail = last * ((power + _REACH**2) / (power + z * z)) ** (power / 2)
        return tail, tail * power / z
    near = 1 / (z + _BEND)
    place = z * near * _PER_UNIT
    at = int(place)
    x, b, c, d = place - at, table[at, 1], table[at, 2], table[at, 3]
    slope = (b + x * (2 * c + 3 * d * x)) * _PER_UNIT * _BEND * near * near
    return table[at, 0] + x * (b + x * (c + x * d)), -slope
