"""Pointing at states, naming them, and picking another division."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score
from slow_series import autocorrelated

import tagm

pytestmark = pytest.mark.usefixtures("reports")
SHIFTS, SEASONS = np.arange(1_200) // 50 % 2, np.arange(1_200) // 400 % 2


@pytest.fixture(autouse=True)
def _plant(_in_scratch_folder):
    X = autocorrelated(1_200, 4, 0.7, np.random.default_rng(0))
    X += 4 * np.c_[SHIFTS, SHIFTS, SEASONS, SEASONS]
    hours = pd.date_range("2024-01-01", periods=1_200, freq="h", name="time")
    pd.DataFrame(X.round(3), hours, list("abcd")).to_csv("plant.csv")


def states():
    return pd.read_csv("tagm-output/states.csv")


def test_a_listed_alternative_can_be_fitted(run):
    listed = run("fit plant.csv --json").json["alternatives"]
    first = states()["state"]
    out = run("fit plant.csv --alternative 2").out
    assert f"2. {listed[1]['description']}  (this fit)" in out
    assert states()["state"].nunique() == listed[1]["n_states"]
    assert adjusted_rand_score(first, states()["state"]) < 0.9
    assert "no alternative 9" in run("fit plant.csv --alternative 9").error


def test_examples_by_their_times(run):
    examples = [
        "2024-01-01T02:00..2024-01-02T20:00=day",
        "2024-01-03T05:00..2024-01-04T23:00=night",
        "2024-01-17T18:00..2024-01-19T12:00=day",
        "2024-01-19T22:00..2024-01-21T16:00=night",
    ]
    assert run("fit plant.csv --states 2 --example " + " --example ".join(examples)).status == 0
    assert np.mean((states()["state_name"] == "night") == SHIFTS) > 0.97


@pytest.mark.parametrize(
    ("example", "words"),
    [("monday=on", "START..END=NAME"), ("2030-01-01..2030-01-02=on", "runs from 2024-01-01")],
)
def test_a_bad_example(run, example, words):
    assert words in run(f"fit plant.csv --example {example}").error


def test_rename(run, model):
    assert run("rename m.tagm 0=off 1=a=b").status == 0
    assert run("rename m.tagm off=idle --out other.tagm").status == 0
    assert tagm.load("m.tagm").state_names_.tolist() == ["off", "a=b"]
    assert set(run("predict other.tagm data.csv").table["state_name"]) == {"idle", "a=b"}
    assert "7" in run("rename m.tagm 7=x").error
    assert "STATE=NAME" in run("rename m.tagm off").error
