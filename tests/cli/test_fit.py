import errno
import os
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tagm

QUICK = "--states 2 --starts 1"
OUTPUTS = ["edges.csv", "model.tagm", "report.html", "segments.csv", "states.csv", "visits.csv"]


def contents(folder="tagm-output"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_fit_writes_what_the_library_finds_and_points_to_the_report(run, data):
    result = run("fit data.csv --states 1-3")
    assert result.status == 0, result.err
    assert sorted(contents()) == OUTPUTS
    assert result.out.startswith("2 states in 300 rows of 3 columns.")
    assert result.out.endswith(f"{Path('tagm-output/report.html')}\n")
    assert result.err.count("Time comes from 'day'") == 1
    assert b"tagm fit data.csv --states 1-3" in contents()["report.html"]

    expected = tagm.TAGM([1, 2, 3], random_state=0).fit(data)
    states = pd.read_csv("tagm-output/states.csv", parse_dates=["time"])
    assert states["time"].tolist() == data.index.tolist()
    assert states["state"].tolist() == expected.labels_.tolist()
    for name, table in (("segments", expected.segments(data)), ("edges", expected.edges())):
        dates = ["start", "end"] if name == "segments" else None
        written = pd.read_csv(f"tagm-output/{name}.csv", parse_dates=dates)
        pd.testing.assert_frame_equal(written, table, check_dtype=False)
    assert run("predict tagm-output/model.tagm data.csv").out.encode() == contents()["states.csv"]


def test_standard_input_gives_the_same_files(run, data, reports):
    run(f"fit data.csv {QUICK}")
    run(f"fit - {QUICK} --out piped/deep", data.to_csv())
    assert contents("piped/deep") | {"report.html": b"report 1"} == contents()


def test_files_are_sequences_matched_by_name(run, data, reports):
    data[:100].to_csv("one.csv")
    data[100:][["c", "b", "a"]].assign(extra=data["a"]).to_csv("two.csv")
    found = run(f"fit one.csv two.csv {QUICK} --json").json
    assert (found["n_sequences"], found["columns"]) == (2, ["a", "b", "c"])
    assert sum(state["n_rows"] for state in found["states"]) == 300
    assert "two.csv: Left out 'extra', which the model does not have." in found["notices"]
    assert reports[0]["notices"] == found["notices"]
    assert np.bincount(pd.read_csv(found["files"]["states"])["sequence"]).tolist() == [100, 200]


@pytest.mark.parametrize(
    ("flags", "kind", "parameters"),
    [
        ("--alpha 0.5,2 --ridge 0.01", "TAGM", {"alpha": [0.5, 2], "ridge": 0.01}),
        ("--timescale 2 --stickiness auto", "TAGM", {"timescale": 2, "stickiness": "auto"}),
        ("--no-standardize --lags 1", "TAGM", {"standardize": False, "lags": 1}),
        ("--dof 4 --iterations 9", "TAGM", {"dof": 4, "max_iter": 9, "n_init": 1}),
        ("--seed 7 --jobs 1", "TAGM", {"random_state": 7, "n_jobs": 1}),
        ("--transition-order 1-2", "MemTAGM", {"transition_order": [1, 2], "emission_order": 1}),
        ("--emission-order 2", "MemTAGM", {"transition_order": 1, "emission_order": 2}),
        ("--online", "IncTAGM", {"window": None}),
        ("--window 50", "IncTAGM", {"window": 50}),
    ],
)
def test_flags_reach_the_model_and_it_streams(run, data, reports, flags, kind, parameters):
    assert run(f"fit data.csv {QUICK} {flags}").status == 0
    model = tagm.load("tagm-output/model.tagm")
    assert type(model).__name__ == kind
    assert {name: model.get_params()[name] for name in parameters} == parameters
    assert len(run("stream tagm-output/model.tagm --learn", data[:5].to_csv()).table) == 5


def test_edge_stability(run, data, reports):
    assert "of resamples" in run(f"fit data.csv {QUICK} --edge-stability").out
    assert pd.read_csv("tagm-output/edges.csv")["stability"].between(0, 1).all()
    assert "stability" in reports[0]["stability"]


def test_one_variable_has_no_edges(run, data, reports):
    assert "No edges." in run(f"fit data.csv {QUICK} --columns a").out
    assert pd.read_csv("tagm-output/edges.csv").empty


def test_warnings_name_flags_and_leave_column_names_alone(run, data, reports):
    data.assign(alpha=1.0).to_csv("data.csv")
    result = run("fit data.csv --states 1,2 --iterations 1")
    assert "Column 'alpha': constant" in result.err
    assert "Give --states a wider range" in result.err
    assert "Raise --iterations." in run("fit data.csv --states 4 --alpha 1 --iterations 1").err
    assert "Python" not in result.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--states 6-2", "'6-2' is not auto or like 3, 2-6 or 2,4"),
        ("--states 0", "--states must be a whole number from 1"),
        ("--states 1-99999999999999", "--states must"),
        ("--states 200", "the data has 300, and --states 200 needs"),
        ("--alpha -1", "--alpha must be"),
        ("--window 1", "--window must be"),
        ("--online --emission-order 2", "--online cannot be combined with --emission-order"),
        ("--window 9 --transition-order 2", "--window cannot be combined with --transition-order"),
        ("--time when", "There is no column 'when', which --time asks for."),
        ("--transform log", "--transform must be 'difference' or 'log-return'"),
        ("--out data.csv", "Cannot write in data.csv"),
        ("--stats 2", "--states"),
        ("absent.csv", "absent.csv: No such file"),
        ("- -", "only once"),
        (".", "either files or folders"),
    ],
)
def test_a_mistake_gives_one_line_and_writes_nothing(run, data, flags, message):
    assert message in run(f"fit data.csv {flags}").error
    assert os.listdir() == ["data.csv"]


def test_an_output_never_overwrites_an_input(run, data):
    os.link("data.csv", "states.csv")
    assert "would overwrite the input, data.csv" in run("fit data.csv --out .").error


def test_a_failure_late_in_writing_leaves_all_earlier_outputs(run, data, reports, monkeypatch):
    run(f"fit data.csv {QUICK}")
    before = contents()

    def fill_the_disk(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("tagm._cli.report.render_report", fill_the_disk)
    assert "tagm-output: No space left on device" in run("fit data.csv --states 1").error
    assert contents() == before

    monkeypatch.setattr(
        "tagm._cli.report.render_report", lambda *_, **__: signal.raise_signal(signal.SIGINT)
    )
    result = run("fit data.csv --states 1")
    assert (result.status, result.err.splitlines()[-1]) == (130, "tagm: interrupted.")
    assert contents() == before
