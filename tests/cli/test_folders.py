import sys
from itertools import pairwise
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import tagm

QUICK = "--states 2 --starts 1"


def write_folder(frame, folder="parts", cuts=(0, 1, 90, 200, 300)):
    """Numbered so that plain name order is the wrong one."""
    Path(folder).mkdir()
    for number, (first, stop) in enumerate(pairwise(cuts), 8):
        frame[first:stop].to_parquet(f"{folder}/part-{number}.parquet", row_group_size=40)
    Path(folder, "_SUCCESS").touch()


def assert_same_results(one, other):
    for name in ("states", "segments", "edges"):
        table, expected = (pd.read_csv(f"{out}/{name}.csv") for out in (one, other))
        pd.testing.assert_frame_equal(table, expected[table.columns], atol=1e-6)


@pytest.mark.parametrize("flags", ["", "--transform difference --exclude b --lags 1"])
def test_a_folder_is_one_sequence_in_natural_order(run, data, reports, flags, monkeypatch):
    monkeypatch.setattr("tagm._files.parquet_folder._PART_CELLS", 300)
    write_folder(data)
    result = run(f"fit parts {QUICK} {flags} --out folder")
    assert "one sequence of 4 files, in name order from part-8.parquet to part-11" in result.err
    run(f"fit data.csv {QUICK} {flags} --out file")
    assert_same_results("folder", "file")
    assert reports[0]["n_rows_total"] is None
    pd.testing.assert_frame_equal(*(call["sequences"][0] for call in reports), check_freq=False)
    states = run("predict folder/model.tagm data.csv").table["state"]
    assert states.tolist() == tagm.load("folder/model.tagm").labels_.tolist()


def test_folders_are_sequences_and_the_report_gets_stretches(run, data, reports, monkeypatch):
    monkeypatch.setattr("tagm._cli.folders._SAMPLE_ROWS", 200)
    write_folder(data, "one")
    write_folder(data[::-1], "two")
    result = run(f"fit one two {QUICK} --json")
    assert result.json["n_sequences"] == 2
    assert "Time goes backwards in part-9.parquet" in result.err
    [call] = reports
    sample = pd.concat(call["sequences"])
    assert (len(sample), call["n_rows_total"]) == (200, 600)
    np.testing.assert_array_equal(sample, data.loc[sample.index])
    states = pd.read_csv("tagm-output/states.csv", parse_dates=["time"], index_col="time")
    assert call["states"][:80].tolist() == states[:300].loc[sample.index[:80], "state"].tolist()


def test_a_cluster_gives_the_same_results(run, data, reports):
    from distributed import LocalCluster

    write_folder(data.reset_index(drop=True), cuts=(0, 140, 300))
    run(f"fit parts {QUICK} --out threads")
    with LocalCluster(
        host="127.0.0.1", n_workers=1, processes=False, protocol="tcp://", dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:  # fmt: skip
        result = run(f"fit parts {QUICK} --out cluster --scheduler {cluster.scheduler_address}")
        assert result.status == 0, result.err
        assert cluster.scheduler.n_tasks > 0
        assert (
            "needs a folder" in run(f"fit data.csv --scheduler {cluster.scheduler_address}").error
        )
    assert_same_results("cluster", "threads")


def test_a_scheduler_that_does_not_answer(run, data, monkeypatch):
    write_folder(data)
    monkeypatch.setattr("distributed.Client", Mock(side_effect=OSError("Timed out")))
    assert "No Dask scheduler answered at 'mock'" in run("fit parts --scheduler mock").error


def test_faults_name_the_file(run, data):
    write_folder(data)
    assert "--split-by cannot be combined" in run("fit parts --split-by a").error
    assert "--edge-stability cannot be combined" in run("fit parts --edge-stability").error
    data[["a", "b"]].to_parquet("parts/part-12.parquet")
    assert "part-12.parquet: It lacks 'c'" in run("fit parts").error
    Path("parts/part-12.parquet").write_text("PAR1")
    assert "part-12.parquet: The Parquet file is cut short" in run("fit parts").error
    Path("empty").mkdir()
    assert "empty holds no .parquet files" in run("fit empty").error


def test_without_dask_the_error_says_how_to_install_it(run, data, monkeypatch):
    write_folder(data)
    monkeypatch.setitem(sys.modules, "dask", None)
    assert "pip install" in run("fit parts").error


def partition(frame, *keys):
    frame.to_parquet("parts", partition_cols=list(keys), index=False)


def long_form(data, tag="sensor"):
    return data.stack().rename("value").rename_axis(["day", tag]).reset_index()


@pytest.mark.parametrize("keys", [["sensor"], ["year", "month", "sensor"], ["sensor", "month"]])
def test_the_keys_of_partitions_name_variables(run, data, reports, keys):
    long = long_form(data).assign(year=2024, month=lambda frame: frame["day"].dt.month)
    partition(long[["day", "value", *keys]], *keys)
    assert run(f"fit parts {QUICK} --out folder --json").json["columns"] == ["a", "b", "c"]
    run(f"fit data.csv {QUICK} --out file")
    assert_same_results("folder", "file")
    assert len(run("predict folder/model.tagm data.csv").table) == len(data)


def test_partitions_that_may_be_sequences_need_a_choice(run, data, reports):
    partition(pd.concat(data.reset_index().assign(site=site) for site in ("N/1", "S")), "site")
    assert all(words in run("fit parts").error for words in ("site=*", "--pivot site"))
    assert "a N/1" in run(f"fit parts {QUICK} --pivot site --json").json["columns"]
    assert run(f"fit parts {QUICK} --exclude site --json").json["n_rows"] == 600
    folders = " ".join(map(str, Path("parts").iterdir()))
    assert run(f"fit {folders} {QUICK} --json").json["n_sequences"] == 2


def test_partitions_without_a_time_need_a_choice(run, data):
    partition(long_form(data).drop(columns="day"), "sensor")
    assert "--pivot sensor" in run("fit parts").error


def test_partitions_that_follow_each_other_are_one_sequence(run, data, reports):
    partition(data.reset_index().assign(batch=np.arange(300) // 25), "batch")
    result = run(f"fit parts {QUICK} --json")
    assert (result.json["n_rows"], result.json["columns"]) == (300, ["a", "b", "c"])
    assert "'batch' follow each other" in result.err


@pytest.mark.parametrize("keys", [["date"], ["year", "month", "day"]])
def test_a_time_of_day_takes_its_date_from_the_keys(run, data, reports, keys):
    times = pd.date_range("2024-01-30", periods=300, freq="h")
    days = {"date": times.date, "year": times.year, "month": times.month, "day": times.day}
    partition(data.assign(clock=times.strftime("%H:%M"), **{k: days[k] for k in keys}), *keys)
    assert run(f"fit parts {QUICK} --out . --json").json["columns"] == ["a", "b", "c"]
    assert list(pd.read_csv("states.csv", parse_dates=["time"])["time"]) == list(times)


def test_long_form_in_a_folder_is_pivoted_on_request(run, data, reports):
    write_folder(long_form(data), cuts=(0, 400, 900))
    assert "--pivot sensor" in run("fit parts").error
    result = run(f"fit parts {QUICK} --pivot sensor --transform difference --json")
    assert (result.json["n_rows"], result.json["columns"]) == (299, ["a", "b", "c"])
