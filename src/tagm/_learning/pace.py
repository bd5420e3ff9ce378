"""Settling the timescale."""

from collections.abc import Callable

from tagm._learning.problem import Problem
from tagm._learning.settings import Settings


def paced(problem: Problem, sample: Callable[[], Problem], settings: Settings) -> Problem:
    return problem
