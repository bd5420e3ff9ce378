"""What the timeline is given to draw."""

import re

import numpy as np
import pandas as pd
import pytest
from plot.scenes import planted
from report.pages import alternative, noting, page_of, payload_of, story, unpacked, words_of

from tagm._estimators.base import fitted_model
from tagm._report.commands import with_alternative
from tagm._report.timeline.layers import Strip
from tagm._report.timeline.part import timeline_of

pytestmark = pytest.mark.filterwarnings("error", "ignore::tagm.TAGMWarning")


def timeline_for(model, X, path=None):
    data = fitted_model(model).read(X)
    path = np.zeros(data.n_rows, int) if path is None else path
    return timeline_of(data, [Strip("", "", path, ["a", "b", "c"])], [0])


def test_rows_stand_at_their_times_and_a_hole_is_a_narrow_break():
    model, X, _ = planted()
    minutes = np.r_[0:100, 103:203, 500_000:500_100]
    timeline = timeline_for(
        model, X.set_axis(pd.Timestamp("2024") + pd.to_timedelta(minutes, "min"))
    )
    steps = np.diff(unpacked(timeline.payload["left"], "<f8"))
    assert timeline.payload["pieces"]["firsts"] == [0, 200]
    assert steps[99] == 4 and 1 < steps[199] < 5
    assert np.delete(steps, [99, 199]) == pytest.approx(1)
    ticks = timeline.ticks["wide"]
    assert [each.text for each in ticks.headings] == ["1 Jan 2024", "13 Dec 2024"]
    assert [each.text for each in ticks.times] == ["01:00", "02:00", "03:00", "06:00"]
    assert timeline.still.lanes[0].trace.count("M") == 2


@pytest.mark.parametrize(
    ("index", "labels"),
    [
        (pd.RangeIndex(300), "0 50 100"),
        (pd.date_range("1950", periods=300, freq="MS"), "1950 1955 1960"),
        (pd.date_range("2021-01-02", periods=300), "Mar 2021 May 2021"),
        (pd.date_range("2021", periods=300, freq="10ms"), "00:00:00.5 00:00:01 "),
        (pd.to_timedelta(np.arange(300), "s"), "00:00:00 00:01:00"),
        (pd.Index(np.arange(300) / 10, name="depth"), "0 5 10"),
        (pd.Index(np.arange(300)[::-1] + 1_000), "0 50 100"),
        (pd.Index([f"t{row}" for row in range(300)]), "0 50 100"),
    ],
)
def test_the_still_axis_has_round_labels(index, labels):
    model, X, _ = planted()
    ticks = timeline_for(model, X.set_axis(index)).ticks["wide"].times
    assert " ".join(each.text for each in ticks).startswith(labels)


def test_a_million_rows_by_twenty_keep_a_spike_and_a_brief_state_within_ten_megabytes():
    model, X, states = planted(50_000, 20, 3)
    X = pd.DataFrame(np.tile(X, (20, 1)), pd.date_range("2020", periods=10**6, freq="s"), X.columns)
    path = np.tile(states % 2, 20)
    X.iloc[654_321, 7], path[123_457] = 1e4, 2
    runs = [[row, row // 500 % 3] for row in range(0, 10**6, 500)]
    page = page_of(noting(model, alternatives=[alternative(3, runs)] * 5), X, states=path)
    assert len(page.encode()) < 10_000_000
    payload = payload_of(page)
    firsts, high = unpacked(payload["firstRows"], "<u4"), unpacked(payload["high"], "<f4")
    values = high.reshape(20, -1)[7] * payload["scales"][7] + payload["offsets"][7]
    assert values[firsts.searchsorted(654_321, "right") - 1] == pytest.approx(1e4)
    assert firsts[:-1][unpacked(payload["strips"][0]["states"], "<i2") == 2].tolist() == [123_457]
    assert re.search(r"closest zoom pools about \d\d rows", words_of(page, "when"))


def test_every_column_of_a_wide_table_is_carried():
    model, X, states = planted(8_000, 200, 2)
    page = page_of(model, X, states=states)
    assert len(page.encode()) < 10_000_000
    assert payload_of(page)["columns"] == X.columns.tolist()
    assert "shows 30 of the 200 columns" in words_of(page, "when")


def test_strips_follow_the_runs_at_the_rows_of_a_sample():
    model, X = story()
    noting(model, alternatives=[alternative(2), alternative(3, [[0, 2], [1_050, -1], [1_070, 1]])])
    rows = np.r_[0:400, 1_000:1_100]
    strips = payload_of(page_of(model, [X[:400], X[400:]], rows=rows, n_rows_total=2_000))["strips"]
    assert [each["title"] for each in strips] == ["This fit", "Alternative 2"]
    assert unpacked(strips[1]["states"], "<i2").tolist() == [2] * 450 + [-1] * 20 + [1] * 30


def test_alternatives_without_runs_are_listed():
    model, X = story()
    page = page_of(noting(model, alternatives=[alternative(2), alternative(3)]), X)
    assert len(payload_of(page)["strips"]) == 1
    assert "3 states, stays of about 3 months, by level: --alternative 2" in words_of(page)


def test_no_command_is_offered_for_an_alternative_that_examples_gave():
    model, X = story()
    noting(model, alternatives=[alternative(2), alternative(3, [[0, 1]])])
    assert "--alternative 2" in words_of(page_of(model, X))
    noting(model, examples={"column": "--example", "n_rows": 9})
    assert "--alternative" not in words_of(page_of(model, X))


@pytest.mark.parametrize(
    ("given", "number", "expected"),
    [
        ("tagm fit 'a b.csv'", 2, "tagm fit 'a b.csv' --alternative 2"),
        ("tagm fit a --alternative 2 --dof 4", 3, "tagm fit a --dof 4 --alternative 3"),
        ("tagm fit --alternative=2 a", 1, "tagm fit a"),
        ("tagm fit -- -a.csv", 2, "tagm fit --alternative 2 -- -a.csv"),
    ],
)
def test_the_command_names_one_alternative(given, number, expected):
    assert with_alternative(given, number) == expected
