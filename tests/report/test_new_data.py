"""The report of a model on new data, and the comparison of groups that both reports have."""

import re

import numpy as np
import pandas as pd
import pytest
from plot.scenes import SCENES, scene
from report.pages import event, new_data_page, page_of, payload_of, story, words_of

from tagm._report.groups import Comparison

pytestmark = pytest.mark.filterwarnings("error")


def numbers_in(text):
    return [float(each) for each in re.findall(r"-?\d+\.?\d*", text.replace("\N{MINUS SIGN}", "-"))]


@pytest.mark.parametrize("name", SCENES)
def test_every_kind_of_model_has_a_page(name):
    words = words_of(new_data_page(*scene(name), horizon=1))
    assert "The forecast" in words and ".csv." not in words
    assert not re.search(r"[a-z]\.[A-Z][a-z]+ ", words)
    assert not {"nan", "inf", "None.", "NaT"}.intersection(words.split())


def test_a_fault_leads_the_page_with_expected_beside_actual():
    model, X = story()
    X.iloc[50:70, 2] += 25
    page = new_data_page(model, X)
    assert "is in left, 20 Feb 2021 to " in words_of(page, "findings")
    row = words_of(page, "events").partition("left range")[2]
    assert numbers_in(row)[:2] == pytest.approx([0, 25], abs=3)
    assert "State 1 20% 1" in words_of(page, "findings")


def test_an_event_is_marked_in_its_own_sequence_where_times_repeat():
    model, X = story()
    X.index = X.index[np.arange(500) // 2]
    table = event(X, 11, 20, "flow", sequence=1)
    (mark,) = payload_of(new_data_page(model, [X[:100], X], event_table=table))["marks"]
    assert mark == {"first": 111, "last": 120, "label": "Event: range", "column": 1}


def test_a_long_event_comes_before_a_lone_row_that_scores_higher():
    model, X = story()
    table = pd.concat([event(X, 5, 5, "heat", score=12.0), event(X, 50, 99, "flow")])
    words = words_of(new_data_page(model, X, event_table=table.reset_index()), "findings")
    assert "2 events, over 10% of the rows. The largest is in flow" in words


def test_rows_that_are_mostly_events_are_doubted():
    model, X = story()
    for last, is_doubted in (100, False), (400, True):
        page = new_data_page(model, X, event_table=event(X, 0, last, "heat"))
        assert ("Most rows are in an event" in page) == is_doubted


def test_the_forecast_gives_the_band_of_the_state_that_holds():
    model, X = story()
    words = words_of(new_data_page(model, X, horizon=1), "forecast")
    assert "to 16 May 2022. The likeliest state by then is State 0, at 99%" in words
    last, mean, low, high = numbers_in(words.partition("heat")[2])[:4]
    assert last == pytest.approx(X["heat"].iloc[-1], abs=0.05)
    assert [mean, low, high] == pytest.approx([10.2, 10 - 1.64, 10 + 1.75], abs=0.1)


@pytest.mark.parametrize("render", [page_of, new_data_page])
@pytest.mark.parametrize("differ", [True, False])
def test_groups_are_said_to_differ_only_where_the_test_finds_it(render, differ):
    model, X = story()
    sequences = [X[first : first + 40] for first in (*range(165, 173), *range(190, 198))]
    groups = pd.Series(["<i>a"] * 8 + ["b"] * 8 if differ else ["<i>a", "b"] * 8, name="arm")
    table = model.compare_groups(sequences, groups.to_numpy(), random_state=0)
    page = render(model, sequences, comparison=Comparison(groups, ["age"], table))
    words = words_of(page, "groups")
    assert "Groups by arm: <i>a (8 sequences) and b (8 sequences), adjusted for age." in words
    assert ("in none of" in words_of(page, "findings")) != differ
    assert ("may well be chance" in words) != differ
    if differ:  # They spend 8.5 and 33.5 of their 40 rows in state 1.
        assert re.search(r"Share of the rows in State 1 \+62.5 points ?b - <i>a", words)
        assert "<i>a 79% 8 of 8 21% 8 of 8" in words
