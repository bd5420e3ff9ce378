import html
import re

import pytest
from plot.scenes import SCENES, scene
from report.pages import alternative, noting, story
from tagm._report.summary import summary_html

from tagm._estimators.base import fitted_model


def cells_of(summary):
    return [html.unescape(re.sub("<.*?>", "", each)) for each in re.findall("<td.*?</td>", summary)]


def test_the_summary_has_each_state_and_the_alternatives():
    model = noting(story()[0], alternatives=[alternative(2), alternative(3, is_close=True)])
    summary = summary_html(fitted_model(model), "TAGM")
    assert "<b>TAGM</b>: 2 states of 4 columns" in summary
    assert cells_of(summary)[-2:] == ["1", "left and right (0.80)"]
    assert "Alternative 2: 3 states, stays of about 100 rows, by level (close)." in summary


@pytest.mark.parametrize("name", SCENES)
def test_every_kind_of_model_has_a_summary_of_its_own_edges_in_plain_tags(name):
    model, _ = scene(name)
    summary, edges = summary_html(fitted_model(model), "<TAGM>"), model.edges()
    assert set(re.findall(r"<(\w+)", summary)) <= {
        "div",
        "p",
        "b",
        "table",
        "tr",
        "th",
        "td",
        "span",
    }
    assert summary.count("<b>") == 1
    if "history" in edges:
        edges = edges[[len(set(each)) == 1 for each in edges["history"]]]
    counts = [str((edges["state"] == state).sum()) for state in range(model.n_states_)]
    assert cells_of(summary)[2::4] == counts
