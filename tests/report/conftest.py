import pytest
from report.stand_in import edge_differences

from tagm._estimators.base import RegimeEstimator


@pytest.fixture(scope="module", autouse=True)
def _quick_edge_test():
    """The page's words are tested here, and the test of edges elsewhere."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RegimeEstimator, "edge_differences", edge_differences)
        yield
