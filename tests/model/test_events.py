"""Each kind of fault makes one event, which says what was expected; and what would go unnoticed."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import tagm
from tagm._alarms.events import Hit, Tracker
from tagm._estimators.base import stream_of

COLUMNS = ["start", "end", "n_rows", "score", "kind", "variable", "expected", "actual", "sequence"]
FAULT = slice(220, 279)  # Within a stay of the state that is off.


def plant(n_rows, seed):
    """It is off and on by turns, 100 rows each. b follows a closely, and d moves smoothly."""
    rng = np.random.default_rng(seed)
    a, b, c, d = rng.normal(size=(4, n_rows))
    is_on = np.arange(n_rows) // 100 % 2
    a, d = 20 + 10 * is_on + a, lfilter([0.2], [1, -0.98], d)
    return pd.DataFrame({"a": a, "b": a + 0.1 * b, "c": 50 + c, "d": d, "fan": 5.0 * is_on})


def office(n_days, seed):
    """The weather and the hour drive the load."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2024-01-01", periods=24 * n_days, freq="h")
    outside, noise = rng.uniform(0, 30, len(times)), rng.normal(0, 0.5, (2, len(times)))
    load = 100 + 2 * outside + 20 * times.hour.isin(range(8, 18)) + noise[0]
    return pd.DataFrame({"outside": outside, "load": load, "pressure": 7 + noise[1]}, times)


def fit(X, n_states=2, **parameters):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tagm.TAGMWarning)
        return tagm.TAGM(n_states, n_init=2, random_state=0, n_jobs=1, **parameters).fit(X)


@cache
def plant_model():
    return fit(plant(4_000, 0), timescale=1)


@cache
def office_model():
    return fit(office(60, 0), inputs=["outside"])


def only_event(model, X):
    events = model.events(X)
    assert len(events) == 1, events
    return events.iloc[0]


def test_healthy_rows_make_few_events():
    X = plant(30_000, 1)
    assert plant_model().anomalies(X)["alarm"].sum() > 100
    assert len(plant_model().events(X)) < 25
    assert list(none := plant_model().events(X[:50])) == COLUMNS and none.empty


def test_a_value_out_of_range():
    X = plant(400, 2)
    X.loc[FAULT, "c"] += 12
    event = only_event(plant_model(), X)
    assert event.start == 220 and 279 <= event.end < 310  # A false alarm soon after joins it.
    assert event.n_rows == event.end - event.start + 1
    assert (event.kind, event.variable, event.actual) == ("range", "c", X.c.max())
    assert event.expected == pytest.approx(50, abs=0.5)
    assert event.score == plant_model().anomalies(X)["score"].max()


@pytest.mark.parametrize("value", [62.0, 3.4e38])
def test_a_brief_fault_ends_at_once(value):
    X = plant(400, 2)
    X.loc[220:223, "c"] = value
    event = only_event(plant_model(), X)
    assert (event.start, event.end, event.kind, event.actual) == (220, 223, "range", value)
    assert event.expected == pytest.approx(50, abs=0.5)


def test_a_broken_relation():
    X = plant(400, 2)
    X.loc[FAULT, "b"] += 1
    event = only_event(plant_model(), X)
    assert event.kind == "relation" and event.variable in ("a", "b")
    assert abs(event.actual - event.expected) == pytest.approx(1.2, abs=0.3)


def test_a_small_offset():
    X = plant(800, 2)
    X.loc[200:, "c"] -= 0.8
    *early, event = plant_model().events(X).itertuples()  # It may take a while to stay out.
    assert len(early) <= 1
    assert (event.kind, event.variable, event.end) == ("offset", "c", 799) and event.start < 300
    assert (event.expected, event.actual) == pytest.approx((50, 49.2), abs=0.15)


def test_a_jump_within_the_range():
    X = plant(400, 2)
    X.loc[250:, "d"] -= 2 * np.sign(X.d[249])
    event = plant_model().events(X).iloc[0]
    assert (event.start, event.kind, event.variable) == (250, "jump", "d")
    assert abs(event.actual) < 2.5 and event.expected == pytest.approx(X.d[249], abs=0.1)


