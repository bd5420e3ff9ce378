import html
import re

import pytest
import sklearn
from plot.scenes import SCENES, planted, scene
from report.pages import alternative, noting, story

import tagm


def cells_of(summary):
    return [html.unescape(re.sub("<.*?>", "", each)) for each in re.findall("<td.*?</td>", summary)]


def test_a_fitted_model_shows_each_state_and_the_alternatives():
    model = noting(story()[0], alternatives=[alternative(2), alternative(3, is_close=True)])
    summary = model.rename_states({1: "hot"})._repr_html_()
    assert model._repr_mimebundle_(include=None) == {
        "text/plain": repr(model),
        "text/html": summary,
    }
    assert "<code>TAGM(n_states=2)</code><p>2 states of 4 columns" in summary
    assert cells_of(summary)[-4:] == ["1 (hot)", "", "1", "left and right (+0.80)"]
    assert "Alternative 2: 3 states, stays of about 100 rows, by level (close)." in summary


def test_scikit_learn_still_shows_an_unfitted_model_and_turns_displays_off():
    assert "sk-top-container" in tagm.TAGM()._repr_mimebundle_()["text/html"]
    model = story()[0]
    with sklearn.config_context(display="text"):
        assert not hasattr(model, "_repr_html_")
        assert model._repr_mimebundle_() == {"text/plain": repr(model)}


def test_a_regressor_has_a_summary():
    X = planted(separation=2.0)[1]
    model = tagm.TAGMRegressor(2, n_init=1, random_state=0).fit(X[["v0", "v1"]], X["v2"])
    assert "2 states of 3 columns, fitted to 300 rows" in model._repr_html_()


@pytest.mark.parametrize("name", SCENES)
def test_every_kind_of_model_has_a_summary_of_its_own_edges_in_plain_tags(name):
    model, _ = scene(name)
    summary, edges = model._repr_html_(), model.edges()
    tags = {"div", "code", "p", "table", "tr", "th", "td", "span"}
    assert set(re.findall(r"<(\w+)", summary)) <= tags
    edges = edges[~edges["source"].isin(model.inputs or [])]
    if "history" in edges:
        edges = edges[[len(set(each)) == 1 for each in edges["history"]]]
    counts = [str((edges["state"] == state).sum()) for state in range(model.n_states_)]
    assert cells_of(summary)[2::4] == counts
