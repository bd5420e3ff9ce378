"""--inputs, --seasons and --future give what the library gives."""

import numpy as np
import pytest
from demand import cycles, demand
from numpy.testing import assert_allclose

import tagm

X, CUT = demand(30), 24 * 27


@pytest.fixture
def model(run):
    X[:CUT].to_csv("past.csv", date_format="%d/%m/%Y %H:%M")
    assert run("fit past.csv --inputs h*,day --seasons 1D --states 1 --out .").status == 0
    return tagm.load("model.tagm")


def test_forecasts_with_numbers_and_text_as_inputs(run, model):
    X[CUT:][["day", "heat"]].to_csv("future.csv")
    table = run("forecast model.tagm past.csv --horizon 24 --future future.csv").table
    assert not [name for name in table if name.startswith(("heat", "day"))]
    assert_allclose(table["flow_mean"], model.forecast(X[:CUT], 24, future=X).mean[:, 1], rtol=1e-5)
    assert np.abs(table["flow_mean"] - X["flow"][CUT : CUT + 24].to_numpy()).max() < 2
    assert "--future" in run("forecast model.tagm past.csv").err
    assert (
        "--future has no row"
        in run("forecast model.tagm past.csv --horizon 99 --future future.csv").error
    )
    X[CUT:][["heat"]].to_csv("future.csv")
    assert "'day'" in run("forecast model.tagm past.csv --future future.csv").error
    backtest = run("forecast model.tagm past.csv --backtest --horizon 24")
    assert "less error than the seasonal naive forecast of 24 rows" in backtest.err
    assert_allclose(backtest.table["flow_actual"], X["flow"][:CUT], rtol=1e-5)


@pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")
def test_a_stream_scores_rows_as_the_library_does_across_a_hole_and_a_checkpoint(run, model):
    rows = X[5:300].drop(X.index[100:160]).copy()
    rows.loc[rows.index[30:33], ["heat", "day"]] = np.nan
    header, *lines = rows.to_csv(date_format="%d/%m/%Y %H:%M").splitlines(keepends=True)
    first = run("stream model.tagm --checkpoint live.tagm", "".join([header, *lines[:95]])).table
    second = run("stream live.tagm", "".join(lines[95:])).table
    assert_allclose(
        [*first["surprise"], *second["surprise"]], -model.score_samples(rows), atol=1e-4
    )


def test_seasons_may_be_switched_off_and_mistakes_name_the_flag(run):
    cycles(10).to_csv("data.csv")
    assert run("fit data.csv --seasons none --states 1 --out .").status == 0
    assert tagm.load("model.tagm").seasons_ == []
    assert "--seasons" in run("fit data.csv --seasons 30D").error
    assert "--inputs holds 'wind'" in run("fit data.csv --inputs wind").error
    assert "--inputs" in run("forecast model.tagm data.csv --future data.csv").error