def test_a_frozen_sensor_but_not_one_at_rest():
    X = plant(400, 2)
    X.loc[FAULT, "c"] = 50.2
    event = only_event(plant_model(), X)
    assert (event.kind, event.variable, event.actual, event.end) == ("frozen", "c", 50.2, 279)
    assert event.start < 240


def test_a_noisy_sensor():
    X = plant(400, 2)
    X.loc[200:, "d"] += np.random.default_rng(0).normal(0, 0.4, 200)
    event = only_event(plant_model(), X)
    assert (event.kind, event.variable) == ("noisy", "d") and event.n_rows > 160


def test_a_state_that_lasts_far_too_long():
    X = plant(1_200, 2).query("fan == 0").reset_index(drop=True).assign(d=plant(600, 3).d)
    event = only_event(plant_model(), X)
    assert (event.kind, event.end) == ("stay", 599) and 150 < event.start < 300


def test_a_state_at_the_wrong_hour():
    X = office(5, 1)
    X.loc["2024-01-03 08:00":"2024-01-03 17:00", "load"] -= 20
    event = only_event(office_model(), X)
    assert (event.kind, event.variable, event.n_rows) == ("hour", "load", 10)
    assert event.start == pd.Timestamp("2024-01-03 08:00")
    assert event.expected - event.actual == pytest.approx(21, abs=2)
    with pytest.warns(tagm.TAGMWarning, match="without a time"):
        assert office_model().events(X.reset_index(drop=True)).empty


def test_the_inputs_explain_the_rest_and_are_never_blamed():
    X = office(20, 1)
    found = office_model().anomalies(X.assign(load=X.load + 2 * (29 - X.outside), outside=29.0))
    assert found["alarm"].mean() < 0.03 and set(found["variable"]) == {"load", "pressure"}
    X.iloc[100:110, 1] += 8  # It stays well within the column's range.
    event = office_model().events(X).nlargest(1, "score").iloc[0]
    assert (event.variable, event.start) == ("load", X.index[100])
    assert event.actual in X.load.to_numpy()
    assert event.actual - event.expected == pytest.approx(8.7, abs=1)


def test_a_sensor_is_frozen_whatever_the_inputs_do():
    X = office(5, 1).assign(load=131.0)
    assert only_event(office_model(), X).kind == "frozen"


def test_a_wild_input_gets_a_notice_and_no_alarm():
    X = office(5, 1)
    X.iloc[30:60, 0] = 999.0
    with pytest.warns(tagm.TAGMWarning, match="input 'outside' goes far outside"):
        assert office_model().events(X).empty
        X.iloc[40:50, 2] += 10
        assert only_event(office_model(), X).variable == "pressure"


def test_values_are_in_the_units_of_a_sequence_with_its_own_gain():
    model = fit([plant(600, k)[["a", "c"]] * (1 + k) for k in range(4)], baseline="scaled")
    X = plant(1_000, 5)[["a", "c"]] * 3
    X.loc[950, "c"] += 60
    event = model.events(X).query("start > 900").iloc[0]
    assert (event.start, event.actual) == (950, X.c[950])
    assert event.expected == pytest.approx(150, abs=3)
    watched = [stream_of(model).watch(row, False, False, 2.0) for row in X.to_numpy()[:951]][-1]
    assert Hit.of(watched.findings, 0, 0, 0).expected == pytest.approx(event.expected)


def test_no_event_spans_a_hole_or_two_sequences():
    X = office(6, 1).assign(pressure=lambda X: X.pressure + 20)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tagm.TAGMWarning)
        events = office_model().events([X[:24], X[24:].drop(X.index[48:96])])
    assert events[["n_rows", "sequence"]].to_numpy().tolist() == [[24, 0], [24, 1], [48, 1]]


