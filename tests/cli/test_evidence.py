"""`--validate`, `--groups`, shared states and the edges from inputs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import tagm


@pytest.fixture
def study():
    rng, states = np.random.default_rng(0), np.arange(60) // 15 % 2
    parts = [
        pd.DataFrame(rng.normal(size=(60, 2)) + 5 * states[:, None], columns=["a", "b"]).assign(
            id=f"s{number}", arm=["none", "=drug"][number % 2], age=20 + number**2
        )
        for number in range(8)
    ]
    (table := pd.concat(parts)).to_csv("study.csv", index=False)
    return table


def test_the_checks_and_the_comparison_are_written_and_summed_up(run, study):
    flags = "--split-by id --validate --groups arm --covariates age --states 2 --starts 1"
    summary = run(f"fit study.csv {flags} --seed 0 --out o --json").json
    assert summary["columns"] == ["a", "b"]
    assert [each["passed"] for each in summary["validation"]] == [True] * 4
    assert pd.read_csv("o/validation.csv")["passed"].tolist() == [True] * 4
    assert summary["groups"]["sizes"] == {"=drug": 4, "none": 4}
    subjects = study.groupby("id")
    expected = tagm.load("o/model.tagm").compare_groups(
        [rows[["a", "b"]] for _, rows in subjects],
        subjects["arm"].first().tolist(),
        subjects["age"].first().tolist(),
    )
    written = pd.read_csv("o/groups.csv")
    assert written["p_value"].tolist() == pytest.approx(expected["p_value"].tolist(), nan_ok=True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--groups arm", "varies within the file"),
        ("--split-by id --groups a", "varies within sequence"),
        ("--split-by id --groups id", "Too few sequences"),
        ("--covariates age", "give --groups too"),
    ],
)
def test_a_bad_design_is_refused_before_the_fit(run, study, flags, message):
    assert message in run(f"fit study.csv {flags} --out o").error
    assert not Path("o").exists()


def test_the_alternative_of_shared_states_can_be_fitted(run, study):
    study[["a", "b"]] += 30 * study[["id"]].isin(["s0", "s1", "s2", "s3"]).to_numpy()
    study[["id", "a", "b"]].to_csv("study.csv", index=False)
    command = "fit study.csv --split-by id --states 2 --starts 1 --out o"
    first = run(command)
    assert "--baseline s" in first.err
    assert "for each sequence" in first.out
    assert run(f"{command} --alternative 2").status == 0
    found = pd.read_csv("o/states.csv")["state"]
    assert adjusted_rand_score(np.arange(480) // 15 % 2, found) > 0.95


def test_edges_from_an_input_are_marked(run, frame):
    frame.assign(a=frame["a"] + 5 * (dial := np.arange(300) % 7), dial=dial).to_csv("data.csv")
    result = run("fit data.csv --inputs dial --states 2 --edge-stability --out o")
    assert "dial -> a  (an input)" in result.out
    edges = pd.read_csv("o/edges.csv")
    assert edges.columns[-1] == "from_input"
    assert edges["from_input"].tolist() == (edges["source"] == "dial").tolist()
