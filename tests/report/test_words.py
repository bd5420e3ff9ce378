import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from plot.scenes import SCENES, planted, scene
from report.pages import page_of, words_of

import tagm

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def story():
    """State 1 is hotter, its flow swings, and it alone ties left to right."""
    names = ["heat", "flow", "left", "right"]
    precisions = np.array([np.eye(4), np.diag([1, 1 / 16, 1, 1])])
    precisions[1, 2:, 2:] = np.linalg.inv([[1, 0.8], [0.8, 1]])
    means = pd.DataFrame([[10.0, 0, 0, 0], [30, 0, 0, 0]], columns=names)
    model = tagm.TAGM.from_params([0.5, 0.5], [[0.99, 0.01], [0.01, 0.99]], means, precisions)
    rng, states = np.random.default_rng(0), np.repeat([0, 1, 0], [200, 100, 200])
    rows = [rng.multivariate_normal(means.iloc[k], model.covariances_[k]) for k in states]
    return model, pd.DataFrame(rows, pd.date_range("2021-01-01", periods=500), names)


def test_the_page_leads_with_how_many_when_how_long_and_what_differs(story):
    lead, _, rest = words_of(page_of(*story)).partition("When each state held")
    assert "2 regimes, over 3 stretches" in lead
    assert "State 0, with 80% of the rows" in lead
    assert "State 1 Higher heat, more variable flow." in lead
    assert "once, 20 Jul 2021 to 27 Oct 2021" in lead
    assert "twice, typically for about 7 months (200 rows)" in lead
    assert "heat is higher: typically 30, against 10 elsewhere" in rest
    assert "left and right move together, only here" in rest
    assert "left and right show no link here" in rest
    assert "left is" not in rest


def test_differences_of_level_are_not_taken_for_variability():
    model, X, states = planted(3_000, 3, 4, separation=5.0)
    assert "varies" not in words_of(page_of(model, X, states=states)).partition("apart")[2]


@pytest.mark.parametrize("name", SCENES)
def test_every_kind_of_model_has_a_page(name):
    words = words_of(page_of(*scene(name)))
    assert "state 0" in words.lower()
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
    assert "one regime" in words
    assert "these rows show only 1" in words
    with pytest.raises(ValueError, match="500 rows"):
        page_of(model, X, states=[0])


def test_the_page_is_the_same_under_any_matplotlib_style(story):
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "k", "font.size": 30}):
        before = dict.copy(matplotlib.rcParams)
        styled = page_of(*story)
        assert dict.copy(matplotlib.rcParams) == before
    assert styled == page_of(*story)


def test_the_report_does_without_pyplot():
    code = "import sys, tagm._report; assert 'matplotlib.pyplot' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("n_rows", "n_variables", "admission"),
    [(1_000_000, 12, "A closer look"), (8_000, 200, "Only 24 of 200 columns")],
)
def test_large_data_makes_a_small_page_that_says_what_it_leaves_out(n_rows, n_variables, admission):
    model, X, states = planted(n_rows, n_variables, 3)
    page = page_of(model, X, states=states)
    assert len(page.encode()) < 5_000_000
    assert admission in words_of(page)
