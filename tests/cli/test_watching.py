"""Alarms, backtests, and a stream that opens states."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tagm


@pytest.fixture
def faulty(data):
    """Saved as new.csv. Sensor b fails from row 200, and row 5 is empty."""
    rows = data.copy()
    rows.iloc[200:, 1] += 40
    rows.iloc[5] = np.nan
    rows.to_csv("new.csv")
    return rows


def test_a_file_and_a_stream_give_the_librarys_alarms(run, model, faulty):
    expected = model.anomalies(faulty, 0.001)
    table = run("anomalies m.tagm new.csv --false-alarm 0.1%").table
    assert list(table) == ["time", "score", "alarm", "variable", "sequence"]
    assert table["alarm"][200:].all()
    assert (table["variable"][200:] == "b").all()
    streamed = run("stream m.tagm --alarm 0.001", Path("new.csv").read_text()).table
    assert list(streamed)[3:] == ["p_0", "p_1", "score", "alarm", "variable"]
    for found in table, streamed:
        assert found["score"].tolist() == pytest.approx(expected["score"].tolist(), abs=1e-5)
        assert found["alarm"].tolist() == expected["alarm"].tolist()
        assert found["variable"].isna().tolist() == expected["variable"].isna().tolist()
    last = run("anomalies m.tagm new.csv new.csv --json").json[-1]
    assert (last["alarm"], last["sequence"], last["sequence_name"]) == (True, 1, "new.csv")


def test_a_file_and_a_stream_give_the_librarys_events(run, model, faulty):
    faulty.iloc[100:103, 0] -= 50
    faulty.to_csv("new.csv")
    expected, text = model.events(faulty), Path("new.csv").read_text()
    assert expected["variable"].tolist() == ["a", "b"]
    table = run("anomalies m.tagm new.csv --events").table
    streamed = run("stream m.tagm --events", text).table
    assert list(table) == list(expected)
    assert streamed["status"].tolist() == ["open", "closed"] * 2
    for found in table, streamed[1::2].drop(columns="status").reset_index(drop=True):
        found = found.astype({name: expected[name].dtype for name in found})
        pd.testing.assert_frame_equal(found, expected[list(found)])
    assert run("anomalies m.tagm new.csv --events --json").json[1]["start"] == "2024-07-19"


def test_an_open_event_outlives_a_restart(run, model, faulty):
    header, *lines = Path("new.csv").read_text().splitlines(keepends=True)
    whole = run("stream m.tagm --events --json", "".join([header, *lines])).out
    first = run(
        "stream m.tagm --events --json --checkpoint c.tagm", "".join([header, *lines[:250]])
    )
    assert first.out + run("stream c.tagm --events --json", "".join(lines[250:])).out == whole


def test_a_script_can_act_on_an_event(run, model, faulty):
    assert run("anomalies m.tagm new.csv --events").status == 0
    assert run("anomalies m.tagm new.csv --fail-on-event").status == 3
    healthy = run("anomalies m.tagm data.csv --events --fail-on-event")
    assert healthy.table.empty and "0 events in 300 rows" in healthy.err
    stopped = run("stream m.tagm --fail-on-event", Path("new.csv").read_text())
    assert (stopped.status, len(stopped.out.splitlines())) == (3, 1 + 201)


def test_sensitivity_needs_no_file(run, model):
    table = run("anomalies m.tagm --sensitivity --false-alarm 0.001").table
    found = table.pivot(index="state", columns="variable", values="offset")
    np.testing.assert_allclose(found, model.sensitivity(0.001), rtol=0.01)
    assert "FILE" in run("anomalies m.tagm").error
    assert "by itself" in run("anomalies m.tagm --sensitivity --events").error


def test_inputs_and_seasons_in_a_file_and_a_stream(run):
    rng, times = np.random.default_rng(0), pd.date_range("2024", periods=800, freq="h", name="t")
    outside, noise = rng.uniform(0, 30, 800), rng.normal(size=(2, 800))
    load = outside + 20 * (times.hour > 11) + noise[0]
    rows = pd.DataFrame({"outside": outside, "other": noise[1], "load": load}, times)
    tagm.TAGM(2, n_init=1, inputs=["outside"], random_state=0).fit(rows[:720]).save("m.tagm")
    rows.iloc[722:725, 2] += 20
    rows.iloc[760:765, 0] = 999
    rows[720:].to_csv("new.csv")
    results = (
        run("anomalies m.tagm new.csv"),
        run("stream m.tagm --alarm 0.01 --time t", rows[720:].to_csv()),
    )
    for result in results:
        assert result.err.count("far outside its fitted range") == 1
        assert result.table["variable"][result.table["score"] > 4].tolist()[:3] == ["load"] * 3
    np.testing.assert_allclose(*(each.table["score"] for each in results), atol=1e-5)


def test_a_model_without_names_blames_the_files_column(run, model, faulty, data):
    model.fit(data.to_numpy()).save("m.tagm")
    assert run("anomalies m.tagm new.csv --json").json[-1]["variable"] == "b"
    streamed = run("stream m.tagm --alarm 0.01 --time day", Path("new.csv").read_text())
    assert streamed.table["variable"].iloc[-1] == "b"


@pytest.mark.parametrize(
    "command", ["anomalies m.tagm x.csv --false-alarm", "stream m.tagm --alarm"]
)
def test_a_rate_is_a_share(run, command):
    assert "between 0 and 1" in run(f"{command} 5").error


def test_a_backtest_lines_forecasts_up_with_their_rows(run, model, data):
    result = run("forecast m.tagm data.csv --backtest --horizon 2")
    means = model.backtest(data, 2).mean
    np.testing.assert_allclose(result.table[["a_mean", "b_mean", "c_mean"]], means)
    np.testing.assert_allclose(result.table["b_actual"], data["b"])
    ratios = np.sqrt(((data - means) ** 2).mean() / (data.diff(2) ** 2).mean())
    assert f"2 rows ahead have {1 - ratios.median():.0%} less error" in result.err
    assert run("forecast m.tagm data.csv --backtest --json").json[0]["mean"]["a"] is None
    assert "Lower --horizon" in run("forecast m.tagm data.csv --backtest --horizon 300").error


@pytest.mark.usefixtures("reports")
def test_the_columns_stay_fixed_when_a_state_is_opened(run, model, data):
    run("fit data.csv --states 2 --starts 1 --max-states 3")
    rows = pd.DataFrame(np.random.default_rng(0).normal(30, size=(200, 3)), columns=data.columns)
    for flags, most in ("--learn", 3), ("--max-states 4", 4):
        result = run(f"stream tagm-output/model.tagm {flags}", rows.to_csv(index=False))
        assert "Opened state 2" in result.err
        probabilities = result.table.filter(like="p_")
        assert probabilities.shape == (200, most)
        np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-5)
        assert result.table["state"].iloc[-1] == 2
    assert "--online" in run("stream m.tagm --max-states 4").error
