"""Gaps, holes, opening hours, future times and resampling."""

import numpy as np
import pandas as pd
import pytest
from writers import saved

from tagm._series.times.future import future_times
from tagm._series.times.spacing import spacing_of

WEEKDAYS = pd.bdate_range(end="2024-03-15", periods=300)
TRADING = WEEKDAYS.drop(pd.to_datetime(["2023-07-04", "2023-12-25", "2023-12-26", "2024-03-12"]))
HOURS = pd.date_range("2024-02-05", "2024-03-15 23:00", freq="30min", tz="America/New_York")
SESSIONS = HOURS[HOURS.day_of_week < 5]
SESSIONS = SESSIONS[SESSIONS.indexer_between_time("09:30", "15:30")]
SESSIONS = SESSIONS[SESSIONS.strftime("%m-%d") != "02-19"]
MINUTES = pd.date_range("2024-01-01", periods=200, freq="min")
REGULAR = {
    "trading days": (TRADING, "2024-03-18"),
    "trading hours": (SESSIONS, "2024-03-18 09:30-04:00"),
    "around the clock on weekdays": (HOURS[HOURS.day_of_week < 5][:-1], "2024-03-15 23:00-04:00"),
    "daylight": (HOURS[HOURS.indexer_between_time("06:00", "18:00")], "2024-03-16 06:00-04:00"),
    "Sunday to Thursday": (TRADING - pd.Timedelta(days=1), "2024-03-17"),
    "month ends": (pd.date_range("2020", periods=13, freq="ME"), "2021-02-28"),
}


@pytest.mark.parametrize("kind", REGULAR)
def test_closed_time_is_no_gap_and_has_a_next_time(kind):
    times, following = REGULAR[kind]
    times = pd.DatetimeIndex(times, freq=None)
    assert not len(spacing_of(times).gaps)
    assert future_times(times, 3)[0] == pd.Timestamp(following)


@pytest.mark.parametrize(
    ("times", "holes"),
    [
        (TRADING.delete(slice(100, 130)), [100]),
        (SESSIONS.delete(slice(50, 250)), [50]),
        (MINUTES.delete(slice(20, 90)), [20]),
        (MINUTES.append(MINUTES + pd.Timedelta(days=7)), [200]),
        (MINUTES.delete([20, 21]), []),
        (MINUTES.append(pd.date_range("2024-01-01 04:00", periods=9, freq="h")), []),
        (pd.Index([0.0, 0.1, 0.2, 50.0, 50.1]), [3]),
    ],
)
def test_holes(times, holes):
    assert spacing_of(times).holes.tolist() == holes


def test_a_hole_is_named_with_its_remedy(read):
    times = MINUTES.delete(slice(20, 90))
    text = pd.DataFrame({"x": np.arange(130) % 7}, times).to_csv()
    assert all(words in read(text)[1] for words in ("hole", "00:19:00", "--resample 1min"))
    frame, notices = read(text, resample="1min")
    assert (list(frame.index), frame["x"].count()) == (list(MINUTES), 130)
    assert "hole" not in notices


@pytest.mark.parametrize(
    ("rule", "same"),
    [("7min", "7min"), ("1H", "1h"), ("2 hours", "2h"), ("1d", "D"), ("W", "W"), ("month", "MS")],
)
def test_resample_takes_the_means_that_pandas_does(read, rule, same):
    rng = np.random.default_rng(0)
    times = MINUTES[0] + pd.to_timedelta(np.sort(rng.integers(0, 4 * 10**6, 300)), unit="s")
    frame = pd.DataFrame(rng.normal(size=(300, 2)), times, ["a", "b"])
    found, expected = read(frame[::-1].to_csv(), resample=rule)[0], frame.resample(same).mean()
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("name", "times", "rule"),
    [
        ("Time (ms)", [0, 400, 1100, 1900], "1s"),
        ("time", [0, 0.2, 0.55, 0.9], 0.5),
        ("clock", ["10:00:10", "10:00:40", "10:01:05", "10:01:50"], "1min"),
    ],
)
def test_resample_without_dates_comes_before_a_transform(read, name, times, rule):
    text = pd.DataFrame({name: times, "x": [4, 2, 9, 7]}).to_csv(index=False)
    assert read(text, resample=rule, transform="difference")[0]["x"].tolist() == [5]


@pytest.mark.parametrize(
    ("text", "rule", "message"),
    [
        ("x\n3\n1\n2\n", "1min", "needs a time column"),
        ("x\n3\n1\n2\n", "soon", "must be a step"),
        ("x\n3\n1\n2\n", "0s", "must be a step"),
        ("date,x\n2020-01-01,1\n2024-01-01,2\n", "1s", "longer step"),
        ("date,x\n2020-01-01,1\n2024-01-01,2\n", 5, "needs a unit"),
        ("time,x\n1,1\n2,5\n3,2\n", "1s", "plain number"),
    ],
)
def test_resample_mistakes(read, text, rule, message):
    with pytest.raises(ValueError, match=message):
        read(text, resample=rule)


@pytest.mark.parametrize("rule", ["1D", "B", "24h"])
def test_no_step_passes_over_the_row_limit(read, rule):
    with pytest.raises(ValueError, match="would turn 3 rows into"):
        read("date,x\n2024-01-01,1\n2024-01-02,5\n9000-01-01,2\n", resample=rule)


# The first two skip midnight on that day, and the last has it twice.
MIDNIGHT_CHANGES = [
    ("America/Sao_Paulo", "2018-11-04"),
    ("Asia/Beirut", "2024-03-31"),
    ("America/Havana", "2023-11-05"),
]


@pytest.mark.parametrize(("zone", "day"), MIDNIGHT_CHANGES)
@pytest.mark.parametrize("hours_before", [-12, 72])
def test_zones_whose_clocks_change_at_midnight(read, zone, day, hours_before):
    start = pd.Timestamp(day, tz="UTC") - pd.Timedelta(hours=hours_before)
    times = pd.date_range(start, periods=200, freq="h").tz_convert(zone)
    x = pd.Series(np.arange(200.0) % 7, times, name="x")
    data = saved(x.to_frame().to_parquet)
    assert list(read(data)[0].index) == list(times)
    assert read(data, resample="1h")[0]["x"].tolist() == x.tolist()
    daily, means = read(data, resample="1D")[0], x.groupby(times.date).mean()
    assert list(daily.index.date) == list(means.index)
    np.testing.assert_allclose(daily["x"], means)
    assert list(read(saved(daily.to_parquet))[0].index) == list(daily.index)


@pytest.mark.parametrize(("zone", "day"), MIDNIGHT_CHANGES)
@pytest.mark.parametrize("n_known", [18, 21, 24])
def test_coming_days_pass_such_a_midnight(zone, day, n_known):
    days = pd.date_range(pd.Timestamp(day) - pd.Timedelta(days=20), periods=30)
    days = days.tz_localize(zone, ambiguous=np.ones(30, bool), nonexistent="shift_forward")
    assert list(future_times(days[:n_known], 30 - n_known)) == list(days[n_known:])
    regular = pd.date_range(days[0], periods=18, freq="D")
    assert list(future_times(regular, 12)) == list(days[18:])
