"""Files that earlier releases saved still open whole. They are never to be made again."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tagm

FOLDER = Path(__file__).parent / "fixtures" / "version-1"
X = tagm.datasets.load_us_macro()[["gdp", "investment", "prices"]]


def results(model):
    if isinstance(model, tagm.TAGMRegressor):
        found = {"predicted": model.predict(X.iloc[:, 1:], X["gdp"]), "coef": model.coef_}
    else:
        found = {
            "proba": model.predict_proba(X),
            "scores": model.score_samples(X),
            "quantile": model.forecast(X, 3).quantile(0.9),
        }
    found |= {
        "labels": model.labels_,
        "edges": model.edges()["partial_correlation"],
        "bic": model.selection_["bic"],
    }
    if isinstance(model, tagm.IncTAGM):
        found["next"] = model.update(X.iloc[160])
        found["means"] = model.partial_fit(X.iloc[161:]).means_
    return found


@pytest.mark.parametrize("kind", ["TAGM", "MemTAGM", "IncTAGM", "TAGMRegressor"])
def test_version_1(kind):
    model = tagm.load(FOLDER / f"{kind}.tagm")
    assert type(model) is getattr(tagm, kind)
    with np.load(FOLDER / f"{kind}.npz") as expected:
        for name, found in results(model).items():
            # Learning stops each lasso roughly, and where it stops may depend on the processor.
            assert_allclose(
                found, expected[name], atol=1e-2 if name == "means" else 1e-8, err_msg=name
            )
