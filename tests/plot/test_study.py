"""The pictures of a group study show the numbers of its tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from studies import subject, true_model

import tagm

MODEL, GROUPS = true_model(random_state=0), np.tile(["$a$", "_b"], 8)
RNG = np.random.default_rng(0)
X = [subject(RNG, edge=0.5 if group == "$a$" else -0.5, n_rows=300) for group in GROUPS]


def texts(ax):
    return [each.get_text() for each in ax.texts]


def test_each_sequence_is_a_line_among_its_group():
    ax = tagm.plot.sequences(MODEL, X, GROUPS)
    lines = np.ma.compress_rows(ax.images[0].get_array())
    assert_array_equal(lines, MODEL.predict(X[::2] + X[1::2]).reshape(16, -1))
    assert {"$a$ (8)", "_b (8)"} <= set(texts(ax))


def test_the_dots_are_the_shares_and_the_stays():
    visits = MODEL.visits(X).query("state == 0")
    panels = tagm.plot.visits(MODEL, X, GROUPS).axes
    for ax, column in zip(panels, ["share", "mean_duration"], strict=True):
        assert_allclose(ax.lines[1].get_ydata(), visits[column][GROUPS == "_b"])


def test_the_bars_are_the_edges_that_differ():
    table = MODEL.compare_groups(X, GROUPS)
    found = table.query("measure == 'edge' and p_corrected <= 0.05")["effect"]
    bars = tagm.plot.differences(MODEL, table).patches
    assert len(bars) > 0
    assert sorted(bar.get_width() for bar in bars) == pytest.approx(sorted(found))
    assert "No edge was found to differ." in texts(tagm.plot.differences(MODEL, table, level=0))
    with pytest.raises(ValueError, match="holds no tests"):
        tagm.plot.differences(MODEL, MODEL.edge_differences(0, 1))
