import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from plot.scenes import SCENES, planted, scene
from report import pages
from report.pages import page_of, words_of

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def story():
    return pages.story()


def test_the_page_leads_with_how_many_when_and_what_differs(story):
    page = page_of(*story)
    lead, cards = words_of(page, "findings"), words_of(page, "states")
    assert "2 states, over 3 segments" in lead
    assert "State 0, with 80% of the rows" in lead
    assert "State 1 20% Higher heat (30), more variable flow." in lead
    assert "Once, for about 3 months (100 rows): 20 Jul 2021 to 27 Oct 2021" in cards
    assert "Twice, typically for about 7 months (200 rows)" in cards
    assert "ThenState 1." in cards
    assert "heat is higher: typically 30, against 10 elsewhere" in cards
    assert "left is" not in cards


def test_each_thing_has_one_word(story):
    words = set(re.findall(r"[a-z]+", words_of(page_of(*story)).lower()))
    assert {"state", "edge", "segment", "column"} <= words
    assert not words & {"regime", "regimes", "link", "links", "stretches", "variables", "visit"}


def test_differences_of_level_are_not_taken_for_variability():
    model, X, states = planted(3_000, 3, 4, separation=5.0)
    assert "varies" not in words_of(page_of(model, X, states=states), "states")


@pytest.mark.parametrize("name", SCENES)
def test_every_kind_of_model_has_a_page(name):
    words = words_of(page_of(*scene(name)))
    assert "state 0" in words.lower()
    assert not re.search(r"[a-z]\.[A-Z][a-z]+ ", words)
    assert not {"nan", "inf", "None.", "NaT"}.intersection(words.split())


@pytest.mark.parametrize(
    ("index", "span"),
    [
        (pd.RangeIndex(500), "rows 200 to 299"),
        (pd.Index(np.arange(500) / 10, name="depth"), "depth 20 to 29.9"),
        (pd.date_range("1970", periods=500, freq="MS"), "Sep 1986 to Dec 1994"),
        (pd.date_range("2021", periods=500, freq="min", tz="Asia/Tokyo"), "2021 03:20 to 04:59"),
        (pd.to_timedelta(np.arange(500), "s"), "00:03:20 to 00:04:59"),
        (pd.Index([f"t{row}" for row in range(500)]), "t200 to t299"),
    ],
)
def test_times_are_said_in_their_own_terms(story, index, span):
    model, X = story
    assert span in words_of(page_of(model, X.set_axis(index)))


def test_sequences_are_named_when_their_times_overlap(story):
    model, X = story
    assert "27 Oct 2021 in sequence 1" in words_of(page_of(model, [X[:100], X]))


def test_a_sample_is_declared(story):
    model, X = story
    words = words_of(page_of(model, [X[:100], X[250:350]], n_rows_total=5_000_000))
    assert "describes a sample: 200 of the 5,000,000 rows, taken in 2 pieces" in words
    assert "The data ends" not in words
    assert "piece 1" in words and "sequence 1" not in words


def test_notices_stability_and_the_command_are_all_there(story):
    model, X = story
    notices = [f"Notice <{number}>." for number in range(60)]
    stability = model.edges().assign(stability=0.87)
    page = page_of(model, X, notices=notices, stability=stability, command="tagm fit 'a&\udcff'")
    words = words_of(page.encode().decode())
    assert all(text in words for text in [*notices, "0.80 87%", "tagm fit 'a&?'"])


def test_a_path_that_is_given_is_used(story):
    model, X = story
    words = words_of(page_of(model, X, states=np.ones(500, np.int16)))
    assert "one state" in words
    assert "these rows show only 1" in words
    with pytest.raises(ValueError, match="500 rows"):
        page_of(model, X, states=[0])


def test_the_same_fit_gives_the_same_page(story):
    assert page_of(*story) == page_of(*story)


def test_neither_the_summary_nor_the_page_imports_more_than_it_needs():
    code = """if True:
        import sys, tagm._estimators.batch
        assert "jinja2" not in sys.modules
        import tagm._cli.report
        tagm._report.document._environment()
        assert not {"matplotlib", "bokeh"} & sys.modules.keys()
    """
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
