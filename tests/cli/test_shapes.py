"""The commands on tables in long form, with holes, or with titles and totals."""

import pandas as pd
import pytest

QUICK = "--states 2 --starts 1 --lags 0 --timescale 1 --out ."


def test_long_form_is_fitted_predicted_and_streamed(run, frame, reports):
    text = frame.stack().rename("value").rename_axis(["day", "tag"]).to_csv()
    assert run(f"fit - {QUICK} --json", text).json["columns"] == ["a", "b", "c"]
    fitted = pd.read_csv("states.csv")
    pd.testing.assert_frame_equal(run("predict model.tagm -", text).table, fitted)
    assert run("stream model.tagm", text).out == run("stream model.tagm", frame.to_csv()).out


@pytest.mark.parametrize("source", ["holed.csv", "parts"])
def test_segments_end_at_a_hole(run, frame, reports, source, tmp_path):
    later = frame[150:].shift(900, "D")
    pd.concat([frame[:150], later]).to_csv("holed.csv")
    (tmp_path / "parts").mkdir()
    frame[:150].to_parquet("parts/1.parquet")
    later.to_parquet("parts/2.parquet")
    assert run(f"fit {source} {QUICK}").err.count("is a hole") == 1
    segments = pd.read_csv("segments.csv", parse_dates=["start", "end"])
    assert ((segments["end"] - segments["start"]).dt.days + 1).equals(segments["n_rows"])


def test_a_model_remembers_its_grid(run, data, reports):
    assert run(f"fit data.csv {QUICK} --resample 3D --json").json["n_rows"] == 100
    assert run("forecast model.tagm data.csv").table["time"].tolist() == ["2024-10-27"]
    assert "resampled to 3D" in run("stream model.tagm", "1,2,3\n").err


def test_trading_days_have_a_next_date(run, data, model):
    days = pd.bdate_range(end="2024-03-15", periods=301).drop(pd.Timestamp("2024-01-01"))
    result = run("forecast m.tagm - --horizon 2", data.set_axis(days.rename("day")).to_csv())
    assert result.table["time"].tolist() == ["2024-03-18", "2024-03-19"]
    assert "gap" not in result.err


def test_a_stream_passes_over_titles_units_and_totals(run, data, model):
    header, rows = data[:5].to_csv().split("\n", 1)
    text = f"Plant a, 2024\nLimits,1,2,3\n\n{header}\n,kW,m,bar\n{rows}Total,4,5,6\n\nBy us\n"
    result = run("stream m.tagm", text)
    assert result.out == run("stream m.tagm", rows).out
    assert ("Skipped" in result.err, result.err.count("Left out line")) == (False, 5)
    assert "No row could be read" in run("stream m.tagm", "only words\n").error
