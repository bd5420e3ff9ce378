import matplotlib
import pytest
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def _headless():
    matplotlib.use("agg")
    yield
    pyplot.close("all")