def spans(*runs):
    """Of the events, for runs of alarms given as (rows, score, variable)."""
    tracker, changes = Tracker(2.0), []
    for rows, score, variable in runs:
        for row in rows:
            changes += [*tracker.reach(row), *tracker.add(Hit(row, row, score, 0, variable, 0, 1))]
    changes += tracker.close()
    assert [each.is_open for each in changes] == [True, False] * (len(changes) // 2)
    return [(event.start, event.end, event.variable) for _, event in changes[1::2]]


def test_how_rows_are_joined():
    assert spans(([5], 3.0, 0), ([50, 52], 2.5, 0)) == []
    assert spans(([5], 4.5, 0), (range(50, 100, 7), 2.5, 1)) == [(5, 5, 0), (50, 99, 1)]
    assert spans(([5], 2.5, 1), ([9, 10], 7.0, 0)) == [(9, 10, 0)]
    assert spans((range(100), 5, 0), (range(130, 140), 5, 0)) == [(0, 139, 0)]
    assert spans((range(3), 5, 1), (range(3, 60), 5, 0)) == [(0, 59, 0)]
    assert spans((range(100), 5, 0), (range(100, 150), 9, 1)) == [(0, 99, 0), (100, 149, 1)]


@pytest.mark.parametrize("name", ["a", "c", "d"])
def test_sensitivity_is_where_alarms_begin(name):
    table, X = plant_model().sensitivity(), plant(1_800, 3)
    assert table.shape == (2, 5) and list(table) == list(X)
    assert (plant_model().sensitivity(1e-4) > table).all(axis=None)

    def flagged(offset):
        return plant_model().anomalies(X.assign(**{name: X[name] + offset}))["alarm"][600:].mean()

    size = table[name].max()
    assert min(flagged(1.5 * size), flagged(-1.5 * size)) > 0.6
    assert min(flagged(size / 3), flagged(-size / 3)) < 0.2


def test_the_user_is_told_if_a_variable_could_leave_its_range_unnoticed():
    model = fit(np.random.default_rng(0).normal(size=(300, 2)), 1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert (model.sensitivity() < 2).all(axis=None)
    for call in model.sensitivity, lambda rate: model.anomalies(np.zeros((5, 2)), rate):
        with pytest.warns(tagm.TAGMWarning, match="variables 0, 1 could move by the whole"):
            call(1e-100)


@pytest.mark.parametrize("oddity", ["rare steps", "a wild stretch", "a wide state"])
@pytest.mark.parametrize("seed", [0, 7])
def test_no_oddity_of_the_fitted_rows_deafens_the_alarms(oddity, seed):
    X, new = plant(3_000, seed), plant(400, 1)
    if oddity == "rare steps":
        X["damper"], new["damper"] = 1.0 * (X.index // 50 == 20) + 0.5 * (X.index // 9 == 250), 0.0
    elif oddity == "a wild stretch":
        X.loc[1_000:1_019, "c"] = -1e6
    else:
        X.loc[1_000:1_099] += np.random.default_rng(0).normal(0, 8, (100, 5))
    model = fit(X, 3)
    assert model.anomalies(new)["alarm"].mean() < 0.05
    assert model.anomalies(new.assign(c=new.c + 6))["alarm"].mean() > 0.95


def test_a_level_that_wandered_gets_room_but_long_regimes_do_not():
    rng = np.random.default_rng(0)
    X = np.c_[np.linspace(0, 14, 1_400) + rng.normal(0, 0.2, 1_400), rng.normal(size=1_400)]
    assert fit(X[:1_000], 3).anomalies(X[1_000:])["alarm"].mean() < 0.05
    X[:, 0] = 10 * (np.arange(1_400) // 500 % 2) + rng.normal(size=1_400)
    assert fit(X[:1_000]).anomalies(X[1_000:] - [4, 0])["alarm"].mean() > 0.9


def test_a_model_of_0_2_says_to_refit_and_still_has_events():
    path = Path(__file__).parent / "fixtures" / "version-2" / "examples.tagm"
    model, rows = tagm.load(path), np.load(path.with_suffix(".npz"))["rows"]
    rows[10:20, 1] += 1e3
    with pytest.warns(tagm.TAGMWarning, match="Fit it again for better alarms"):
        event = model.events(rows).nlargest(1, "score").iloc[0]
        assert np.isfinite(model.sensitivity()).all(axis=None)
    assert event.start <= 10 and event.actual - event.expected == pytest.approx(1e3, rel=0.05)


def test_seasons_and_inputs_are_saved_with_the_monitor(tmp_path):
    office_model().save(tmp_path / "m.tagm")
    X = office(5, 1)
    X.iloc[30:40, 1] += 20
    X.iloc[80, 0] = -999.0
    with pytest.warns(tagm.TAGMWarning):
        found = [each.anomalies(X) for each in (office_model(), tagm.load(tmp_path / "m.tagm"))]
    pd.testing.assert_frame_equal(*found, check_exact=True)
