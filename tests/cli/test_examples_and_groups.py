"""--known, --min-duration, --baseline and --align, and the names in every output."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tagm
from tagm._files.reading import ReadOptions, read_sequences

pytestmark = pytest.mark.usefixtures("reports")

FIT = "--states 2 --starts 1 --timescale 1"
TRUTH = np.repeat(["idle", "=run", "idle", "=run"], 50)
SAFE = np.where(TRUTH == "idle", "idle", "'=run")  # As a spreadsheet must get it.


@pytest.fixture
def log():
    """Two plain states, with ten examples of each, saved as log.csv."""
    values = np.random.default_rng(0).normal(size=(200, 2)) + 12 * (TRUTH == "=run")[:, None]
    times = pd.date_range("2024-01-01", periods=200, freq="min", name="time")
    frame = pd.DataFrame(values.round(3), times, ["a", "b"])
    frame["mode"] = np.where(np.isin(np.arange(200) // 10, [2, 7]), TRUTH, None)
    frame.to_csv("log.csv")
    return frame


def output(name):
    return pd.read_csv(f"tagm-output/{name}.csv")


def labels_of(text, **options):
    reading = read_sequences(io.BytesIO(text.encode()), ReadOptions(**options), "k")
    assert all("k" not in frame for frame in reading.sequences)
    return [labels.tolist() for labels in reading.labels]


def test_labels_stay_with_their_rows():
    text = "time,x,k\n2024-01-04,4,d\u200b\n2024-01-03,3,\n2024-01-02,7,b\n2024-01-01,1, a \n"
    assert labels_of(text) == [["a", "b", None, "d"]]
    assert labels_of(text, transform="difference") == [["b", None, "d"]]
    assert labels_of(text, resample="2D") == [[None, "d"]]  # a and b disagree
    split = "id,x,k\np,5,1.0\nq,2,NA\np,3,-1\nq,8,0\nr,1,1\n"
    assert labels_of(split, split_by="id")[:2] == [["1", None], [None, "0"]]
    assert labels_of(split, split_by="id", transform="difference") == [[None], ["0"]]
    long = "time,tag,value,k\n" + "".join(
        f"2024-01-0{day},{tag},{day * 1.5},{label}\n"
        for day, labels in enumerate([("on", ""), ("", ""), ("None", "None")], 1)
        for tag, label in zip("uv", labels, strict=True)
    )
    assert labels_of(long, pivot="tag") == [["on", None, "none"]]


def test_names_reach_every_output(run, log):
    fit = run(f"fit log.csv --known mode {FIT}")
    assert "State 1 (=run)" in fit.out
    assert "2 states in 20 rows" in fit.err
    states = output("states")
    assert list(states) == ["time", "state", "sequence", "p_0", "p_1", "state_name"]
    assert (states["state_name"] == SAFE).all()
    assert output("segments")["state_name"].tolist() == ["idle", "'=run"] * 2
    assert output("visits").to_numpy().tolist() == [
        [0, 0, 0.5, 2, 50, "idle"],
        [0, 1, 0.5, 2, 50, "'=run"],
    ]
    assert list(output("edges"))[-3:] == ["state_name", "low", "high"]

    log.drop(columns="mode").to_csv("bare.csv")
    for file in "log.csv", "bare.csv":
        predicted = run(f"predict tagm-output/model.tagm {file}")
        assert (predicted.table["state_name"] == SAFE).all()
        assert "mode" not in predicted.err
        streamed = run("stream tagm-output/model.tagm", Path(file).read_text())
        assert (streamed.table["state_name"] == SAFE).all()
    assert run("forecast tagm-output/model.tagm log.csv --json").json[0]["state_name"] == "=run"


def test_numbers_are_kept_where_they_can_be(run, log):
    log.assign(mode=log["mode"].map({"idle": 1, "=run": 0})).to_csv("log.csv")
    assert run(f"fit log.csv --known mode {FIT} --json").json["columns"] == ["a", "b"]
    assert (output("states")["state"] == (TRUTH == "idle")).all()
    assert "state_name" not in output("states")
    log.assign(mode=log["mode"].map({"idle": 1, "=run": 2})).to_csv("log.csv")
    run(f"fit log.csv --known mode {FIT}")
    assert (output("states")["state_name"] == 1 + (TRUTH != "idle")).all()


def test_files_name_their_sequences_and_may_lack_the_examples(run, log):
    log.drop(columns="mode").to_csv("bare.csv")
    found = run(f"fit bare.csv log.csv --known mode {FIT} --json").json
    assert (found["sequence_names"], found["lags"]) == (["bare.csv", "log.csv"], 0)
    assert (output("states")["state_name"] == np.tile(SAFE, 2)).all()
    for name in "states", "segments", "visits":
        table = output(name)
        assert list(table)[-2:] == ["state_name", "sequence_name"]
        assert (table["sequence_name"] == np.where(table["sequence"], "log.csv", "bare.csv")).all()


def test_a_folder_takes_examples_and_a_time(run, log):
    Path("folder").mkdir()
    log[:60].to_parquet("folder/1.parquet")
    log[60:].to_parquet("folder/2.parquet")
    assert run(f"fit folder --known mode --min-duration 5min {FIT}").status == 0
    assert (output("states")["state_name"] == SAFE).all()
    assert tagm.load("tagm-output/model.tagm").min_duration == 5


def test_each_machine_keeps_its_offset(run, log):
    rows = log.drop(columns="mode")
    pd.concat([rows.assign(unit="p"), (rows + 100).assign(unit="q")]).to_csv("fleet.csv")
    run(f"fit fleet.csv --split-by unit --baseline sequence {FIT}")
    assert (output("states")["state"] == np.tile(TRUTH != "idle", 2)).all()
    ahead = run("forecast tagm-output/model.tagm fleet.csv").table
    assert ahead["sequence_name"].tolist() == ["q"]
    assert ahead["a_q50"][0] == pytest.approx(112, abs=1)
    streamed = run("stream tagm-output/model.tagm", Path("fleet.csv").read_text()).table
    assert streamed["sequence_name"].tolist() == ["p"] * 200 + ["q"] * 200
    later = (rows + 100).assign(unit="q")[60:90].to_csv()  # Only its name tells its offset.
    assert (run("stream tagm-output/model.tagm", later).table["state"] == 1).all()
    run(f"fit fleet.csv --split-by unit --baseline sequence --online {FIT}")  # It ends in q.
    other = rows.assign(unit="p")[60:90].to_csv()
    assert (run("stream tagm-output/model.tagm", other).table["state"] == 1).all()


def test_a_short_stay_is_ruled_out(run, log):
    log.iloc[10:12, :2] += 12
    log.to_csv("log.csv")
    run(f"fit log.csv {FIT}")
    assert output("segments")["n_rows"].min() == 2
    run(f"fit log.csv --min-duration 5min {FIT}")
    assert output("segments")["n_rows"].min() >= 5


def test_a_refit_keeps_numbers_and_names(run, log):
    run(f"fit log.csv --known mode {FIT}")
    log[50:].to_csv("later.csv")
    run(f"fit later.csv --align tagm-output/model.tagm {FIT}")
    assert (output("states")["state"] == (TRUTH != "idle")[50:]).all()
    assert (output("states")["state_name"] == SAFE[50:]).all()
    assert "--columns" in run("fit later.csv --exclude b --align tagm-output/model.tagm").error


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--known mood", "no column 'mood', which --known asks for"),
        ("--known mode --states 1", "--known holds 2 different states"),
        ("--known a --columns a,b", "both --known and --columns"),
        ("--known mode --na idle --na =run", "gives no row a state"),
        ("--min-duration soon", "--min-duration must be"),
        ("--min-duration 0", "--min-duration must be"),
        ("--min-duration 5min --exclude time", "with --time"),
        ("--baseline each", "shared, sequence or scaled"),
        ("--states 3 --max-states 2", "--max-states 2 is less than --states 3"),
        ("--max-states 4 --emission-order 2", "--max-states cannot be combined"),
    ],
)
def test_mistakes_are_named(run, log, flags, words):
    assert words in run(f"fit log.csv {flags}").error
    assert not Path("tagm-output").exists()
