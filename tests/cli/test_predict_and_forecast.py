from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tagm
from tagm._cli.forecast import future_times


def test_predict_matches_the_library(run, data, model):
    table = run("predict m.tagm data.csv -", data[["c", "a", "b"]].to_csv()).table
    assert table["state"].tolist() == model.predict([data, data]).tolist()
    np.testing.assert_allclose(table[["p_0", "p_1"]][300:], model.predict_proba(data), atol=1e-6)
    rows = run("predict m.tagm data.csv --json").json
    assert rows[0]["time"] == "2024-01-01"
    np.testing.assert_allclose([row["probabilities"] for row in rows], model.predict_proba(data))


def test_new_files_are_read_as_the_first_was(run, data, reports):
    levels = data.cumsum().assign(run=["x"] * 150 + ["y"] * 150, id=data["a"])
    levels.iloc[5, 0] = -999
    levels.to_csv("levels.csv")
    flags = "--transform difference --split-by run --exclude id --na -999"
    run(f"fit levels.csv --states 2 --starts 1 --out . {flags}")
    assert run("predict model.tagm levels.csv").out == Path("states.csv").read_text()
    assert len(run("stream model.tagm", levels.to_csv()).table) == 298
    notices = run("forecast model.tagm levels.csv").err
    assert "values are differences" in notices
    assert "last of the 2 sequences" in notices


def test_a_model_from_python_with_names(run, data):
    fitted = tagm.TAGM(2, n_init=1, random_state=0).fit(data[["c", "a"]])
    fitted.save("m.tagm")
    result = run("predict m.tagm data.csv")
    assert result.table["state"].tolist() == fitted.labels_.tolist()
    assert "Left out 'b'" in result.err
    assert run("stream m.tagm --time day", data.to_csv()).table["time"][0] == "2024-01-01"
    assert "'c', which the model needs" in run("predict m.tagm -", data[["a"]].to_csv()).error
    assert "Leave out --columns" in run("predict m.tagm data.csv --columns a,b").error


def test_a_model_from_python_without_names(run, data):
    fitted = tagm.TAGM(2, n_init=1, random_state=0).fit(data[["c", "a"]].to_numpy())
    fitted.save("m.tagm")
    assert "needs 2 variables, but there are 3" in run("predict m.tagm data.csv").error
    table = run("predict m.tagm data.csv --columns c,a").table
    assert table["state"].tolist() == fitted.labels_.tolist()

    expected = fitted.filter(data[["c", "a"]].to_numpy()).argmax(axis=1).tolist()
    for flags, text in [
        ("", data[["c", "a"]].to_csv(index=False, header=False)),
        ("--time day", data[["c", "a"]].to_csv()),
        ("--columns c,a", data.to_csv()),
    ]:
        assert run(f"stream m.tagm {flags}", text).table["state"].tolist() == expected


def test_what_is_not_a_series_model_is_refused(run, data):
    tagm.TAGMRegressor(1).fit(data[["a", "b"]], data["c"]).save("r.tagm")
    assert "TAGMRegressor" in run("predict r.tagm data.csv").error
    assert "not a tagm model" in run("forecast data.csv r.tagm").error


def test_forecast_matches_the_library(run, data, model):
    expected = model.forecast(data, 3)
    table = run("forecast m.tagm data.csv --horizon 3").table
    assert table["time"].tolist() == ["2024-10-27", "2024-10-28", "2024-10-29"]
    np.testing.assert_allclose(table[["a_mean", "b_mean", "c_mean"]], expected.mean)
    np.testing.assert_allclose(table["b_q95"], expected.quantile(0.95)[:, 1])
    [step] = run("forecast m.tagm data.csv --json").json
    np.testing.assert_allclose(step["probabilities"], expected.state_proba[0])
    assert step["q05"]["c"] == pytest.approx(expected.quantile(0.05)[0, 2])
    assert "--horizon must be" in run("forecast m.tagm data.csv --horizon 0").error


def test_uneven_times_are_not_continued(run, data, model):
    result = run("forecast m.tagm -", data.drop(data.index[-3]).to_csv())
    assert result.table["time"].isna().all()
    assert "no regular spacing" in result.err


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2024-01-01", periods=12, freq="B"),
        pd.date_range("2024-01-31", periods=12, freq="ME"),
        pd.date_range("2024-01-15", periods=12, freq=pd.DateOffset(months=1)),
        pd.date_range("2024-01-01", periods=12, freq="250ms", tz="UTC"),
        pd.to_datetime([0, 59, *range(120, 720, 60)], unit="s"),
        pd.timedelta_range(0, periods=12, freq="min"),
        pd.Index(np.arange(12) / 10),
        pd.Index(np.arange(1990, 2050, 5)),
    ],
)
def test_regular_times_are_continued(times):
    assert future_times(times[:10], 2).tolist() == times[10:].tolist()
