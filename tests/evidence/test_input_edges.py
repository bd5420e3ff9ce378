"""Edges from an input to the variables that it drives."""

import numpy as np
import pandas as pd
import pytest

import tagm
from tagm import TAGM


def plant(n=2_000):
    """Heat raises `a`, the related `cold` lowers `a`, the shift moves `b`, and `c` follows none."""
    rng, states = np.random.default_rng(0), np.arange(n) // 250 % 2
    heat, shift = rng.normal(size=n), rng.integers(3, size=n)
    cold = 0.6 * heat + 0.8 * rng.normal(size=n)
    noise = rng.normal(size=(n, 3)) * (1 + states[:, None]) + 8 * states[:, None]
    noise[:, 2] += 0.7 * noise[:, 1]
    X = pd.DataFrame(noise, columns=["a", "b", "c"])
    X["a"] += 2 * heat - cold
    X["b"] += np.array([0, 3, -1])[shift]
    return X.assign(heat=heat, cold=cold, shift=np.array(["x", "y", "z"])[shift]), states


@pytest.fixture(scope="module")
def model():
    return TAGM(2, inputs=["heat", "cold", "shift"], random_state=0).fit(plant()[0])


def test_they_are_marked_and_are_partial_correlations_given_the_other_inputs(model):
    X, states = plant()
    edges = model.edges()
    assert edges.columns[-1] == "from_input"
    assert edges["from_input"].tolist() == edges["source"].isin(["heat", "cold", "shift"]).tolist()
    for state, own in edges[edges["from_input"]].groupby("state"):
        found = own.set_index(["source", "target"])["partial_correlation"]
        assert set(found.index) == {("heat", "a"), ("cold", "a"), ("shift", "b")}
        precision = np.linalg.inv(X.loc[states == state, ["a", "heat", "cold"]].cov())
        expected = -precision[0, 1:] / np.sqrt(precision[0, 0] * precision.diagonal()[1:])
        assert [found["heat", "a"], found["cold", "a"]] == pytest.approx(expected, abs=0.04)
        assert found["shift", "b"] > 0.5


def test_they_survive_saving_naming_and_resampling(model, tmp_path):
    model.save(tmp_path / "m.tagm")
    loaded = tagm.load(tmp_path / "m.tagm")
    pd.testing.assert_frame_equal(loaded.edges(), model.edges())
    table = loaded.rename_states({0: "low"}).edge_stability(plant()[0], 3)
    assert list(table.columns[-5:]) == ["stability", "state_name", "low", "high", "from_input"]
    assert table["stability"].isna().tolist() == table["from_input"].tolist()


def test_the_column_is_there_only_with_inputs():
    X = plant(250)[0]
    assert "from_input" not in TAGM(1).fit(X[["b", "c"]]).edges()
    idle = TAGM(1, inputs=["on"]).fit(X[["b", "c"]].assign(on=1.0)).edges()
    assert idle["from_input"].tolist() == [False]


def test_columns_without_names_are_called_by_their_positions():
    X = plant(250)[0][["heat", "a"]].to_numpy()
    edges = TAGM(1, inputs=[0]).fit(X).edges()
    assert edges[["source", "target", "lag", "from_input"]].values.tolist() == [[0, 1, 0, True]]
