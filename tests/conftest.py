"""`pytest --other-seeds N` adds N to every seed, to show which tests hang on a lucky one."""

import sys

import numpy as np


def pytest_addoption(parser):
    parser.addoption("--other-seeds", type=int, default=0, metavar="N")


def pytest_configure(config):
    shift, default_rng = config.getoption("--other-seeds"), np.random.default_rng

    def shifted(seed=None):
        caller = sys._getframe(1).f_globals["__name__"]
        is_ours = caller.startswith("tagm.") and not caller.startswith(GIVEN_A_SEED)
        return default_rng(seed + shift if isinstance(seed, int) and not is_ours else seed)

    if shift:
        np.random.default_rng = shifted


GIVEN_A_SEED = "tagm._checks", "tagm.datasets"  # The package's other seeds are part of its method.
