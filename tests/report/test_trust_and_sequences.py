"""What the page says about checks, forecasts, notices, events and sequences."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from plot.scenes import planted, scene
from report.pages import alternative, noting, page_of, payload_of, story, unpacked, words_of

from tagm._compute.lazy import Lazy
from tagm._estimators.base import amend
from tagm._forecasting.held_out import Skill
from tagm._forecasting.outlook import Outlook


def trust_in(model, X, **options):
    return words_of(page_of(model, X, **options), "trust")


def test_what_was_not_checked_is_said_near_the_top():
    page = page_of(*story())
    assert page.index('id="findings"') < page.index('id="trust"') < page.index('id="when"')
    words = words_of(page, "trust")
    assert "The number of states was given" in words
    assert "The fit was not validated. Add --validate" in words
    assert "Forecasts were not tested" in words
    assert "close" not in words


def test_each_check_is_shown_with_its_result():
    validation = pd.DataFrame(
        {
            "check": ["regimes", "halves", "starts"],
            "value": [0.05, 0.31, np.nan],
            "passed": [True, False, None],
            "meaning": ["They beat <chance>.", "The halves disagree.", "Too few rows."],
        }
    )
    page = page_of(*story(), validation=validation)
    words = words_of(page, "trust")
    assert "But 1 of the 3 checks failed" in words_of(page, "findings")
    assert "“regimes” passed. They beat <chance>." in words
    assert "“halves” failed. The halves disagree." in words
    assert "“starts” could not be run. Too few rows." in words
    assert "not validated" not in words


@pytest.mark.parametrize(
    ("ratio", "season", "expected"),
    [
        (0.7, 1, "30% less squared error than repeating the last value"),
        (1.0, 1, "do not beat the naive forecast"),
        (1.2, 7, "20% more squared error than repeating the value of one season before"),
        (3.0, 7, "3.0 times the squared error of repeating"),
    ],
)
def test_forecast_skill_is_that_on_held_out_rows(ratio, season, expected):
    model, X = story()
    outlook = Lazy.of(Outlook(skill=Skill(3, 1_200, ratio, season)))
    amend(model, lambda fitted: replace(fitted, outlook=outlook))
    words = trust_in(model, X)
    assert "On 1,200 held-out rows of the fit, forecasts 3 rows ahead" in words
    assert expected in words
    assert ("Forecasts beat" in words) == (ratio < 1)


def test_the_inputs_and_the_seasons_of_a_fit_are_named():
    page = page_of(*scene("inputs and a season"))
    words = words_of(page, "trust")
    assert "The inputs are <u>wind and shift." in words
    assert "A season was given: 24 hours." in words
    assert (
        "the seasonal naive forecast. On 133 held-out rows of the fit, forecasts 24 rows" in words
    )
    assert "<u>wind (input)" in words_of(page, "when") and "<u>" not in page
    wind, payload = scene("inputs and a season")[1]["<u>wind"], payload_of(page)
    drawn = unpacked(payload["low"], "<f4")[800:] * payload["scales"][2] + payload["offsets"][2]
    assert drawn == pytest.approx(wind.to_numpy(), abs=1e-5)


def test_a_close_choice_is_named_once_and_only_for_the_winner():
    model, X = story()
    noting(model, alternatives=[alternative(2), alternative(4), alternative(3, is_close=True)])
    words = trust_in(model, X, notices=["The choice of states was close: another division."])
    assert "The choice was close. Alternative 3 (3 states) did nearly as well" in words
    assert "another division" not in words
    words = trust_in(noting(model, alternative=2), X)
    assert "You chose these states. They are alternative 2" in words
    assert "close" not in words


def test_only_notices_that_change_the_meaning_come_first():
    routine = ["Time comes from 'day'.", "a.csv: Split by 'id' into 3 sequences."]
    weighty = ["Column 'a': constant, so of no use.", "A notice that nobody foresaw."]
    page = page_of(*story(), notices=[*routine, *weighty])
    assert [each for each in [*routine, *weighty] if each in words_of(page, "trust")] == weighty
    assert all(each in words_of(page, "notices") for each in [*routine, *weighty])


def test_the_events_are_the_models_own():
    model, X, _ = planted()
    X.loc["2020-03-01":"2020-03-03", "v2"] += 40
    words = words_of(page_of(model, X, model_path="my fit/model.tagm"), "events")
    assert f"these 300 rows hold {len(model.events(X))} event" in words
    assert re.search(r"1 Mar 2020 to \d+ Mar 2020 about .*? rows\) v2 range", words)
    assert "tagm report 'my fit/model.tagm' new.csv" in words


def test_many_sequences_get_a_strip_each_and_the_timeline_opens_on_a_few():
    model, X, _ = planted(2_000)
    page = page_of(
        model, [X[at : at + 10] for at in range(0, 2_000, 10)], states=np.arange(2_000) // 10 % 2
    )
    assert page.partition('<ul class="sequences')[2].partition("</ul>")[0].count("<svg") == 200
    assert "the first 8 of 200 sequences" in words_of(page, "when")
    assert "Most sequences never change state: 200 of 200" in words_of(page, "trust")


def test_sequences_are_compared_by_name():
    model, X = scene("named states and sequences")
    page = page_of(model, X)
    words = words_of(page)
    assert "<b>hot" not in page
    assert "The commonest is <b>hot</b>" in words
    assert "in <i>north" in words
    assert "<i>north 25% 1 segment of 50 rows 75% 1 segment of 150 rows" in words
    offsets = words.partition("Sequencev0v1 <i>north ")[2].split()
    assert float(offsets[0].replace("\N{MINUS SIGN}", "-")) == pytest.approx(-50, abs=1)
    assert "Shortest stay (min_duration)5 rows" in words
