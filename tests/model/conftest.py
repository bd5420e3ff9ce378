import pandas as pd
import pytest

from tagm import TAGM
from tagm.datasets import make_regimes


@pytest.fixture(scope="session")
def planted():
    """Three states that are easy to tell apart. Shared, so its rows are read-only."""
    series = make_regimes(900, 5, 3, separation=1.5, degree=2, random_state=0)
    series.X.setflags(write=False)
    return series


@pytest.fixture
def X(planted):
    return planted.X.copy()


@pytest.fixture
def frame(X):
    times = pd.date_range("2020-01-01", periods=len(X), freq="h", name="time")
    return pd.DataFrame(X, index=times, columns=list("abcde"))


@pytest.fixture(scope="session")
def fitted(planted):
    """Shared, so not to be changed."""
    return TAGM(3, random_state=0).fit(planted.X)
