"""What the page says about names, sequences, forecasts and alarms."""

import numpy as np
import pytest
from plot.scenes import planted, scene
from report.pages import page_of, words_of

from tagm._fitted.skill import Skill, skill_of
from tagm._report import checks


def test_skill_compares_only_cells_that_both_forecasts_reach():
    first, second = (
        np.array([[0.0, 5], [2, 5], [np.nan, 5], [9, 5]]),
        np.array([[50.0, 5], [52, 5]]),
    )
    forecasts = np.concatenate([first, second]) + 1
    assert skill_of([first, second], forecasts, 1) == Skill(0.5, 1, 1)
    assert skill_of([first, second], forecasts, 9) is None
    assert Skill(1.3, 0, 1).in_words() == "30% more error than repeating the last value"


def test_the_forecasts_and_alarms_are_the_models_own():
    model, X, _ = planted()
    X.loc["2020-03-01":"2020-03-03", "v2"] += 40
    model._fitted.notes["runner_up"] = {
        "reading": "windows",
        "options": {"timescale": 44, "n_states": 3},
        "n_states": 3,
        "mean_stay": 90.0,
    }
    words = words_of(page_of(model, X, model_path="my fit/model.tagm"))
    ratios = np.sqrt(((X - model.backtest(X).mean) ** 2).mean() / (X.diff() ** 2).mean())
    assert f"{1 - ratios.median():.0%} less error than repeating the last value" in words
    assert "on the rows that the model was fitted to, not on unseen rows" in words
    assert f"{model.anomalies(X)['alarm'].sum()} of these 300 rows" in words
    assert "Score 1 Mar 2020 to 3 Mar 2020v2" in words
    assert "tagm anomalies 'my fit/model.tagm' new.csv" in words
    assert "fit again with --timescale 44 --states 3" in words


def test_a_long_series_is_backtested_in_part(monkeypatch):
    monkeypatch.setattr(checks, "_BACKTEST_ROWS", (10, 100))
    model, X, _ = planted()
    assert checks.forecast_check(model, [X, X[:20]]).n_rows == 70


def test_sequences_are_compared_by_name():
    model, X = scene("named states and sequences")
    page = page_of(model, X)
    words = words_of(page)
    assert "<b>hot" not in page
    assert "The commonest is <b>hot</b>" in words
    assert "in <i>north" in words
    assert "<i>north 25% 1 visit of 50 rows 75% 1 visit of 150 rows" in words
    offsets = words.partition("Sequencev0v1 <i>north ")[2].split()
    assert float(offsets[0].replace("\N{MINUS SIGN}", "-")) == pytest.approx(-50, abs=1)
    assert "Shortest stay (min_duration)5 rows" in words
