"""Files that earlier releases saved still open whole. They are never to be made again."""

from pathlib import Path

import numpy as np
import pandas as pd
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


def results_2(model, rows):
    """The rows are kept beside the file, so that they do not depend on a random generator."""
    found = {"labels": model.labels_, "precisions": model.precisions_, "chain": model.transmat_}
    if isinstance(model, tagm.TAGMRegressor):
        inputs, y = rows[:, :-1], rows[:, -1]
        return found | {"blind": model.predict(inputs), "seeing": model.predict(inputs, y)}
    found |= {
        "path": model.predict(rows),
        "proba": model.filter(rows),
        "scores": model.score_samples(rows),
        "forecast": model.backtest(rows, 2).mean,
        "quantile": model.forecast(rows).quantile(0.9),
        "imputed": model.impute(rows),
        "anomalies": model.anomalies(rows)["score"],
        "offsets": model.offsets_,
        "name lengths": [len(name) for name in model.state_names_],
    }
    if isinstance(model, tagm.IncTAGM):
        found["next"] = model.update(rows[0])
        found["means"] = model.partial_fit(rows[1:]).means_
    return found


@pytest.mark.parametrize(
    "name",
    ["examples", "windows", "columns", "baseline", "memory", "stream", "window", "regressor"],
)
def test_version_2(name):
    folder = FOLDER.with_name("version-2")
    model = tagm.load(folder / f"{name}.tagm")
    with np.load(folder / f"{name}.npz") as expected:
        for key, found in results_2(model, expected["rows"]).items():
            # A stream learns its waiting rows first, by the rules of the release that runs.
            is_learned = key == "means" or (key == "precisions" and isinstance(model, tagm.IncTAGM))
            assert_allclose(found, expected[key], atol=1e-2 if is_learned else 1e-6, err_msg=key)


def results_3(model, rows):
    events = model.events(rows)
    found = {
        "labels": model.labels_,
        "edges": model.edges().select_dtypes("number"),
        "path": model.predict(rows),
        "scores": model.score_samples(rows),
        "backtest": model.backtest(rows, 2).mean,
        "states ahead": model.forecast(
            rows[:-30], 30, future=rows if model.inputs else None
        ).state_proba,
        "quantile": model.backtest(rows).quantile(0.9),
        "anomalies": model.anomalies(rows)["score"],
        "events": events[["n_rows", "score", "expected", "actual"]].to_numpy(float),
        "n_seasons": len(model.seasons_),
    }
    if isinstance(model, tagm.IncTAGM):
        found["means"] = model.partial_fit(rows[-40:]).means_
    return found


def rows_3(name):
    rows = pd.read_csv(FOLDER.with_name("version-3") / f"{name}.csv.gz", index_col=0)
    return rows.set_axis(pd.to_datetime(rows.index))


@pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")
@pytest.mark.parametrize("name", ["inputs", "schedule", "volatility", "scaled", "stream"])
def test_version_3(name):
    folder = FOLDER.with_name("version-3")
    with np.load(folder / f"{name}.npz") as expected:
        for key, found in results_3(tagm.load(folder / f"{name}.tagm"), rows_3(name)).items():
            assert_allclose(
                found, expected[key], atol=1e-2 if key == "means" else 1e-5, err_msg=key
            )
