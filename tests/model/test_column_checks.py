"""Cells that are no measurement get a notice that names their column, and sound ones get none."""

import warnings

import numpy as np
import pandas as pd
import pytest
from slow_series import autocorrelated

from tagm import TAGM, TAGMWarning
from tagm._columns.checks import check_columns

N = 2_000
TIME = np.arange(N)
OUTAGE = TIME % 400 >= 360
FAULTY = {
    "carried forward": [
        lambda x: x[TIME // 60],
        lambda x: pd.Series(x).mask(OUTAGE).ffill(),
    ],
    "straight lines": [lambda x: pd.Series(x).mask(OUTAGE).interpolate()],
    "filled with the mean": [lambda x: np.where(OUTAGE, (x + 5)[~OUTAGE].mean(), x + 5)],
    "-999": [lambda x: np.where(OUTAGE, -999, x)],
    "angle": [lambda x: 30 * x % 360, lambda x: (x + 2 * np.pi) % (2 * np.pi) - np.pi],
    "steady drift": [lambda x: x + TIME / 300],
    "as in prices": [lambda x: np.exp(np.random.default_rng(0).normal(0, 0.01, N).cumsum())],
}
SOUND = {
    "noise": lambda x: x,
    "rounded": lambda x: np.round(x),
    "clipped": lambda x: x.clip(-1, 1),
    "a set point": lambda x: np.array([18, 21, 19.5])[TIME // 170 % 3],
    "a valve with a least opening": lambda x: np.where(TIME // 300 % 2, x.clip(0.47, None), 0),
    "a smooth cycle": lambda x: np.round(20 + np.sin(TIME / 100) + x / 100, 2),
    "rising steps": lambda x: x + 4 * (TIME // 700),
    "a percentage": lambda x: (50 + 20 * x).clip(0, 100),
}


def notices(column):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        check_columns(np.array(column, float)[:, None], ["probe"], knows_codes=False)
    return [str(each.message) for each in said]


@pytest.fixture(params=range(2))
def column(request):
    return autocorrelated(N, 1, 0.7, np.random.default_rng(request.param))[:, 0]


@pytest.mark.parametrize("words", FAULTY)
def test_each_fault_has_its_notice(column, words):
    for spoil in FAULTY[words]:
        [notice] = notices(spoil(column))
        assert "'probe'" in notice
        assert words in notice


@pytest.mark.parametrize("kind", SOUND)
def test_a_sound_column_has_none(column, kind):
    assert notices(SOUND[kind](column)) == []


def test_the_remedy_for_held_values_works():
    rng, states = np.random.default_rng(0), TIME // 200 % 2
    X = pd.DataFrame(rng.normal(size=(N, 3)) + 2 * states[:, None], columns=list("abc"))
    X["slow"] = rng.normal(size=N)[TIME // 60]
    with pytest.warns(TAGMWarning, match=r"'slow'.*X\.mask\(X\.diff\(\) == 0\)"):
        TAGM(2, random_state=0).fit(X)
    assert TAGM(random_state=0).fit(X.mask(X.diff() == 0)).n_states_ == 2


def test_a_flag_that_follows_a_temperature_gets_no_notice():
    rng, on = np.random.default_rng(0), TIME // 200 % 2
    X = np.c_[on, 50 + 20 * on + autocorrelated(N, 1, 0.9, rng)[:, 0], rng.normal(size=N)]
    with warnings.catch_warnings(action="error"):
        assert TAGM(random_state=0).fit(X).n_states_ == 2
